//! One of the two sets that are compared.

use std::{
    cell::OnceCell,
    collections::{BTreeSet, HashMap, HashSet},
    ops::Bound::{Excluded, Unbounded},
};

use jiff::Timestamp;

use super::{
    clause::{Clause, Clauses, Need, Rank},
    sets::Name,
};
use crate::{
    document::{Body, Document, Effect, Form, Id, Kind, may_withhold},
    evaluate::Who,
    snapshot::{Anchor, Anchors, Snapshot},
};

/// By whether they grant and by action, the ranks at which there may be clauses, for anyone.
type Ranks = HashMap<(bool, Name), BTreeSet<Rank>>;

pub(super) struct PolicySet<'a> {
    pub(super) snapshot: &'a Snapshot,
    /// The first of the two sets.
    earlier: &'a Snapshot,
    now: Timestamp,
    ranks: OnceCell<Ranks>,
    counts_defaults: bool,
    counts_holders: bool,
}

impl<'a> PolicySet<'a> {
    pub(super) fn both(sets: [&'a Snapshot; 2], now: Timestamp) -> [Self; 2] {
        let earlier = sets[0];
        sets.map(|snapshot| Self {
            snapshot,
            earlier,
            now,
            ranks: OnceCell::new(),
            counts_defaults: false,
            counts_holders: false,
        })
    }

    fn ranks(&self) -> Ranks {
        let mut all = Ranks::new();
        for document in self.snapshot.rulebooks() {
            for rule in document.rules() {
                let ranks = match &document.0 {
                    Body::Policy(policy) => {
                        let allows = policy.effect == Effect::Allow;
                        let kinds = [(true, allows), (false, !allows || may_withhold(policy, rule))].into_iter();
                        kinds
                            .filter(|(_, has)| *has)
                            .map(|(grants, _)| (grants, Rank::of(policy, self.snapshot, !grants)))
                            .collect()
                    }
                    _ => vec![(true, Rank::Role)],
                };
                for (action, (grants, rank)) in
                    Name::of_actions(&rule.actions).flat_map(|it| ranks.iter().map(move |rank| (it.clone(), rank)))
                {
                    if !grants || matches!(action, Name::Pattern(_)) || rule.actions.permits(action.text()) {
                        all.entry((*grants, action)).or_default().insert(rank.clone());
                    }
                }
            }
        }
        all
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
        self.clauses_of(tenant)
    }

    /// Takes each role that the first set has to be held by someone.
    pub(super) fn with_holders(self) -> Self {
        Self { counts_holders: true, ..self }
    }

    /// The policies and bindings with these anchors that name them directly.
    pub(super) fn naming(&self, who: &Who, anchors: &[Anchors]) -> Vec<Document> {
        let Some((form, name)) = who.subject() else { return Vec::new() };
        let Snapshot { policies, bindings, .. } = self.snapshot;
        let policies = anchors.iter().flat_map(|it| policies.naming(form, name, it)).map(|it| Body::Policy(it.clone()));
        let bindings =
            anchors.iter().flat_map(|it| bindings.naming(form, name, it)).map(|it| Body::Binding(it.clone()));
        let mut found: Vec<Document> = policies.chain(bindings).map(Document).collect();
        found.sort_unstable_by(|a, b| a.id().cmp(b.id()));
        found.dedup_by(|a, b| a.is(b));
        found.retain(|it| !matches!(form, Form::AllGroups | Form::Authenticated) || Who::named_by(it).contains(who));
        found
    }

    pub(super) fn clauses_of<'d>(&self, documents: impl IntoIterator<Item = &'d Document>) -> Vec<Clause> {
        Clauses::of([self.snapshot, self.earlier], documents, self.now)
    }

    pub(super) fn clauses(&self, who: &Who) -> Vec<Clause> {
        self.clauses_about(who, &[Anchor::ALL])
    }

    pub(super) fn clauses_about(&self, who: &Who, anchors: &[Anchors]) -> Vec<Clause> {
        let ids = match who {
            Who::Username(name) => vec![Id::new(Kind::User, "", name)],
            Who::Authenticated => self.snapshot.tenants.sorted().into_iter().map(|(_, it)| it.id.clone()).collect(),
            Who::Holders(role) => vec![role.clone()],
            _ => Vec::new(),
        };
        self.clauses_of(self.naming(who, anchors).iter().chain(ids.iter().filter_map(|id| self.snapshot.document(id))))
    }

