//! Having a test here also makes `cargo test --workspace` build the binary that the end-to-end tests run.

#[test]
fn it_prints_its_version() {
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_pdp")).arg("--version").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), format!("pdp {}\n", env!("CARGO_PKG_VERSION")));
}
