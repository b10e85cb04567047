//! `pdp check`, `pdp filter`, `pdp permissions` and `pdp who`.

use std::{path::PathBuf, time::Duration};

use clap::{ArgGroup, builder::NonEmptyStringValueParser};
use pdp_client::Connection;
use pdp_engine::{CacheSettings, Caches, Compilation, Severity, Snapshot};
use pdp_filter::Resource;
use pdp_proto::{json, v1};
use pdp_store::{Revision, Version};
use serde_json::Value;
use tonic::Status;

use super::{
    Failure, Finished, block_on,
    connect::ServerArgs,
    output::{self, Format},
    policies,
    question::{PrincipalArgs, ResourceArgs, fields},
    render, resource_list,
    sql::SqlArgs,
    token::{self, TokenArgs},
};
use crate::{
    flags,
    frontends::api::{Call, Decider},
};

/// Who answers, and the rest of what every question has.
#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true).args(["policies", "server"])))]
struct Source {
    /// Answer from these files or folders
    #[arg(long, value_name = "PATH", num_args = 1..)]
    policies: Vec<PathBuf>,
    /// Have the server wait for this revision
    #[arg(long, value_name = "REVISION", conflicts_with = "policies")]
    min_revision: Option<String>,
    /// How long to wait for the server
    #[arg(long, value_name = "DURATION", default_value = "10s", value_parser = flags::duration)]
    timeout: Duration,
    /// A fact about the request; the value is JSON or text
    #[arg(long, value_name = "KEY=VALUE", value_parser = flags::field)]
    context: Vec<(String, Value)>,
    #[command(flatten)]
    remote: ServerArgs,
}

impl Source {
    fn context(&self) -> Option<prost_types::Struct> {
        fields(self.context.clone())
    }

    fn min_revision(&self) -> String {
        self.min_revision.clone().unwrap_or_default()
    }

    fn open(&self) -> Result<Endpoint<'_>, Failure> {
        if let Some(url) = &self.remote.server {
            return Ok(Endpoint::Server { source: self, url });
        }
        let compiled = policies::compile(&self.policies, Compilation::new())?.finish(jiff::Timestamp::now());
        let compiled = compiled.map_err(Failure::Unusable)?;
        if let warnings @ 1.. = compiled.warnings.count(Severity::Warning) {
            let warnings = output::count(warnings, "warning");
            output::complain(&format!("note: the policies have {warnings}, which `pdp validate` shows"));
        }
        Ok(Endpoint::Files(Version::new(Snapshot::new(compiled.documents()), Revision::UNVERSIONED).into()))
    }
}

enum Endpoint<'a> {
    Server { source: &'a Source, url: &'a str },
    Files(Box<Version>),
}

impl Endpoint<'_> {
    fn ask<C: Call>(
        &self,
        call: C,
        remote: impl AsyncFnOnce(&Connection, C) -> Result<C::Response, Status>,
    ) -> Result<C::Response, Failure> {
        match self {
            Self::Server { source, url } => block_on(async {
                let client = source.remote.client(url)?.deadline(source.timeout).build()?;
                let answer = remote(client.connection(), call).await;
                answer.map_err(|status| Failure::Other(format!("{url}: {}", pdp_client::Error::from(status))))
            }),
            Self::Files(version) => {
                let caches = Caches::new(CacheSettings { capacity: 0, decision_ttl: None });
                call.answer(Decider { version, caches: &caches })
                    .map_err(|status| Failure::Other(status.message().to_owned()))
            }
        }
    }
}

#[derive(clap::Args)]
#[command(mut_arg("type", |arg| arg.required_unless_present_any(["url", "token"]).requires("action")))]
#[command(mut_arg("user", |arg| arg.required(false).required_unless_present_any(["url", "token"])))]
#[command(mut_group("source", |group| group.required(false)))]
pub(super) struct CheckArgs {
    #[command(flatten)]
    source: Source,
    /// What the principal wants to do
    #[arg(long, required_unless_present_any = ["url", "token"], requires_all = ["type", "source"])]
    action: Option<String>,
    /// Show each document considered, and why it did or did not decide
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    principal: PrincipalArgs,
    #[command(flatten)]
    resource: ResourceArgs,
    /// Its name; give several to check each, or none to ask about the collection
    #[arg(long, num_args = 1.., value_parser = NonEmptyStringValueParser::new())]
    name: Vec<String>,
    /// Ask about one resource that has no name yet, such as one to be created
    #[arg(long, conflicts_with = "name")]
    unnamed: bool,
    #[command(flatten)]
    http: HttpArgs,
    #[command(flatten)]
    token: TokenArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "HTTP request, in place of an action and a resource")]
