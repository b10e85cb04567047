//! `pdp check --token`: what a server with the same flags would make of a token.

use std::io;

use pdp_proto::{json, v1};
use serde_json::{Value, json};

use super::{
    Failure, block_on,
    output::{self, Format},
};
use crate::{
    frontends::api,
    identity::{Explained, OidcSettings, Outbound, Tokens},
};

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Token, in place of a principal")]
pub(super) struct TokenArgs {
    /// Explain this token, and ask as its principal; - is standard input
    // `PDP_TOKEN` is an administrator's own token.
    #[arg(long, env = "PDP_CHECK_TOKEN", hide_env_values = true, conflicts_with = "PrincipalArgs")]
    pub(super) token: Option<String>,
    #[command(flatten)]
    outbound: Outbound,
    #[command(flatten)]
    oidc: OidcSettings,
}

/// A token's principal, or `None` if it is refused. JSON is one value, so there an answer that follows takes this one's place.
pub(super) fn explain(args: TokenArgs, format: Format, is_asking: bool) -> Result<Option<v1::Principal>, Failure> {
    let TokenArgs { token, outbound, oidc } = args;
    let text = match token.unwrap_or_default() {
        dash if dash == "-" => io::read_to_string(io::stdin())?,
        text => text,
    };
    let text = text.trim_start_matches('\u{feff}').trim();
    let has_scheme = |(scheme, _): &(&str, &str)| ["bearer", "dpop"].iter().any(|it| scheme.eq_ignore_ascii_case(it));
    let token = text.split_once(' ').filter(has_scheme).map_or(text, |(_, token)| token.trim_start());

    // The log says which keys are passed over.
    let ours = tracing_subscriber::EnvFilter::new("pdp::identity=info");
    let _ = tracing_subscriber::fmt()
        .with_env_filter(ours)
        .with_writer(io::stderr)
        .with_ansi(false)
        .without_time()
        .with_target(false)
        .try_init();
    let Explained { issuer, needs_proof, verdict } = block_on(async {
        let missing = "--token needs the server's --issuers, or its --oidc-issuer and --oidc-audience";
        Ok(Tokens::start(oidc, outbound)?.ok_or(missing.to_owned())?.explain(token).await?)
    })?;
    let verdict = verdict.map(|principal| api::principal_to_wire((*principal).clone()));
    let shown = verdict.as_ref().ok().map(json::to_value).transpose()?;
    if format == Format::Text {
        output::print(&as_text(issuer.as_deref(), needs_proof, shown.as_ref(), verdict.as_ref().err()))?;
    } else if !is_asking || verdict.is_err() {
        let refusal = verdict.as_ref().err();
        output::print_json(
            &json!({"issuer": issuer, "needsProof": needs_proof, "principal": shown, "refusal": refusal}),
        )?;
    }
    Ok(verdict.ok())
}

/// Values are written as JSON, so that a claim cannot pass for a line of its own.
fn as_text(issuer: Option<&str>, needs_proof: bool, principal: Option<&Value>, refusal: Option<&String>) -> String {
    let by = issuer.map(|issuer| format!(" by the issuer {issuer}")).unwrap_or_default();
    if let Some(problem) = refusal {
        return format!("REFUSED{by}: {problem}\n");
    }
    let is_set = |value: &Value| !(value == "" || value == false || *value == json!([]));
    let fields = principal.and_then(Value::as_object).into_iter().flatten().filter(|(_, value)| is_set(value));
    let proof = if needs_proof { ", only with a DPoP proof" } else { "" };
    format!(
        "ACCEPTED{by}{proof}\n{}",
        output::table("  ", fields.map(|(name, value)| [name.clone(), value.to_string()]))
    )
}
