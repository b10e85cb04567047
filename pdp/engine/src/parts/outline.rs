//! Which way each edit can move access.

use std::collections::{HashMap, HashSet};

use crate::document::{Body, Document, Id, Kind, Settings, may_withhold, references};

/// What the order depends on of a stored document. Of a binding that is little, so a million take little memory.
#[derive(Clone, Debug)]
pub struct Outline {
    id: Id,
    pub(super) names_tenant: bool,
    shape: Shape,
}

#[derive(Clone, Debug)]
enum Shape {
    Binding { role: Id },
    Whole(Document),
}

impl Outline {
    /// Outlines a document.
    pub fn of(document: &Document) -> Self {
        let shape = match &document.0 {
            Body::Binding(binding) => Shape::Binding { role: binding.role.clone() },
            _ => Shape::Whole(document.clone()),
        };
        Self { id: document.id().clone(), names_tenant: document.names_a_tenant(), shape }
    }

    /// The document's id.
    pub fn id(&self) -> &Id {
        &self.id
    }

    /// The document, unless it is a binding.
    pub fn document(&self) -> Option<&Document> {
        if let Shape::Whole(document) = &self.shape { Some(document) } else { None }
    }

    pub(super) fn bound_role(&self) -> Option<&Id> {
        if let Shape::Binding { role } = &self.shape { Some(role) } else { None }
    }

    fn roles(&self) -> impl Iterator<Item = &Id> {
        self.document().map(references).into_iter().flatten().chain(self.bound_role())
    }
}

/// What happens to one document.
#[derive(Clone, Debug)]
pub struct Move {
    /// Unset if it is new.
    pub before: Option<Outline>,
    /// Unset if it goes.
    pub after: Option<Outline>,
}

impl Move {
    /// Both versions.
    pub fn sides(&self) -> impl Iterator<Item = &Outline> {
        self.before.iter().chain(&self.after)
    }

    pub(super) fn named_tenant(&self) -> bool {
        self.before.as_ref().is_some_and(|it| it.names_tenant)
    }

    pub(super) fn names_tenant(&self) -> bool {
        self.after.as_ref().is_some_and(|it| it.names_tenant)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Effect {
    /// A new role or named condition that the old set does not refer to.
    Prepares,
    /// A new restriction, or a longer revocation.
    Narrows,
    RemovesGrant,
    ChangesGrant,
    AddsGrant,
    /// It may go either way, or change what other documents do.
    Pivots,
    /// A restriction goes.
    Widens,
    /// One goes that the new set does not refer to.
    Tidies,
}

/// What the two sets have that bears on every edit.
pub(super) struct Survey<'a> {
    /// The roles through which a policy names its subjects, so that giving one can deny.
    restricting: HashSet<&'a Id>,
    /// The roles that each set refers to.
    referred: [HashSet<&'a Id>; 2],
    /// Whether a role takes in others by their labels.
    aggregates: bool,
    pub(super) settings: Option<&'a Settings>,
    pub(super) policies: Vec<&'a Id>,
    /// The types that either set has as parents.
    pub(super) containers: HashSet<&'a str>,
}

impl<'a> Survey<'a> {
    pub(super) fn of(moves: &'a [Move], kept: &'a [Outline]) -> Self {
        let old = moves.iter().filter_map(|it| it.before.as_ref()).chain(kept).flat_map(Outline::roles).collect();
        let new = moves.iter().filter_map(|it| it.after.as_ref()).chain(kept).flat_map(Outline::roles).collect();
        let mut survey = Self {
            restricting: HashSet::new(),
            referred: [old, new],
            aggregates: false,
            settings: None,
            policies: Vec::new(),
            containers: HashSet::new(),
        };
        let (mut includers, mut pending): (HashMap<&Id, Vec<&Id>>, Vec<&Id>) = Default::default();
        for document in moves.iter().flat_map(Move::sides).chain(kept).filter_map(Outline::document) {
            match &document.0 {
                Body::Policy(policy) => {
                    pending.extend(&*policy.subjects.roles);
                    survey.policies.push(&policy.id);
                }
                Body::Role(role) => {
                    role.includes.iter().for_each(|included| includers.entry(included).or_default().push(&role.id));
                    survey.aggregates |= role.aggregates.is_some();
                }
                Body::ResourceType(declared) => {
                    survey.containers.extend(declared.parents.iter().map(|(_, it)| it.as_str()))
                }
                Body::Settings(settings) => survey.settings = Some(settings),
                _ => {}
            }
        }
        while let Some(role) = pending.pop() {
            if survey.restricting.insert(role) {
                pending.extend(includers.get(role).into_iter().flatten());
            }
        }
        survey
    }

    pub(super) fn effect(&self, change: &Move) -> Effect {
        let [old, new] = [&change.before, &change.after].map(|side| side.as_ref().and_then(Outline::document));
        let only_grants = change.sides().all(|side| self.only_grants(side));
        let [in_old, in_new] = &self.referred;
        match (&change.before, &change.after) {
            (None, _) if only_grants => Effect::AddsGrant,
            (_, None) if only_grants => Effect::RemovesGrant,
            _ if only_grants => Effect::ChangesGrant,
            (None, _) if new.is_some_and(only_restricts) => Effect::Narrows,
            (_, None) if old.is_some_and(only_restricts) => Effect::Widens,
            (None, Some(added)) if self.is_idle(added, in_old) => Effect::Prepares,
            (Some(removed), None) if self.is_idle(removed, in_new) => Effect::Tidies,
            _ => match old.zip(new).filter(|(old, _)| old.id().kind() == Kind::Revocation) {
                Some((old, new)) if !old.is_lifted_by(Some(new)) => Effect::Narrows,
                Some((old, new)) if !new.is_lifted_by(Some(old)) => Effect::Widens,
                _ => Effect::Pivots,
            },
        }
    }

    fn only_grants(&self, outline: &Outline) -> bool {
        match &outline.shape {
            Shape::Binding { role } => !self.restricting.contains(role),
            Shape::Whole(Document(Body::Policy(policy))) => {
                policy.effect == crate::document::Effect::Allow
                    && !policy.rules.iter().any(|rule| may_withhold(policy, rule))
            }
            Shape::Whole(_) => false,
        }
    }

    /// A valid set refers to no named condition that it lacks.
    fn is_idle(&self, outline: &Outline, referred: &HashSet<&Id>) -> bool {
        matches!(outline.document(), Some(Document(Body::Role(_) | Body::Condition(_))))
            && !referred.contains(&outline.id)
            && !(self.aggregates && outline.id.kind() == Kind::ClusterRole)
    }
}

fn only_restricts(document: &Document) -> bool {
    match &document.0 {
        Body::Policy(policy) => policy.effect != crate::document::Effect::Allow,
        body => matches!(body, Body::Revocation(_)),
    }
}
