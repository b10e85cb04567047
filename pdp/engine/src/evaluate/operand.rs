//! The values that a condition reads.

use std::{borrow::Cow, collections::HashMap};

use jiff::Timestamp;
use pdp_filter::{Datum, Facts, Fields, Lookup, Path, Root};
use serde_json::Value;

use super::decide::Evaluation;
use crate::{
    document::{FieldType, Item, Operand, PrincipalField, Typing, Variables, json_of},
    language::CEL,
    meter::{self, CEL_STEPS},
};

/// What starting the interpreter costs.
const INTERPRETER_STEPS: usize = 100;
/// What it needs for the deepest expression that compiles. Unoptimised, its frames are far larger.
const INTERPRETER_STACK: usize = if cfg!(debug_assertions) { 8 << 20 } else { 1 << 20 };

/// What the loops around a part have got to.
#[derive(Clone, Copy)]
pub(super) struct Locals<'a> {
    /// The element that the nearest loop over a list of the resource is testing, if it is known.
    pub(super) item: Option<&'a Value>,
    /// The innermost variable of the other loops, its value, and those further out.
    pub(super) bound: Option<(&'a str, &'a Value, &'a Locals<'a>)>,
    /// How many named conditions lead here.
    pub(super) hops: usize,
    pub(super) typing: Typing<'a>,
}

impl<'a> Locals<'a> {
    fn variables(self) -> impl Iterator<Item = (&'a str, &'a Value)> {
        std::iter::successors(self.bound, |(.., outer)| outer.bound).map(|(name, value, _)| (name, value))
    }
}

/// One side of a comparison.
pub(super) enum OperandValue<'a> {
    /// It differs across the collection.
    Open(Cow<'a, Path>),
    /// A value of the resource, or a scalar. `None` if it is missing, or its expression failed.
    Known(Option<Datum<'a>>),
    Borrowed(&'a Value),
    Computed(Value),
    /// A CEL value with no JSON form, such as a timestamp.
    Opaque(cel::Value),
}

impl OperandValue<'_> {
    pub(super) fn datum(&self) -> Option<Datum<'_>> {
        match self {
            Self::Known(datum) => *datum,
            Self::Borrowed(value) => Datum::of(value),
            Self::Computed(value) => Datum::of(value),
            Self::Open(_) | Self::Opaque(_) => None,
        }
    }

    /// The members of a map that is not the resource's.
    pub(super) fn members(&self) -> Option<&Fields> {
        match self {
            Self::Borrowed(value) => value.as_object(),
            Self::Computed(value) => value.as_object(),
            _ => None,
        }
    }
}

