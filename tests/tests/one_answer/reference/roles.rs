//! `Policy`, `Role` and `RoleBinding`.

use serde_json::Value;

use super::{Reference, list, matches_any, text, within};

/// One path from a binding, user or tenant to a role.
#[derive(Clone, Copy)]
struct Holding<'a> {
    role: &'a Value,
    scope: &'a Value,
    needs_fresh: bool,
    barred: bool,
}

impl<'a> Reference<'a> {
    /// `None` if the policy does not match.
    pub(super) fn native_policy(&self, policy: &Value) -> Option<&'static str> {
        let (spec, allows) = (&policy["spec"], policy["spec"]["effect"] == "Allow");
        let direct = self.names_principal(&spec["subjects"]);
        let mut by_role = self.holdings();
        by_role.retain(|held| {
            list(&spec["subjects"]["roles"]).contains(held.role)
                && self.in_scope(held, !allows)
                && !(allows && held.barred)
        });
        if !(spec["enabled"] != false
            && self.is_valid(&spec["validity"])
            && (direct || !by_role.is_empty())
            && self.matches(spec, !allows))
        {
            return None;
        }
        let needs_fresh = spec["requiresFreshAuth"] == true || (!direct && by_role.iter().all(|held| held.needs_fresh));
        Some(match (allows, needs_fresh && !self.is_fresh()) {
            (false, _) => "DENIED_BY_POLICY",
            (true, true) => "FRESH_AUTH_REQUIRED",
            (true, false) => "ALLOWED_BY_POLICY",
        })
    }

    pub(super) fn by_role(&self) -> &'static str {
        let mut needs_fresh = Vec::new();
        for held in self.holdings().iter().filter(|held| !held.barred && self.in_scope(held, false)) {
            let rules = list(&self.spec("Role", held.role)["rules"]).iter().filter(|rule| self.matches(rule, false));
            needs_fresh.extend(rules.map(|rule| held.needs_fresh || rule["requiresFreshAuth"] == true));
        }
        match needs_fresh.as_slice() {
            grants
                if self.kubernetes_allows() || grants.contains(&false) || (!grants.is_empty() && self.is_fresh()) =>
            {
                "ALLOWED_BY_ROLE"
            }
            [] => "NO_MATCHING_POLICY",
            _ => "FRESH_AUTH_REQUIRED",
        }
    }

    fn matches(&self, rule: &Value, when_unknown: bool) -> bool {
        let r#type = text(&self.resource()["type"]);
        let spellings = if r#type == "pods" { vec!["pods", "pod", "POD", "PODS"] } else { vec![r#type] };
        self.names_action(&rule["actions"])
            && rule.get("resources").is_none_or(|types| spellings.iter().any(|spelling| matches_any(types, spelling)))
            && rule["when"]
                .as_str()
                .is_none_or(|when| self.world.conditions[when].read(&self.variables).unwrap_or(when_unknown))
    }

    fn in_scope(&self, held: &Holding<'_>, when_unknown: bool) -> bool {
        let is_within =
            |place: &Value| within(&self.variables["containers"], text(&place["type"]), text(&place["name"]));
        held.scope
            .get("resources")
            .is_none_or(|places| list(places).iter().any(|it| is_within(it).unwrap_or(when_unknown)))
            && [("clusters", "cluster"), ("namespaces", "namespace")].iter().all(|(limit, key)| {
                held.scope.get(limit).is_none_or(|patterns| {
                    self.resource()[key].as_str().map_or(when_unknown, |value| matches_any(patterns, value))
                })
            })
    }

    fn holdings(&self) -> Vec<Holding<'a>> {
        let principal = self.principal();
        let (user, tenant) = (self.spec("User", &principal["username"]), self.spec("Tenant", &principal["tenant"]));
        let bindings = self.of_kind("RoleBinding").map(|binding| &binding["spec"]);
        let bindings =
            bindings.filter(|spec| self.names_principal(&spec["subjects"]) && self.is_valid(&spec["validity"]));

        // The role, its scope, and the tenant that it is held in.
        let mut given: Vec<_> =
            bindings.map(|spec| (&spec["role"], &spec["scope"], spec["scope"]["tenant"].as_str())).collect();
        given.extend(
            [&user["roles"], &tenant["defaultRoles"]].into_iter().flat_map(list).map(|role| (role, &Value::Null, None)),
        );
        for (name, roles) in user["tenantRoles"].as_object().into_iter().flatten() {
            given.extend(list(roles).iter().map(|role| (role, &Value::Null, Some(name.as_str()))));
        }
        let claimed = principal["tenant"].as_str();
        given.retain(|(.., tenant)| tenant.is_none() || claimed.is_none() || *tenant == claimed);
        let holding = |(role, scope, tenant): (_, _, Option<&str>)| Holding {
            role,
            scope,
            needs_fresh: false,
            barred: tenant.is_some() && claimed.is_none(),
        };
        given.into_iter().flat_map(|it| self.with_included(holding(it))).collect()
    }

    fn with_included(&self, mut held: Holding<'a>) -> Vec<Holding<'a>> {
        let (spec, principal) = (self.spec("Role", held.role), self.principal());
        let limits = [list(&principal["audiences"]), list(&self.spec("Client", &principal["clientId"])["audiences"])];
        let limits: Vec<&[Value]> = limits.into_iter().filter(|limit| !limit.is_empty()).collect();
        let is_for = |audience| !limits.is_empty() && limits.iter().all(|limit| limit.contains(audience));
        let is_machine = principal["isServiceAccount"] == true || principal["username"] == principal["clientId"];
        held.needs_fresh |= spec["requiresFreshAuth"] == true;
        held.barred |= (spec["interactiveOnly"] == true && is_machine)
            || spec.get("audiences").is_some_and(|wanted| !list(wanted).iter().any(is_for));
        list(&spec["includes"])
            .iter()
            .flat_map(|role| self.with_included(Holding { role, ..held }))
            .chain([held])
            .collect()
    }
}
