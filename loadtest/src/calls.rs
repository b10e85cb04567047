//! A scenario's questions as each sort of call, with the answers that they must get.

use std::{cell::Cell, collections::HashMap, rc::Rc};

use bytes::Bytes;
use envoy_types::pb::envoy::service::auth::v3::{self as envoy, attribute_context};
use pdp_engine::Decision;
use pdp_filter::{Resource, wire::fields_to_wire};
use pdp_proto::v1;
use prost::Message;

use crate::{
    Fallible,
    issuer::Issuer,
    scenario::{HOST, Person, Scenario, about, team_name, type_of},
    wire::framed,
};

/// Roughly how many questions are made beforehand, to be asked over and over.
const QUESTIONS: usize = 50_000;
pub(crate) const CHECK: &str = "/pdp.v1.DecisionService/Check";

pub(crate) struct Calls {
    pub(crate) path: &'static str,
    pub(crate) shots: Vec<Shot>,
    /// From a response to what is compared.
    pub(crate) read: fn(Bytes) -> Fallible<Vec<u32>>,
    turn: Cell<usize>,
}

pub(crate) struct Shot {
    pub(crate) request: Bytes,
    /// Decisions as the API numbers them, or a Filter's indexes.
    pub(crate) expected: Vec<u32>,
}

pub(crate) fn number(decision: Decision) -> u32 {
    (match decision {
        Decision::Allow => v1::Decision::Allow,
        Decision::Deny => v1::Decision::Deny,
        Decision::Partial => v1::Decision::Partial,
    }) as u32
}

fn principal(person: &Person) -> Option<v1::Principal> {
    let pdp_engine::Principal { username, email, groups, attributes, .. } = person.principal.clone();
    Some(v1::Principal { username, email, groups, attributes: fields_to_wire(attributes), ..Default::default() })
}

/// The first field of an answer. Decoding no more than that leaves the core to the sending.
#[derive(Message)]
struct Decided {
    #[prost(uint32, tag = "1")]
    decision: u32,
}

#[derive(Message)]
struct Results {
    #[prost(message, repeated, tag = "1")]
    results: Vec<Decided>,
}

impl Calls {
    pub(crate) fn new(
        path: &'static str,
        shots: impl Iterator<Item = Shot>,
        read: fn(Bytes) -> Fallible<Vec<u32>>,
    ) -> Rc<Self> {
        Rc::new(Self { path, shots: shots.collect(), read, turn: Cell::new(0) })
    }

    /// What was got or expected, for people.
    pub(crate) fn describe(&self, answers: &[u32]) -> String {
        let name = |number: &u32| match (self.path, number.cast_signed()) {
            (path, index) if path.ends_with("/Filter") => index.to_string(),
            (path, code) if path.starts_with("/envoy.") => format!("{:?}", tonic::Code::from(code)),
            (_, decision) => format!("{:?}", v1::Decision::try_from(decision).unwrap_or_default()),
        };
        format!("[{}]", answers.iter().map(name).collect::<Vec<_>>().join(", "))
    }

    /// The index of the next shot. A later run goes on where the last left off.
    pub(crate) fn next(&self) -> usize {
        self.turn.replace((self.turn.get() + 1) % self.shots.len().max(1))
    }

    /// How many different single questions a scenario has.
    pub(crate) fn count(scenario: Scenario) -> usize {
        (scenario.principals * 2).max(QUESTIONS / 5)
    }

    pub(crate) fn check(scenario: Scenario, collections: bool) -> Rc<Self> {
        let shots = scenario.askers(Self::count(scenario)).map(|(person, mut dice)| {
            let question = scenario.question(&person, &mut dice, collections);
            let (action, resource) = (question.action.to_owned(), Some(question.resource.into()));
            let request = v1::CheckRequest { principal: principal(&person), action, resource, ..Default::default() };
            Shot { request: framed(&request), expected: vec![number(question.expected)] }
        });
        Self::of_checks(shots)
    }

    pub(crate) fn of_checks(shots: impl Iterator<Item = Shot>) -> Rc<Self> {
        Self::new(CHECK, shots, |answer| Ok(vec![Decided::decode(answer)?.decision]))
    }

