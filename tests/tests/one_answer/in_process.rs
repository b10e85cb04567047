//! Against the engine, where the clock can be set and many seeds are cheap.

use std::{collections::BTreeMap, time::Duration};

use jiff::{SignedDuration, Timestamp};
use pdp_engine::{
    CacheSettings, Caches, Compilation, Decision, Document, Id, Principal, Question, Session, Snapshot, SourceFile,
};
use pdp_filter::{Expr, FilterSet, Resource};
use pdp_proto::v1;
use prost::Message;
use serde_json::{Value, json};

use crate::{
    EPOCH, Trial, bare_members, is_in, members, merged,
    reference::{time, with_stored_facts},
    seeds, to_resource,
};

#[test]
fn check_filter_the_filter_set_and_the_reference_agree() {
    // One set of caches lives through every revision and every move of the clock.
    let caches =
        Caches::new(CacheSettings { decision_ttl: Some(Duration::from_secs(3600)), ..CacheSettings::default() });
    let (mut followed, mut seen) = (Snapshot::default(), BTreeMap::new());

    for trial in seeds(100).map(|seed| Trial::new(seed, EPOCH)) {
        let compiled = Compilation::new().add(SourceFile::new("generated", trial.world.text())).finish(EPOCH);
        let compiled = compiled.unwrap_or_else(|errors| panic!("seed {}\n{errors}", trial.seed));
        let fresh = Snapshot::new(compiled.documents());
        followed = follow(&followed, compiled.documents());

        for request in &trial.requests {
            let principal = to_principal(&request["principal"]);
            // An hour before and after the epoch are boundaries.
            let hour = SignedDuration::from_hours(1);
            for now in [EPOCH, EPOCH + hour, EPOCH + hour + SignedDuration::from_nanos(1), EPOCH - hour * 2] {
                let sessions = [fresh.session(&principal, now), caches.session(&followed, &principal, now)];
                agree(&trial, request, now, &sessions, &mut seen);
            }
        }
    }

    // A generator that never reached a path would prove nothing about it.
    let (outcomes, decisions_of_collections, contents_of_clusters) = (12, 3, 1);
    assert_eq!(seen.len(), outcomes + decisions_of_collections + contents_of_clusters, "{seen:#?}");
    assert!(seen.values().all(|count| *count >= 20), "{seen:#?}");
}

/// The snapshot as a replica would have it: changed from the one before, through the stored form.
fn follow(previous: &Snapshot, documents: impl Iterator<Item = Document>) -> Snapshot {
    let stored = |document: Document| serde_json::from_str(&serde_json::to_string(&document).unwrap()).unwrap();
    let written: Vec<Document> = documents.map(stored).collect();
    let gone = previous.documents().map(Document::id).filter(|id| written.iter().all(|document| document.id() != *id));
    previous.changed(&gone.cloned().collect::<Vec<Id>>(), written)
}

