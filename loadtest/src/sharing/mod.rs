//! Whether a Check and a grant stay cheap as more is shared. Servers have one core, and the load has the other.

mod drive;
mod flat;
mod grants;
mod spicedb;

use std::{path::PathBuf, rc::Rc, time::Duration};

use pdp_engine::Decision;
use pdp_filter::Resource;
use pdp_proto::v1;
use serde_json::{Value, json};

use crate::{
    Fallible,
    calls::{Calls, Shot, number},
    duration,
    measure::{HEADING, answers_all, cost, pin_to},
    median,
    run::positive,
    scenario::native,
    servers::Server,
    store::{self, Store},
    wire::framed,
};

const SERVER_CORE: usize = 0;
const LOAD_CORE: usize = 1;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    Grants,
    Flat,
    Drive,
}

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A command that hosts SpiceDB, as loadtest/spicedb.py does; without it, that row is left out
    #[arg(long, value_name = "WORD", num_args = 1..)]
    spicedb: Vec<PathBuf>,
    /// The server's program [default: the pdp beside this one]
    #[arg(long, value_name = "FILE")]
    pdp: Option<PathBuf>,
    /// Measure only this; repeat the flag for more
    #[arg(long, value_enum)]
    only: Vec<Part>,
    /// How long each measurement lasts
    #[arg(long, default_value = "1s", value_parser = duration)]
    round: Duration,
    /// How often the servers take turns; the median counts
    #[arg(long, default_value_t = 5, value_parser = positive())]
    rounds: usize,
    /// How many grants are stored while more are made
    #[arg(long, default_value_t = 1_000_000, value_parser = positive())]
    grants: usize,
}

pub(crate) async fn run(args: Args) -> Fallible<bool> {
    let (is_wanted, mut met) = (|part| args.only.is_empty() || args.only.contains(&part), true);
    println!("{HEADING}");
    // Here the server, Redis and the callers share all the cores.
    if is_wanted(Part::Grants) {
        met &= grants::run(&args).await?;
    }
    pin_to(LOAD_CORE)?;
    if is_wanted(Part::Flat) {
        met &= flat::run(&args).await?;
    }
    if is_wanted(Part::Drive) {
        met &= drive::run(&args).await?;
    }
    Ok(met)
}

/// A server, its store, and the questions for it.
struct Site {
    server: Server,
    store: Store,
    calls: Rc<Calls>,
}

impl Args {
    /// Besides these documents it has the role `reader`, and documents in folders.
    async fn store(&self, documents: impl Iterator<Item = Value>) -> Fallible<Store> {
        let fields = json!({"fields": {"folder": {"type": "string", "parent": "folders"}}});
        let types = ["folders", "documents"].map(|name| native("ResourceType", name, fields.clone()));
        let all = documents.chain(types).chain([native("Role", "reader", json!({"rules": [{"actions": ["read"]}]}))]);
        let text: String = all.map(|document| format!("---\n{document}\n")).collect();
        Store::holding(&self.pdp.clone().unwrap_or_else(store::default_pdp), &text).await
    }

    async fn site(&self, documents: impl Iterator<Item = Value>, calls: Rc<Calls>) -> Fallible<Site> {
        let store = self.store(documents).await?;
        let server = store.serve(Some(SERVER_CORE), &[], &calls).await?;
        answers_all(&server, &calls).await?;
        Ok(Site { server, store, calls })
    }

    /// They take turns, so that a change in the machine's speed touches both.
    async fn costs(&self, sites: [&Site; 2]) -> Fallible<[f64; 2]> {
        let mut costs = [Vec::new(), Vec::new()];
        for _ in 0..self.rounds {
            for (site, costs) in sites.iter().zip(&mut costs) {
                costs.push(cost(&site.server, &site.calls, self.round).await?);
            }
        }
        Ok(costs.map(median))
    }
}

fn reading(user: &str, groups: &[&str], resource: Resource) -> v1::CheckRequest {
    let groups = groups.iter().map(|group| (*group).to_owned()).collect();
    let principal = Some(v1::Principal { username: user.to_owned(), groups, ..Default::default() });
    v1::CheckRequest { principal, action: "read".to_owned(), resource: Some(resource.into()), ..Default::default() }
}

fn shot(request: &v1::CheckRequest, is_granted: bool) -> Shot {
    Shot { request: framed(request), expected: vec![number(if is_granted { Decision::Allow } else { Decision::Deny })] }
}

fn document(name: &str, folder: &str) -> Resource {
    Resource {
        fields: [("folder".to_owned(), folder.into())].into_iter().collect(),
        ..Resource::new("documents", name)
    }
}

/// As SetGrant makes it. `form` is `user` or `group`.
fn grant((form, who): (&str, &str), (r#type, name): (&str, &str)) -> Value {
    let (subjects, resources) = (json!({format!("{form}s"): [who]}), json!([{"type": r#type, "name": name}]));
    let spec = json!({"role": "reader", "subjects": subjects, "scope": {"resources": resources}});
    native("RoleBinding", &format!("grant:reader:{form}:{who}:{type}:{name}"), spec)
}

fn grant_request(user: String, document: String) -> v1::SetGrantRequest {
    let resource = Some(v1::ResourceName { r#type: "documents".to_owned(), name: document });
    let subject = Some(v1::set_grant_request::Subject::User(user));
    v1::SetGrantRequest { role: "reader".to_owned(), subject, resource, ..Default::default() }
}
