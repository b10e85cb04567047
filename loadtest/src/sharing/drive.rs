//! Documents under five levels of folders, and users in three levels of groups.

use std::{iter::successors, rc::Rc, time::Duration};

use pdp_proto::v1;
use serde_json::{Value, json};
use tokio::{task::JoinSet, time::Instant};

use super::{Args, LOAD_CORE, Site, document, grant, grant_request, reading, shot, spicedb};
use crate::{
    Fallible,
    calls::Calls,
    measure::{Target, cost, row},
    median,
    scenario::native,
};

/// How many there are at each level, from the top.
const FOLDERS: [usize; 5] = [4, 16, 60, 200, 720];
const GROUPS: [usize; 3] = [5, 25, 100];
const USERS: usize = 500;
const GRANTS: usize = 2000;
const QUESTIONS: usize = 1000;
const WRITES_PER_SECOND: u32 = 200;

/// Each link is a name and what it is directly in.
pub(super) struct Drive {
    pub(super) folders: Vec<(String, String)>,
    pub(super) groups: Vec<(String, String)>,
    pub(super) users: Vec<(String, String)>,
    /// `user` or `group`, their name, and a folder.
    pub(super) grants: Vec<(&'static str, String, String)>,
    pub(super) questions: Vec<Question>,
}

pub(super) struct Question {
    pub(super) user: String,
    pub(super) document: String,
    pub(super) folder: String,
    pub(super) is_granted: bool,
}

/// The lowest level comes last. What is at the top is in `""`.
fn tree(prefix: &str, levels: &[usize]) -> Vec<(String, String)> {
    let above = [0].iter().chain(levels);
    let link = |level: usize, number: usize, above: usize| {
        let parent = number.checked_rem(above).map(|parent| format!("{prefix}{}-{parent}", level - 1));
        (format!("{prefix}{level}-{number}"), parent.unwrap_or_default())
    };
    let each = (0..).zip(levels.iter().zip(above));
    each.flat_map(|(level, (&count, &above))| (0..count).map(move |number| link(level, number, above))).collect()
}

fn chain<'a>(links: &'a [(String, String)], start: &'a String) -> Vec<&'a String> {
    successors(Some(start), |name| links.iter().find(|link| link.0 == **name).map(|link| &link.1)).collect()
}

impl Drive {
    fn new() -> Option<Self> {
        let (folders, groups, mut dice) = (tree("f", &FOLDERS), tree("g", &GROUPS), fastrand::Rng::with_seed(1));
        let teams = groups.iter().rev().take(*GROUPS.last()?).cycle();
        let users: Vec<_> =
            (0..USERS).zip(teams).map(|(number, team)| (format!("u{number}"), team.0.clone())).collect();
        let mut grants = std::collections::BTreeSet::new();
        while grants.len() < GRANTS {
            let (form, among) = if dice.bool() { ("user", &users) } else { ("group", &groups) };
            grants.insert((form, dice.choice(among)?.0.clone(), dice.choice(&folders)?.0.clone()));
        }
        let lowest = folders.get(folders.len() - FOLDERS.last()?..)?;
        let mut questions = Vec::new();
        while questions.len() < QUESTIONS {
            let ((user, team), (folder, _)) = (dice.choice(&users)?, dice.choice(lowest)?);
            let (theirs, above) = (chain(&groups, team), chain(&folders, folder));
            let is_granted =
                grants.iter().any(|(_, who, on)| above.contains(&on) && (who == user || theirs.contains(&who)));
            // Every other one is granted.
            if is_granted == questions.len().is_multiple_of(2) {
                let (user, folder, document) = (user.clone(), folder.clone(), format!("d{}", questions.len()));
                questions.push(Question { user, document, folder, is_granted });
            }
        }
        Some(Self { folders, groups, users, grants: grants.into_iter().collect(), questions })
    }

