//! What calls cost, and how long they take.

use std::rc::Rc;

use super::{Bench, Target, answers_all, row};
use crate::{
    Fallible,
    calls::Calls,
    drive::{Outcome, Pace, Plan, connect, drive},
    measure::{CONNECTIONS, STREAMS},
    median,
    plot::Series,
    servers::Server,
};

/// The shares of a server's top rate at which the plot has points, besides the rates that all have.
const SHARES: [f64; 5] = [0.1, 0.25, 0.5, 0.7, 0.85];

/// A server with calls to make of it.
type Entrant<'a> = (&'a Server, &'a Rc<Calls>);

#[derive(Clone, Copy)]
struct Cost {
    /// Of the server's CPU, for each call.
    micros: f64,
    rate: f64,
}

impl Bench {
    async fn load(&self, (server, calls): Entrant<'_>, pace: Pace, connections: usize) -> Fallible<Outcome> {
        let verifies = [&self.floor, &self.batching_floor].iter().all(|floor| !std::ptr::eq(server, *floor));
        let plan = Plan { pace, duration: self.args.round, verifies, shows_progress: false };
        drive(&connect(&server.target, calls, connections).await?, calls, plan).await?.flawless()
    }

    /// They take turns, so that a change in the machine's speed touches all.
    async fn costs<const N: usize>(
        &self,
        entrants: [Entrant<'_>; N],
        connections: usize,
        streams: usize,
    ) -> Fallible<[Cost; N]> {
        let mut all = entrants.map(|_| (Vec::new(), Vec::new()));
        for _ in 0..self.args.rounds {
            for (entrant, (micros, rates)) in entrants.iter().zip(&mut all) {
                let before = entrant.0.cpu_time()?;
                let outcome = self.load(*entrant, Pace::Closed { streams }, connections).await?;
                micros.push((entrant.0.cpu_time()? - before).as_secs_f64() * 1e6 / outcome.latencies.len() as f64);
                rates.push(outcome.rate());
            }
        }
        Ok(all.map(|(micros, rates)| Cost { micros: median(micros), rate: median(rates) }))
    }

    pub(super) async fn checks(&self) -> Fallible<bool> {
        let batches = Calls::batch(self.scenario, 100, false);
        let [ours, plain, batching] = [&self.pdp, &self.floor, &self.batching_floor].map(|it| (it, &self.checks));
        let [pdp, floor, batching, batch] =
            self.costs([ours, plain, batching, (&self.pdp, &batches)], CONNECTIONS, STREAMS).await?;
        let alone = self.costs([ours, plain], CONNECTIONS * STREAMS, 1).await?.map(|cost| cost.micros);
        let decisions = [batch.rate * 100.0, floor.rate];
        Ok(row("CPU for a Check: pdp / floor", "µs", [pdp.micros, floor.micros], Target::AtMost(1.2))
            & row("The same, with one call at a time on 64 connections", "µs", alone, Target::AtMost(1.2))
            & row("CPU for a Check: pdp / batching floor", "µs", [pdp.micros, batching.micros], Target::AtMost(1.1))
            & row("Checks a second: pdp / floor", "", [pdp.rate, floor.rate], Target::None)
            & row("Decisions a second: batches of 100 / the floor's Checks", "", decisions, Target::AtLeast(15.0)))
    }

    pub(super) async fn latency(&self) -> Fallible<bool> {
        let Some((server, calls)) = &self.cerbos else { return Ok(true) };
        let entrants = [(&self.pdp, &self.checks), (server, calls)];
        let [pdp, cerbos] = self.costs(entrants, CONNECTIONS, STREAMS).await?;
        let (rate, mut tails) = (cerbos.rate / 2.0, [Vec::new(), Vec::new()]);
        for _ in 0..self.args.rounds {
            for (entrant, tails) in entrants.iter().zip(&mut tails) {
                tails.push(self.load(*entrant, Pace::Fixed { rate }, CONNECTIONS).await?.micros_at(99.0));
            }
        }
        Ok(row("CPU for a Check: Cerbos / pdp", "µs", [cerbos.micros, pdp.micros], Target::AtLeast(30.0))
            & row(
                &format!("p99 at half of Cerbos's top rate ({rate:.0} a second): pdp / Cerbos"),
                "µs",
                tails.map(median),
                Target::AtMost(0.2),
            ))
    }

    pub(super) async fn ext_authz(&self) -> Fallible<bool> {
        let calls = Calls::ext_authz(self.scenario, Some(&self.issuer))?;
        answers_all(&self.pdp, &calls).await?;
        let entrants = [&self.pdp, &self.floor, &self.batching_floor].map(|server| (server, &calls));
        let [pdp, floor, batching] = self.costs(entrants, CONNECTIONS, STREAMS).await?.map(|cost| cost.micros);
        Ok(row("CPU for ext_authz with a cached token: pdp / floor", "µs", [pdp, floor], Target::AtMost(1.2))
            & row("CPU for ext_authz: pdp / batching floor", "µs", [pdp, batching], Target::None))
    }

    pub(super) async fn filters(&self) -> Fallible<bool> {
        let [small, large] = [10_000, 100_000].map(|size| Calls::filter(self.scenario, size));
        let costs = self.costs([(&self.pdp, &small), (&self.floor, &small), (&self.pdp, &large)], 1, 2).await?;
        let [pdp, floor, large] = costs.map(|cost| cost.micros / 1000.0);
        Ok(row("CPU for a Filter of 10,000: pdp / decoding only", "ms", [pdp, floor], Target::AtMost(1.1))
            & row(
                "CPU for a Filter: of 100,000 / of 10,000",
                "ms",
                [large, pdp],
                Target::AtMost(super::growth::LINEAR),
            ))
    }

    pub(super) async fn curves(&self) -> Fallible<Vec<Series>> {
        let others = self.cerbos.iter().map(|(server, calls)| ("Cerbos", (server, calls)));
        let mut all = Vec::new();
        for (name, entrant) in
            [("pdp", (&self.pdp, &self.checks)), ("floor", (&self.floor, &self.checks))].into_iter().chain(others)
        {
            let (top, mut points) =
                (self.load(entrant, Pace::Closed { streams: STREAMS }, CONNECTIONS).await?.rate(), Vec::new());
            let low = [400.0, 2000.0].into_iter().filter(|rate| *rate < top / 20.0);
            for rate in low.chain(SHARES.map(|share| share * top)) {
                // Past what a server or the sender can keep up with, calls are shed and the curve ends.
                let Ok(outcome) = self.load(entrant, Pace::Fixed { rate }, CONNECTIONS).await else { break };
                points.push([rate, outcome.micros_at(50.0), outcome.micros_at(99.0)]);
                eprintln!(
                    "{name} at {rate:.0} a second: median {} µs, p99 {} µs",
                    outcome.micros_at(50.0),
                    outcome.micros_at(99.0)
                );
            }
            all.push((name, points));
        }
        Ok(all)
    }
}
