//! Generates the message and service types. `protox` parses the files, so no `protoc` is needed.

use std::{env, error::Error, fs, path::PathBuf};

use prost_build::{Service, ServiceGenerator};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=pdp");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler
        .include_imports(true)
        .include_source_info(true)
        .open_files(["pdp/v1/decision.proto", "pdp/v1/admin.proto"])?;
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names().btree_map(["."]);
    let services =
        |stubs| tonic_prost_build::configure().build_transport(false).generate_default_stubs(stubs).service_generator();
    config
        .service_generator(Box::new(Services([services(true), services(false)])))
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}

/// `DecisionService`'s calls have default bodies, so that a mock of it still builds when one is added. With those, a streaming
/// call has no associated type, which mocks of the other service name.
struct Services([Box<dyn ServiceGenerator>; 2]);

impl ServiceGenerator for Services {
    fn generate(&mut self, service: Service, code: &mut String) {
        let [with_stubs, plain] = &mut self.0;
        if service.name == "DecisionService" { with_stubs } else { plain }.generate(service, code);
    }

    fn finalize(&mut self, code: &mut String) {
        self.0.iter_mut().for_each(|generator| generator.finalize(code));
    }
}
