//! One of the two sets that are compared.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    ops::Bound::{Excluded, Unbounded},
};

use jiff::Timestamp;

use super::{
    Who,
    clause::{Clause, Clauses, Need, Rank, may_withhold},
    sets::Name,
};
use crate::{Document, Effect, Id, Kind, Snapshot, document::Body};

pub(super) struct Side<'a> {
    pub(super) snapshot: &'a Snapshot,
    now: Timestamp,
    /// The documents that name each directly.
    pub(super) named: BTreeMap<Who, Vec<&'a Document>>,
    /// By whether they grant and by action, the ranks at which there may be clauses, for anyone.
    ranks: HashMap<(bool, Name), BTreeSet<Rank>>,
    counts_defaults: bool,
}

impl<'a> Side<'a> {
    pub(super) fn new(snapshot: &'a Snapshot, now: Timestamp) -> Self {
        let mut side = Self { snapshot, now, named: BTreeMap::new(), ranks: HashMap::new(), counts_defaults: false };
        for document in snapshot.documents() {
            Who::named_by(document).into_iter().for_each(|who| side.named.entry(who).or_default().push(document));
            for rule in document.rules() {
                let ranks = match &document.0 {
                    Body::Policy(policy) => {
                        let allows = policy.effect == Effect::Allow;
                        let kinds = [(true, allows), (false, !allows || may_withhold(policy, rule))].into_iter();
                        kinds
                            .filter(|(_, has)| *has)
                            .map(|(grants, _)| (grants, Rank::of(policy, snapshot, !grants)))
                            .collect()
                    }
                    _ => vec![(true, Rank::Role)],
                };
                for (action, (grants, rank)) in
                    Name::of_actions(&rule.actions).flat_map(|it| ranks.iter().map(move |rank| (it.clone(), rank)))
                {
                    if !grants || matches!(action, Name::Pattern(_)) || rule.actions.permits(action.text()) {
                        side.ranks.entry((*grants, action)).or_default().insert(rank.clone());
                    }
                }
            }
        }
        side
    }

    /// Takes a tenant's default roles to be had already. That is for people to read: a grant would outlast them.
    pub(super) fn with_defaults(self) -> Self {
        Self { counts_defaults: true, ..self }
    }

    /// What these principals have by default where the clause grants.
    pub(super) fn defaults(&self, who: &Who, clause: &Clause) -> Vec<Clause> {
        let name =
            clause.reach.tenant.as_ref().filter(|_| self.counts_defaults && clause.grants && who.has_signed_in());
        let tenant = name.and_then(|name| self.snapshot.document(&Id::new(Kind::Tenant, "", name)));
        Clauses::of(self.snapshot, tenant.as_slice(), self.now)
    }

    /// Takes each role that `earlier` has to be held by someone.
    pub(super) fn with_holders(mut self, earlier: &Snapshot) -> Self {
        let roles = self.snapshot.documents().filter(|document| earlier.role(document.id()).is_some());
        self.named.extend(roles.map(|role| (Who::Holders(role.id().clone()), vec![role])));
        self
    }

    pub(super) fn clauses(&self, who: &Who) -> Vec<Clause> {
        Clauses::of(self.snapshot, self.named.get(who).map_or(&[], Vec::as_slice), self.now)
    }

    /// A stored user's clauses, with those that their stored groups bring.
    pub(super) fn clauses_of_user(&self, name: &str) -> Vec<Clause> {
        let mut clauses =
            [Who::Username(name.to_owned()), Who::User(name.to_owned())].map(|who| self.clauses(&who)).concat();
        let stored = self.snapshot.users.get(name).map_or(&[][..], |user| &user.groups);
        stored.iter().for_each(|group| clauses.extend(self.clauses(&Who::Group(group.clone()))));
        for who in self.named.range(Who::AllGroups(Vec::new())..).map(|(who, _)| who) {
            let Who::AllGroups(groups) = who else { break };
            let others: Vec<String> = groups.iter().filter(|group| !stored.contains(group)).cloned().collect();
            if others.len() < groups.len() {
                let need = (!others.is_empty()).then_some(Need::Groups(others));
                let with_need = |clause: Clause| Clause { reach: clause.reach.needing(need.clone()), ..clause };
                clauses.extend(self.clauses(who).into_iter().map(with_need));
            }
        }
        clauses
    }

    /// Those whom these documents bear on, directly or through roles.
    pub(super) fn touched(&self, changed: &BTreeSet<&Id>) -> impl Iterator<Item = &Who> {
        let mut dirty: HashSet<&Id> = HashSet::new();
        for document in changed.iter().filter_map(|id| self.snapshot.document(id)) {
            dirty.insert(document.id());
            if let Body::Policy(policy) = &document.0 {
                dirty.extend(&policy.subjects.roles);
            }
        }
        let mut includers: HashMap<&Id, Vec<&Id>> = HashMap::new();
        for document in self.snapshot.documents() {
            if let Body::Role(role) = &document.0 {
                self.snapshot
                    .included(role)
                    .iter()
                    .for_each(|included| includers.entry(&included.id).or_default().push(&role.id));
            }
        }
        let mut pending: Vec<&Id> = dirty.iter().copied().collect();
        while let Some(role) = pending.pop() {
            pending.extend(includers.get(role).into_iter().flatten().filter(|includer| dirty.insert(includer)));
        }
        let is_everyone = changed.iter().any(|id| matches!(id.kind(), Kind::Settings | Kind::Condition));
        let is_dirty = move |document: &&Document| {
            is_everyone
                || dirty.contains(document.id())
                || document.roles_given().iter().any(|(role, _)| dirty.contains(role))
        };
        self.named.iter().filter(move |(_, documents)| documents.iter().any(&is_dirty)).map(|(who, _)| who)
    }

    /// Whether a clause of the other sort than this one, for its action, could rank after it and before `end`.
    pub(super) fn opposes(&self, clause: &Clause, end: Option<&Rank>) -> bool {
        if end.is_some_and(|end| *end <= clause.rank) {
            return false;
        }
        let between = (Excluded(&clause.rank), end.map_or(Unbounded, Excluded));
        let mut opposed = self
            .ranks
            .iter()
            .filter(|((grants, action), _)| *grants != clause.grants && action.may_meet(&clause.action));
        opposed.any(|(_, ranks)| ranks.range::<Rank, _>(between).next().is_some())
    }
}
