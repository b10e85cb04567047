//! One module for each API that the server offers. Each converts its requests, calls the engine or the store, and converts back.

pub(crate) mod admin;
pub(crate) mod api;
pub(crate) mod authzen;
pub(crate) mod console;
pub(crate) mod proxy;
pub(crate) mod webhook;
