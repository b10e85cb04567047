//! Where policies live. Each store keeps a [`Replica`] up to date, and requests read only the replica.

pub mod bundle;
pub mod files;
mod loaded;
pub mod owner;
mod records;
pub mod redis;
mod replica;
mod revision;
pub mod run_time;
mod saved;

pub use loaded::Loaded;
pub use replica::{Replica, Unavailable, Version};
pub use revision::{InvalidRevision, Revision, Stamp};
pub use saved::{Saved, StateFolder};
