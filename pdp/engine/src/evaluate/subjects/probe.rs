//! Asks for a principal who stands for many. What their requests may hold is taken once to be in their favour, and once against them.

use jiff::Timestamp;

use crate::{
    document::{Effect, Id, Operand, PrincipalField, Rule, SERVICE_ACCOUNT_PREFIX, Term},
    evaluate::{
        Principal, Question, Session, Who,
        applicable::RoleAssignment,
        clock::Clock,
        decide::Evaluation,
        trace::{Owner, Trace},
        view::View,
    },
    meter,
    snapshot::Snapshot,
};

/// A name that no document has.
pub(in crate::evaluate) const SOMEONE: &str = "\0someone";
/// What making two plans costs.
const PROBE_STEPS: usize = 1000;

#[derive(Clone, Copy)]
pub(crate) struct Probe {
    /// Whether a test that cannot be told may be true and may be false, or else is neither.
    pub(in crate::evaluate) is_hopeful: bool,
}

impl Probe {
    pub(in crate::evaluate) fn cannot_tell(self, term: &Term, evaluation: &Evaluation<'_>) -> bool {
        matches!(term, Term::InScope { .. }) || term.operands().into_iter().any(|operand| is_open(operand, evaluation))
    }
}

fn is_open(operand: &Operand, evaluation: &Evaluation<'_>) -> bool {
    let Session { principal, plan, .. } = evaluation.session;
    match operand {
        Operand::Context(keys) => keys.first().is_none_or(|key| !evaluation.context.contains_key(key)),
        Operand::Attribute(keys) => {
            plan.user.as_ref().zip(keys.first()).is_none_or(|(user, key)| !user.attributes.contains_key(key))
        }
        Operand::Principal(PrincipalField::Username) => principal.username.ends_with(SOMEONE),
        Operand::Principal(field) => *field != PrincipalField::Tenant,
        Operand::Cel(_, variables) => variables.principal || variables.context,
        Operand::Keyed(_, keys) => keys.iter().any(|key| is_open(key, evaluation)),
        Operand::Applied(_, value) => is_open(value, evaluation),
        Operand::Resource(_) | Operand::Bound(..) | Operand::Constant(_) | Operand::Failed | Operand::Action => false,
    }
}

#[derive(Default)]
pub(super) struct Finding {
    pub(super) may_be_granted: bool,
    pub(super) grants: Vec<Id>,
    pub(super) restrictions: Vec<Id>,
    /// Empty if it is granted for certain.
    pub(super) conditions: Vec<String>,
}

/// A rule that matches.
struct Match<'a> {
    source: &'a Id,
    rule: &'a Rule,
    /// Unset for a role's.
    effect: Option<Effect>,
    needs_fresh: bool,
    /// For a role's, how it is held.
    held: Vec<&'a RoleAssignment>,
}

pub(super) struct Prober<'a> {
    snapshot: &'a Snapshot,
    question: Question<'a>,
    now: Timestamp,
    /// With the least, and with the most, that a token can do for them.
    tokens: [Principal; 2],
}

impl<'a> Prober<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, question: Question<'a>, tenant: &str, now: Timestamp) -> Self {
        let plain = Principal { tenant: tenant.to_owned(), issued_at: Some(Timestamp::MAX), ..Principal::new(SOMEONE) };
        let roles = snapshot.rulebooks().filter_map(|document| snapshot.role(document.id()));
        let audiences = roles.flat_map(|role| role.audiences.clone()).collect();
        let attributes = [(Principal::MACHINE.to_owned(), true.into())].into_iter().collect();
        let tokens =
            [Principal { attributes, ..plain.clone() }, Principal { auth_time: Some(now), audiences, ..plain }];
        Self { snapshot, question, now, tokens }
    }

    /// For one who is all of these, and no more. `None` if nobody can be.
    pub(super) fn find(&self, all: &[&Who]) -> Option<Finding> {
        meter::spend(PROBE_STEPS).then_some(())?;
        let principals = self
            .tokens
            .each_ref()
            .map(|token| all.iter().fold(token.clone(), |principal, who| as_one_of(principal, who)));
        let [worst, best] = [(&principals[0], false), (&principals[1], true)].map(|(principal, is_hopeful)| Session {
            probe: Some(Probe { is_hopeful }),
            ..self.snapshot.session(principal, self.now)
        });
        all.iter().all(|who| who.includes(&best)).then_some(())?;
        let (view, clock) = (View::of(self.snapshot, self.question.resource), Clock::new(self.now));
        let targets = [(&worst, worst.target(view)), (&best, best.target(view))];
        let [worst, best] = targets.each_ref().map(|(session, target)| {
            Evaluation::new(session, self.question.action, target, self.question.context, &clock)
        });
        let [least, most] = [&worst, &best].map(|evaluation| evaluation.decide(&mut { Trace::OFF }));
        let [sure, possible] = [&worst, &best].map(matches);

        let grants = |found: &&Match<'_>| found.effect.is_none_or(|effect| effect == Effect::Allow);
        let ids = |found: &mut dyn Iterator<Item = &Id>| {
            found.cloned().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
        };
        let mut finding = Finding {
            may_be_granted: most.visible.is_true(),
            grants: ids(&mut possible.iter().filter(grants).map(|it| it.source)),
            restrictions: ids(&mut sure
                .iter()
                .filter(|it| !grants(it))
                .map(|it| it.source)
                .chain(most.cause.source.filter(|_| !most.visible.is_true()))),
            conditions: Vec::new(),
        };
        // An Allow that needs fresh authentication denies without it, whatever else grants.
        let may_withhold = possible.iter().any(|it| it.effect == Some(Effect::Allow) && it.needs_fresh);
        if !least.visible.is_true() || may_withhold {
            let is_in = |one: &Match<'_>, all: &[Match<'_>]| {
                all.iter().any(|it| it.source == one.source && std::ptr::eq(it.rule, one.rule))
            };
            // Beside a sure grant, a doubtful one matters only if it could come before a sure restriction.
            let is_granted = sure.iter().any(|it| grants(&it) && !it.needs_fresh)
                && sure.iter().all(|it| grants(&it) || !is_in(it, &possible));
            let granting =
                possible.iter().filter(grants).flat_map(|it| it.conditions("when", !is_granted && !is_in(it, &sure)));
            let denying =
                sure.iter().filter(|it| !grants(it)).flat_map(|it| it.conditions("unless", !is_in(it, &possible)));
            finding.conditions =
                granting.chain(denying).collect::<std::collections::BTreeSet<_>>().into_iter().collect();
            finding.conditions.extend(finding.conditions.is_empty().then(|| "depending on their token".to_owned()));
        }
        Some(finding)
    }
}

