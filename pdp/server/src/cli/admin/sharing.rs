//! `pdp grant`, `pdp withdraw`, `pdp group` and `pdp container`.

use clap::{ArgGroup, Subcommand};
use jiff::Timestamp;
use pdp_proto::v1::{self, set_grant_request::Subject, set_membership_request::Member};

use super::report::WriteArgs;
use crate::{
    cli::{Finished, output::Format},
    flags,
    frontends::api::time_to_wire,
};

fn resource_name(text: &str) -> Result<v1::ResourceName, &'static str> {
    let parts = text.split_once('/').filter(|(r#type, name)| !r#type.is_empty() && !name.is_empty());
    let (r#type, name) = parts.ok_or("write TYPE/NAME, such as folders/plans")?;
    Ok(v1::ResourceName { r#type: r#type.to_owned(), name: name.to_owned() })
}

#[derive(clap::Args)]
#[group(skip)]
#[command(group(ArgGroup::new("subject").required(true).args(["user", "group", "authenticated"])))]
pub(crate) struct Grant {
    /// The role
    role: String,
    /// The user who holds it
    #[arg(long)]
    user: Option<String>,
    /// The group that holds it
    #[arg(long)]
    group: Option<String>,
    /// Everyone who has signed in holds it
    #[arg(long)]
    authenticated: bool,
    /// The resource, with all beneath it
    #[arg(long, value_name = "TYPE/NAME", value_parser = resource_name)]
    on: v1::ResourceName,
    /// It holds only for those who act in this tenant [default: the caller's]
    #[arg(long)]
    tenant: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(clap::Args)]
pub(crate) struct GrantArgs {
    /// When it ends: a time, or a duration from now
    #[arg(long, value_name = "TIME", value_parser = flags::end)]
    until: Option<Timestamp>,
    #[command(flatten)]
    grant: Grant,
}

pub(crate) fn grant(GrantArgs { until, grant }: GrantArgs, format: Format) -> Finished {
    grant.send(v1::SetGrantRequest { not_after: until.map(time_to_wire), ..Default::default() }, format)
}

pub(crate) fn withdraw(grant: Grant, format: Format) -> Finished {
    grant.send(v1::SetGrantRequest { withdrawn: true, ..Default::default() }, format)
}

impl Grant {
    fn send(self, rest: v1::SetGrantRequest, format: Format) -> Finished {
        let Self { role, user, group, authenticated, on, tenant, write } = self;
        let subject =
            user.map(Subject::User).or(group.map(Subject::Group)).or(Some(Subject::Authenticated(authenticated)));
        let (tenant, options) = (tenant.unwrap_or_default(), write.options());
        let request = v1::SetGrantRequest { role, subject, resource: Some(on), tenant, options, ..rest };
        write.report(write.target.call(request)?.result, format)
    }
}

#[derive(clap::Args)]
#[group(skip)]
#[command(group(ArgGroup::new("member").required(true).args(["user", "group"])))]
pub(crate) struct Membership {
    /// The group
    name: String,
    /// The member, a user
    #[arg(long)]
    user: Option<String>,
    /// The member, another group
    #[arg(long)]
    group: Option<String>,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Subcommand)]
pub(crate) enum Group {
    /// Put a user or a group in a group
    Add(Membership),
    /// Take them out
    Remove(Membership),
}

pub(crate) fn group(command: Group, format: Format) -> Finished {
    let removed = matches!(command, Group::Remove(_));
    let (Group::Add(Membership { name, user, group, write }) | Group::Remove(Membership { name, user, group, write })) =
        command;
    let member = user.map(Member::User).or(group.map(Member::MemberGroup));
    let request = v1::SetMembershipRequest { group: name, member, removed, options: write.options() };
    write.report(write.target.call(request)?.result, format)
}

#[derive(Subcommand)]
pub(crate) enum Container {
    /// Store a container, or move it
    Put {
        /// The container
        #[arg(value_name = "TYPE/NAME", value_parser = resource_name)]
        container: v1::ResourceName,
        /// What it is directly in; repeat the flag for more [default: nothing, so it is at the top]
        #[arg(long = "in", value_name = "TYPE/NAME", value_parser = resource_name)]
        parents: Vec<v1::ResourceName>,
        /// Whose it is [default: the tenant that it has, or that of its parents]
        #[arg(long)]
        tenant: Option<String>,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove a container
    Remove {
        /// The container
        #[arg(value_name = "TYPE/NAME", value_parser = resource_name)]
        container: v1::ResourceName,
        #[command(flatten)]
        write: WriteArgs,
    },
}

pub(crate) fn container(command: Container, format: Format) -> Finished {
    let (container, rest, write) = match command {
        Container::Put { container, parents, tenant, write } => (
            container,
            v1::SetContainerRequest { parents, tenant: tenant.unwrap_or_default(), ..Default::default() },
            write,
        ),
        Container::Remove { container, write } => {
            (container, v1::SetContainerRequest { removed: true, ..Default::default() }, write)
        }
    };
    let request = v1::SetContainerRequest { container: Some(container), options: write.options(), ..rest };
    write.report(write.target.call(request)?.result, format)
}
