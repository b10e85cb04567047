//! `pdp diff`.

use std::{collections::BTreeMap, path::PathBuf};

use pdp_engine::{Compilation, Compiled, Id, Snapshot};
use pdp_proto::v1;

use super::{
    documents, replay,
    report::{self, FailOn},
    target::TargetArgs,
};
use crate::{
    cli::{
        Failure, Finished, block_on,
        output::{self, Format},
        policies,
    },
    frontends::admin::{self, BundleKeys},
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The new documents: files or folders; - is standard input
    #[arg(short, long, value_name = "PATH", num_args = 1.., required = true)]
    file: Vec<PathBuf>,
    /// Compare with the set in these files or folders, and not with a store; the new documents are then the whole new set
    #[arg(long, value_name = "PATH", num_args = 1.., conflicts_with_all = ["redis", "server"])]
    policies: Vec<PathBuf>,
    /// With a store, take the new documents as the whole new set, as `apply --prune` does
    #[arg(long)]
    prune: bool,
    /// With a store, apply them as this owner's, as `apply --owner` does
    #[arg(long, value_name = "NAME", value_parser = crate::flags::name)]
    owner: Option<String>,
    /// Also answer these requests with both versions: Check requests or a decision log, one JSON object to a line
    #[arg(long, value_name = "FILE")]
    requests: Option<PathBuf>,
    /// Exit with 1 in this case
    #[arg(long, value_name = "CASE", value_enum, default_value_t = FailOn::Widening)]
    fail_on: FailOn,
    #[command(flatten)]
    target: TargetArgs,
}

pub(crate) fn run(args: &Args, format: Format) -> Finished {
    let (requests, descriptions) = args.requests.as_deref().map(replay::read).transpose()?.unwrap_or_default();
    if matches!(args.fail_on, FailOn::Flip) && requests.is_empty() {
        return Err("--fail-on flip needs --requests".to_owned().into());
    }
    let result = if args.policies.is_empty() {
        block_on(async {
            let target = args.target.open(BundleKeys::default())?;
            target.check_knows(args.owner.as_deref()).await?;
            let request = v1::PreviewRequest {
                files: documents::read(&args.file, &target)?,
                prune: args.prune,
                owner: args.owner.clone().unwrap_or_default(),
                requests,
                ..Default::default()
            };
            Ok(target.call(request).await?.result.unwrap_or_default())
        })?
    } else {
        between_files(args, &requests)?
    };
    if format == Format::Text {
        output::print(&report::text(&result, &descriptions))?;
    } else {
        output::print_json(&report::to_json(&result, true)?.into())?;
    }
    Ok(result.impact.is_some_and(|impact| args.fail_on.passes(&impact)))
}

fn between_files(args: &Args, requests: &[v1::RecordedRequest]) -> Result<v1::ChangeResult, Failure> {
    let compile = |paths| {
        Ok::<_, Failure>(policies::compile(paths, Compilation::keeping_sources())?.finish(jiff::Timestamp::now()))
    };
    let (old, new) = (compile(&args.policies)?.map_err(Failure::Unusable)?, compile(&args.file)??);
    let [was, is] = [&old, &new].map(|set| Snapshot::new(set.documents()));
    let impact = admin::compare([&was, &is], &was.impact_with_holders(&is, jiff::Timestamp::now()), requests);

    let sources = |set: &Compiled| -> BTreeMap<Id, String> {
        set.entries.iter().map(|it| (it.document.id().clone(), it.source.clone())).collect()
    };
    let (before, after) = (sources(&old), sources(&new));
    let mut result = v1::ChangeResult { warnings: admin::warnings(new.warnings.iter()), ..Default::default() };
    for (id, source) in &after {
        match before.get(id) {
            None => result.created.push(admin::name_to_wire(id)),
            Some(earlier) if earlier != source => result.updated.push(admin::name_to_wire(id)),
            Some(_) => result.unchanged += 1,
        }
    }
    result.deleted = before.keys().filter(|id| !after.contains_key(id)).map(admin::name_to_wire).collect();
    Ok(v1::ChangeResult { impact: Some(impact.map_err(|status| status.message().to_owned())?), ..result })
}
