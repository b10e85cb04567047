//! `pdp tenant`, `pdp user`, `pdp client` and `pdp token`.

use std::time::Duration;

use clap::{ArgGroup, Subcommand};
use jiff::Timestamp;
use pdp_proto::v1::{self, revoke_tokens_request::Tokens};

use super::report::WriteArgs;
use crate::{
    cli::{Finished, output::Format},
    flags,
    frontends::api::time_to_wire,
};

#[derive(clap::Args)]
pub(crate) struct NameArgs {
    /// The name
    name: String,
    #[command(flatten)]
    write: WriteArgs,
}

#[derive(Subcommand)]
pub(crate) enum Tenant {
    /// Deny everything to all who act in a tenant
    Suspend(NameArgs),
    /// Lift a suspension
    Resume(NameArgs),
}

pub(crate) fn tenant(command: Tenant, format: Format) -> Finished {
    let suspended = matches!(command, Tenant::Suspend(_));
    let (Tenant::Suspend(NameArgs { name, write }) | Tenant::Resume(NameArgs { name, write })) = command;
    write.report(
        write.target.call(v1::SetTenantStatusRequest { tenant: name, suspended, options: write.options() })?.result,
        format,
    )
}

#[derive(Subcommand)]
pub(crate) enum User {
    /// Deny everything to a user
    Disable(NameArgs),
    /// Let a disabled user back in
    Enable(NameArgs),
}

pub(crate) fn user(command: User, format: Format) -> Finished {
    let disabled = matches!(command, User::Disable(_));
    let (User::Disable(NameArgs { name, write }) | User::Enable(NameArgs { name, write })) = command;
    write.report(
        write.target.call(v1::SetUserStatusRequest { user: name, disabled, options: write.options() })?.result,
        format,
    )
}

#[derive(Subcommand)]
pub(crate) enum Client {
    /// Give a client a new API key, and print it once
    Rotate {
        /// How much longer its other keys last; 0 ends them now
        #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = flags::duration)]
        overlap: Duration,
        #[command(flatten)]
        client: NameArgs,
    },
}

pub(crate) fn client(Client::Rotate { overlap, client: NameArgs { name, write } }: Client, format: Format) -> Finished {
    let overlap = Some(overlap.try_into().map_err(|_| "--overlap is too long".to_owned())?);
    let rotated = write.target.call(v1::RotateClientKeyRequest { client: name, overlap, options: write.options() })?;
    write.report_with(rotated.result, &rotated.api_key, format)
}

#[derive(Subcommand)]
pub(crate) enum Token {
    /// Revoke a token, or all that a user or a client has so far
    #[command(group(ArgGroup::new("tokens").required(true).args(["id", "user", "client"])))]
    Revoke {
        /// The token's id, its `jti`
        id: Option<String>,
        /// All tokens issued to this user until now
        #[arg(long)]
        user: Option<String>,
        /// All tokens issued through this client until now
        #[arg(long)]
        client: Option<String>,
        /// When the last of those tokens expires, so that `token prune` can remove this: a time, or a duration from now
        #[arg(long, value_name = "TIME", value_parser = flags::end)]
        until: Option<Timestamp>,
        #[command(flatten)]
        write: WriteArgs,
    },
    /// Remove the revocations whose end has passed
    Prune(WriteArgs),
}

pub(crate) fn token(command: Token, format: Format) -> Finished {
    match command {
        Token::Revoke { id, user, client, until, write } => {
            let tokens = id.map(Tokens::TokenId).or(user.map(Tokens::User)).or(client.map(Tokens::Client));
            let request =
                v1::RevokeTokensRequest { tokens, options: write.options(), not_after: until.map(time_to_wire) };
            write.report(write.target.call(request)?.result, format)
        }
        Token::Prune(write) => {
            write.report(write.target.call(v1::PruneRevocationsRequest { options: write.options() })?.result, format)
        }
    }
}
