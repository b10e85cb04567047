//! What a call says, in its path, its query, its headers and its body.

use std::{collections::HashMap, str::FromStr};

use axum::{body::Body, http::request::Parts};
use pdp_proto::{MAX_MESSAGE_SIZE, v1};
use reqwest::Url;
use serde::de::IgnoredAny;
use tonic::Status;

use super::Action;
use crate::{
    limits::MAX_JSON_BODY,
    state::State,
    transport::{
        json::{check_media_type, parse_message, read_up_to},
        payload::Payload,
    },
};

pub(super) struct Request {
    pub(super) id: String,
    query: HashMap<String, String>,
    body: Payload,
}

impl Request {
    /// What the route does not take is an error: a condition that went unnoticed would be an unconditional write.
    pub(super) async fn read(
        state: &'static State,
        action: Action,
        id: String,
        head: &Parts,
        body: Body,
    ) -> Result<Self, Status> {
        let url = Url::parse(&format!("query:?{}", head.uri.query().unwrap_or_default()));
        let pairs = url.iter().flat_map(|url| url.query_pairs().into_owned());
        let tags = head.headers.get_all("if-match").into_iter().map(|tag| String::from_utf8_lossy(tag.as_bytes()));
        // A proxy that compresses makes a tag weak.
        let conditions =
            tags.map(|tag| ("ifRevision".to_owned(), tag.trim_start_matches("W/").trim_matches('"').to_owned()));
        let (mut query, known) = (HashMap::new(), action.parameters());
        for (name, value) in pairs.chain(conditions) {
            let problem = match name.as_str() {
                name if !known.contains(&name) => format!("is not a parameter of this route, which takes {known:?}"),
                _ if query.contains_key(&name) => "is given twice".to_owned(),
                "ifRevision" | "dryRun" if value.is_empty() => "is empty".to_owned(),
                _ => {
                    query.insert(name, value);
                    continue;
                }
            };
            return Err(Status::invalid_argument(format!("{name:?} {problem}")));
        }
        let limit = if action == Action::ApplyBundle { MAX_MESSAGE_SIZE } else { MAX_JSON_BODY };
        let body = read_up_to(limit, state, &head.headers, body).await?;
        if action != Action::ApplyBundle && !body.bytes.is_empty() {
            check_media_type(&head.headers)?;
        }
        Ok(Self { id, query, body })
    }

    pub(super) fn text(&self, name: &str) -> String {
        self.query.get(name).cloned().unwrap_or_default()
    }

    pub(super) fn value<T: FromStr<Err: std::fmt::Display> + Default>(&self, name: &str) -> Result<T, Status> {
        let read = |text: &String| {
            text.parse().map_err(|cause| Status::invalid_argument(format!("{name} cannot be {text:?}: {cause}")))
        };
        self.query.get(name).map_or_else(|| Ok(T::default()), read)
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.body.bytes
    }

    /// No body is an empty message.
    pub(super) fn message<M: prost::Name + Default>(&self) -> Result<M, Status> {
        if self.bytes().is_empty() {
            return Ok(M::default());
        }
        parse_message(self.bytes())
    }

    /// For a route whose path says the rest.
    pub(super) fn message_of<M: prost::Name + Default>(&self, members: &[&str]) -> Result<M, Status> {
        let given: HashMap<String, IgnoredAny> = serde_json::from_slice(self.bytes()).unwrap_or_default();
        match given.keys().find(|key| !members.contains(&key.as_str())) {
            Some(key) => Err(Status::invalid_argument(format!("the body takes only {members:?}, and not {key:?}"))),
            None => self.message(),
        }
    }

    /// Those of the query and of `If-Match`, unless the body has its own.
    pub(super) fn options(&self, in_body: Option<v1::WriteOptions>) -> Result<v1::WriteOptions, Status> {
        let given = v1::WriteOptions { if_revision: self.text("ifRevision"), dry_run: self.value("dryRun")? };
        match in_body {
            Some(_) if given != Default::default() => {
                Err(Status::invalid_argument("give the options in the body or beside it, and not both"))
            }
            options => Ok(options.unwrap_or(given)),
        }
    }
}
