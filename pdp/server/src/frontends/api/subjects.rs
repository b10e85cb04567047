//! ListSubjects.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use jiff::Timestamp;
use pdp_engine::{Exception, Grantee, Id, Question, Who};
use pdp_proto::v1::{self, subject::Who as Wire};
use prost::Message;
use tonic::Status;

use super::{Call, Decider, Encoded, request};
use crate::limits::check_steps;

const LARGEST_PAGE: usize = 1000;

impl Call for v1::ListSubjectsRequest {
    type Response = v1::ListSubjectsResponse;

    fn min_revision(&self) -> &str {
        &self.min_revision
    }

    fn answer_with(self, _: &Encoded<'_>, decider: Decider<'_>) -> Result<v1::ListSubjectsResponse, Status> {
        let Self { action, resource, tenant, context, page_size, page_token, min_revision: _ } = self;
        let (action, resource) = (request::required(action, "action")?, request::typed_resource(resource)?);
        request::required(resource.name.clone(), "resource.name")?;
        decider.check_fields(&resource, "resource")?;
        let question =
            Question { action: &action, resource: &resource, context: &request::fields(context, "context")? };
        let after = (!page_token.is_empty()).then(|| last_of(&page_token)).transpose()?;
        let size = Some(page_size as usize).filter(|size| (1..=LARGEST_PAGE).contains(size)).unwrap_or(LARGEST_PAGE);

        let listed = decider.version.snapshot.subjects(question, &tenant, (after.as_ref(), size + 1), Timestamp::now());
        check_steps(if listed.is_some() { 0 } else { u64::MAX })?;
        let mut listed = listed.unwrap_or_default();
        let has_more = listed.len() > size;
        listed.truncate(size);
        Ok(v1::ListSubjectsResponse {
            next_page_token: listed.last().filter(|_| has_more).map(|last| token(&last.who)).unwrap_or_default(),
            subjects: listed.into_iter().map(grantee).collect(),
            revision: decider.version.name.clone(),
        })
    }
}

fn grantee(Grantee { who, via, conditions, exceptions, .. }: Grantee) -> v1::Grantee {
    let entry = |who: &Who, via: Vec<Id>, conditions| v1::Grantee {
        subject: Some(subject(who)),
        documents: via.iter().map(|id| format!("{} {id}", id.kind())).collect(),
        conditions,
        exceptions: Vec::new(),
    };
    let exceptions = exceptions.into_iter().map(|Exception { who, via, conditions, .. }| entry(&who, via, conditions));
    v1::Grantee { exceptions: exceptions.collect(), ..entry(&who, via, conditions) }
}

fn subject(who: &Who) -> v1::Subject {
    let who = match who.clone() {
        Who::Authenticated => Some(Wire::Authenticated(true)),
        Who::User(name) | Who::Username(name) => Some(Wire::User(name)),
        Who::Group(name) => Some(Wire::Group(name)),
        Who::AllGroups(names) => Some(Wire::AllGroups(v1::GroupNames { names })),
        Who::ServiceAccount(name) => Some(Wire::ServiceAccount(name)),
        Who::ServiceAccountsIn(namespace) => Some(Wire::ServiceAccountsIn(namespace)),
        _ => None,
    };
    v1::Subject { who }
}

/// It names the last subject and not a position, so it holds on any replica. Its first byte tells an address from a username.
fn token(last: &Who) -> String {
    BASE64_URL_SAFE_NO_PAD
        .encode([vec![u8::from(matches!(last, Who::User(_)))], subject(last).encode_to_vec()].concat())
}

fn last_of(token: &str) -> Result<Who, Status> {
    let bytes = BASE64_URL_SAFE_NO_PAD.decode(token).unwrap_or_default();
    let read = bytes.split_first().and_then(|(first, rest)| Some((*first, v1::Subject::decode(rest).ok()?.who?)));
    Ok(match read.ok_or_else(|| Status::invalid_argument("page_token is not one that this call gave"))? {
        (_, Wire::Authenticated(_)) => Who::Authenticated,
        (0, Wire::User(name)) => Who::Username(name),
        (_, Wire::User(address)) => Who::User(address),
        (_, Wire::Group(name)) => Who::Group(name),
        (_, Wire::AllGroups(groups)) => Who::AllGroups(groups.names),
        (_, Wire::ServiceAccount(name)) => Who::ServiceAccount(name),
        (_, Wire::ServiceAccountsIn(namespace)) => Who::ServiceAccountsIn(namespace),
    })
}
