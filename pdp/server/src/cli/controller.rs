//! `pdp controller` and `pdp crds`.

use std::{net::SocketAddr, time::Duration};

use pdp_engine::{Kind, source_to_yaml};
use serde_json::json;
use tokio::net::TcpListener;

use super::{
    Finished, block_on,
    connect::RedisArgs,
    output::{self, Format},
};
use crate::{
    controller::{self, Settings},
    flags,
    telemetry::logs,
};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Marks the documents that it writes; it changes and removes no others
    #[arg(long, value_name = "NAME", default_value = "default")]
    id: String,
    /// Take namespaced objects only from this namespace; repeat the flag for more [default: all]
    #[arg(long, value_name = "NAME")]
    watch_namespace: Vec<String>,
    /// Watch only this kind; repeat the flag for more [default: all that it knows]
    #[arg(long, value_name = "KIND", value_parser = kind)]
    watch_kind: Vec<Kind>,
    /// How often to look at Redis and the time when nothing happens in the cluster
    #[arg(long, value_name = "DURATION", default_value = "5s", value_parser = flags::duration)]
    resync: Duration,
    /// Serve /healthz, /readyz and /metrics at this address
    #[arg(long, value_name = "ADDRESS")]
    http_listen: Option<SocketAddr>,
    #[command(flatten)]
    logs: logs::Settings,
    #[command(flatten)]
    redis: RedisArgs,
}

fn kind(text: &str) -> Result<Kind, String> {
    let known = || controller::kinds().map(Kind::name).collect::<Vec<_>>().join(", ");
    crate::frontends::admin::kind(text)
        .ok()
        .filter(|kind| controller::kinds().any(|it| it == *kind))
        .ok_or_else(|| format!("use one of {}", known()))
}

pub(super) fn run(args: Args) -> Finished {
    let _logs = logs::start(&args.logs, output::wants_colour())?;
    let kinds = if args.watch_kind.is_empty() { controller::kinds().collect() } else { args.watch_kind };
    let settings = Settings { id: args.id, kinds, namespaces: args.watch_namespace, resync: args.resync };
    let store = args.redis.store()?;
    block_on(async {
        let stop = crate::serve::stop_signal()?;
        let port = match args.http_listen {
            Some(at) => Some(TcpListener::bind(at).await.map_err(|cause| format!("cannot listen on {at}: {cause}"))?),
            None => None,
        };
        controller::run(store, settings, port, stop).await?;
        Ok(true)
    })
}

#[derive(clap::Args)]
pub(super) struct CrdsArgs {
    /// Print those of MonitorAccessPolicy and MetricSource instead, for a cluster that does not have ClusterPulse's
    #[arg(long)]
    clusterpulse: bool,
}

pub(super) fn print_definitions(args: &CrdsArgs, format: Format) -> Finished {
    let all = controller::definitions(args.clusterpulse);
    if format == Format::Json {
        output::print_json(&json!({"apiVersion": "v1", "kind": "List", "items": all}))?;
    } else {
        output::print(&all.iter().map(|it| source_to_yaml(&it.to_string())).collect::<Vec<_>>().join("---\n"))?;
    }
    Ok(true)
}
