//! A quick way to tell that a binding is for none of the places that a resource is in.

use crate::{document::Binding, snapshot::Anchor};

/// A binding with more is taken to be for any.
const MAX_PLACES: usize = 16;

/// One bit for each place, by its hash. Two sets that share no bit share no place.
#[derive(Clone, Copy, Debug)]
pub(super) struct ScopeMask(u128);

impl ScopeMask {
    pub(super) const ANY: Self = Self(u128::MAX);

    pub(super) fn of<'a>(places: impl Iterator<Item = (&'a str, &'a str)>) -> Self {
        Self(places.fold(0, |bits, (r#type, name)| bits | Anchor::of_place(r#type, name).bit()))
    }

    pub(super) fn of_binding(binding: Option<&Binding>) -> Self {
        let listed = binding.map(|it| &it.scope.resources).filter(|it| (1..=MAX_PLACES).contains(&it.len()));
        listed.map_or(Self::ANY, |listed| Self::of(listed.iter().map(|(r#type, name)| (&**r#type, &**name))))
    }

    pub(super) fn may_meet(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl Default for ScopeMask {
    fn default() -> Self {
        Self::ANY
    }
}
