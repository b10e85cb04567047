//! Parts that most documents leave as they usually are. There may be millions of bindings, so each such part takes one word.

use std::ops::{Deref, DerefMut};

use pdp_filter::Expr;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Validity;

/// It reads, and is stored, as a `T`.
#[derive(Debug)]
pub(crate) struct Sparse<T>(Option<Box<T>>);

pub(crate) trait Usual: PartialEq + Clone + 'static {
    const USUAL: &Self;
}

impl<T: PartialEq + Clone + 'static> Usual for Vec<T> {
    const USUAL: &Self = &Self::new();
}

impl Usual for Option<String> {
    const USUAL: &Self = &None;
}

impl Usual for Expr {
    const USUAL: &Self = &Self::TRUE;
}

impl Usual for Validity {
    const USUAL: &Self = &Self { not_before: None, not_after: None };
}

impl<T: Usual> From<T> for Sparse<T> {
    fn from(value: T) -> Self {
        Self((value != *T::USUAL).then(|| Box::new(value)))
    }
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Usual> Deref for Sparse<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_deref().unwrap_or(T::USUAL)
    }
}

impl<T: Usual> DerefMut for Sparse<T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.get_or_insert_with(|| Box::new(T::USUAL.clone()))
    }
}

impl<T: Usual> PartialEq for Sparse<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: Usual + Serialize> Serialize for Sparse<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(self, serializer)
    }
}

impl<'de, T: Usual + Deserialize<'de>> Deserialize<'de> for Sparse<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::from)
    }
}
