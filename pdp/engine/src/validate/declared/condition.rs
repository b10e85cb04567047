//! The types in a condition.

use pdp_filter::{Function, Operator, Path, Root, microseconds};
use serde_json::Value;

use super::{Fault, Sort};
use crate::{
    document::{Comparison, FieldType, Location, Loop, Operand, PrincipalField, ResourceType, Term, Typing},
    source::quoted,
};

const FOR_LISTS: &str = "for two lists, write `sets.contains(a, b) && sets.contains(b, a)`";

/// With no type, there are only doubts.
pub(super) fn faults(term: &Term, mark: Location, declared: Option<&ResourceType>) -> Vec<Fault> {
    let mut checker = Checker { declared, mark, faults: Vec::new(), test: std::ptr::null(), variables: Vec::new() };
    checker.term(term, At { typing: Typing::of(declared), list: "" });
    checker.faults
}

struct Checker<'a> {
    declared: Option<&'a ResourceType>,
    mark: Location,
    faults: Vec<Fault>,
    /// The test in hand. Of two that read one value, each may fit another type.
    test: *const Term,
    /// Those of the loops over lists that are not the resource's.
    variables: Vec<(String, &'static FieldType)>,
}

#[derive(Clone, Copy)]
struct At<'a, 'n> {
    typing: Typing<'a>,
    /// The name of what the nearest loop is over.
    list: &'n str,
}

impl<'a> Checker<'a> {
    fn term(&mut self, term: &Term, at: At<'a, '_>) {
        self.test = term;
        match term {
            Term::Each { variable, body, element, .. } => {
                let scalars = [&FieldType::String, &FieldType::Number];
                self.variables.extend(scalars.into_iter().find(|it| *it == element).map(|it| (variable.clone(), it)));
                self.term(body, at);
            }
            Term::Compare(comparison) => self.comparison(comparison, at),
            Term::Has(value) | Term::Needs(value) => drop(self.type_of(value, at)),
            Term::Matches(value, _) => self.needs(value, &FieldType::String, at),
            Term::In(over, member) if self.type_of(&over.list, at).has_keys() => drop(self.type_of(member, at)),
            Term::Exists(over) | Term::In(over, _) => self.looped(over, at),
            Term::Count(over, _, number) => {
                self.needs(number, &FieldType::Number, at);
                self.looped(over, at);
            }
            Term::Contains(value, terms) => match (self.type_of(value, at), &**terms) {
                (FieldType::List(_), [_, on_list]) => self.term(on_list, at),
                (_, [on_text, _]) => self.term(on_text, at),
            },
            Term::LookUp { key, body, .. } => {
                self.needs(key, &FieldType::String, at);
                self.term(body, at);
            }
            _ => term.parts().iter().for_each(|part| self.term(part, at)),
        }
    }

    fn looped(&mut self, over: &Loop, at: At<'a, '_>) {
        match self.type_of(&over.list, at) {
            FieldType::List(_) if over.is_of_members => {
                self.needs(&over.list, &FieldType::Map(Box::new(FieldType::Any)), at)
            }
            declared @ (FieldType::Any | FieldType::List(_) | FieldType::Map(_) | FieldType::Object(_)) => {
                let list = &over.list.path().map(|path| name(path, at)).unwrap_or_default();
                self.term(&over.body, At { typing: at.typing.inside(over, declared), list });
            }
            _ => self.needs(&over.list, &FieldType::List(Box::new(FieldType::Any)), at),
        }
    }

    fn comparison(&mut self, Comparison { left, operator, right, spelled, .. }: &Comparison, at: At<'a, '_>) {
        for (own, other) in [(left, right), (right, left)] {
            match (own, other) {
                (Operand::Action, Operand::Constant(named))
                    if matches!(operator, Operator::Equal | Operator::NotEqual | Operator::In) =>
                {
                    let actions = named
                        .as_array()
                        .map_or(std::slice::from_ref(named), Vec::as_slice)
                        .iter()
                        .filter_map(Value::as_str);
                    let faults =
                        actions.filter_map(|action| Fault::of_action(&self.mark, action, false, self.declared?));
                    self.faults.extend(faults.collect::<Vec<_>>());
                }
                _ if own.path().is_none() => {}
                (_, Operand::Constant(Value::Array(values))) if *operator == Operator::In => {
                    values
                        .iter()
                        .for_each(|value| self.sides(own, *operator, &Operand::Constant(value.clone()), spelled, at));
                }
                _ if *operator == Operator::In => self.sides(own, *operator, &Operand::Failed, spelled.item(), at),
                _ => self.sides(own, *operator, other, spelled, at),
            }
        }
    }

