//! What is read from Redis, a bundle or a state folder is refused, or can be used.
#![no_main]

use pdp_engine::Snapshot;
use pdp_store::{
    Loaded, Revision, bundle,
    redis::{Store, audit::Chain, decode_record},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(document) = decode_record(bytes) {
        pdp_fuzz::ask(&Snapshot::new([document]));
    }
    drop(Loaded::read(bytes).map(|loaded| pdp_fuzz::ask(&loaded.version().snapshot)));
    assert!(bundle::verify(bytes, &[]).is_err());
    let text = String::from_utf8_lossy(bytes);
    drop(Chain::default().push(&text));
    // It does not connect.
    drop(Store::new(&text, ""));
    if let Ok(revision) = text.parse::<Revision>() {
        assert_eq!(revision.to_string().parse::<Revision>().ok(), Some(revision));
    }
});
