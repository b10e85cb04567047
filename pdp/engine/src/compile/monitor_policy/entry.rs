//! What a rule shows of each type.

use std::collections::BTreeMap;

use pdp_filter::{AggregationRules, BUILT_IN_TYPES, Expr, Labels, Path, Patterns, canonical_type};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    compile::{input::Input, label_selector::has_labels},
    document::{Location, TypeEntry},
    source::{Content, Name, Node, quoted, stated},
};

#[derive(Deserialize, JsonSchema)]
pub(super) struct EntrySpec {
    r#type: Name,
    #[serde(default, deserialize_with = "stated")]
    visibility: Option<Visibility>,
    #[serde(default, deserialize_with = "stated")]
    filters: Option<Filters>,
    #[serde(default)]
    aggregations: Aggregations,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Visibility {
    All,
    None,
    Filtered,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Filters {
    #[serde(deserialize_with = "stated")]
    names: Option<Dimension>,
    #[serde(deserialize_with = "stated")]
    namespaces: Option<Dimension>,
    #[serde(deserialize_with = "stated")]
    labels: Option<Labels>,
    #[serde(deserialize_with = "stated")]
    fields: Option<BTreeMap<String, Dimension>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Dimension {
    #[serde(deserialize_with = "stated")]
    allowed: Option<Vec<String>>,
    #[serde(deserialize_with = "stated")]
    denied: Option<Vec<String>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Aggregations {
    include: Vec<Name>,
    exclude: Vec<Name>,
}

pub(super) fn compile(input: &Input<'_>, specs: Vec<EntrySpec>, node: &Node) -> Vec<TypeEntry> {
    let mut entries: Vec<TypeEntry> = Vec::new();
    for (index, spec) in specs.into_iter().enumerate() {
        let entry = entry(input, spec, node.item(index));
        let Some(earlier) = entries.iter_mut().find(|earlier| earlier.r#type == entry.r#type) else {
            entries.push(entry);
            continue;
        };
        let message = format!("this rule lists the type {} twice, so a resource must pass both", quoted(&entry.r#type));
        input.warn(node.item(index).at("type"), message, "merge the two entries");
        earlier.visible = Expr::all([earlier.visible.clone(), entry.visible]);
        earlier.aggregations = earlier.aggregations.intersect(&entry.aggregations);
    }
    entries
}

fn entry(input: &Input<'_>, spec: EntrySpec, node: &Node) -> TypeEntry {
    let r#type = canonical_type(&spec.r#type.0).to_owned();
    if !BUILT_IN_TYPES.contains(&r#type.as_str()) {
        input.mark(Location::Type(r#type.clone()), node.at("type"));
    }

    let filters = spec.filters.and_then(|filters| filters.compile(input, &r#type, node.at("filters")));
    let visible = match (spec.visibility, filters) {
        // ClusterPulse's definition puts it in wherever `visibility` is left out.
        (Some(Visibility::All), Some(passes)) => {
            let help = "say `visibility: filtered`, or remove the filters";
            input.warn(node.at("visibility"), "`visibility: all` beside filters is read as `filtered`", help);
            passes
        }
        (Some(Visibility::All) | None, None) => Expr::TRUE,
        (Some(Visibility::None), _) => Expr::FALSE,
        (Some(Visibility::Filtered) | None, filters) => {
            let passes = filters.unwrap_or(Expr::FALSE);
            if passes.is_false() {
                let message = format!("the filter for {} can pass nothing", quoted(&r#type));
                input.warn(node.at("filters"), message, "allow something, or say `visibility: none`");
            }
            passes
        }
    };

    let Aggregations { include, exclude } = spec.aggregations;
    let aggregations = if include.is_empty() {
        AggregationRules::Except(Name::all(exclude).into_iter().collect())
    } else {
        AggregationRules::Only(Name::all(include).into_iter().collect())
    };
    TypeEntry { r#type, visible, aggregations }
}

impl Filters {
    /// `None` if no dimension is given.
    fn compile(self, input: &Input<'_>, r#type: &str, node: &Node) -> Option<Expr> {
        self.namespaces.iter().for_each(|dimension| dimension.review(input, node.at("namespaces"), false));
        self.names.iter().for_each(|dimension| dimension.review(input, node.at("names"), false));
        let mut dimensions = Vec::new();
        dimensions.extend(self.namespaces.map(|dimension| match r#type {
            "operators" => dimension.of_operator_namespaces(),
            _ => dimension.of_text(Path::NAMESPACE),
        }));
        dimensions.extend(self.names.map(|dimension| dimension.of_text(Path::NAME)));
        dimensions
            .extend(self.labels.filter(|labels| !labels.is_empty()).map(|labels| has_labels(labels, Path::label)));
        for (field, dimension) in self.fields.unwrap_or_default() {
            input.mark(Location::Field(r#type.to_owned(), field.clone()), node.at("fields").at(&field));
            dimension.review(input, node.at("fields").at(&field), true);
            if field.contains('.') {
                let message = format!("{} is taken as one top-level field", quoted(&field));
                input.warn(node.at("fields").at(&field), message, "send the value under this very key, dots included");
            }
            dimensions.push(dimension.of_field(Path::field(field)));
        }
        (!dimensions.is_empty()).then(|| Expr::all(dimensions))
    }
}

impl Dimension {
    /// Warns of entries that will not match what they seem to, which in `denied` shows what was to be hidden.
    fn review(&self, input: &Input<'_>, node: &Node, is_field: bool) {
        if self.allowed.is_none() && self.denied.is_none() {
            input.warn(node, "this filter lets everything through", "add `allowed` or `denied`");
        }
        for (key, entries) in [("allowed", &self.allowed), ("denied", &self.denied)] {
            for (index, entry) in entries.iter().flatten().enumerate() {
                let node = node.at(key).item(index);

                let is_boolean =
                    matches!(node.content, Content::Plain(_)) && entry.to_lowercase().parse::<bool>().is_ok();
                let as_sent =
                    node.number().map(|number| number.to_string()).or(is_boolean.then(|| entry.to_lowercase()));
                if let Some(as_sent) = as_sent.filter(|as_sent| is_field && as_sent != entry) {
                    let message = format!("{} matches only that text, and not a number or boolean", quoted(entry));
                    input.warn(node, message, format!("write `{as_sent}`, or put it in quotes if it is text"));
                }
            }
        }
    }

    fn lists(&self) -> (Option<Patterns>, Patterns) {
        (self.allowed.as_ref().map(Patterns::parse), Patterns::parse(self.denied.iter().flatten()))
    }

    fn of_text(&self, path: Path) -> Expr {
        match self.lists() {
            (Some(allowed), denied) => Expr::matching(path, allowed, denied),
            (None, denied) if path == Path::NAME && denied.matches_anything() => Expr::FALSE,
            (None, denied) => !Expr::one_of(path, denied),
        }
    }

    /// A field may be a list. One allowed element lets it through, and one denied element hides it.
    fn of_field(&self, path: Path) -> Expr {
        match self.lists() {
            (Some(_), _) if self.of_text(path.clone()).is_false() => Expr::FALSE,
            (Some(allowed), denied) => Expr::all([Expr::one_of(path.clone(), allowed), !Expr::one_of(path, denied)]),
            (None, denied) => !Expr::one_of(path, denied),
        }
    }

    /// An operator passes if one of the namespaces it serves does, or if it serves `["*"]`. With none listed, its own
    /// namespace decides.
    fn of_operator_namespaces(&self) -> Expr {
        let own = self.of_text(Path::NAMESPACE);
        if matches!(own, Expr::Const(_)) {
            return own;
        }
        let served = |include, exclude| Expr::matching(Path::field("namespaces"), include, exclude);
        let (star, none) = (Patterns::exactly(["*"]), Patterns::default());
        let (allowed, denied) = self.lists();
        Expr::any([
            served(allowed.unwrap_or_else(Patterns::anything), denied),
            Expr::all([served(star.clone(), none.clone()), !served(Patterns::anything(), star)]),
            Expr::all([!served(Patterns::anything(), none), own]),
        ])
    }
}
