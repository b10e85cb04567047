//! `pdp apply --in-parts`.

use std::time::{Duration, Instant};

use pdp_engine::Compilation;
use pdp_store::{
    owner::Claim,
    redis::{InParts, Progress, audit::Author},
};

use super::documents::ApplyArgs;
use crate::{
    cli::{
        Finished, block_on,
        output::{self, Format},
        policies,
    },
    frontends::admin,
};

const BETWEEN_REPORTS: Duration = Duration::from_secs(1);

pub(super) fn apply(args: &ApplyArgs, format: Format) -> Finished {
    let (target, options) = (&args.write.target, args.write.options().unwrap_or_default());
    let if_revision = Some(&options.if_revision).filter(|text| !text.is_empty()).map(|text| text.parse());
    let change = InParts {
        claim: Claim { owner: args.owner.as_deref(), force: args.force },
        prune: args.prune,
        author: &Author::new(&target.actor()),
        if_revision: if_revision.transpose().map_err(|cause| format!("--if-revision {cause}"))?,
        dry_run: options.dry_run,
    };
    let put = policies::compile(&args.file, Compilation::keeping_sources())?;
    if put.is_empty() {
        put.check_files()?;
        return Err("there is no document to apply".to_owned().into());
    }
    let mut last: Option<Instant> = None;
    let report = |Progress { done, steps }| {
        if done == steps || last.is_none_or(|last| last.elapsed() >= BETWEEN_REPORTS) {
            output::complain(&format!("{done} of {} written", output::count(steps, "step")));
            last = Some(Instant::now());
        }
    };
    let applied = block_on(async { Ok(target.store()?.write_in_parts(put, change, report).await?) })?;
    let warnings = admin::warnings(applied.warnings.iter());
    args.write.report(Some(admin::change_result(applied, warnings)), format)
}
