//! Compiles the description of Envoy's service, which reflection serves.

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true).open_file("envoy/service/auth/v3/authorization.proto")?;
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("ext_authz.bin"), compiler.encode_file_descriptor_set())?)
}
