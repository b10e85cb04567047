//! `pdp serve`.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};

use clap::ArgGroup;
use pdp_engine::{CacheSettings, Caches};
use pdp_store::{
    Replica, StateFolder,
    files::Watcher,
    redis::{OnLoss, Store},
};
use tokio::runtime;

use super::{Failure, Finished, admin::BundleKeyArgs, connect::RedisArgs, output};
use crate::{
    callers::{self, Callers},
    flags,
    frontends::{
        admin::{Admin, Administration, BundleKeys},
        console::{self, Console, Site},
        proxy::{self, Enforcer},
    },
    identity::{self, Identities},
    overload::{self, Limiter},
    serve::{Listeners, Server, serve},
    state::State,
    telemetry::{self, Telemetry, logs},
    transport::{Address, Lifecycle, Listener},
};

static DEFAULT_HTTP: Address = Address::Tcp(SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 8181));

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true).args(["policies", "redis"])))]
pub(super) struct Args {
    /// Serve these files or folders, and reload them when they change
    #[arg(long, value_name = "PATH", num_args = 1..)]
    policies: Vec<PathBuf>,
    /// The gRPC address, or unix:PATH
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:50051")]
    listen: Address,
    /// The HTTP address, or unix:PATH [default: 127.0.0.1:8181, if it is free]
    #[arg(long, value_name = "ADDRESS")]
    http_listen: Option<Address>,
    /// The permissions of a Unix socket, in octal
    #[arg(long, value_name = "MODE", default_value = "660", value_parser = mode)]
    socket_mode: u32,
    /// Where callers reach the HTTP port, for AuthZEN's metadata and the console [default: the request's host]
    #[arg(long, value_name = "URL", value_parser = flags::base_url)]
    public_url: Option<String>,
    /// How long to go on answering once Redis is out of reach
    #[arg(long, value_name = "DURATION", default_value = "5m", value_parser = staleness)]
    max_staleness: Duration,
    /// Keep the set in this folder, to answer from and to compare Redis with after a restart
    #[arg(long, value_name = "FOLDER", conflicts_with = "policies")]
    state_dir: Option<PathBuf>,
    /// What to do when Redis has lost a change that took access away [default: `repair` with --admin, else `hold`]
    #[arg(long, value_name = "ACTION", value_enum)]
    on_loss: Option<LossAction>,
    /// Keep the answers of Check for this long [default: off]
    #[arg(long, value_name = "DURATION", value_parser = flags::duration)]
    decision_cache_ttl: Option<Duration>,
    /// Roughly how much each cache may hold; 0 turns caching off
    #[arg(long, value_name = "MIB", default_value_t = 64)]
    cache_size: u32,
    #[command(flatten)]
    logs: logs::Settings,
    /// Serve the admin API, which needs the right to write to Redis
    #[arg(long, conflicts_with = "policies")]
    admin: bool,
    #[command(flatten)]
    bundle_keys: BundleKeyArgs,
    #[command(flatten)]
    console: console::Settings,
    #[command(flatten)]
    redis: RedisArgs,
    #[command(flatten)]
    callers: callers::Settings,
    #[command(flatten)]
    overload: overload::Settings,
    #[command(flatten)]
    lifecycle: Lifecycle,
    #[command(flatten)]
    telemetry: telemetry::Settings,
    #[command(flatten)]
    proxy: proxy::Settings,
    #[command(flatten)]
    identity: identity::Settings,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LossAction {
    /// Keep the set, until the loss is repaired or accepted
    Hold,
    /// The same, and write back what a failover or a restart lost, which needs a writer's rights
    Repair,
    /// Follow Redis back into wider access
    Follow,
}

fn mode(text: &str) -> Result<u32, &'static str> {
    u32::from_str_radix(text, 8).ok().filter(|mode| *mode <= 0o777).ok_or("write three octal digits, like 660")
}

fn staleness(text: &str) -> Result<Duration, &'static str> {
    Some(flags::duration(text)?).filter(|limit| *limit >= Duration::from_millis(500)).ok_or("it must be at least 500ms")
}

