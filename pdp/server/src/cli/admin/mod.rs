//! The commands that read and change a store, directly or through a server's admin API.

pub(super) mod audit;
pub(super) mod bundle;
pub(super) mod diff;
pub(super) mod documents;
mod dpop;
pub(super) mod guards;
mod parts;
pub(super) mod recover;
mod replay;
mod report;
pub(super) mod sharing;
mod target;

pub(super) use bundle::BundleKeyArgs;