    /// A stored user's clauses, with those that their stored groups bring.
    pub(super) fn clauses_of_user(&self, name: &str) -> Vec<Clause> {
        let own = [Who::Username(name.to_owned()), Who::User(name.to_owned())].map(|who| self.clauses(&who)).concat();
        let stored = self.snapshot.users.get(name).map_or(&[][..], |user| &user.groups);
        [own, self.clauses_of_member(&self.groups_of(stored))].concat()
    }

    /// These, and all above them.
    pub(super) fn groups_of<'g>(&'g self, own: &'g [String]) -> BTreeSet<&'g str> {
        let above = self.snapshot.groups_above(own.iter().map(String::as_str));
        own.iter().map(String::as_str).chain(above.into_iter().map(|(group, _)| group)).collect()
    }

    pub(super) fn clauses_of_member(&self, groups: &BTreeSet<&str>) -> Vec<Clause> {
        let mut clauses: Vec<Clause> =
            groups.iter().flat_map(|it| self.clauses(&Who::Group((*it).to_owned()))).collect();
        let Snapshot { policies, bindings, .. } = self.snapshot;
        let together = groups.iter().flat_map(|group| {
            let of_policies = policies.naming(Form::AllGroups, group, &Anchor::ALL).map(|it| &it.subjects);
            of_policies.chain(bindings.naming(Form::AllGroups, group, &Anchor::ALL).map(|it| &it.subjects))
        });
        for all in together.map(|subjects| &*subjects.all_groups).collect::<BTreeSet<_>>() {
            let others: Vec<String> = all.iter().filter(|group| !groups.contains(group.as_str())).cloned().collect();
            let need = (!others.is_empty()).then_some(Need::Groups(others));
            let with_need = |clause: Clause| Clause { reach: clause.reach.needing(need.clone()), ..clause };
            clauses.extend(self.clauses(&Who::AllGroups(all.to_vec())).into_iter().map(with_need));
        }
        clauses
    }

    /// Those whom these documents bear on, directly or through roles.
    pub(super) fn touched(&self, changed: &BTreeSet<&Id>) -> Vec<Who> {
        let mut dirty: HashSet<&Id> = HashSet::new();
        for document in changed.iter().filter_map(|id| self.snapshot.document(id)) {
            dirty.insert(document.id());
            if let Body::Policy(policy) = &document.0 {
                dirty.extend(&*policy.subjects.roles);
            }
        }
        let is_everyone = changed.iter().any(|id| matches!(id.kind(), Kind::Settings | Kind::Condition));
        let is_role = |id: &Id| matches!(id.kind(), Kind::Role | Kind::KubernetesRole | Kind::ClusterRole);
        if !is_everyone && !dirty.iter().any(|id| is_role(id)) {
            return dirty.iter().filter_map(|id| self.snapshot.document(id)).flat_map(Who::named_by).collect();
        }
        let mut includers: HashMap<&Id, Vec<&Id>> = HashMap::new();
        for role in self.snapshot.rulebooks().filter_map(|document| self.snapshot.role(document.id())) {
            self.snapshot
                .included(role)
                .iter()
                .for_each(|included| includers.entry(&included.id).or_default().push(&role.id));
        }
        let mut pending: Vec<&Id> = dirty.iter().copied().collect();
        while let Some(role) = pending.pop() {
            pending.extend(includers.get(role).into_iter().flatten().filter(|includer| dirty.insert(includer)));
        }
        let is_dirty = |document: &&Document| {
            is_everyone
                || dirty.contains(document.id())
                || document.roles_given().iter().any(|(role, _)| dirty.contains(role))
        };
        let named =
            self.snapshot.documents().filter(is_dirty).flat_map(|document| match self.earlier.role(document.id()) {
                Some(role) if self.counts_holders => vec![Who::Holders(role.id.clone())],
                _ => Who::named_by(document),
            });
        named.collect()
    }

    /// Whether a clause of the other sort than this one, for its action, could rank after it and before `end`.
    pub(super) fn opposes(&self, clause: &Clause, end: Option<&Rank>) -> bool {
        if end.is_some_and(|end| *end <= clause.rank) {
            return false;
        }
        let between = (Excluded(&clause.rank), end.map_or(Unbounded, Excluded));
        let mut opposed = self
            .ranks
            .get_or_init(|| self.ranks())
            .iter()
            .filter(|((grants, action), _)| *grants != clause.grants && action.may_meet(&clause.action));
        opposed.any(|(_, ranks)| ranks.range::<Rank, _>(between).next().is_some())
    }
}