struct HttpArgs {
    /// A URL or a path; without --user or --token the request is anonymous
    #[arg(long, conflicts_with_all = ["action", "name", "unnamed", "ResourceArgs"], requires = "source")]
    url: Option<String>,
    /// Its method
    #[arg(long, default_value = "GET")]
    method: String,
    /// A header that a route reads
    #[arg(long, value_name = "NAME=VALUE", value_parser = flags::label, requires = "url")]
    header: Vec<(String, String)>,
    /// A value that the proxy adds
    #[arg(long, value_name = "NAME=VALUE", value_parser = flags::label, requires = "url")]
    extension: Vec<(String, String)>,
}

pub(super) fn check(args: CheckArgs, format: Format) -> Finished {
    let CheckArgs { source, action, explain, principal, resource, mut name, unnamed, http, token } = args;
    let principal = if token.token.is_some() {
        let is_asking = action.is_some() || http.url.is_some();
        match token::explain(token, format, is_asking)? {
            Some(principal) if is_asking => Some(principal),
            accepted => return Ok(accepted.is_some()),
        }
    } else {
        principal.user.is_some().then(|| principal.into())
    };
    let (action, resource) = (action.unwrap_or_default(), v1::Resource::from(resource));
    let named = |name: String| Some(v1::Resource { name, unnamed, ..resource.clone() });
    let (context, min_revision) = (source.context(), source.min_revision());

    if let HttpArgs { url: Some(url), method, header, extension } = http {
        // It is split by hand: a URL parser would tidy away the spellings that a route refuses.
        let url = ["http://", "https://"].iter().find_map(|scheme| url.strip_prefix(scheme)).unwrap_or(&url);
        let (host, path) = url.split_at(url.find(['/', '?']).unwrap_or(url.len()));
        let (host, path) = (host.to_owned(), if path.starts_with('/') { path.to_owned() } else { format!("/{path}") });
        let (method, headers, extensions) =
            (method.to_uppercase(), header.into_iter().collect(), extension.into_iter().collect());
        let request =
            v1::CheckHttpRequest { principal, method, host, path, headers, extensions, context, explain, min_revision };
        let response = source.open()?.ask(request, Connection::check_http)?;
        show(&response, format, || render::check_http(&response, explain))?;
        return Ok(response.result.is_some_and(|result| is_granted(result.decision())));
    }
    if name.len() <= 1 {
        let resource = named(name.pop().unwrap_or_default());
        let response = source
            .open()?
            .ask(v1::CheckRequest { principal, action, resource, context, explain, min_revision }, Connection::check)?;
        show(&response, format, || render::check(&response, explain))?;
        return Ok(is_granted(response.decision()));
    }
    let checks =
        name.iter().map(|name| v1::CheckItem { action: action.clone(), resource: named(name.clone()), context: None });
    let request = v1::CheckBatchRequest { principal, checks: checks.collect(), context, explain, min_revision };
    let response = source.open()?.ask(request, Connection::check_batch)?;
    let each = name
        .iter()
        .zip(&response.results)
        .map(|(name, result)| Ok(format!("{name}: {}", render::check(result, explain)?)));
    show(&response, format, || each.collect())?;
    Ok(response.results.iter().all(|result| is_granted(result.decision())))
}

#[derive(clap::Args)]
pub(super) struct FilterArgs {
    #[command(flatten)]
    source: Source,
    /// What the principal wants to do
    #[arg(long)]
    action: String,
    /// A YAML or JSON list of the collection's resources; - is standard input
    #[arg(long, value_name = "FILE")]
    resources: Option<PathBuf>,
    /// Show each document considered, and why it did or did not decide
    #[arg(long)]
    explain: bool,
    #[command(flatten)]
    principal: PrincipalArgs,
    #[command(flatten)]
    scope: ResourceArgs,
    #[command(flatten)]
    sql: SqlArgs,
}

