//! `pdp recover`.

use std::path::PathBuf;

use pdp_proto::{json, v1};
use pdp_store::{Saved, StateFolder};
use serde_json::{Value, json};

use super::report::{self, WriteArgs};
use crate::{
    cli::{
        Failure, Finished, block_on,
        output::{self, Format, table},
    },
    frontends::admin::BundleKeys,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Write nothing back, and let servers follow the store as it is
    #[arg(long)]
    accept: bool,
    /// Take the set from this state folder of a server, and write to --redis
    #[arg(long, value_name = "FOLDER", requires = "redis")]
    state_dir: Option<PathBuf>,
    #[command(flatten)]
    write: WriteArgs,
}

pub(crate) fn run(args: &Args, format: Format) -> Finished {
    let response = block_on(call(args))?;
    if format == Format::Text {
        output::print(&text(args, &response))?;
    } else {
        let mut report = report::to_json(&response.result.clone().unwrap_or_default(), args.write.dry_run)?;
        let regained = response.regained.iter().map(json::to_value).collect::<Result<Value, _>>()?;
        let more = [
            ("lostRevision", json!(Some(&response.lost_revision).filter(|revision| !revision.is_empty()))),
            ("lost", report::named(&response.lost)),
            ("regained", regained),
            ("conflicts", report::named(&response.conflicts)),
        ];
        report.extend(more.map(|(key, value)| (key.to_owned(), value)));
        output::print_json(&report.into())?;
    }
    Ok(args.accept || response.conflicts.is_empty())
}

async fn call(args: &Args) -> Result<v1::RecoverResponse, Failure> {
    let (flags, keys) = (&args.write.target, BundleKeys::default());
    let target = match flags.server_beside_redis()? {
        Some(server) => match server.held_set().await? {
            Some(own) => flags.open_redis(keys, Some(own))?,
            None => return Ok(v1::RecoverResponse::default()),
        },
        None if let Some(folder) = &args.state_dir => {
            let saved =
                Saved::read(folder).map_err(|cause| format!("cannot use the state folder {folder:?}: {cause}"))?;
            flags.open_redis(keys, Some(saved.ok_or_else(|| format!("{folder:?} holds no saved set"))?.loaded))?
        }
        None if flags.has_redis() && !args.accept => {
            return Err("Redis cannot tell what it has lost; also pass --state-dir FOLDER or --server URL"
                .to_owned()
                .into());
        }
        None => flags.open(keys)?,
    };
    target.call(v1::RecoverRequest { accept: args.accept, options: args.write.options() }).await
}

fn text(args: &Args, response: &v1::RecoverResponse) -> String {
    let Some(result) = &response.result else {
        let earlier =
            args.state_dir.as_ref().map(|folder| folder.join(StateFolder::LOST)).filter(|folder| folder.is_dir());
        let hint = earlier.map(|folder| format!("; for what was lost earlier, pass --state-dir {}", folder.display()));
        return format!("nothing is to be recovered{}", hint.unwrap_or_default());
    };
    let mut text = match response.lost_revision.as_str() {
        "" => String::new(),
        revision => format!("the store has lost revision {revision}\n"),
    };
    if !response.regained.is_empty() {
        text += &format!("without it:\n{}", report::shifts(&response.regained));
    }
    let rows = |what: &str, ids: &[v1::DocumentName]| {
        table("", ids.iter().map(|id| [what.to_owned(), id.kind.clone(), id.name.clone()]))
    };
    let end = args.write.ending(result);
    if args.accept {
        return format!("{text}{}the loss is accepted; {end}", rows("given up", &response.lost));
    }
    if !response.conflicts.is_empty() {
        text += &rows("undecided", &response.conflicts);
        text +=
            "these were changed after the loss too; apply each as it should be, and then run `pdp recover --accept`\n";
    }
    format!("{text}\n{}; {end}", report::text(result, &[]))
}
