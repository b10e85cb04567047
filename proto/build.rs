//! Generates the message and service types. `protox` parses the files, so no `protoc` is needed.

use std::{env, error::Error, fs, path::PathBuf};

use prost_build::{Service, ServiceGenerator};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo:rerun-if-changed=pdp");
    let mut compiler = protox::Compiler::new(["."])?;
    compiler.include_imports(true).include_source_info(true).open_files([
        "pdp/v1/decision.proto",
        "pdp/v1/admin.proto",
        "pdp/v1/console.proto",
    ])?;
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    let mut config = tonic_prost_build::Config::new();
    config.enable_type_names().btree_map(["."]);
    // A column was released with these. prost leaves them out of types that hold each other.
    for recursive in ["SqlColumn", "SqlRelation"] {
        config.message_attribute(format!(".pdp.v1.{recursive}"), "#[derive(Eq, Hash)]");
    }
    let services = tonic_prost_build::configure().build_transport(false).generate_default_stubs(true);
    config
        .service_generator(Box::new(Services(services.service_generator())))
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}

/// Every call has a default body, so that a mock still builds when one is added. With those, a streaming call has no associated
/// type. Mocks name that of `WatchAuditEvents`, so it is put back.
struct Services(Box<dyn ServiceGenerator>);

impl ServiceGenerator for Services {
    fn generate(&mut self, service: Service, code: &mut String) {
        self.0.generate(service, code);
    }

    fn finalize(&mut self, code: &mut String) {
        const BOXED: &str = "BoxStream<super::WatchAuditEventsResponse>";
        const TRAIT: &str = "pub trait AdminService: std::marker::Send + std::marker::Sync + 'static {";
        const STREAM: &str = "
        /// What `watch_audit_events` answers with.
        type WatchAuditEventsStream: tokio_stream::Stream<Item = Result<super::WatchAuditEventsResponse, tonic::Status>>
            + Send + 'static;";
        self.0.finalize(code);
        // This is called after each file, with all the code so far.
        if code.contains(STREAM) {
            return;
        }
        *code = code
            .replace(TRAIT, &format!("{TRAIT}{STREAM}"))
            .replacen(BOXED, "Self::WatchAuditEventsStream", 1)
            .replacen(BOXED, "T::WatchAuditEventsStream", 1);
    }
}