pub(super) fn filter(args: FilterArgs, format: Format) -> Finished {
    let FilterArgs { source, action, resources, explain, principal, scope, sql } = args;
    let listed = resources.as_deref().map(resource_list::read).transpose()?;
    let question = v1::FilterRequest {
        principal: Some(principal.into()),
        action,
        scope: Some(scope.into()),
        sql: sql.table(),
        explain,
        resources: Vec::new(),
        context: source.context(),
        min_revision: source.min_revision(),
    };
    let answerer = source.open()?;
    let ask = |resources: Vec<Resource>| {
        let resources = resources.into_iter().map(Into::into).collect();
        answerer.ask(v1::FilterRequest { resources, ..question.clone() }, Connection::filter)
    };
    let response = ask(listed.clone().unwrap_or_default())?;
    resource_list::warn_of_quotes(listed.as_deref().unwrap_or_default(), &response, ask);
    show(&response, format, || render::filter(&response, listed.as_deref(), explain))?;
    Ok(is_granted(response.decision()))
}

#[derive(clap::Args)]
pub(super) struct PermissionsArgs {
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    principal: PrincipalArgs,
    #[command(flatten)]
    resource: ResourceArgs,
    /// Its name
    #[arg(long)]
    name: Option<String>,
    /// Ask about one resource that has no name yet
    #[arg(long, conflicts_with = "name")]
    unnamed: bool,
}

pub(super) fn permissions(args: PermissionsArgs, format: Format) -> Finished {
    let PermissionsArgs { source, principal, resource, name, unnamed } = args;
    let request = v1::ListPermissionsRequest {
        principal: Some(principal.into()),
        resource: Some(v1::Resource { name: name.unwrap_or_default(), unnamed, ..resource.into() }),
        context: source.context(),
        min_revision: source.min_revision(),
    };
    let response = source.open()?.ask(request, Connection::list_permissions)?;
    show(&response, format, || Ok(render::permissions(&response)))?;
    Ok(true)
}

#[derive(clap::Args)]
#[command(mut_arg("type", |arg| arg.required(true)))]
pub(super) struct WhoArgs {
    #[command(flatten)]
    source: Source,
    /// What they would do
    #[arg(long)]
    action: String,
    /// The tenant that they act in [default: the resource's]
    #[arg(long)]
    tenant: Option<String>,
    #[command(flatten)]
    resource: ResourceArgs,
    /// Its name
    #[arg(long)]
    name: String,
}

pub(super) fn who(WhoArgs { source, action, tenant, resource, name }: WhoArgs, format: Format) -> Finished {
    let (resource, tenant) = (Some(v1::Resource { name, ..resource.into() }), tenant.unwrap_or_default());
    let (context, min_revision, answerer) = (source.context(), source.min_revision(), source.open()?);
    let first = v1::ListSubjectsRequest { action, resource, tenant, context, min_revision, ..Default::default() };
    let mut all = answerer.ask(first.clone(), Connection::list_subjects)?;
    while !all.next_page_token.is_empty() {
        let next = answerer.ask(
            v1::ListSubjectsRequest { page_token: all.next_page_token, ..first.clone() },
            Connection::list_subjects,
        )?;
        all.subjects.extend(next.subjects);
        (all.next_page_token, all.revision) = (next.next_page_token, next.revision);
    }
    show(&all, format, || Ok(render::subjects(&all)))?;
    Ok(true)
}

fn is_granted(decision: v1::Decision) -> bool {
    matches!(decision, v1::Decision::Allow | v1::Decision::Partial)
}

fn show(
    response: &impl prost::Name,
    format: Format,
    text: impl FnOnce() -> Result<String, Failure>,
) -> Result<(), Failure> {
    Ok(if format == Format::Text { output::print(&text()?) } else { output::print_json(&json::to_value(response)?) }?)
}
