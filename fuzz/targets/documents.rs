//! Any bytes give errors that can be printed, or documents that can be used, stored and read again.
#![no_main]

use pdp_engine::{Compilation, Snapshot, SourceFile, read_resources, source_to_yaml};
use pdp_fuzz::{NOW, ask};
use serde_json::json;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = || SourceFile::decode("input", bytes.to_vec());
    drop(read_resources(file()).map_err(|errors| errors.to_string()));
    let Ok(compiled) = Compilation::keeping_sources().add(file()).finish(NOW).map_err(|it| it.to_string()) else {
        return;
    };
    drop(compiled.warnings.to_string());
    ask(&Snapshot::new(compiled.documents()));
    for entry in &compiled.entries {
        let stored = json!({"format": 1, "document": entry.document});
        let decoded = pdp_store::redis::decode_record(stored.to_string().as_bytes()).expect("a record reads back");
        assert_eq!(json!(decoded), stored["document"]);
        for source in [entry.source.clone(), source_to_yaml(&entry.source)] {
            let again = Compilation::new().add(SourceFile::new("", source.clone()));
            assert_eq!(json!(again.documents().next()), stored["document"], "{source}");
        }
    }
});