pub(super) fn run(args: Args) -> Finished {
    let _logs = logs::start(&args.logs, output::wants_colour())?;
    let is_open_on_purpose = args.callers.allow_unauthenticated;
    let callers = Callers::start(args.callers)?;
    if let Some(address) = [&args.listen].into_iter().chain(&args.http_listen).find(|address| address.is_exposed()) {
        if !callers.are_authenticated() && !is_open_on_purpose {
            return Err(Failure::Other(format!(
                "anyone who can reach {address} could ask about any principal; pass --tls-client-ca-file or \
                 --api-keys-file or, if the network keeps others out, --allow-unauthenticated"
            )));
        }
        if (callers.takes_keys() || args.admin) && !callers.has_tls() {
            tracing::warn!(
                "credentials reach {address} unencrypted; pass --tls-cert-file, unless a mesh encrypts them"
            );
        }
    }

    let is_on_loopback =
        matches!(args.http_listen.as_ref().unwrap_or(&DEFAULT_HTTP), it @ Address::Tcp(_) if !it.is_exposed());
    let is_private = is_on_loopback && !callers.are_authenticated();
    let console = Console::start(args.console, !args.policies.is_empty(), is_private)?;

    let on_loss = match args.on_loss {
        Some(LossAction::Follow) => OnLoss::Follow,
        Some(LossAction::Repair) => OnLoss::Repair,
        None if args.admin => OnLoss::Repair,
        Some(LossAction::Hold) | None => OnLoss::Hold,
    };
    let store = || args.redis.followed_store(on_loss);
    let (replica, admin) = if args.policies.is_empty() {
        let replica = follow_redis(store()?, args.max_staleness, args.state_dir.as_deref())?;
        let keys = if args.admin { args.bundle_keys.read()? } else { BundleKeys::default() };
        let admin = Administration::new(Admin::new(store()?, keys, Some(replica.clone())), args.admin)?;
        (replica, Some(admin))
    } else {
        (follow_files(args.policies, console.is_some())?, None)
    };
    let admin = admin.map(|admin| &*Box::leak(Box::new(admin)));
    let caches = Caches::new(CacheSettings {
        capacity: u64::from(args.cache_size) << 20,
        decision_ttl: args.decision_cache_ttl,
    });
    let telemetry: &Telemetry = Box::leak(Box::new(Telemetry::start(&args.telemetry)?));
    let runtime = overload::runtime()?;
    let served = runtime.block_on(async {
        let identities = Identities::start(args.identity)?;
        console.as_ref().map(|console| console.check_issuer(&identities)).transpose()?;
        let listen = |address| Listener::bind(address, args.socket_mode);
        let grpc = listen(&args.listen)?;
        let http = match &args.http_listen {
            Some(address) => Some(listen(address)?),
            None if console.is_some() => {
                Some(listen(&DEFAULT_HTTP).map_err(|cause| format!("{cause}; pass --http-listen for the console"))?)
            }
            None => {
                listen(&DEFAULT_HTTP).inspect_err(|cause| tracing::warn!("{cause}; pass --http-listen for HTTP")).ok()
            }
        };
        let (limiter, public_url, is_stopping) = (Limiter::new(&args.overload), args.public_url, false.into());
        let state = State { replica, caches, identities, callers, telemetry, limiter, public_url, is_stopping };
        let state: &State = Box::leak(Box::new(state));
        let (enforcer, site) = (Enforcer::new(args.proxy, state), Site { state, admin, console });
        let server = Server { state, enforcer, admin, site, lifecycle: args.lifecycle };
        Ok(serve(Box::leak(Box::new(server)), Listeners { grpc, http }).await?)
    });
    runtime.shutdown_background();
    telemetry.stop();
    served.map(|()| true)
}

fn follow_files(paths: Vec<PathBuf>, keep_sources: bool) -> Result<Arc<Replica>, Failure> {
    let replica = Arc::new(Replica::new(None));
    let start = if keep_sources { Watcher::start_keeping_sources } else { Watcher::start };
    let (watcher, warnings) = start(paths, replica.clone())?;
    warnings.iter().for_each(|warning| tracing::warn!("\n{}", warning.render(false)));
    spawn_follower(move || watcher.run())?;
    Ok(replica)
}

fn follow_redis(store: Store, max_staleness: Duration, state: Option<&Path>) -> Result<Arc<Replica>, Failure> {
    let open = |path| StateFolder::open(path).map_err(|cause| format!("cannot use the state folder {path:?}: {cause}"));
    let replica = Arc::new(match state.map(open).transpose()? {
        Some(folder) => Replica::saved_in(folder, max_staleness),
        None => Replica::new(Some(max_staleness)),
    });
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
