//! A set outside its store: in a server's state folder, or on its way from a server to `pdp recover`.

mod folder;
mod saver;
mod text;

pub use folder::{Saved, StateFolder};
pub(crate) use saver::Saver;
