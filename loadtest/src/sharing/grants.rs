//! Making grants in a store that has many, and what each takes of a server's memory.

use std::{cell::Cell, rc::Rc, time::Instant};

use pdp_proto::v1;
use serde_json::json;
use tokio::task::JoinSet;

use super::{Args, document, grant, grant_request, reading, shot};
use crate::{
    Fallible,
    calls::Calls,
    measure::{Target, row},
    median,
    scenario::native,
    wire::Connection,
};

const CALLERS: usize = 32;
const USERS: usize = 50_000;

/// Grants a second. `made` numbers them, so that each is new.
async fn rate(args: &Args, admin: &Rc<Connection>, callers: usize, made: &Rc<Cell<usize>>) -> Fallible<f64> {
    let (start, before, round, mut all) = (Instant::now(), made.get(), args.round, JoinSet::new());
    for (admin, made) in std::iter::repeat_n((admin.clone(), made.clone()), callers) {
        all.spawn_local(async move {
            while start.elapsed() < round {
                let number = made.replace(made.get() + 1);
                let request = grant_request(format!("user{}", number % USERS), format!("doc{number}"));
                if admin.ask::<v1::SetGrantResponse>(&request).await?.result.is_none_or(|it| it.created.len() != 1) {
                    return Err("a grant made no binding".into());
                }
            }
            Ok(())
        });
    }
    all.join_all().await.into_iter().collect::<Fallible<()>>()?;
    Ok((made.get() - before) as f64 / start.elapsed().as_secs_f64())
}

pub(super) async fn run(args: &Args) -> Fallible<bool> {
    let stored = |count: usize| {
        let grants =
            (0..count).map(|it| grant(("user", &format!("user{}", it % USERS)), ("documents", &format!("doc{it}"))));
        // The caller is an application that holds what it grants, and has that checked each time.
        let denial = json!({"effect": "Deny", "subjects": {"users": ["admin"]}, "actions": ["authority:escalate"]});
        let holding = json!({"role": "reader", "subjects": {"users": ["admin"]}});
        args.store(
            grants.chain([native("Policy", "no-escalation", denial), native("RoleBinding", "application", holding)]),
        )
    };
    let calls = Calls::of_checks([shot(&reading("user0", &[], document("doc0", "")), true)].into_iter());
    let bare = stored(1).await?.serve(None, &["--admin"], &calls).await?.memory()?;
    let store = stored(args.grants).await?;
    let server = store.serve(None, &["--admin"], &calls).await?;
    let bytes = (server.memory()? - bare) * f64::from(1 << 20) / args.grants as f64;
    let is_small = row(
        &format!("Memory for each of {} bindings / the limit", args.grants),
        "bytes",
        [bytes, 600.0],
        Target::AtMost(1.0),
    );

    let (admin, made) = (Rc::new(store.admin(&server, "SetGrant").await?), Rc::new(Cell::new(args.grants)));
    let (mut alone, mut together, mut by_redis) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..args.rounds {
        let [scripts, micros] = store.scripts()?;
        alone.push(rate(args, &admin, 1, &made).await?);
        let after = store.scripts()?;
        by_redis.push((after[0] - scripts) / (after[1] - micros) * 1e6);
        together.push(rate(args, &admin, CALLERS, &made).await?);
    }
    let [alone, together, by_redis] = [alone, together, by_redis].map(median);
    let what = format!("Grants a second with {} stored: from {CALLERS} callers", args.grants);
    // Either will do.
    let is_quick = row(&format!("{what} / from one"), "", [together, alone], Target::AtLeast(20.0))
        | row("Or: the same / the single commits that Redis could run", "", [together, by_redis], Target::AtLeast(0.5));
    Ok(is_small & is_quick)
}