    /// `own` is the resource's.
    fn sides(&mut self, own: &Operand, operator: Operator, other: &Operand, spelled: &FieldType, at: At<'a, '_>) {
        use FieldType::{Any, List, Map, Object, String, Timestamp};
        let found = self.type_of(own, at);
        let theirs = match other {
            Operand::Constant(value) => FieldType::of(value),
            Operand::Cel(..) | Operand::Failed => spelled.clone(),
            _ => self.type_of(other, at).clone(),
        };
        let is_ordering = operator.negated().is_some();
        let is_no_time = matches!(other, Operand::Constant(Value::String(text)) if microseconds(text).is_none());
        let (problem, help) = match (found, &theirs) {
            (Any, _) => return self.doubt(own, operator, other, &theirs, at),
            (List(_) | Map(_) | Object(_), _) => {
                ("compares it whole".to_owned(), format!("look into it with `in` or `exists`; {FOR_LISTS}"))
            }
            (Timestamp, _) if !is_ordering || is_no_time => (
                "takes it for text".to_owned(),
                "compare it with `now`, or with a time such as \"2026-07-01T12:00:00Z\"".to_owned(),
            ),
            (other, _) if !is_ordering && operator != Operator::In && *other != String => {
                return self.needs(own, &String, at);
            }
            (_, Any) | (Timestamp, String) => return,
            // The resource's text is read as a time beside one of its own times.
            (String, Timestamp) if other.path().is_some() => return,
            _ if *found == theirs => return,
            _ => (
                format!("compares it with {}", theirs.noun()),
                format!("compare it with {}, or change its declared type", found.noun()),
            ),
        };
        if matches!(own, Operand::Applied(..))
            || (other.path().is_some() && self.faults.last().is_some_and(|it| it.subject == self.subject(other, at)))
        {
            return;
        }
        self.mismatch(own, found, &format!("{problem}, which never holds"), help, at);
    }

    /// Comparisons that load, and are unknown for the values that they seem to be meant for.
    fn doubt(&mut self, own: &Operand, operator: Operator, other: &Operand, theirs: &FieldType, at: At<'a, '_>) {
        let Some(path) = own.path() else { return };
        let other_keys = match other {
            Operand::Attribute(keys) | Operand::Context(keys) => keys,
            _ => other.path().map_or(&[][..], Path::keys),
        };
        let are_lists = is_plural(other_keys) && is_plural(path.keys());
        let (name, is_equality) = (name(path, at), matches!(operator, Operator::Equal | Operator::NotEqual));
        let (problem, help) = match theirs {
            FieldType::Timestamp if other.path().is_none() => (
                format!("compares {name} with a time, which is always unknown"),
                format!(
                    "write `timestamp({})`, or declare it as a timestamp in a ResourceType",
                    name.trim_matches('`')
                ),
            ),
            FieldType::List(_) if other.path().is_none() => {
                (format!("compares {name} with a list, which is always unknown"), FOR_LISTS.to_owned())
            }
            _ if are_lists && is_equality => (
                format!("compares {name} whole, which is always unknown if it is a list"),
                format!("{FOR_LISTS}; if it is none, declare it in a ResourceType"),
            ),
            _ => return,
        };
        self.faults.push(Fault {
            subject: problem.clone(),
            mark: self.mark_of(path),
            problem,
            help,
            sort: Sort::Doubt,
        });
    }

    fn needs(&mut self, value: &Operand, needed: &FieldType, at: At<'a, '_>) {
        let found = self.type_of(value, at);
        if ![&FieldType::Any, needed].contains(&found) {
            let help = "test it in another way, or change its declared type".to_owned();
            self.mismatch(value, found, &format!("needs {} there, which never holds", needed.noun()), help, at);
        }
    }