impl Match<'_> {
    fn conditions(&self, word: &str, is_doubtful: bool) -> Vec<String> {
        let is_step_up = self.effect == Some(Effect::RequireFreshAuth);
        let when = self.rule.when.program().filter(|_| is_doubtful && !is_step_up);
        let when = when.map(|it| format!("{word} {}", Vec::from_iter(it.source.split_whitespace()).join(" ")));
        let fresh = (self.needs_fresh || is_step_up).then(|| "after a recent authentication".to_owned());
        let of_roles = self.held.iter().filter(|_| is_doubtful).flat_map(|held| {
            let audience = (!held.role.audiences.is_empty())
                .then(|| format!("with the audience {}", held.role.audiences.join(" or ")));
            audience.into_iter().chain(held.role.interactive_only.then(|| "as an interactive user".to_owned()))
        });
        when.into_iter().chain(fresh).chain(of_roles).collect()
    }
}

/// Every rule that matches, whether or not an earlier one decides.
fn matches<'a>(evaluation: &'a Evaluation<'a>) -> Vec<Match<'a>> {
    let (mut found, trace) = (Vec::new(), &mut { Trace::OFF });
    for named in evaluation.applicable.policies.iter().chain(&evaluation.applicable.step_ups) {
        let (policy, held) = (&*named.policy, Vec::from_iter(evaluation.held(named)));
        let Some(applies) = evaluation.applies(named, trace) else { continue };
        let allows = policy.effect == Effect::Allow;
        evaluation.matching(Owner::Policy(&policy.id), &policy.rules, &applies, allows, trace, |(_, rule), _, _| {
            let needs_fresh = allows && (rule.requires_fresh_auth || held.iter().any(|it| it.requires_fresh_auth));
            found.push(Match {
                source: &policy.id,
                rule,
                effect: Some(policy.effect),
                needs_fresh,
                held: held.clone(),
            });
            true
        });
    }
    for held in &evaluation.applicable.roles {
        evaluation.matching(
            Owner::Role(held),
            &held.role.rules,
            &evaluation.extent(held, true),
            true,
            trace,
            |(_, rule), _, _| {
                let needs_fresh = held.requires_fresh_auth || rule.requires_fresh_auth;
                found.push(Match { source: &held.source, rule, effect: None, needs_fresh, held: vec![held] });
                false
            },
        );
    }
    found
}

fn as_one_of(mut principal: Principal, who: &Who) -> Principal {
    match who {
        Who::User(address) => address.clone_into(&mut principal.email),
        Who::Username(name) | Who::ServiceAccount(name) => name.clone_into(&mut principal.username),
        Who::Group(group) => principal.groups.push(group.clone()),
        Who::AllGroups(groups) => principal.groups.extend_from_slice(groups),
        Who::ServiceAccountsIn(namespace)
            if principal.username == SOMEONE || (principal.username.ends_with(SOMEONE) && !namespace.is_empty()) =>
        {
            principal.username = format!("{SERVICE_ACCOUNT_PREFIX}{namespace}:{SOMEONE}");
        }
        _ => {}
    }
    principal.is_service_account |= matches!(who, Who::ServiceAccount(_) | Who::ServiceAccountsIn(_));
    principal
}
