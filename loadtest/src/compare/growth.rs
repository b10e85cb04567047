//! What grows with the size of the set: memory, starting, and making a change.

use std::time::Instant;

use pdp_proto::v1;

use super::{Bench, Target, row};
use crate::{
    Fallible,
    calls::CHECK,
    median,
    servers::Server,
    store::{self, Store, churn},
};

/// What counts as linear for ten times the size. The excess allows for the processor's caches.
pub(super) const LINEAR: f64 = 13.0;
const CHANGES: usize = 51;

/// One size of set.
struct Size {
    start_up: f64,
    memory: f64,
    through_server: f64,
    directly: f64,
}

impl Bench {
    /// `memory` is pdp's under load.
    pub(super) async fn growth(&self, memory: f64) -> Fallible<bool> {
        let policies = self.args.scenario.policies;
        let (small, usual, large) =
            (self.size(100).await?, self.size(policies).await?, self.size(policies * 10).await?);
        let mut met = true;
        if let Some((cerbos, _)) = &self.cerbos {
            let all = self.store.folder.path().join("all.yaml").display().to_string();
            let from_files =
                self.store.serve(self.core, &["--policies", &all], &self.checks).await?.start_up.as_secs_f64();
            let theirs = cerbos.start_up.as_secs_f64();
            met &= row("Memory after load: pdp / Cerbos", "MiB", [memory, cerbos.memory()?], Target::AtMost(0.25));
            met &= row("Start to ready, from Redis: pdp / Cerbos", "s", [usual.start_up, theirs], Target::AtMost(0.1));
            met &= row("Start to ready, from files: pdp / Cerbos", "s", [from_files, theirs], Target::AtMost(0.1));
        }
        let (many, few) = (policies * 10, 100);
        met &= row(
            &format!("Memory when ready: {many} / {policies} policies"),
            "MiB",
            [large.memory, usual.memory],
            Target::AtMost(LINEAR),
        );
        met &= row(
            &format!("Start to ready: {many} / {policies} policies"),
            "s",
            [large.start_up, usual.start_up],
            Target::AtMost(LINEAR),
        );
        let change =
            |how| format!("One change by `apply --{how}`, until a replica enforces it: {many} / {few} policies");
        met &= row(&change("server"), "ms", [large.through_server, small.through_server], Target::AtMost(2.0));
        met &= row(&change("redis"), "ms", [large.directly, small.directly], Target::AtMost(5.0));
        Ok(met)
    }

    async fn size(&self, policies: usize) -> Fallible<Size> {
        let store = Store::start(&self.args.pdp(), self.args.scenario.with_policies(policies)).await?;
        let (writer, replica) = (
            store.serve(self.core, &["--admin"], &self.checks).await?,
            store.serve(self.core, &[], &self.checks).await?,
        );
        let (memory, admin) = (replica.memory()?, store.admin(&writer, "Apply").await?);
        let (mut through_server, mut directly) = (Vec::new(), Vec::new());
        for round in 0..CHANGES {
            let started = Instant::now();
            enforces(&replica, round, store::apply(&admin, churn("churn", round)).await?).await?;
            through_server.push(started.elapsed().as_secs_f64() * 1000.0);
        }
        for round in CHANGES..2 * CHANGES {
            let started = Instant::now();
            store.apply_directly("churn", &churn("churn", round))?;
            enforces(&replica, round, String::new()).await?;
            directly.push(started.elapsed().as_secs_f64() * 1000.0);
        }
        let start_up = (writer.start_up + replica.start_up).as_secs_f64() / 2.0;
        Ok(Size { start_up, memory, through_server: median(through_server), directly: median(directly) })
    }
}

/// Returns once the replica grants what this round's policy does.
async fn enforces(replica: &Server, round: usize, min_revision: String) -> Fallible<()> {
    let principal = Some(v1::Principal { username: "churn".to_owned(), ..Default::default() });
    let resource = Some(pdp_filter::Resource::new("t", "n").into());
    let request =
        v1::CheckRequest { principal, action: format!("round-{round}"), resource, min_revision, ..Default::default() };
    let (connection, started) = (replica.target.connect(CHECK).await?, Instant::now());
    while connection.ask::<v1::CheckResponse>(&request).await?.decision() != v1::Decision::Allow {
        if !request.min_revision.is_empty() || started.elapsed().as_secs() > 10 {
            return Err(format!("the replica does not enforce change {round}").into());
        }
    }
    Ok(())
}