    fn mismatch(&mut self, value: &Operand, found: &FieldType, rest: &str, help: String, at: At<'a, '_>) {
        let Some((path, declared)) = value.path().zip(self.declared) else { return };
        let problem = format!("reads {}, {} in {}, and {rest}", name(path, at), found.noun(), declared.id.described());
        self.faults.push(Fault {
            subject: self.subject(value, at),
            mark: self.mark_of(path),
            problem,
            help,
            sort: Sort::Mismatch,
        });
    }

    fn subject(&self, value: &Operand, at: At<'_, '_>) -> String {
        format!("{} in {:p}", value.path().map(|path| name(path, at)).unwrap_or_default(), self.test)
    }

    fn mark_of(&self, path: &Path) -> Location {
        path.keys().last().map_or(self.mark.clone(), |key| self.mark.clone().word(key))
    }

    /// It notes a field that is not declared, which then has any type.
    fn type_of(&mut self, value: &Operand, at: At<'a, '_>) -> &'a FieldType {
        use PrincipalField::{AllNamespaces, HasNamespaces, IsServiceAccount};
        match value {
            Operand::Resource(path) if !path.is_whole_map() && !matches!(path.root(), Root::Fields | Root::Item) => {
                &FieldType::String
            }
            Operand::Resource(path) => self.walk(path, at),
            Operand::Keyed(path, keys) => keys.iter().fold(self.walk(path, at), |outer, key| match key {
                Operand::Constant(Value::String(key)) => self.member(outer, key, value, at),
                _ if outer.has_keys() => outer.item(),
                _ => self.member(outer, "", value, at),
            }),
            Operand::Applied(function, inner) => {
                let (found, result) = (
                    self.type_of(inner, at),
                    match function {
                        Function::Size => &FieldType::Number,
                        Function::Timestamp => &FieldType::Timestamp,
                        _ => &FieldType::String,
                    },
                );
                let is_sized = *function == Function::Size && (found.has_keys() || matches!(found, FieldType::List(_)));
                if !is_sized && (found, result) != (&FieldType::Timestamp, &FieldType::Timestamp) {
                    self.needs(inner, &FieldType::String, at);
                }
                result
            }
            Operand::Principal(IsServiceAccount | AllNamespaces | HasNamespaces) => &FieldType::Boolean,
            Operand::Principal(_) | Operand::Action => &FieldType::String,
            Operand::Bound(name, keys) if keys.is_empty() => {
                self.variables.iter().rfind(|(own, _)| own == name).map_or(&FieldType::Any, |(_, it)| it)
            }
            _ => &FieldType::Any,
        }
    }

    fn walk(&mut self, path: &Path, at: At<'a, '_>) -> &'a FieldType {
        let ((start, keys), whole) = (at.typing.start(path), Operand::Resource(path.clone()));
        keys.iter().fold(start, |outer, key| self.member(outer, key, &whole, at))
    }

    fn member(&mut self, outer: &'a FieldType, key: &str, whole: &Operand, at: At<'a, '_>) -> &'a FieldType {
        if let (None, Some(declared), Some(path)) = (outer.member(key), self.declared, whole.path()) {
            let subject = format!("reads {}", name(path, at));
            self.faults.push(match outer {
                FieldType::Object(members) => Fault::unknown(
                    &self.mark,
                    key,
                    subject,
                    declared,
                    &Vec::from_iter(members.keys().map(String::as_str)),
                ),
                _ => Fault {
                    help: format!(
                        "it looks up a key in {}; read that whole, or change its declared type",
                        outer.noun()
                    ),
                    ..Fault::unknown(&self.mark, key, subject, declared, &[])
                },
            });
        }
        outer.member(key).unwrap_or(&FieldType::Any)
    }
}

fn name(path: &Path, at: At<'_, '_>) -> String {
    match (path.root(), path.keys()) {
        (Root::Item, []) => format!("an element of {}", at.list),
        (Root::Item, keys) => format!("{} in an element of {}", quoted(&keys.join(".")), at.list),
        _ => quoted(&format!("resource.{path}")),
    }
}

/// Whether the last key reads as the name of a list: `tags` and `allowList` do, and `status` and `address` do not.
fn is_plural(keys: &[String]) -> bool {
    let key = keys.last().map(|key| key.to_lowercase()).unwrap_or_default();
    key.ends_with("list")
        || (key.ends_with('s') && !["ss", "us", "is", "os", "alias"].iter().any(|end| key.ends_with(end)))
}
