//! `pdp apply`, `pdp get`, `pdp delete` and `pdp rollback`.

use std::path::PathBuf;

use pdp_engine::{Compilation, Kind, SourceFile, source_to_yaml};
use pdp_proto::v1;
use tonic::Code;

use super::{
    report::WriteArgs,
    target::{Target, TargetArgs},
};
use crate::{
    cli::{
        Failure, Finished, block_on,
        output::{self, Format, table},
        policies,
    },
    frontends::admin::{BundleKeys, Error, kind},
};

/// How often a list starts over when the store changes between its pages.
const LIST_ATTEMPTS: usize = 20;

#[derive(clap::Args)]
pub(crate) struct ApplyArgs {
    /// Files or folders; - is standard input
    #[arg(short, long, value_name = "PATH", num_args = 1.., required = true)]
    pub(super) file: Vec<PathBuf>,
    /// Mark the documents as this owner's
    #[arg(long, value_name = "NAME", value_parser = crate::flags::name)]
    pub(super) owner: Option<String>,
    /// Also remove every stored document that is not in the files; with --owner, only that owner's
    #[arg(long)]
    pub(super) prune: bool,
    /// Take documents from other owners, and prune although a file holds no document
    #[arg(long)]
    pub(super) force: bool,
    /// Write a large change to --redis as many small revisions, in an order that is safe
    #[arg(long, requires = "redis", conflicts_with = "fail_on")]
    in_parts: bool,
    #[command(flatten)]
    pub(super) write: WriteArgs,
}

pub(crate) fn apply(args: &ApplyArgs, format: Format) -> Finished {
    if args.in_parts {
        return super::parts::apply(args, format);
    }
    block_on(async {
        let target = args.write.target.open(BundleKeys::default())?;
        target.check_knows(args.owner.as_deref()).await?;
        let (files, options) = (read(&args.file, &target)?, args.write.options());
        let request = v1::ApplyRequest {
            files,
            prune: args.prune,
            options,
            force: args.force,
            owner: args.owner.clone().unwrap_or_default(),
        };
        args.write.report(target.call(request).await?.result, format)
    })
}

/// A server can report errors only briefly, and text that did not decode cannot be sent at all. So those are found here.
pub(super) fn read(paths: &[PathBuf], target: &Target) -> Result<Vec<v1::SourceFile>, Failure> {
    let files = policies::read(paths)?;
    let sent = files
        .iter()
        .map(|file| v1::SourceFile { name: file.name().to_owned(), text: file.text().to_owned() })
        .collect();
    let is_suspect = |file: &SourceFile| file.text().contains(char::REPLACEMENT_CHARACTER);
    if matches!(target, Target::Server(_)) || files.iter().any(is_suspect) {
        files.into_iter().fold(Compilation::new(), Compilation::add).check_files()?;
    }
    Ok(sent)
}

#[derive(clap::Args)]
pub(crate) struct GetArgs {
    /// Only documents of this kind
    #[arg(value_parser = kind)]
    kind: Option<Kind>,
    /// Only these, each as NAMESPACE/NAME or NAME
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    target: TargetArgs,
}

pub(crate) fn get(args: &GetArgs, format: Format) -> Finished {
    let v1::GetResponse { documents, revision } = match args.kind {
        Some(kind) if !args.names.is_empty() => {
            args.target.call(v1::GetRequest { ids: ids(kind, &args.names), if_revision: String::new() })?
        }
        kind => block_on(async { list(&args.target.open(BundleKeys::default())?, kind).await })?,
    };
    let sources = documents.iter().map(|document| document.source.as_str());
    output::print(&match format {
        Format::Text if args.names.is_empty() => {
            let rows = documents.iter().filter_map(|document| document.id.clone()).map(|id| [id.kind, id.name]);
            format!("{}revision {revision}", table("", rows))
        }
        Format::Text | Format::Yaml => sources.map(source_to_yaml).collect::<Vec<_>>().join("---\n"),
        // The sources go out as they are: parsing them would turn a group called 1.10 into 1.1.
        Format::Json => format!(
            "{{\"apiVersion\":\"v1\",\"kind\":\"List\",\"metadata\":{{\"resourceVersion\":\"{revision}\"}},\"items\":[\n{}\n]}}",
            sources.collect::<Vec<_>>().join(",\n")
        ),
    })?;
    Ok(true)
}

/// Every page, from one revision.
async fn list(target: &Target, kind: Option<Kind>) -> Result<v1::GetResponse, Failure> {
    let kind = kind.map(|kind| kind.to_string()).unwrap_or_default();
    let (mut all, mut page_token, mut attempts) = (v1::GetResponse::default(), String::new(), 1);
    loop {
        let request = v1::ListRequest {
            kind: kind.clone(),
            page_size: u32::MAX,
            page_token,
            if_revision: all.revision.clone(),
            ..Default::default()
        };
        page_token = match target.try_call(request).await {
            Ok(page) => {
                all.documents.extend(page.documents);
                all.revision = page.revision;
                if page.next_page_token.is_empty() {
                    return Ok(all);
                }
                page.next_page_token
            }
            Err(Error::Refused(moved)) if moved.code() == Code::Aborted && attempts < LIST_ATTEMPTS => {
                (all, attempts) = (v1::GetResponse::default(), attempts + 1);
                String::new()
            }
            Err(error) => return Err(target.failure(error)),
        };
    }
}

#[derive(clap::Args)]
pub(crate) struct DeleteArgs {
    /// The documents' kind
    #[arg(value_parser = kind)]
    kind: Kind,
    /// The documents, each as NAMESPACE/NAME or NAME
    #[arg(value_name = "NAME", required = true)]
    names: Vec<String>,
    #[command(flatten)]
    write: WriteArgs,
}

pub(crate) fn delete(DeleteArgs { kind, names, write }: &DeleteArgs, format: Format) -> Finished {
    write.report(
        write.target.call(v1::DeleteRequest { ids: ids(*kind, names), options: write.options() })?.result,
        format,
    )
}

#[derive(clap::Args)]
pub(crate) struct RollbackArgs {
    /// As `pdp audit` lists it; at most a hundred changes back, not counting run-time writes
    revision: String,
    #[command(flatten)]
    write: WriteArgs,
}

pub(crate) fn rollback(RollbackArgs { revision, write }: RollbackArgs, format: Format) -> Finished {
    write.report(write.target.call(v1::RollbackRequest { revision, options: write.options() })?.result, format)
}

fn ids(kind: Kind, names: &[String]) -> Vec<v1::DocumentName> {
    names.iter().map(|name| v1::DocumentName { kind: kind.to_string(), name: name.clone() }).collect()
}