fn agree(
    trial: &Trial,
    request: &Value,
    now: Timestamp,
    [plain, cached]: &[Session<'_>; 2],
    seen: &mut BTreeMap<String, usize>,
) {
    let (scope, action) = (to_resource(&request["scope"]), request["action"].as_str().unwrap());
    let question = Question { action, resource: &scope, context: request["context"].as_object().unwrap() };
    let listed: Vec<Resource> = bare_members(request).iter().map(to_resource).collect();
    let about_scope = || trial.describe(request, &Value::Null);

    let filtered = plain.filter(question, &listed).unwrap_or_else(|error| panic!("{error}\n{}", about_scope()));
    assert_eq!(cached.filter(question, &listed).unwrap(), filtered, "{}", about_scope());
    let collection = plain.check(question);
    assert_eq!(cached.check(question), collection, "{}", about_scope());
    assert_eq!(collection.decision, filtered.decision, "{}", about_scope());
    let carried = collection.filters.first().map(|(_, filter)| filter.expression.clone());
    assert_eq!(carried.unwrap_or(Expr::Const(collection.decision == Decision::Allow)), filtered.filter.expression);
    *seen.entry(format!("collection {:?}", filtered.decision)).or_default() += 1;

    let received = over_the_wire(&filtered.filter);
    for (index, member) in members(request).iter().enumerate() {
        let (resource, expected) = (to_resource(member), trial.expected(request, member, now));
        let (question, granted) = (Question { resource: &resource, ..question }, expected.starts_with("ALLOWED"));
        let about = || format!("at {now}, filter {}\n{}", received.expression, trial.describe(request, member));

        let answer = plain.check(question);
        assert_eq!(format!("{:?}", answer.reason).to_uppercase(), expected.replace('_', ""), "Check {}", about());
        assert_eq!(answer.decision != Decision::Deny, granted, "Check {}", about());
        assert_eq!(cached.check(question), answer, "cached Check {}", about());
        assert_eq!(plain.explain(question).0, answer, "explained Check {}", about());
        assert_eq!(filtered.allowed.contains(&index), granted, "Filter {}", about());
        assert_eq!(trial.applied(&received, member), granted, "filter set {}", about());
        if index == 0 {
            let mut unnamed = merged(member.clone(), json!({"unnamed": true}));
            unnamed.as_object_mut().unwrap().remove("name");
            let decision = plain.check(Question { resource: &to_resource(&unnamed), ..question }).decision;
            let granted = trial.expected(request, &unnamed, now).starts_with("ALLOWED");
            assert_eq!(decision != Decision::Deny, granted, "unnamed {}", about());
        }
        if let Some(other) = answer.also_permitted {
            let request = merged(request.clone(), json!({"action": other}));
            assert!(trial.expected(&request, member, now).starts_with("ALLOWED"), "permissions {}", about());
        }
        for (r#type, filter) in &answer.filters {
            contents_agree(trial, request, member, (r#type, filter), now);
            *seen.entry("a cluster's contents".to_owned()).or_default() += 1;
        }
        *seen.entry(expected.to_owned()).or_default() += 1;
    }
}

/// A PARTIAL cluster's filter set for a type holds for that type's resources in it.
fn contents_agree(
    trial: &Trial,
    request: &Value,
    cluster: &Value,
    (r#type, filter): (&str, &FilterSet),
    now: Timestamp,
) {
    let labels = [&cluster["clusterLabels"], &cluster["labels"]]
        .into_iter()
        .find(|labels| labels.as_object().is_some_and(|it| !it.is_empty()));
    let scope = json!({"type": r#type, "cluster": cluster["name"], "clusterLabels": labels.unwrap_or(&json!({}))});
    let request = merged(request.clone(), json!({"scope": scope}));
    let contents = trial.requests.iter().take(2).flat_map(members).map(|other| merged(other.clone(), scope.clone()));
    let contents = contents.map(|inside| trial.world.well_typed(inside));
    for inside in contents.filter(|inside| is_in(&scope, &with_stored_facts(&trial.world, inside))) {
        let granted = trial.expected(&request, &inside, now).starts_with("ALLOWED");
        assert_eq!(trial.applied(filter, &inside), granted, "contents {}", trial.describe(&request, &inside));
    }
}

fn over_the_wire(filter: &FilterSet) -> FilterSet {
    v1::FilterSet::decode(v1::FilterSet::from(filter).encode_to_vec().as_slice()).unwrap().try_into().unwrap()
}

pub(crate) fn to_principal(json: &Value) -> Principal {
    let text = |key: &str| json[key].as_str().unwrap_or_default().to_owned();
    let texts = |key: &str| serde_json::from_value(json[key].clone()).unwrap_or_default();
    Principal {
        username: text("username"),
        email: text("email"),
        groups: texts("groups"),
        is_service_account: json["isServiceAccount"] == true,
        attributes: json["attributes"].as_object().cloned().unwrap_or_default(),
        tenant: text("tenant"),
        client_id: text("clientId"),
        token_id: text("tokenId"),
        auth_time: time(&json["authTime"]),
        issued_at: time(&json["issuedAt"]),
        audiences: texts("audiences"),
        scopes: Some(texts("scopes")).filter(|scopes| !scopes.is_empty()),
        ..Principal::default()
    }
}
