//! The real proxies, with the configurations that are shipped.

use std::{path::Path, process::Command};

use tempfile::TempDir;

use crate::{Process, Server, free_port, tool};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ProxyKind {
    Envoy,
    /// With `encode_raw_headers`, and with `failure_mode_allow`, so that an RPC error would show as a grant.
    EnvoyRaw,
    EnvoyHttp,
    Nginx,
    /// nginx, asking as ingress-nginx does for the shipped Ingress.
    IngressNginx,
    Traefik,
    Caddy,
}

impl ProxyKind {
    /// Whether it asks over gRPC, and so logs the decision.
    pub fn has_metadata(self) -> bool {
        matches!(self, Self::Envoy | Self::EnvoyRaw)
    }

    /// The first is the one that tests edit.
    fn files(self) -> &'static [&'static str] {
        match self {
            Self::Envoy | Self::EnvoyRaw => &["deploy/envoy/envoy.yaml"],
            Self::EnvoyHttp => &["deploy/envoy/envoy-http.yaml"],
            Self::Nginx | Self::IngressNginx => &["deploy/nginx/nginx.conf"],
            Self::Traefik => &["deploy/traefik/routes.yaml", "deploy/traefik/traefik.yaml"],
            Self::Caddy => &["deploy/caddy/Caddyfile"],
        }
    }

    fn own_edits(self) -> Vec<(&'static str, String)> {
        match self {
            Self::EnvoyRaw => vec![
                ("encode_raw_headers: false", "encode_raw_headers: true".to_owned()),
                ("failure_mode_allow: false", "failure_mode_allow: true".to_owned()),
            ],
            Self::IngressNginx => {
                let ingress = crate::read("deploy/ingress-nginx/ingress.yaml");
                let annotation = |name: &str| ingress.lines().find_map(|line| Some(line.split_once(name)?.1)).unwrap();
                let nginx = crate::read("deploy/nginx/nginx.conf");
                let copied = nginx.lines().filter(|line| line.contains("proxy_set_header") && line.contains("$pdp_"));
                assert!(
                    copied
                        .filter_map(|line| line.split_whitespace().nth(1))
                        .eq(annotation("auth-response-headers: ").split(','))
                );
                vec![
                    ("/forward-auth/cluster=prod-eu", annotation("svc.cluster.local:8181").to_owned()),
                    ("X-Forwarded-Method $request_method", "X-Original-Method $request_method".to_owned()),
                    ("X-Forwarded-Proto $scheme", "X-Forwarded-Proto \"\"".to_owned()),
                    ("X-Forwarded-Host $host:$server_port", "X-Auth-Request-Redirect $request_uri".to_owned()),
                    ("X-Forwarded-Uri $request_uri", "X-Original-URL $scheme://$http_host$request_uri".to_owned()),
                ]
            }
            _ => Vec::new(),
        }
    }

    /// The command, and what it prints when it has its configuration.
    fn command(self, folder: &Path) -> (Command, &'static str) {
        let file = folder.join(self.files().last().unwrap().rsplit('/').next().unwrap());
        let (program, arguments, ready): (_, &[&str], _) = match self {
            // One process, so that killing it leaves no workers behind.
            Self::Nginx | Self::IngressNginx => (
                "nginx",
                &["-e", "stderr", "-g", "daemon off; master_process off; error_log stderr notice;", "-p", ".", "-c"],
                "getrlimit",
            ),
            Self::Traefik => ("traefik", &["--configFile"], "Starting provider *file"),
            Self::Caddy => ("caddy", &["run", "--config"], "serving initial configuration"),
            _ => (
                "envoy",
                &["--disable-hot-restart", "--concurrency", "1", "--file-flush-interval-msec", "20", "-c"],
                "starting workers",
            ),
        };
        let mut command = tool(program);
        command
            .args(arguments)
            .arg(file)
            .current_dir(folder)
            .env("XDG_DATA_HOME", folder)
            .env("XDG_CONFIG_HOME", folder);
        (command, ready)
    }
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
        let (shipped_ports, own_edits) = (regex::Regex::new(r"\b(10000|8080|8181|50051)\b").unwrap(), kind.own_edits());
        // Another test may take the port between finding it free and the proxy binding it.
        for _ in 0..10 {
            let (port, folder) = (free_port().to_string(), tempfile::tempdir().unwrap());
            let ports = [
                ("10000", port.clone()),
                ("8080", port_of(upstream)),
                ("8181", port_of(&pdp.http_address)),
                ("50051", port_of(&pdp.address)),
            ];
            for (number, file) in kind.files().iter().enumerate() {
                let own_port =
                    |found: &regex::Captures<'_>| ports.iter().find(|port| port.0 == &found[0]).unwrap().1.clone();
                let mut text = shipped_ports.replace_all(&crate::read(file), own_port).into_owned();
                for (old, new) in edits
                    .iter()
                    .copied()
                    .chain(own_edits.iter().map(|(old, new)| (*old, &**new)))
                    .filter(|_| number == 0)
                {
                    assert!(text.contains(old), "{old:?} is not in {file}");
                    text = text.replacen(old, new, 1);
                }
                std::fs::write(folder.path().join(file.rsplit('/').next().unwrap()), text).unwrap();
            }

            let (mut command, ready) = kind.command(folder.path());
            let mut process = Process::start(&mut command);
            if process.comes_up(ready).await {
                let address = format!("127.0.0.1:{port}");
                crate::eventually("the proxy listens", async || std::net::TcpStream::connect(&address).ok()).await;
                if kind == ProxyKind::Traefik {
                    // It listens before it has its routes. This request is refused even in shadow mode, by Traefik itself.
                    let is_routing = async || {
                        (crate::send(&address, "GET /", &["Upgrade: \u{ff}", "Connection: upgrade"]).status() != 404)
                            .then_some(())
                    };
                    crate::eventually("Traefik has its routes", is_routing).await;
                }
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
    (@each $test:ident: $($name:ident $kind:ident),+) => {$(
        #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
        async fn $name() {
            super::$test($crate::ProxyKind::$kind).await;
        }
    )+};
    ($($test:ident),+ $(,)?) => {$(
        mod $test {
            $crate::through_each_proxy!(@each $test: envoy Envoy, envoy_raw EnvoyRaw, envoy_http EnvoyHttp, nginx Nginx,
                ingress_nginx IngressNginx, traefik Traefik, caddy Caddy);
        }
    )+};
}
