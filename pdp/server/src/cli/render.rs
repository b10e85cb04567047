//! Responses as text for people.

use pdp_filter::{AggregationRules, FilterSet, Resource, Visibility, wire::fields_from_wire};
use pdp_proto::v1::{self, subject::Who};

use super::{Failure, output::table};

pub(super) fn check(response: &v1::CheckResponse, explain: bool) -> Result<String, Failure> {
    answer(response, Vec::new(), explain)
}

pub(super) fn check_http(response: &v1::CheckHttpResponse, explain: bool) -> Result<String, Failure> {
    let route = (response.rule > 0).then(|| format!("{}, rule {}", response.route, response.rule));
    let resource = response.resource.as_ref().map(pdp_proto::json::to_value).transpose()?;
    let rows = vec![
        row("problem", response.problem.clone()),
        row("route", route.unwrap_or_default()),
        row("actions", response.actions.join(", ")),
        row("resource", resource.map(|resource| resource.to_string()).unwrap_or_default()),
    ];
    answer(&response.result.clone().unwrap_or_default(), rows, explain)
}

fn answer(response: &v1::CheckResponse, mut rows: Vec<[String; 2]>, explain: bool) -> Result<String, Failure> {
    rows.extend([row("policy", response.policy.clone()), row("permissions", response.permissions.join(", "))]);
    for (r#type, filter) in &response.filters {
        rows.push(row(&format!("filter on {type}"), filter_set(filter)?));
    }
    Ok(summary(response.decision(), response.reason(), rows) + &trace(&response.trace, explain))
}

fn trace(steps: &[v1::TraceStep], explain: bool) -> String {
    let rows = steps.iter().map(|step| {
        let source = if step.policy.is_empty() { "guard".to_owned() } else { format!("{} {}", step.kind, step.policy) };
        [words(step.outcome().as_str_name(), "TRACE_OUTCOME_"), source, step.detail.clone()]
    });
    if explain { section("considered", rows, "no document applies") } else { String::new() }
}

pub(super) fn filter(
    response: &v1::FilterResponse,
    listed: Option<&[Resource]>,
    explain: bool,
) -> Result<String, Failure> {
    let filter = response.filter.as_ref().map(filter_set).transpose()?;
    let mut rows = vec![row("filter", filter.unwrap_or_default())];
    if let Some(sql) = &response.sql {
        let parameters = pdp_proto::json::to_value(sql)?.get("parameters").map(ToString::to_string);
        rows.extend([row("where", sql.r#where.clone()), row("parameters", parameters.unwrap_or_default())]);
    }
    let mut text = summary(response.decision(), response.reason(), rows);
    if let Some(listed) = listed {
        let visible = response.allowed.iter().filter_map(|index| {
            let resource = listed.get(*index as usize)?;
            let place = [&resource.cluster, &resource.namespace, &resource.name].map(String::as_str);
            Some([index.to_string(), place.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("/")])
        });
        text += &section(&format!("allowed, {} of {}", response.allowed.len(), listed.len()), visible, "none");
        let aggregations = fields_from_wire(response.aggregations.clone()).unwrap_or_default();
        if !aggregations.is_empty() {
            text += &section(
                "aggregations",
                aggregations.into_iter().map(|(name, value)| [name, value.to_string()]),
                "none",
            );
        }
    }
    Ok(text + &trace(&response.trace, explain))
}

pub(super) fn permissions(response: &v1::ListPermissionsResponse) -> String {
    let scope = response.scope.clone().unwrap_or_default();
    let namespaces =
        scope.namespaces.iter().map(|it| format!("{}/{}", it.cluster, it.namespace).trim_start_matches('/').to_owned());
    let lists = [
        ("permissions", response.permissions.clone()),
        ("in part", response.partial_permissions.clone()),
        ("roles", response.roles.clone()),
        ("custom types", response.custom_types.clone()),
        ("namespaces", scope.all.then(|| "all".to_owned()).into_iter().chain(namespaces).collect()),
    ];
    let rows = lists.map(|(name, list)| row(name, if list.is_empty() { "-".to_owned() } else { list.join(", ") }));
    let policies = response.policies.iter().map(|policy| {
        [
            policy.priority.to_string(),
            words(policy.effect().as_str_name(), "EFFECT_"),
            format!("{} {}", policy.kind, policy.name),
        ]
    });
    table("", rows) + &section("policies, in order", policies, "none")
}

pub(super) fn subjects(response: &v1::ListSubjectsResponse) -> String {
    let line = |start: &str, entry: &v1::Grantee| {
        let who = match entry.subject.as_ref().and_then(|subject| subject.who.as_ref()) {
            Some(Who::Authenticated(_)) => "everyone who is authenticated".to_owned(),
            Some(Who::User(name)) => format!("user {}", name.escape_debug()),
            Some(Who::Group(name)) => format!("group {}", name.escape_debug()),
            Some(Who::AllGroups(groups)) => format!("groups {}", groups.names.join(" and ").escape_debug()),
            Some(Who::ServiceAccount(name)) => name.escape_debug().to_string(),
            Some(Who::ServiceAccountsIn(namespace)) if namespace.is_empty() => "every service account".to_owned(),
            Some(Who::ServiceAccountsIn(namespace)) => format!("every service account in {}", namespace.escape_debug()),
            None => "others".to_owned(),
        };
        [format!("{start}{who}"), entry.documents.join(", "), entry.conditions.join("; ")]
    };
    let rows = response
        .subjects
        .iter()
        .flat_map(|it| [line("", it)].into_iter().chain(it.exceptions.iter().map(|it| line("  except ", it))));
    if response.subjects.is_empty() { "nobody\n".to_owned() } else { table("", rows) }
}

fn filter_set(filter: &v1::FilterSet) -> Result<String, Failure> {
    let filter = FilterSet::try_from(filter.clone())?;
    let list = |names: &std::collections::BTreeSet<String>| names.iter().cloned().collect::<Vec<_>>().join(", ");
    let aggregations = match &filter.aggregations {
        rules if rules.shows_all() => String::new(),
        AggregationRules::Only(names) if names.is_empty() => " (no aggregations)".to_owned(),
        AggregationRules::Only(names) => format!(" (aggregations: only {})", list(names)),
        AggregationRules::Except(names) => format!(" (aggregations: all but {})", list(names)),
    };
    Ok(match filter.visibility() {
        Visibility::None => "none".to_owned(),
        Visibility::All => format!("all{aggregations}"),
        Visibility::Filtered => format!("{}{aggregations}", filter.expression),
    })
}

fn summary(decision: v1::Decision, reason: v1::Reason, mut rows: Vec<[String; 2]>) -> String {
    rows.insert(0, row("reason", words(reason.as_str_name(), "REASON_")));
    rows.retain(|[_, value]| !value.is_empty());
    format!("{}\n{}", crate::frontends::api::decision_word(decision), table("  ", rows))
}

fn section<const N: usize>(title: &str, rows: impl Iterator<Item = [String; N]>, when_empty: &str) -> String {
    match table("  ", rows) {
        rows if rows.is_empty() => format!("{title}: {when_empty}\n"),
        rows => format!("{title}:\n{rows}"),
    }
}

fn row(name: &str, value: String) -> [String; 2] {
    [format!("{name}:"), value]
}

fn words(enum_value: &str, prefix: &str) -> String {
    enum_value.trim_start_matches(prefix).to_lowercase().replace('_', " ")
}
