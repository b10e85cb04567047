//! Redis URLs. No error quotes one, since it may hold a password.

use deadpool_redis::redis::{ConnectionAddr, ConnectionInfo, IntoConnectionInfo, RedisConnectionInfo};
use percent_encoding::percent_decode_str;

use super::Error;

const SENTINEL_FORM: &str = "it looks like redis+sentinel://[USER:PASSWORD@]HOST:26379,HOST:26379/PRIMARY[/DB]";
const CLUSTER_FORM: &str = "it looks like redis+cluster://[USER:PASSWORD@]HOST:6379,HOST:6379";

/// Where to ask, and whom that finds.
#[derive(Clone)]
pub(super) struct Address {
    /// There is at least one. Each has the credentials of the servers that hold the data.
    pub(super) seeds: Vec<ConnectionInfo>,
    pub(super) topology: Topology,
}

#[derive(Clone)]
pub(super) enum Topology {
    Standalone,
    /// The seeds are sentinels, which have credentials of their own.
    Sentinel {
        primary: String,
        login: RedisConnectionInfo,
    },
    Cluster,
}

impl Address {
    pub(super) fn parse(url: &str) -> Result<Self, Error> {
        let plural = url.split_once("://").and_then(|(scheme, rest)| Some((scheme.split_once('+')?, rest)));
        let Some(((scheme, mode @ ("sentinel" | "cluster")), rest)) = plural else {
            return Ok(Self {
                seeds: vec![url.into_connection_info().map_err(Error::Url)?],
                topology: Topology::Standalone,
            });
        };
        let invalid = |problem: &str| {
            let form = if mode == "sentinel" { SENTINEL_FORM } else { CLUSTER_FORM };
            Error::Settings(format!("the Redis URL {problem}; {form}"))
        };
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
        // What follows a bare `/` or `?` in a password would otherwise be shown as a name.
        if path.contains('@') || query.contains('@') || rest.contains('#') {
            return Err(invalid("has an `@`, `/`, `?` or `#` that must be percent-encoded"));
        }
        let (user, hosts) = authority.split_at(authority.rfind('@').map_or(0, |at| at + 1));
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();

        let (topology, port, database) = if mode == "sentinel" {
            let (primary, database) = path.split_once('/').unwrap_or((path, ""));
            if primary.is_empty() {
                return Err(invalid("does not name the primary"));
            }
            let mut login = RedisConnectionInfo::default();
            for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
                login = match parameter.split_once('=') {
                    Some(("sentinel_username", name)) => login.set_username(decode(name)),
                    Some(("sentinel_password", password)) => login.set_password(decode(password)),
                    _ => return Err(invalid("has a parameter other than sentinel_username and sentinel_password")),
                };
            }
            (Topology::Sentinel { primary: decode(primary), login }, 26379, database)
        } else if matches!(path, "" | "0") && query.is_empty() {
            (Topology::Cluster, 6379, "")
        } else {
            return Err(invalid("has a database or parameters, which a cluster does not take"));
        };
        let seed = |host: &str| {
            let port = if host.contains(':') && !host.ends_with(']') { String::new() } else { format!(":{port}") };
            let info = format!("{scheme}://{user}{host}{port}/{database}").into_connection_info();
            info.map_err(|cause| invalid(&format!("is not valid ({cause})")))
        };
        Ok(Self { seeds: hosts.split(',').map(seed).collect::<Result<_, _>>()?, topology })
    }
}

/// The same way of connecting, to another node. An empty host is the same host.
pub(super) fn moved(info: &ConnectionInfo, to: &str, port: u16) -> ConnectionInfo {
    let host = |own: &String| if to.is_empty() { own.clone() } else { to.trim_matches(['[', ']']).to_owned() };
    info.clone().set_addr(match info.addr() {
        ConnectionAddr::TcpTls { host: own, insecure, tls_params, .. } => {
            ConnectionAddr::TcpTls { host: host(own), port, insecure: *insecure, tls_params: tls_params.clone() }
        }
        ConnectionAddr::Tcp(own, _) => ConnectionAddr::Tcp(host(own), port),
        other => other.clone(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_host_gets_the_credentials_and_its_default_port() {
        let Address { seeds, topology } =
            Address::parse("rediss+sentinel://me:p%40ss@a,b:1,[::1]/main/2?sentinel_password=s%26").unwrap();
        let hosts: Vec<String> = seeds.iter().map(|seed| seed.addr().to_string()).collect();
        assert_eq!(hosts[..2], ["a:26379", "b:1"]);
        let data = seeds[2].redis_settings();
        assert_eq!((data.username(), data.password(), data.db()), (Some("me"), Some("p@ss"), 2));
        let Topology::Sentinel { primary, login } = topology else { panic!("not a sentinel") };
        assert_eq!((primary.as_str(), login.password()), ("main", Some("s&")));
    }

    #[test]
    fn a_bad_url_is_not_quoted() {
        for url in [
            "redis+sentinel://:s3cret@a",
            "redis+sentinel://me:1/s3cret@a/main",
            "redis+sentinel://a/main?password=s3cret",
            "redis+cluster://:s3cret@a/1",
            "redis+cluster://:s3cret@a,,b",
            "redis+cluster://:s3cret@a:port",
            "http+cluster://:s3cret@a",
            "redis://:s3cret@a/x",
        ] {
            let error = Address::parse(url).map(drop).unwrap_err().to_string();
            assert!(error.contains("it looks like") && !error.contains("s3cret"), "{error}");
        }
    }
}