    fn documents(&self) -> impl Iterator<Item = Value> {
        let folder = |(name, parent): &(String, String)| {
            native("Resource", name, json!({"type": "folders", "fields": {"folder": parent}}))
        };
        let groups = self.groups.iter().filter(|(_, parent)| !parent.is_empty());
        let groups = groups.map(|(name, parent)| native("Group", name, json!({"memberOf": [parent]})));
        let users = self.users.iter().map(|(name, team)| native("User", name, json!({"groups": [team]})));
        let grants = self.grants.iter().map(|(form, who, folder)| grant((form, who), ("folders", folder)));
        self.folders.iter().map(folder).chain(groups).chain(users).chain(grants)
    }

    fn calls(&self, all_are_granted: bool) -> Rc<Calls> {
        let each = |it: &Question| {
            shot(&reading(&it.user, &[], document(&it.document, &it.folder)), it.is_granted || all_are_granted)
        };
        Calls::of_checks(self.questions.iter().map(each))
    }
}

pub(super) async fn run(args: &Args) -> Fallible<bool> {
    let drive = Drive::new().ok_or("the drive is empty")?;
    let for_all = native("RoleBinding", "all", json!({"role": "reader", "subjects": {"authenticated": true}}));
    let (nested, plain) = (
        args.site(drive.documents(), drive.calls(false)).await?,
        args.site([for_all].into_iter(), drive.calls(true)).await?,
    );
    let costs @ [ours, _] = args.costs([&nested, &plain]).await?;
    let mut met =
        row("CPU for a Check: through 5 levels of folders and 3 of groups / plain", "µs", costs, Target::AtMost(1.3));
    if let Some((program, arguments)) = args.spicedb.split_first() {
        let theirs = spicedb::cost(program, arguments, &drive, args.rounds)?;
        met &= row("CPU for that Check: SpiceDB / pdp", "µs", [theirs, ours], Target::AtLeast(50.0));
    }
    let [busy, elsewhere, quiet] = under_writes(args, [&nested, &plain]).await?;
    let what = format!("CPU for that Check: with {WRITES_PER_SECOND} unrelated grants a second");
    Ok(met
        & row(&format!("{what} / with those going to another store"), "µs", [busy, elsewhere], Target::AtMost(1.2))
        & row("The same / with none, so that the sender has its core to itself", "µs", [busy, quiet], Target::None))
}

/// The cost of the first site's Check while grants go to its store, while they go to the second's, and with none. Making them takes
/// time from the sender, whose calls then come in smaller groups and cost more.
async fn under_writes(args: &Args, sites @ [site, _]: [&Site; 2]) -> Fallible<[f64; 3]> {
    let (mut writers, mut numbers, mut quiet) = (Vec::new(), 0.., Vec::new());
    for Site { store, calls, .. } in sites {
        let writer = store.serve(Some(LOAD_CORE), &["--admin"], calls).await?;
        writers.push((Rc::new(store.admin(&writer, "SetGrant").await?), writer));
    }
    let mut busy = [Vec::new(), Vec::new()];
    for _ in 0..args.rounds {
        for ((admin, _), costs) in writers.iter().zip(&mut busy) {
            let (start, mut writes) = (Instant::now(), JoinSet::new());
            let times =
                (0..).map(|turn| Duration::from_secs(turn) / WRITES_PER_SECOND).take_while(|at| *at < args.round);
            for (at, number) in times.zip(&mut numbers) {
                let (admin, request) =
                    (admin.clone(), grant_request(format!("guest{number}"), format!("other{number}")));
                writes.spawn_local(async move {
                    tokio::time::sleep_until(start + at).await;
                    admin.ask::<v1::SetGrantResponse>(&request).await.map(drop)
                });
            }
            costs.push(cost(&site.server, &site.calls, args.round).await?);
            writes.join_all().await.into_iter().collect::<Fallible<()>>()?;
            if start.elapsed() > args.round.mul_f64(1.25) {
                return Err("the grants did not keep their pace".into());
            }
        }
        quiet.push(cost(&site.server, &site.calls, args.round).await?);
    }
    let [own, elsewhere] = busy;
    Ok([own, elsewhere, quiet].map(median))
}
