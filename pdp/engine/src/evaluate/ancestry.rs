//! The containers that a resource or a collection is in.

use pdp_filter::{Datum, Expr, Facts, Lookup, Path, Patterns};

use super::{decide::Evaluation, scope_mask::ScopeMask, view::View};
use crate::snapshot::{Anchor, Attribute, Link, Snapshot, lacks, names_in};

/// A field that names containers, and their type.
type Parent = (String, String);

#[derive(Default)]
pub(super) struct Ancestry<'a> {
    pub(super) links: Vec<Link<'a>>,
    /// What is above these is unknown.
    pub(super) missing: Vec<&'a Parent>,
    /// These differ across the collection.
    pub(super) open: Vec<&'a Parent>,
    /// The links, and the resource itself.
    pub(super) scope_mask: ScopeMask,
}

impl<'a> Ancestry<'a> {
    pub(super) fn of(snapshot: &'a Snapshot, view: &View<'a>) -> Self {
        let mut ancestry = Self::above(snapshot, view);
        if snapshot.bindings.has_any(&Anchor::every(Attribute::Place))
            && ancestry.missing.is_empty()
            && ancestry.open.is_empty()
            && let Lookup::Known(Some(Datum::Text(name))) = view.lookup(&Path::NAME)
        {
            ancestry.scope_mask =
                ScopeMask::of(ancestry.links.iter().map(|it| (it.r#type, it.name)).chain([(view.r#type, name)]));
        }
        ancestry
    }

    fn above(snapshot: &'a Snapshot, view: &View<'a>) -> Self {
        let (parents, mut ancestry) = (snapshot.hierarchy.parents(view.r#type), Self::default());
        if parents.is_empty() {
            return ancestry;
        }
        let starts = parents.iter().flat_map(|parent @ (field, r#type)| {
            let found = view.field(std::slice::from_ref(field));
            // A stored container that names none is at the top.
            let is_top =
                || snapshot.hierarchy.is_container(view.r#type) && view.stored.is_some_and(|it| lacks(it, field));
            match found {
                Lookup::Open => ancestry.open.push(parent),
                Lookup::Known(None) if !is_top() => ancestry.missing.push(parent),
                Lookup::Known(_) => {}
            }
            names_in(if let Lookup::Known(value) = found { value } else { None })
                .map(move |name| (r#type.as_str(), name))
        });
        let links = snapshot.ancestors(starts);
        Self { links, ..ancestry }
    }
}

pub(super) fn has(places: &[(impl AsRef<str>, impl AsRef<str>)], wanted: (&str, &str)) -> bool {
    places.binary_search_by(|(r#type, name)| (r#type.as_ref(), name.as_ref()).cmp(&wanted)).is_ok()
}

impl Evaluation<'_> {
    /// Where it is `wanted` that the resource is one of these sorted types and names, or is beneath one. It is unknown if a parent
    /// is left out, and if the way there leads through another tenant's container.
    pub(super) fn within_is(&self, places: &[(impl AsRef<str>, impl AsRef<str>)], wanted: bool) -> Expr {
        let (snapshot, Ancestry { links, missing, open, .. }, own_type) =
            (self.session.snapshot, self.ancestry, self.view.r#type);
        let tenant = wanted.then_some(self.session.principal.tenant.as_str());
        let all = || places.iter().map(|(r#type, name)| (r#type.as_ref(), name.as_ref()));
        let named = |path: Path, names: &mut dyn Iterator<Item = &str>| Expr::one_of(path, Patterns::exactly(names));

        let is_link = |link: &Link<'_>| {
            has(places, (link.r#type, link.name)) && tenant.is_none_or(|it| link.inheritors.include(it))
        };
        let itself = match self.view.lookup(&Path::NAME) {
            _ if links.iter().any(is_link) => return Expr::Const(wanted),
            Lookup::Known(name) => {
                Expr::Const(matches!(name, Some(Datum::Text(name)) if has(places, (own_type, name))))
            }
            Lookup::Open => named(Path::NAME, &mut all().filter(|it| it.0 == own_type).map(|it| it.1)),
        };
        let may_lead =
            |(_, container): &&&Parent| all().any(|(r#type, _)| snapshot.hierarchy.leads_to(container, r#type));
        let beneath =
            if open.iter().any(|it| may_lead(&it)) { snapshot.descendants(all(), tenant) } else { Vec::new() };
        let inside = |(field, container): &Parent| {
            named(Path::field(field), &mut beneath.iter().filter(|it| it.0 == container).map(|it| it.1))
        };
        if wanted {
            return Expr::any([itself].into_iter().chain(open.iter().map(|parent| inside(parent))));
        }
        let is_top = |field: &str| match self.view.lookup(&Path::NAME) {
            Lookup::Open => named(Path::NAME, &mut snapshot.tops(own_type, field)),
            Lookup::Known(Some(Datum::Text(name))) if snapshot.hierarchy.is_container(own_type) => {
                Expr::Const(snapshot.resource(own_type, name).is_some_and(|it| lacks(it, field)))
            }
            Lookup::Known(_) => Expr::FALSE,
        };
        let outside = open.iter().filter(may_lead).map(|parent @ (field, _)| {
            Expr::all([Expr::any([Expr::present(Path::field(field)), is_top(field)]), !inside(parent)])
        });
        Expr::all(
            [!itself].into_iter().chain(missing.iter().filter(may_lead).map(|(field, _)| is_top(field))).chain(outside),
        )
    }
}
