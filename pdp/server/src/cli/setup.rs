//! What helps to get started: `init`, `schema` and `completions`.

use std::{
    fs::{self, File},
    io::Write,
    path::PathBuf,
};

use clap_complete::Shell;
use pdp_engine::Kind;
use serde_json::{Value, json};

use super::{
    Finished,
    output::{self, Format},
};

const STARTER: [(&str, &str); 2] = [
    ("policy.yaml", include_str!("starter/policy.yaml")),
    ("policy-test.yaml", include_str!("starter/policy-test.yaml")),
];

#[derive(clap::Args)]
pub(super) struct InitArgs {
    /// The folder to write them to
    #[arg(default_value = "policies")]
    folder: PathBuf,
}

pub(super) fn init(InitArgs { folder }: &InitArgs, format: Format) -> Finished {
    let paths = STARTER.map(|(name, _)| folder.join(name));
    if let Some(taken) = paths.iter().find(|path| path.symlink_metadata().is_ok()) {
        return Err(format!("{taken:?} exists already; nothing was written").into());
    }
    fs::create_dir_all(folder).map_err(|cause| format!("cannot make the folder {folder:?}: {cause}"))?;
    for (path, (_, text)) in paths.iter().zip(STARTER) {
        let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
        written.map_err(|cause| format!("cannot write {path:?}: {cause}"))?;
    }
    let ([policy, test], folder) = (paths.map(|path| path.display().to_string()), folder.display());
    match format {
        Format::Json | Format::Yaml => output::print_json(&json!({"written": [policy, test]}))?,
        Format::Text => output::print(&format!(
            "wrote {policy} and {test}; try these:\n  pdp test {folder}\n  pdp serve --policies {folder}\n  \
             pdp check --policies {folder} --user sam --group staff --action read --type reports --name plan"
        ))?,
    }
    Ok(true)
}

/// A document of any other kind passes, as it does in a folder of policies.
pub(super) fn schema() -> Finished {
    let (text, texts) =
        (json!({"type": "string"}), json!({"type": "object", "additionalProperties": {"type": "string"}}));
    let case = |kind: &Kind| {
        let stated = json!({"apiVersion": {"const": kind.api_version()}, "kind": {"const": kind.stated()}});
        Some(json!({
            "if": {"properties": stated, "required": ["apiVersion", "kind"]},
            "then": {"properties": {"spec": kind.spec_schema()?}, "required": ["metadata"]},
        }))
    };
    let suggested = |name: fn(Kind) -> &'static str| {
        let names = std::collections::BTreeSet::from_iter(Kind::ALL.iter().copied().map(name));
        json!({"type": "string", "examples": names})
    };
    output::print_json(&json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A pdp document",
        "type": "object",
        "required": ["apiVersion", "kind"],
        "properties": {
            "apiVersion": suggested(Kind::api_version),
            "kind": suggested(Kind::stated),
            "metadata": {"type": "object", "properties": {"name": text, "namespace": text, "labels": texts, "annotations": texts}},
        },
        "allOf": Kind::ALL.iter().filter_map(case).collect::<Value>(),
    }))?;
    Ok(true)
}

#[derive(clap::Args)]
pub(super) struct CompletionsArgs {
    /// The shell to print them for
    shell: Shell,
}

pub(super) fn completions(args: &CompletionsArgs) -> Finished {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::command(), "pdp", &mut script);
    output::print(String::from_utf8_lossy(&script).trim_end())?;
    Ok(true)
}
