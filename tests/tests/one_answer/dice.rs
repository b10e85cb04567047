//! Seeded choices.

use std::cell::RefCell;

use serde_json::{Map, Value};

pub(crate) struct Dice(RefCell<fastrand::Rng>);

impl Dice {
    pub(crate) fn new(seed: u64) -> Self {
        Self(RefCell::new(fastrand::Rng::with_seed(seed)))
    }

    pub(crate) fn below(&self, limit: usize) -> usize {
        self.0.borrow_mut().usize(..limit)
    }

    pub(crate) fn chance(&self, percent: usize) -> bool {
        self.below(100) < percent
    }

    pub(crate) fn pick<T: Clone>(&self, from: &[T]) -> T {
        from[self.below(from.len())].clone()
    }

    /// Between `least` and `most` results.
    pub(crate) fn repeat<T>(&self, least: usize, most: usize, make: impl FnMut(usize) -> T) -> Vec<T> {
        (0..least + self.below(most - least + 1)).map(make).collect()
    }

    /// Between `least` and `most` picks.
    pub(crate) fn some(&self, least: usize, most: usize, from: &[&str]) -> Value {
        self.repeat(least, most, |_| self.pick(from)).into()
    }

    /// An object in which each member is present with its own chance.
    pub(crate) fn object<const N: usize>(&self, members: [(&str, usize, Value); N]) -> Value {
        let present = members.into_iter().filter(|(_, percent, _)| self.chance(*percent));
        present.map(|(key, _, value)| (key.to_owned(), value)).collect::<Map<_, _>>().into()
    }
}
