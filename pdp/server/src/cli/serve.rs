//! `pdp serve`.

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
    sync::Arc,
    thread,
    time::Duration,
};

use clap::ArgGroup;
use pdp_engine::{CacheSettings, Caches};
use pdp_store::{Replica, files::Watcher, redis::Store};
use tokio::runtime;
use tracing_subscriber::EnvFilter;

use super::{Failure, Finished, flags, output};
use crate::{
    gate::{self, Gate},
    identity::{self, Identities},
    serve::{Listeners, State, listen, serve},
};

const DEFAULT_HTTP: SocketAddr = SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), 8181);

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true).args(["policies", "redis"])))]
pub(super) struct Args {
    /// Serve these files or folders, and reload them when they change
    #[arg(long, value_name = "PATH", num_args = 1..)]
    policies: Vec<PathBuf>,
    /// Serve what `pdp apply` writes to this store, as redis://[USER:PASSWORD@]HOST:PORT/DB
    #[arg(long, value_name = "URL")]
    redis: Option<String>,
    /// What every Redis key starts with
    #[arg(long, value_name = "PREFIX", default_value = "", hide_default_value = true)]
    redis_prefix: String,
    /// The gRPC address
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: SocketAddr,
    /// The HTTP address [default: 127.0.0.1:8181, if it is free]
    #[arg(long, value_name = "ADDRESS")]
    http_listen: Option<SocketAddr>,
    /// Where callers reach the HTTP port, for AuthZEN's metadata [default: http:// and the request's host]
    #[arg(long, value_name = "URL", value_parser = flags::base_url)]
    public_url: Option<String>,
    /// Listen beyond loopback although callers are not authenticated
    #[arg(long)]
    allow_unauthenticated: bool,
    /// How long to go on answering once Redis is out of reach
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = staleness)]
    max_staleness: Duration,
    /// Keep the answers of Check for this long [default: off]
    #[arg(long, value_name = "DURATION", value_parser = flags::duration)]
    decision_cache_ttl: Option<Duration>,
    /// Roughly how much each cache may hold; 0 turns caching off
    #[arg(long, value_name = "MIB", default_value_t = 64)]
    cache_size: u32,
    /// How long calls in flight get to finish after SIGTERM
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = flags::duration)]
    drain_timeout: Duration,
    /// What to log: a level, or directives such as `warn,pdp_store=info`
    #[arg(long, value_name = "FILTER", default_value = "info")]
    log: String,
    #[command(flatten)]
    gate: gate::Settings,
    #[command(flatten)]
    identity: identity::Settings,
}

fn staleness(text: &str) -> Result<Duration, &'static str> {
    Some(flags::duration(text)?).filter(|limit| *limit >= Duration::from_millis(500)).ok_or("it must be at least 500ms")
}

pub(super) fn run(args: Args) -> Finished {
    let exposed =
        [Some(args.listen), args.http_listen].into_iter().flatten().find(|address| !address.ip().is_loopback());
    if let (Some(address), false) = (exposed, args.allow_unauthenticated) {
        return Err(Failure::Other(format!(
            "anyone who can reach {address} could ask about any principal; if the network keeps others out, pass \
             --allow-unauthenticated"
        )));
    }
    let filter =
        EnvFilter::try_new(&args.log).map_err(|cause| Failure::Other(format!("--log is not valid: {cause}")))?;
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_ansi(output::wants_colour());
    logger.with_writer(std::io::stderr).init();

    let replica = match &args.redis {
        Some(url) => follow_redis(Store::new(url, &args.redis_prefix)?, args.max_staleness)?,
        None => follow_files(args.policies)?,
    };
    let caches = Caches::new(CacheSettings {
        capacity: u64::from(args.cache_size) << 20,
        decision_ttl: args.decision_cache_ttl,
    });
    let runtime = runtime::Builder::new_multi_thread().enable_all().build()?;
    let served = runtime.block_on(async {
        let gate = Gate::new(args.gate, Identities::start(args.identity).map_err(Failure::Other)?);
        let grpc = listen(args.listen).await?;
        let http = match args.http_listen {
            Some(address) => Some(listen(address).await?),
            None => listen(DEFAULT_HTTP)
                .await
                .inspect_err(|cause| tracing::warn!("{cause}; pass --http-listen for HTTP"))
                .ok(),
        };
        Ok(serve(
            State { replica, caches, gate, public_url: args.public_url },
            Listeners { grpc, http },
            args.drain_timeout,
        )
        .await?)
    });
    runtime.shutdown_background();
    served.map(|()| true)
}

fn follow_files(paths: Vec<PathBuf>) -> Result<Arc<Replica>, Failure> {
    let replica = Arc::new(Replica::new(None));
    let (watcher, warnings) = Watcher::start(paths, replica.clone())?;
    output::show_diagnostics(&warnings);
    spawn_follower(move || watcher.run())?;
    Ok(replica)
}

fn follow_redis(store: Store, max_staleness: Duration) -> Result<Arc<Replica>, Failure> {
    let replica = Arc::new(Replica::new(Some(max_staleness)));
    let (runtime, followed) = (runtime::Builder::new_current_thread().enable_all().build()?, replica.clone());
    spawn_follower(move || match runtime.block_on(store.follow(&followed)) {})?;
    Ok(replica)
}

/// On a thread of its own, loading never delays a request, and load never delays a revocation. If it dies the
/// process ends, since it would go on serving policies that nothing updates.
fn spawn_follower(follow: impl FnOnce() + Send + 'static) -> std::io::Result<()> {
    let guarded = || {
        drop(std::panic::catch_unwind(std::panic::AssertUnwindSafe(follow)));
        std::process::exit(2);
    };
    thread::Builder::new().name("follower".to_owned()).stack_size(8 << 20).spawn(guarded).map(drop)
}
