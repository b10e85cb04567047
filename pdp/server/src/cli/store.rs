//! `pdp apply`, `pdp get` and `pdp delete`.

use std::path::PathBuf;

use pdp_engine::{Compilation, Entry, Id, Kind, source_to_yaml};
use pdp_store::{
    files,
    redis::{Change, Removal, Store},
};
use serde_json::{Value, json};

use super::{
    Failure, Finished, block_on,
    output::{self, Format, table},
};

#[derive(clap::Args)]
struct RedisArgs {
    /// The store, as redis://[USER:PASSWORD@]HOST:PORT/DB
    #[arg(long, value_name = "URL")]
    redis: String,
    /// What every key starts with
    #[arg(long, value_name = "PREFIX", default_value = "", hide_default_value = true)]
    redis_prefix: String,
}

impl RedisArgs {
    fn store(&self) -> Result<Store, Failure> {
        Ok(Store::new(&self.redis, &self.redis_prefix)?)
    }
}

#[derive(clap::Args)]
struct WriteArgs {
    #[command(flatten)]
    redis: RedisArgs,
    /// Validate and list the changes, but write nothing
    #[arg(long)]
    dry_run: bool,
    /// Who to name in the audit record [default: $USER]
    #[arg(long, value_name = "NAME")]
    actor: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct ApplyArgs {
    /// Files or folders; - is standard input
    #[arg(short, long, value_name = "PATH", num_args = 1.., required = true)]
    file: Vec<PathBuf>,
    /// Also remove every stored document that is not in the files
    #[arg(long)]
    prune: bool,
    #[command(flatten)]
    write: WriteArgs,
}

pub(super) fn apply(args: &ApplyArgs, format: Format) -> Finished {
    let put = files::compile(&args.file, Compilation::keeping_sources())?;
    if put.is_empty() {
        output::show_diagnostics(&put.finish(jiff::Timestamp::now())?.warnings);
        return Err(Failure::Other(format!("there is no document to apply in {:?}", args.file)));
    }
    let remove = if args.prune { Removal::AllOthers } else { Removal::These(&[]) };
    block_on(write(&args.write, &args.write.redis.store()?, &put, remove, format))
}

#[derive(clap::Args)]
pub(super) struct GetArgs {
    /// Only documents of this kind
    #[arg(value_parser = kind)]
    kind: Option<Kind>,
    /// Only these, each as NAMESPACE/NAME or NAME
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    redis: RedisArgs,
}

pub(super) fn get(args: &GetArgs, format: Format) -> Finished {
    let stored = block_on(async { Ok(args.redis.store()?.read().await?) })?;
    let entries = match args.kind {
        Some(kind) if !args.names.is_empty() => find(&stored.entries, kind, &args.names)?,
        kind => {
            stored.entries.iter().filter(|entry| kind.is_none_or(|kind| kind == entry.document.id().kind())).collect()
        }
    };
    let sources = entries.iter().map(|entry| entry.source.as_str());
    output::print(&match format {
        Format::Text if args.names.is_empty() => {
            let rows =
                entries.iter().map(|entry| entry.document.id()).map(|id| [id.kind().to_string(), id.to_string()]);
            format!("{}revision {}", table("", rows), stored.revision)
        }
        Format::Text | Format::Yaml => sources.map(source_to_yaml).collect::<Vec<_>>().join("---\n"),
        // The sources go out as they are: parsing them would turn a group called 1.10 into 1.1.
        Format::Json => format!(
            "{{\"apiVersion\":\"v1\",\"kind\":\"List\",\"metadata\":{{\"resourceVersion\":\"{}\"}},\"items\":[\n{}\n]}}",
            stored.revision,
            sources.collect::<Vec<_>>().join(",\n")
        ),
    })?;
    Ok(true)
}

#[derive(clap::Args)]
pub(super) struct DeleteArgs {
    /// The documents' kind
    #[arg(value_parser = kind)]
    kind: Kind,
    /// The documents, each as NAMESPACE/NAME or NAME
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

pub(super) fn delete(args: &DeleteArgs, format: Format) -> Finished {
    block_on(async {
        let store = args.write.redis.store()?;
        let stored = store.read().await?;
        let ids: Vec<Id> =
            find(&stored.entries, args.kind, &args.names)?.iter().map(|entry| entry.document.id().clone()).collect();
        write(&args.write, &store, &Compilation::new(), Removal::These(&ids), format).await
    })
}

async fn write(args: &WriteArgs, store: &Store, put: &Compilation, remove: Removal<'_>, format: Format) -> Finished {
    let actor = args.actor.clone().or_else(|| std::env::var("USER").ok()).unwrap_or_default();
    let applied = store.write(Change { put, remove, actor: &actor, dry_run: args.dry_run }).await?;
    let revision = applied.revision.map(|revision| revision.to_string());
    let changes = [("created", &applied.created), ("updated", &applied.updated), ("deleted", &applied.deleted)];

    if format != Format::Text {
        let named = |ids: &[Id]| {
            ids.iter().map(|id| json!({"kind": id.kind().name(), "name": id.to_string()})).collect::<Value>()
        };
        let [created, updated, deleted] = changes.map(|(_, ids)| named(ids));
        output::print_json(&json!({
            "revision": revision,
            "dryRun": args.dry_run,
            "created": created,
            "updated": updated,
            "deleted": deleted,
            "unchanged": applied.unchanged,
            "diagnostics": output::diagnostics_json(&applied.warnings),
        }))?;
        return Ok(true);
    }
    output::show_diagnostics(&applied.warnings);
    let rows = changes
        .iter()
        .flat_map(|(what, ids)| ids.iter().map(|id| [(*what).to_owned(), id.kind().to_string(), id.to_string()]));
    let totals = changes.map(|(what, ids)| format!("{} {what}", ids.len())).join(", ");
    let end = if args.dry_run {
        "dry run, nothing written".to_owned()
    } else {
        format!("revision {}", revision.unwrap_or_default())
    };
    output::print(&format!("{}{totals}, {} unchanged; {end}", table("", rows), applied.unchanged))?;
    Ok(true)
}

/// A bare name will do where only one namespace has it.
fn find<'a>(entries: &'a [Entry], kind: Kind, names: &[String]) -> Result<Vec<&'a Entry>, Failure> {
    let having = |is: &dyn Fn(&Id) -> bool| -> Vec<&Entry> {
        entries.iter().filter(|entry| entry.document.id().kind() == kind && is(entry.document.id())).collect()
    };
    let one = |name: &String| {
        let exact = having(&|id| id.to_string() == *name);
        match if exact.is_empty() { having(&|id| id.name() == name) } else { exact }.as_slice() {
            [entry] => Ok(*entry),
            [] => Err(Failure::Other(format!("there is no {kind} {name:?}; `pdp get` lists what is stored"))),
            several => {
                let ids: Vec<String> = several.iter().map(|entry| entry.document.id().to_string()).collect();
                Err(Failure::Other(format!("{name:?} could be any of {ids:?}")))
            }
        }
    };
    names.iter().map(one).collect()
}

/// A kind's name in any case, singular or plural.
fn kind(text: &str) -> Result<Kind, String> {
    let stored = || Kind::ALL.iter().copied().filter(|kind| *kind != Kind::PolicyTest);
    let spells = |kind: &Kind| {
        let (text, name) = (text.to_lowercase(), kind.name().to_lowercase());
        [format!("{name}s"), name.replace("policy", "policies"), name.replace('.', "s."), name].contains(&text)
    };
    stored()
        .find(spells)
        .ok_or_else(|| format!("use one of {}", stored().map(Kind::name).collect::<Vec<_>>().join(", ")))
}
