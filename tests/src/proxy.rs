//! The real Envoy and the real nginx, with the configurations that are shipped.

use tempfile::TempDir;

use crate::{Process, Server, free_port, tool};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ProxyKind {
    Envoy,
    /// With `encode_raw_headers`, and with `failure_mode_allow`, so that an RPC error would show as a grant.
    EnvoyRaw,
    Nginx,
}

pub struct Proxy {
    pub process: Process,
    pub address: String,
    _folder: TempDir,
}

impl Proxy {
    /// Only the addresses in the configuration change, and then each text in `edits` is replaced.
    pub async fn start(kind: ProxyKind, pdp: &Server, upstream: &str, edits: &[(&str, &str)]) -> Self {
        let port_of = |address: &str| address.rsplit(':').next().unwrap().to_owned();
        let raw = [
            ("encode_raw_headers: false", "encode_raw_headers: true"),
            ("failure_mode_allow: false", "failure_mode_allow: true"),
        ];
        let (file, pdp_port) = match kind {
            ProxyKind::Nginx => ("deploy/nginx/nginx.conf", ("8181", port_of(&pdp.http_address))),
            _ => ("deploy/envoy/envoy.yaml", ("50051", port_of(&pdp.address))),
        };
        let shipped_ports = regex::Regex::new(r"\b(10000|8080|8181|50051)\b").unwrap();
        // Another test may take the port between finding it free and the proxy binding it.
        for _ in 0..10 {
            let (port, folder) = (free_port().to_string(), tempfile::tempdir().unwrap());
            let ports = [("10000", port.clone()), ("8080", port_of(upstream)), pdp_port.clone()];
            let shipped = crate::read(file);
            let mut text = shipped_ports
                .replace_all(&shipped, |found: &regex::Captures<'_>| {
                    ports.iter().find(|port| port.0 == &found[0]).unwrap().1.clone()
                })
                .into_owned();
            for (old, new) in edits.iter().chain(raw.iter().filter(|_| kind == ProxyKind::EnvoyRaw)) {
                assert!(text.contains(old), "{old:?} is not in {file}");
                text = text.replacen(old, new, 1);
            }
            let configuration = folder.path().join(file.rsplit('/').next().unwrap());
            std::fs::write(&configuration, text).unwrap();

            let (mut command, ready) = if kind == ProxyKind::Nginx {
                let mut nginx = tool("nginx");
                // One process, so that killing it leaves no workers behind.
                nginx
                    .args(["-e", "stderr", "-g", "daemon off; master_process off; error_log stderr notice;", "-p"])
                    .arg(folder.path());
                (nginx, "getrlimit")
            } else {
                let mut envoy = tool("envoy");
                envoy.args(["--disable-hot-restart", "--concurrency", "1", "--file-flush-interval-msec", "20"]);
                (envoy, "starting workers")
            };
            let mut process = Process::start(command.arg("-c").arg(configuration));
            if process.comes_up(ready).await {
                let address = format!("127.0.0.1:{port}");
                crate::eventually("the proxy listens", async || std::net::TcpStream::connect(&address).ok()).await;
                return Self { process, address, _folder: folder };
            }
            assert!(process.log().contains("in use"), "{}", process.log());
        }
        panic!("{kind:?} finds no free port");
    }
}

/// Makes each `async fn(ProxyKind)` a test through each proxy.
#[macro_export]
macro_rules! through_each_proxy {
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
            async fn envoy() {
                super::$test($crate::ProxyKind::Envoy).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
            async fn envoy_raw() {
                super::$test($crate::ProxyKind::EnvoyRaw).await;
            }

            #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
            async fn nginx() {
                super::$test($crate::ProxyKind::Nginx).await;
            }
        }
    )+};
}