impl Evaluation<'_> {
    /// Outside of any loop.
    pub(super) fn locals(&self) -> Locals<'_> {
        Locals {
            item: None,
            bound: None,
            hops: 0,
            typing: Typing::of(self.session.snapshot.declared(self.view.r#type)),
        }
    }

    /// What the resource's type says of a value.
    pub(super) fn declared<'s>(&self, operand: &Operand, locals: Locals<'s>) -> &'s FieldType {
        let path = (*locals.typing.fields != FieldType::Any).then(|| self.path(operand, locals)).flatten();
        path.map_or(&FieldType::Any, |path| locals.typing.at(&path))
    }

    pub(super) fn value_of<'s>(&'s self, operand: &'s Operand, locals: Locals<'s>) -> OperandValue<'s> {
        let nested = |layers: &[Option<&'s Fields>], keys: &[String]| {
            let value = keys.split_first().and_then(|(first, rest)| {
                let top = layers.iter().flatten().find_map(|fields| fields.get(first))?;
                rest.iter().try_fold(top, |value, key| value.get(key))
            });
            value.map_or(OperandValue::Known(None), OperandValue::Borrowed)
        };
        match operand {
            Operand::Resource(_) | Operand::Keyed(..) => match self.path(operand, locals) {
                Some(path) => match self.view.lookup_in(locals.item, &path) {
                    Lookup::Known(datum) => OperandValue::Known(datum),
                    Lookup::Open => OperandValue::Open(path),
                },
                None => OperandValue::Known(None),
            },
            Operand::Bound(name, keys) => {
                let variable = locals.variables().find(|(own, _)| own == name).map(|(_, value)| value);
                let value = variable.and_then(|value| keys.iter().try_fold(value, |value, key| value.get(key)));
                value.map_or(OperandValue::Known(None), OperandValue::Borrowed)
            }
            Operand::Constant(value) => OperandValue::Borrowed(value),
            // Only `computed_is` reads a function of the resource.
            Operand::Applied(..) | Operand::Failed => OperandValue::Known(None),
            Operand::Action => OperandValue::Known(Some(Datum::Text(self.action))),
            Operand::Principal(field) => OperandValue::Known(self.principal_field(*field)),
            Operand::Attribute(keys) => nested(&self.attributes(), keys),
            Operand::Context(keys) => nested(&[Some(self.context)], keys),
            Operand::Cel(..) if !meter::spend(INTERPRETER_STEPS) => OperandValue::Known(None),
            Operand::Cel(expression, variables) => match self.interpret(expression, *variables, locals) {
                Ok(value) => json_of(&value).map_or(OperandValue::Opaque(value), OperandValue::Computed),
                Err(_) => OperandValue::Known(None),
            },
        }
    }

    /// On the right of `in` and in a loop, a map stands for its keys. In a request's, a null is absent.
    pub(super) fn elements<'s>(&'s self, operand: &'s Operand, locals: Locals<'s>) -> OperandValue<'s> {
        let side = self.value_of(operand, locals);
        let is_absent =
            |member: &Value| member.is_null() && !matches!(operand, Operand::Constant(_) | Operand::Cel(..));
        match side.members() {
            Some(map) if meter::spend(map.len() * CEL_STEPS) => OperandValue::Computed(
                map.iter().filter(|(_, member)| !is_absent(member)).map(|(key, _)| key.clone()).collect(),
            ),
            Some(_) => OperandValue::Known(None),
            None => side,
        }
    }

    /// Where in the resource a value is. `None` if it is elsewhere, or one of its keys is not text.
    pub(super) fn path<'s>(&self, operand: &'s Operand, locals: Locals<'_>) -> Option<Cow<'s, Path>> {
        match operand {
            Operand::Resource(path) | Operand::Keyed(path, _)
                if path.root() == Root::Item && locals.typing.item == Item::Key =>
            {
                // A key is text, and has nothing under it.
                (matches!(operand, Operand::Resource(_)) && path.keys().is_empty())
                    .then(|| path.join("key").map(Cow::Owned))?
            }
            Operand::Keyed(start, keys) => {
                let deeper = |path: Path, key| match self.value_of(key, locals).datum()? {
                    Datum::Text(key) if meter::spend(CEL_STEPS + key.len() / 4) => path.join(key),
                    _ => None,
                };
                keys.iter().try_fold(start.clone(), deeper).map(Cow::Owned)
            }
            Operand::Resource(path) => Some(Cow::Borrowed(path)),
            _ => None,
        }
    }

    /// The stored attributes, which win, and the claimed ones.
    fn attributes(&self) -> [Option<&Fields>; 2] {
        [self.session.plan.user.as_ref().map(|user| &user.attributes), Some(&self.session.principal.attributes)]
    }

    fn principal_field(&self, field: PrincipalField) -> Option<Datum<'_>> {
        let (principal, plan) = (self.session.principal, &self.session.plan);
        match field {
            PrincipalField::Username => Datum::non_empty(&principal.username),
            PrincipalField::Email => Datum::non_empty(self.session.email()),
            PrincipalField::Tenant => Datum::non_empty(&principal.tenant),
            PrincipalField::ClientId => Datum::non_empty(&principal.client_id),
            PrincipalField::TokenId => Datum::non_empty(&principal.token_id),
            PrincipalField::IsServiceAccount => Some(Datum::Bool(principal.is_service_account)),
            PrincipalField::AllNamespaces => Some(Datum::Bool(plan.scope.namespaces.all)),
            PrincipalField::HasNamespaces => Some(Datum::Bool(!plan.scope.is_empty())),
        }
    }

    pub(super) fn interpret(
        &self,
        expression: &cel::IdedExpr,
        variables: Variables,
        locals: Locals<'_>,
    ) -> cel::ResolveResult {
        stacker::maybe_grow(INTERPRETER_STACK, INTERPRETER_STACK * 2, || {
            let mut interpreter = self.interpreter(variables);
            for (name, bound) in locals.variables().filter(|_| variables.bound).collect::<Vec<_>>().into_iter().rev() {
                interpreter.add_variable_from_value(name, value(bound));
            }
            interpreter.resolve(expression)
        })
    }

    fn interpreter(&self, variables: Variables) -> cel::Context<'static, 'static> {
        let mut interpreter = cel::Context::with_env(CEL.clone());
        if variables.principal {
            interpreter.add_variable_from_value("principal", self.principal_value());
        }
        if variables.action {
            interpreter.add_variable_from_value("action", self.action);
        }
        if variables.context {
            interpreter.add_variable_from_value("context", map(self.context.iter()));
        }
        if variables.now {
            interpreter.add_variable_from_value("now", timestamp(self.clock.read()));
        }
        interpreter
    }

    fn principal_value(&self) -> cel::Value {
        let principal = self.session.principal;
        let lists = principal.groups.len() + principal.audiences.len() + principal.scopes.as_ref().map_or(0, Vec::len);
        meter::spend(lists * CEL_STEPS);
        let mut fields = HashMap::from([
            ("groups", self.session.groups().collect::<Vec<_>>().into()),
            ("audiences", principal.audiences.clone().into()),
            ("attributes", map(self.attributes().into_iter().rev().flatten().flatten())),
        ]);
        fields.extend(principal.scopes.clone().map(|scopes| ("scopes", scopes.into())));
        for (name, field) in PrincipalField::ALL {
            fields.extend(self.principal_field(field).and_then(Datum::to_scalar).map(|scalar| (name, value(&scalar))));
        }
        for (names, time) in
            [(["authTime", "auth_time"], principal.auth_time), (["issuedAt", "issued_at"], principal.issued_at)]
        {
            fields.extend(time.iter().flat_map(|time| names.map(|name| (name, timestamp(*time)))));
        }
        fields.into()
    }
}

