//! What every write takes and prints.

use pdp_proto::{json, v1};
use serde_json::{Value, json};

use super::target::TargetArgs;
use crate::cli::{
    Failure, Finished,
    output::{self, Format, count, table},
};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct WriteArgs {
    /// Check the change and show who would gain and lose what, but write nothing
    #[arg(long)]
    pub(super) dry_run: bool,
    /// In a dry run, exit with 1 in this case
    #[arg(long, value_name = "CASE", value_enum, default_value_t = FailOn::Never, requires = "dry_run")]
    fail_on: FailOn,
    /// Write only if the store is still at this revision
    #[arg(long, value_name = "REVISION")]
    if_revision: Option<String>,
    #[command(flatten)]
    pub(super) target: TargetArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum FailOn {
    /// Someone gains access, or may
    Widening,
    /// Someone gains or loses access, or may
    Change,
    /// The answer to a recorded request differs
    Flip,
    /// In no case
    Never,
}

impl FailOn {
    pub(super) fn passes(self, impact: &v1::Impact) -> bool {
        match self {
            Self::Widening => !impact.widens,
            Self::Change => impact.shifts.is_empty(),
            Self::Flip => impact.flips.is_empty(),
            Self::Never => true,
        }
    }
}

impl WriteArgs {
    pub(super) fn options(&self) -> Option<v1::WriteOptions> {
        Some(v1::WriteOptions { if_revision: self.if_revision.clone().unwrap_or_default(), dry_run: self.dry_run })
    }

    pub(super) fn ending(&self, result: &v1::ChangeResult) -> String {
        if self.dry_run { "dry run, nothing written".to_owned() } else { format!("revision {}", result.revision) }
    }

    pub(super) fn report(&self, result: Option<v1::ChangeResult>, format: Format) -> Finished {
        self.report_with(result, "", format)
    }

    /// In text, a new API key is all that goes to standard output, so that it can be redirected.
    pub(super) fn report_with(&self, result: Option<v1::ChangeResult>, api_key: &str, format: Format) -> Finished {
        let result = result.unwrap_or_default();
        let end = self.ending(&result);
        if format != Format::Text {
            let mut report = to_json(&result, self.dry_run)?;
            report.extend((!api_key.is_empty()).then(|| ("apiKey".to_owned(), api_key.into())));
            output::print_json(&report.into())?;
        } else if api_key.is_empty() {
            output::print(&format!("{}; {end}", text(&result, &[])))?;
        } else {
            output::complain(&format!("{}; {end}\nthe new key, which cannot be shown again:", text(&result, &[])));
            output::print(api_key)?;
        }
        Ok(result.impact.is_none_or(|impact| self.fail_on.passes(&impact)))
    }
}

pub(super) fn named(ids: &[v1::DocumentName]) -> Value {
    ids.iter().map(|id| json!({"kind": id.kind, "name": id.name})).collect()
}

pub(super) fn to_json(result: &v1::ChangeResult, dry_run: bool) -> Result<serde_json::Map<String, Value>, Failure> {
    let warning = |v1::Warning { message, help, file, line, column, .. }: &v1::Warning| {
        let (file, (line, column)) = (Some(file).filter(|_| *line > 0), (*line > 0).then_some((line, column)).unzip());
        json!({"severity": "warning", "message": message, "help": help, "file": file, "line": line, "column": column})
    };
    let mut report = serde_json::Map::from_iter(
        [
            ("revision", json!(Some(&result.revision).filter(|revision| !revision.is_empty()))),
            ("dryRun", dry_run.into()),
            ("created", named(&result.created)),
            ("updated", named(&result.updated)),
            ("deleted", named(&result.deleted)),
            ("lifted", named(&result.lifted)),
            ("unchanged", result.unchanged.into()),
            ("diagnostics", result.warnings.iter().map(warning).collect()),
        ]
        .map(|(key, value)| (key.to_owned(), value)),
    );
    if let Some(impact) = &result.impact {
        report.extend([("widens".to_owned(), impact.widens.into()), ("impact".to_owned(), json::to_value(impact)?)]);
    }
    Ok(report)
}

/// It prints the warnings, and returns the rest. `requests` describes each recorded request.
pub(super) fn text(result: &v1::ChangeResult, requests: &[String]) -> String {
    result.warnings.iter().for_each(|warning| output::complain(&format!("{}\n", warning.rendered)));
    let changes = [("created", &result.created), ("updated", &result.updated), ("deleted", &result.deleted)];
    let rows = changes
        .iter()
        .flat_map(|(what, ids)| ids.iter().map(|id| [(*what).to_owned(), id.kind.clone(), id.name.clone()]));
    let lift = |id: &v1::DocumentName| match id.kind.as_str() {
        "Tenant" => "is no longer suspended",
        "User" => "is no longer disabled",
        "Client" => "has lost the keys that `client rotate` set",
        _ => "no longer revokes what it did",
    };
    let lifts = result.lifted.iter().map(|id| [format!("lifted: {} {} {}", id.kind, id.name, lift(id))]);
    let totals = changes.map(|(what, ids)| format!("{} {what}", ids.len())).join(", ");
    let impact = result.impact.as_ref().map(|it| impact(it, requests)).unwrap_or_default();
    format!("{}{}{impact}{totals}, {} unchanged", table("", rows), table("", lifts), result.unchanged)
}

pub(super) fn shifts(all: &[v1::AccessShift]) -> String {
    let lines = all.iter().flat_map(|shift| {
        let via: Vec<String> = shift.via.iter().map(|id| format!("{} {}", id.kind, id.name)).collect();
        [
            [format!("{} {}", if shift.gain { "+" } else { "-" }, shift.summary)],
            [format!("    through {}", via.join(", "))],
        ]
    });
    table("", lines)
}

fn impact(impact: &v1::Impact, requests: &[String]) -> String {
    let mut text = format!("\n{}", shifts(&impact.shifts));
    if impact.omitted > 0 {
        text += &format!("and {} more\n", impact.omitted);
    }
    if !requests.is_empty() {
        let decision = |answer: &Option<v1::CheckResponse>| {
            answer.as_ref().map_or("", |answer| crate::frontends::api::decision_word(answer.decision()))
        };
        let flips = impact.flips.iter().map(|flip| {
            let request = requests.get(flip.index as usize).cloned().unwrap_or_default();
            [format!("{} -> {}", decision(&flip.before), decision(&flip.after)), request]
        });
        text += &format!(
            "\n{} of {} flip\n{}",
            impact.flips.len(),
            count(requests.len(), "recorded request"),
            table("  ", flips)
        );
    }
    let verdict = match (impact.widens, impact.shifts.is_empty()) {
        (true, _) => "access widens, or may",
        (false, false) => "access only narrows",
        (false, true) => "nobody's access changes",
    };
    format!("{}{verdict}\n", if impact.shifts.is_empty() && requests.is_empty() { String::new() } else { text + "\n" })
}
