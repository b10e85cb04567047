//! The examples' own tests.

use pdp_tests::{pdp, repository};
use serde_json::json;

#[test]
fn each_example_passes_its_tests_and_they_exercise_every_rule() {
    let folders: Vec<_> =
        std::fs::read_dir(repository("examples")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(folders.len() >= 5);
    for folder in folders {
        let run = pdp(&format!("test examples/{} -o json", folder.file_name().unwrap().display()), "").exits(0);
        assert_eq!((run.stderr.as_str(), &run.json()["unexercised"]), ("", &json!([])), "{folder:?}");
        assert!(folder.join("README.md").is_file(), "{folder:?}");
    }
}
