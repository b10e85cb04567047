//! pdp, the floor and Cerbos, each in turn on one core, with the load on another.

mod growth;
mod speed;

use std::{path::PathBuf, rc::Rc, time::Duration};

use crate::{
    Fallible,
    calls::Calls,
    cerbos, duration,
    issuer::{AUDIENCE, Issuer},
    measure::{HEADING, Target, answers_all, pin_to, row},
    run::ScenarioArgs,
    scenario::Scenario,
    servers::{Server, command, free_address},
    store::{self, Store},
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    Check,
    Latency,
    ExtAuthz,
    Filter,
    Growth,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Cerbos's program; without it, the rows that need it are left out
    #[arg(long, value_name = "FILE")]
    cerbos: Option<PathBuf>,
    /// The server's program [default: the pdp beside this one]
    #[arg(long, value_name = "FILE")]
    pdp: Option<PathBuf>,
    /// Measure only this; repeat the flag for more
    #[arg(long, value_enum)]
    only: Vec<Part>,
    /// How long each measurement lasts
    #[arg(long, default_value = "2s", value_parser = duration)]
    round: Duration,
    /// How often the servers take turns; the median counts
    #[arg(long, default_value_t = 5, value_parser = crate::run::positive())]
    rounds: usize,
    /// The core for the servers, and then the one for the load
    #[arg(long, num_args = 2, default_values_t = [0, 1])]
    cores: Vec<usize>,
    /// Also measure latency against load, and draw it in this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    scenario: ScenarioArgs,
}

struct Bench {
    args: Args,
    scenario: Scenario,
    core: Option<usize>,
    store: Store,
    issuer: Issuer,
    checks: Rc<Calls>,
    pdp: Server,
    floor: Server,
    batching_floor: Server,
    cerbos: Option<(Server, Rc<Calls>)>,
}

pub(crate) async fn run(args: Args) -> Fallible<bool> {
    let bench = Bench::start(args).await?;
    let is_wanted = |part| bench.args.only.is_empty() || bench.args.only.contains(&part);
    println!("{HEADING}");
    let mut met = true;
    if is_wanted(Part::Check) {
        met &= bench.checks().await?;
    }
    if is_wanted(Part::Latency) {
        met &= bench.latency().await?;
    }
    // Before the tokens and the large requests, which Cerbos does not get.
    let memory = bench.pdp.memory()?;
    if is_wanted(Part::ExtAuthz) {
        met &= bench.ext_authz().await?;
    }
    if is_wanted(Part::Filter) {
        met &= bench.filters().await?;
    }
    if is_wanted(Part::Growth) {
        met &= bench.growth(memory).await?;
    }
    if let Some(path) = &bench.args.plot {
        std::fs::write(path, crate::plot::svg(&bench.curves().await?)?)?;
    }
    Ok(met)
}

impl Bench {
    async fn start(args: Args) -> Fallible<Self> {
        let (scenario, core) = (args.scenario.scenario(), args.cores.first().copied());
        let (store, checks) = (Store::start(&args.pdp(), scenario).await?, Calls::check(scenario, false));
        pin_to(args.cores.last().copied().unwrap_or_default())?;
        let issuer = Issuer::start(0).await?;
        let pdp = store.serve(core, &["--oidc-issuer", &issuer.url, "--oidc-audience", AUDIENCE], &checks).await?;
        let floor = async |flags: &[&str]| {
            let (mut floor, address) = (command(&std::env::current_exe()?, core), free_address()?);
            Server::start(floor.args(["floor", "--listen", &address]).args(flags), address.clone(), &checks).await
        };
        let (floor, batching_floor) = (floor(&[]).await?, floor(&["--one-thread"]).await?);
        let mut bench = Self { args, scenario, core, store, issuer, checks, pdp, floor, batching_floor, cerbos: None };

        if let Some(program) = &bench.args.cerbos {
            let (calls, address) = (cerbos::calls(scenario), free_address()?);
            let configuration = cerbos::configure(scenario, bench.store.folder.path(), [&address, &free_address()?])?;
            let mut cerbos = command(program, core);
            cerbos.args(["server", "--log-level=error", "--config", &configuration]).env("CERBOS_NO_TELEMETRY", "1");
            let server = Server::start(cerbos.env("HOME", bench.store.folder.path()), address, &calls).await?;
            answers_all(&server, &calls).await?;
            bench.cerbos = Some((server, calls));
        }
        answers_all(&bench.pdp, &bench.checks).await?;
        let who = if bench.cerbos.is_some() { "pdp and Cerbos both answer" } else { "pdp answers" };
        eprintln!("{who} all {} questions as expected", bench.checks.shots.len());
        Ok(bench)
    }
}

impl Args {
    fn pdp(&self) -> PathBuf {
        self.pdp.clone().unwrap_or_else(store::default_pdp)
    }
}