    pub(crate) fn batch(scenario: Scenario, size: usize, collections: bool) -> Rc<Self> {
        let shots = scenario.askers((QUESTIONS * 2).div_ceil(size)).map(|(person, mut dice)| {
            let questions = (0..size).map(|_| scenario.question(&person, &mut dice, collections));
            let check = |action: &str, resource: Resource| v1::CheckItem {
                action: action.to_owned(),
                resource: Some(resource.into()),
                context: None,
            };
            let (checks, expected) = questions.map(|it| (check(it.action, it.resource), number(it.expected))).unzip();
            Shot {
                request: framed(&v1::CheckBatchRequest { principal: principal(&person), checks, ..Default::default() }),
                expected,
            }
        });
        Self::new("/pdp.v1.DecisionService/CheckBatch", shots, |answer| {
            Ok(Results::decode(answer)?.results.iter().map(|it| it.decision).collect())
        })
    }

    pub(crate) fn filter(scenario: Scenario, size: usize) -> Rc<Self> {
        let shots = scenario.askers(QUESTIONS.div_ceil(size).max(2)).map(|(person, mut dice)| {
            let own = person.teams.first().copied().unwrap_or_default();
            let teams: Vec<usize> = (0..scenario.teams).filter(|team| type_of(*team) == type_of(own)).collect();
            let questions = (0..size).map(|_| {
                about(&person, "read", dice.choice(&teams).copied().filter(|_| dice.bool()).unwrap_or(own), &mut dice)
            });
            let (resources, decisions): (_, Vec<Decision>) = questions
                .map(|it| (v1::Resource::from(Resource { r#type: String::new(), ..it.resource }), it.expected))
                .unzip();
            let (action, scope) = ("read".to_owned(), Some(Resource::new(type_of(own), "").into()));
            let request =
                v1::FilterRequest { principal: principal(&person), action, scope, resources, ..Default::default() };
            Shot {
                request: framed(&request),
                expected: (0..).zip(decisions).filter(|it| it.1 == Decision::Allow).map(|it| it.0).collect(),
            }
        });
        Self::new("/pdp.v1.DecisionService/Filter", shots, |answer| Ok(v1::FilterResponse::decode(answer)?.allowed))
    }

    /// Each person has one token of the issuer's. Without an issuer they are named in forwarded headers.
    pub(crate) fn ext_authz(scenario: Scenario, issuer: Option<&Issuer>) -> Fallible<Rc<Self>> {
        let identity = |Person { principal, .. }: Person| {
            Ok(match issuer {
                Some(issuer) => vec![("authorization", format!("Bearer {}", issuer.token(&principal)?))],
                None => {
                    vec![("x-forwarded-user", principal.username), ("x-forwarded-groups", principal.groups.join(","))]
                }
            })
        };
        let identities =
            (0..scenario.principals).map(|number| identity(scenario.person(number))).collect::<Fallible<Vec<_>>>()?;
        let shots = scenario.askers(Self::count(scenario)).zip(identities.iter().cycle()).map(
            |((person, mut dice), identity)| {
                let team = scenario.team_for(&person, &mut dice);
                let (path, id) = (
                    format!("/teams/{}/{}/item-{}", team_name(team), type_of(team), dice.u32(..)),
                    format!("{:032x}", dice.u128(..)),
                );
                let usual = [
                    (":authority", HOST),
                    (":method", "GET"),
                    (":path", &path),
                    (":scheme", "https"),
                    ("accept", "application/json"),
                    ("user-agent", "Mozilla/5.0 (X11; Linux x86_64)"),
                    ("x-forwarded-proto", "https"),
                    ("x-request-id", &id),
                ];
                let headers = usual.into_iter().chain(identity.iter().map(|(name, value)| (*name, value.as_str())));
                let headers: HashMap<String, String> =
                    headers.map(|(name, value)| (name.to_owned(), value.to_owned())).collect();
                let [method, host, scheme, protocol] = ["GET", HOST, "https", "HTTP/2"].map(str::to_owned);
                let http = attribute_context::HttpRequest {
                    id,
                    method,
                    headers,
                    path,
                    host,
                    scheme,
                    protocol,
                    ..Default::default()
                };
                let request = Some(attribute_context::Request { time: None, http: Some(http) });
                let request =
                    envoy::CheckRequest { attributes: Some(envoy::AttributeContext { request, ..Default::default() }) };
                let code = if person.teams.contains(&team) { tonic::Code::Ok } else { tonic::Code::PermissionDenied };
                Shot { request: framed(&request), expected: vec![code as u32] }
            },
        );
        // The response's first field is a status, and that one's first is its code.
        let read = |answer| Ok(Results::decode(answer)?.results.iter().map(|status| status.decision).collect());
        Ok(Self::new("/envoy.service.auth.v3.Authorization/Check", shots, read))
    }
}
