//! What the benchmarks of servers share.

use std::{path::Path, rc::Rc, time::Duration};

use crate::{
    Fallible,
    calls::Calls,
    drive::{Outcome, Pace, Plan, connect, drive},
    servers::{Server, command},
};

pub(crate) const CONNECTIONS: usize = 4;
pub(crate) const STREAMS: usize = 16;
pub(crate) const HEADING: &str = "| Measure | Figures | Ratio | Target |\n|---|---|---|---|";

pub(crate) enum Target {
    AtMost(f64),
    AtLeast(f64),
    /// A figure that is only reported.
    None,
}

/// Prints a row of the table, and returns whether the first figure divided by the second meets the target.
pub(crate) fn row(what: &str, unit: &str, [first, second]: [f64; 2], target: Target) -> bool {
    let ratio = first / second;
    let (is_met, target) = match target {
        Target::AtMost(most) => (ratio <= most, format!("at most {most}")),
        Target::AtLeast(least) => (ratio >= least, format!("at least {least}")),
        Target::None => (true, String::new()),
    };
    let [first, second] =
        [first, second].map(|it| format!("{it:.*}", if it >= 100.0 { 0 } else { 1 + usize::from(it < 10.0) }));
    let verdict = if is_met { "" } else { ": **missed**" };
    println!(
        "| {what} | {first} / {second} {unit} | {ratio:.*} | {target}{verdict} |",
        if ratio < 0.2 { 3 } else { 2 }
    );
    is_met
}

/// It also fills the server's caches.
pub(crate) async fn answers_all(server: &Server, calls: &Calls) -> Fallible<()> {
    let connection = server.target.connect(calls.path).await?;
    for (number, shot) in calls.shots.iter().enumerate() {
        let got = (calls.read)(connection.call(shot.request.clone()).await?)?;
        if got != shot.expected {
            return Err(
                format!("{} answers question {number} with {got:?}, and not {:?}", calls.path, shot.expected).into()
            );
        }
    }
    Ok(())
}

/// Keeps this process to one core.
pub(crate) fn pin_to(core: usize) -> Fallible<()> {
    let (core, process) = (core.to_string(), std::process::id().to_string());
    let pinned = command(Path::new("taskset"), None).args(["-a", "-p", "-c", &core, &process]).status()?;
    if pinned.success() { Ok(()) } else { Err("cannot keep the load to one core".into()) }
}

/// The server's CPU for each call, in microseconds, under the usual load. Every answer is verified.
pub(crate) async fn cost(server: &Server, calls: &Rc<Calls>, duration: Duration) -> Fallible<f64> {
    let plan = Plan { pace: Pace::Closed { streams: STREAMS }, duration, verifies: true, shows_progress: false };
    let (connections, before) = (connect(&server.target, calls, CONNECTIONS).await?, server.cpu_time()?);
    let Outcome { latencies, .. } = drive(&connections, calls, plan).await?.flawless()?;
    Ok((server.cpu_time()? - before).as_secs_f64() * 1e6 / latencies.len() as f64)
}