/// The JSON form of an expression whose one variable is an object.
pub(crate) fn with_object(expression: &cel::IdedExpr, name: &str, object: &pdp_filter::Fields) -> Option<Value> {
    let mut interpreter = cel::Context::with_env(CEL.clone());
    interpreter.add_variable_from_value(name, map(object.iter()));
    let result = stacker::maybe_grow(INTERPRETER_STACK, INTERPRETER_STACK * 2, || interpreter.resolve(expression));
    crate::document::json_of(&result.ok()?)
}

/// A later member replaces an earlier one, and a null is absent.
fn map<'a>(members: impl Iterator<Item = (&'a String, &'a Value)>) -> cel::Value {
    let mut members: HashMap<String, cel::Value> = members.map(|(key, member)| (key.clone(), value(member))).collect();
    members.retain(|_, member| !matches!(member, cel::Value::Null));
    members.into()
}

/// As in CEL's own mapping of JSON, every number is a double.
fn value(json: &Value) -> cel::Value {
    match json {
        _ if !meter::spend(CEL_STEPS + json.as_str().map_or(0, |text| text.len() / 64)) => cel::Value::Null,
        Value::Null => cel::Value::Null,
        Value::Bool(boolean) => cel::Value::Bool(*boolean),
        Value::Number(number) => number.as_f64().map_or(cel::Value::Null, cel::Value::Float),
        Value::String(text) => text.as_str().into(),
        Value::Array(elements) => elements.iter().map(value).collect::<Vec<_>>().into(),
        Value::Object(members) => map(members.iter()),
    }
}

fn timestamp(time: Timestamp) -> cel::Value {
    let second = chrono::DateTime::from_timestamp(time.as_second(), 0);
    let exact =
        second.and_then(|it| it.checked_add_signed(chrono::TimeDelta::nanoseconds(time.subsec_nanosecond().into())));
    exact.map_or(cel::Value::Null, |exact| cel::Value::Timestamp(exact.fixed_offset()))
}
