//! The values in a condition.

use cel::{
    Context, IdedExpr,
    common::ast::{Expr, operators},
};
use pdp_filter::{Path, Root};

use super::{
    Refusal, forms,
    names::{IN_SCOPE, OVERLAPS_SCOPE, WITHIN},
    peers,
    translate::Translator,
};
use crate::{
    document::{Operand, PrincipalField, Variables, json_of},
    language::{
        self, CEL,
        tree::{reads, selection},
    },
    source::did_you_mean,
};

const RESOURCE_FIELDS: [&str; 8] =
    ["type", "name", "namespace", "cluster", "tenant", "labels", "clusterLabels", "fields"];

impl Translator<'_> {
    /// With `tested`, the part is a `has(...)`, and stands for the value that it tests.
    pub(super) fn operand(self, part: &IdedExpr, tested: bool) -> Result<Operand, Refusal> {
        let is_has = matches!(&part.expr, Expr::Select(select) if select.test);
        if self.reads_resource(part) {
            return if is_has == tested { self.place(part) } else { Err(self.untranslatable(part)) };
        }
        if calls_scope(part) {
            return Err(self.untranslatable(part));
        }
        let (start, keys) = chain(part);
        let owned = |keys: &[&str]| keys.iter().map(|key| (*key).to_owned()).collect();
        if let (Expr::Ident(name), true) = (&start.expr, is_has == tested) {
            match (name.as_str(), keys.as_slice()) {
                (name, keys) if forms::is_loop_variable(name) => {
                    return Ok(Operand::Bound(name.to_owned(), owned(keys)));
                }
                ("action", []) => return Ok(Operand::Action),
                ("context", [_, ..]) => return Ok(Operand::Context(owned(&keys))),
                ("principal", ["attributes", rest @ ..]) if !rest.is_empty() => {
                    return Ok(Operand::Attribute(owned(rest)));
                }
                ("principal", [key]) if let Some((_, field)) = PrincipalField::ALL.iter().find(|it| it.0 == *key) => {
                    return Ok(Operand::Principal(*field));
                }
                _ => {}
            }
        }
        match cel(part) {
            Operand::Cel(
                metered,
                none @ Variables { principal: false, action: false, context: false, now: false, bound: false },
            ) => {
                let resolve = |expression: &IdedExpr| Context::with_env(CEL.clone()).resolve(expression);
                match resolve(&metered) {
                    Ok(value) => Ok(json_of(&value).map_or(Operand::Cel(metered, none), Operand::Constant)),
                    // A set that loaded with the library's own reading must still load.
                    Err(error) if resolve(&language::metered(part.clone())).is_ok() => {
                        self.text.warn(part, &format!("is always unknown: {error}"), "correct it");
                        Ok(Operand::Failed)
                    }
                    Err(error) => Err(self.text.refuse(part, &format!("always fails: {error}"), "correct it")),
                }
            }
            variable => Ok(variable),
        }
    }

    pub(super) fn list(self, part: &IdedExpr) -> Result<Operand, Refusal> {
        let list = self.operand(part, false)?;
        if list.path().is_some_and(|path| matches!(path.root(), Root::Item | Root::Fields)) && !list.is_whole_map() {
            Ok(list)
        } else {
            Err(self.text.refuse(part, "is not a list", "use a list under `resource.fields`"))
        }
    }

    /// A value of the resource, some of whose keys may come from the request.
    fn place(self, part: &IdedExpr) -> Result<Operand, Refusal> {
        let (start, keys) = chain(part);
        let Some((operators::INDEX, [map, key])) = forms::operation(start) else {
            return self.path(part).map(Operand::Resource);
        };
        let key = self.operand(key, false)?;
        if key.path().is_some() {
            let help = "loop over the map, as in `map.exists(k, k == resource.name && map[k] == 1)`";
            return Err(self.text.refuse(
                start,
                "cannot become a filter set, since the map and the key are both the resource's",
                help,
            ));
        }
        if matches!(&key, Operand::Constant(value) if !value.is_string()) {
            return Err(self.untranslatable(start));
        }
        let keys = [key].into_iter().chain(keys.into_iter().map(|key| Operand::Constant(key.into())));
        self.operand(map, false)?
            .keyed(keys)
            .ok_or_else(|| self.text.refuse(part, "reads a field of text", "remove a key"))
    }

    fn path(self, part: &IdedExpr) -> Result<Path, Refusal> {
        let (start, keys) = chain(part);
        let Expr::Ident(name) = &start.expr else { return Err(self.untranslatable(start)) };
        let steps = match keys.as_slice() {
            _ if self.items.last() == Some(&name.as_str()) => [&["item"], keys.as_slice()].concat(),
            _ if self.items.contains(&name.as_str()) => return Err(self.outer_item(part)),
            ["cluster_labels", rest @ ..] if name == "resource" => [&["clusterLabels"], rest].concat(),
            [field, ..] if name == "resource" && RESOURCE_FIELDS.contains(field) => keys,
            [field, ..] if name == "resource" => {
                let help =
                    format!("{}; custom values are under `resource.fields`", did_you_mean(field, &RESOURCE_FIELDS));
                return Err(self.text.refuse(
                    part,
                    "is not a field of the resource",
                    peers::resource_field(field).map_or(help.replace("?;", "? Otherwise,"), str::to_owned),
                ));
            }
            _ => return Err(self.untranslatable(part)),
        };
        Path::try_from(steps.into_iter().map(str::to_owned).collect::<Vec<_>>()).map_err(|_| {
            self.text.refuse(part, "reads a field of text", "for a label with dots, write `resource.labels[\"a.b\"]`")
        })
    }
}

pub(super) fn cel(part: &IdedExpr) -> Operand {
    let [principal, action, context, now] = ["principal", "action", "context", "now"].map(|name| reads(part, name));
    Operand::Cel(
        Box::new(language::prepared(part)),
        Variables { principal, action, context, now, bound: forms::reads_loop_variable(part, &[]) },
    )
}

fn calls_scope(part: &IdedExpr) -> bool {
    let references = part.references();
    [IN_SCOPE, OVERLAPS_SCOPE, WITHIN].iter().any(|name| references.has_function(name))
}

/// Splits `start.a["b"].c` into `start` and its keys.
pub(super) fn chain(part: &IdedExpr) -> (&IdedExpr, Vec<&str>) {
    let (mut start, mut keys) = (part, Vec::new());
    while let Some((operand, key)) = selection(start) {
        start = operand;
        keys.insert(0, key);
        if matches!(&start.expr, Expr::Select(select) if select.test) {
            break;
        }
    }
    (start, keys)
}
