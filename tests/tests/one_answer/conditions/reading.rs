//! A direct three-valued reading of a condition, for the reference.

use serde_json::{Value, json};

use super::{Condition, Operand};
use crate::reference::within;

impl Condition {
    /// `None` is unknown. `variables` holds `principal`, `resource`, `context`, `now` and the principal's `scope`.
    pub(crate) fn read(&self, variables: &Value) -> Option<bool> {
        match self {
            Self::And(left, right) => {
                any([left.read(variables).map(|it| !it), right.read(variables).map(|it| !it)]).map(|it| !it)
            }
            Self::Or(left, right) => any([left.read(variables), right.read(variables)]),
            Self::Not(inner) => inner.read(variables).map(|it| !it),
            Self::All(list, body) => {
                Self::Exists(list, Box::new(Self::Not(body.clone()))).read(variables).map(|it| !it)
            }
            Self::Known(list, quantifier, body) => {
                let elements = match list.read(variables) {
                    Value::Object(map) => map.keys().map(|key| json!(key)).collect(),
                    other => other.as_array()?.clone(),
                };
                let is_all = *quantifier == "all";
                let each = elements.into_iter().map(|element| {
                    let mut variables = variables.clone();
                    variables["g"] = element;
                    body.read(&variables).map(|it| it != is_all)
                });
                any(each).map(|it| it != is_all)
            }
            Self::Count(list, body, order, number) => {
                let each = elements(variables, list)?;
                let each = each.iter().map(|it| body.read(&with(variables, "t", it)));
                count(each, order, *number)
            }
            Self::InNetwork(bits) => {
                let address: std::net::Ipv4Addr = variables["context"]["ip"].as_str()?.parse().ok()?;
                Some(address.to_bits() >> (32 - bits) == 10 << 24 >> (32 - bits))
            }
            Self::Within(r#type, name) => within(&variables["containers"], r#type, name.read(variables).as_str()?),
            Self::Named(_, condition) => condition.read(variables),
            Self::Members(map, quantifier, body) => {
                let keys = keys(variables, map)?;
                let each = keys.iter().map(|key| body.read(&with(variables, "k", key)));
                match *quantifier {
                    "exists" => any(each),
                    "all" => any(each.map(|it| it.map(|it| !it))).map(|it| !it),
                    _ => count(each, "==", 1),
                }
            }
            Self::If(parts) => parts[if parts[0].read(variables)? { 1 } else { 2 }].read(variables),
            Self::Matches(path, pattern) => {
                Some(regex::Regex::new(pattern).unwrap().is_match(at(variables, path).as_str()?))
            }
            Self::Sets(one, name, other) => {
                let is_in =
                    |variable, list: &Operand| Box::new(Self::Compare(Operand::Path(variable), "in", list.clone()));
                match (one, *name, other) {
                    (Operand::Path(list), "intersects", known) if one.is_of_resource() => {
                        Self::Exists(list, is_in("t", known))
                    }
                    (known, "intersects", Operand::Path(list)) if list.starts_with('r') => {
                        Self::Exists(list, is_in("t", known))
                    }
                    (known, "intersects", list) => Self::Known(known.clone(), "exists", is_in("g", list)),
                    (known, _, Operand::Path(list)) if other.is_of_resource() => Self::All(list, is_in("t", known)),
                    (list, _, known) => Self::Known(known.clone(), "all", is_in("g", list)),
                }
                .read(variables)
            }
            Self::InSelection(value, list, kept, path) => {
                let is_it = Box::new(Self::Compare(value.clone(), "==", Operand::Path(path)));
                Self::Exists(list, Box::new(Self::And(kept.clone(), is_it))).read(variables)
            }
            Self::Compare(left, "in", right) => {
                let sought = Some(left.read(variables)).filter(|value| !value.is_null())?;
                match right.read(variables) {
                    Value::Array(elements) => any(elements.iter().map(|element| compare(&sought, "==", element))),
                    // Unless it is declared, the resource's map is searched only for text that is not the resource's.
                    Value::Object(map) if right.is_of_resource() => {
                        let key =
                            sought.as_str().filter(|_| !left.is_of_resource() || right.declared(variables) == "map")?;
                        Some(map.get(key).is_some_and(|member| !member.is_null()))
                    }
                    Value::Object(map) if !matches!(left, Operand::Literal(_)) => {
                        any(map.keys().map(|key| compare(&sought, "==", &json!(key))))
                    }
                    _ => None,
                }
            }
            // One list's element is not looked for in another.
            Self::Compare(list, "contains", sought)
                if list.read(variables).is_array() && !(list.is_of_resource() && sought.is_element()) =>
            {
                Self::Compare(sought.clone(), "in", list.clone()).read(variables)
            }
            Self::Compare(left, operator, right)
                if [left, right].iter().any(|it| it.declared(variables) == "timestamp") =>
            {
                let time = |value: Value| if value.is_string() { microseconds(&value) } else { value };
                compare(&time(left.read(variables)), operator, &time(right.read(variables)))
            }
            // A time compares with no other value of the resource.
            Self::Compare(Operand::Path(_), _, Operand::Sum(..))
            | Self::Compare(Operand::Sum(..), _, Operand::Path(_)) => None,
            Self::Compare(left, operator, right) => compare(&left.read(variables), operator, &right.read(variables)),
            Self::IsTrue(path) => at(variables, path).as_bool(),
            Self::Has(path) if path.contains("clusterLabels") && variables["resource"]["clusterLabels"].is_null() => {
                None
            }
            Self::Has(path) => Some(!at(variables, path).is_null()),
            Self::Exists(list, body) => {
                any(elements(variables, list)?.iter().map(|element| body.read(&with(variables, "t", element))))
            }
            Self::InScope(_) if variables["scope"] == "all" => Some(true),
            Self::InScope(subject) => any(variables["scope"].as_array()?.iter().map(|entry| {
                let [cluster, namespace] = ["cluster", "namespace"].map(|key| variables[subject][key].as_str());
                let same_cluster =
                    if entry[0] == "" { Some(cluster.is_none()) } else { cluster.map(|it| entry[0] == it) };
                any([same_cluster.map(|it| !it), namespace.map(|it| entry[1] != it)]).map(|it| !it)
            })),
            Self::OverlapsScope => {
                Self::Exists("resource.fields.targets", Box::new(Self::InScope("t"))).read(variables)
            }
            Self::NowBefore(time) => Some(crate::reference::time(&variables["now"]) < crate::reference::time(time)),
        }
    }
}

impl Operand {
    fn read(&self, variables: &Value) -> Value {
        match self {
            Self::Path(path) | Self::Interpreted(path) => at(variables, path).clone(),
            Self::Literal(value) => value.clone(),
            Self::Index(parts) => {
                parts[1].read(variables).as_str().map_or(Value::Null, |key| parts[0].read(variables)[key].clone())
            }
            Self::Call(name, path) => match (*name, at(variables, path)) {
                ("size", Value::String(text)) => json!(text.chars().count()),
                ("size", Value::Array(elements)) => json!(elements.len()),
                ("size", _) => json!(keys(variables, path).map(|keys| keys.len())),
                ("lowerAscii", Value::String(text)) => json!(text.to_ascii_lowercase()),
                ("upperAscii", Value::String(text)) => json!(text.to_ascii_uppercase()),
                ("timestamp", time) => microseconds(time),
                _ => Value::Null,
            },
            Self::Sum(one, sign, other) => {
                let parts = one.read(variables).as_i64().zip(other.read(variables).as_i64());
                json!(parts.map(|(one, other)| if *sign == "+" { one + other } else { one - other }))
            }
            Self::Hours(hours) => json!(hours * 3_600_000_000),
            Self::Now => microseconds(&variables["now"]),
            Self::Listed(paths) => paths.iter().map(|path| at(variables, path).clone()).collect(),
            Self::If(parts) => {
                parts.0.read(variables).map_or(Value::Null, |is| if is { &parts.1 } else { &parts.2 }.read(variables))
            }
        }
    }

    fn declared<'a>(&self, variables: &'a Value) -> &'a Value {
        let field = if let Self::Path(path) = self { path.strip_prefix("resource.fields.") } else { None };
        &variables["declared"][field.unwrap_or_default()]
    }

    fn is_element(&self) -> bool {
        match self {
            Self::Path(path) | Self::Call(_, path) => path.starts_with(['t', 'k']),
            Self::Index(parts) => parts[0].is_element() || (parts[0].is_of_resource() && parts[1].is_element()),
            _ => false,
        }
    }

    fn is_of_resource(&self) -> bool {
        match self {
            Self::Path(path) | Self::Call(_, path) => path.starts_with(['r', 't', 'k']),
            Self::Index(parts) => parts[0].is_of_resource(),
            _ => false,
        }
    }
}

fn at<'a>(variables: &'a Value, path: &str) -> &'a Value {
    path.split('.').fold(variables, |value, key| &value[key])
}

fn with(variables: &Value, name: &str, value: &Value) -> Value {
    let mut variables = variables.clone();
    variables[name] = value.clone();
    variables
}

fn elements(variables: &Value, path: &'static str) -> Option<Vec<Value>> {
    if Operand::Path(path).declared(variables) == "map" {
        keys(variables, path)
    } else {
        at(variables, path).as_array().cloned()
    }
}

fn keys(variables: &Value, path: &str) -> Option<Vec<Value>> {
    match at(variables, path) {
        Value::Null if path == "resource.labels" => Some(Vec::new()),
        map => Some(map.as_object()?.iter().filter(|(_, value)| !value.is_null()).map(|(key, _)| json!(key)).collect()),
    }
}

fn microseconds(time: &Value) -> Value {
    json!(time.as_str().and_then(|text| text.parse::<jiff::Timestamp>().ok()).map(|time| time.as_microsecond()))
}

/// How the number of true values compares, if that is the same whatever the unknown ones are.
fn count(values: impl Iterator<Item = Option<bool>>, order: &str, number: usize) -> Option<bool> {
    let values: Vec<_> = values.collect();
    let [sure, unknown] = [Some(true), None].map(|value| values.iter().filter(|it| **it == value).count());
    let results: Vec<_> = (sure..=sure + unknown).map(|count| compare(&json!(count), order, &json!(number))).collect();
    results[0].filter(|_| results.iter().all(|result| *result == results[0]))
}

/// Three-valued "or".
fn any(values: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let values: Vec<_> = values.into_iter().collect();
    if values.contains(&Some(true)) { Some(true) } else { (!values.contains(&None)).then_some(false) }
}

fn compare(left: &Value, operator: &str, right: &Value) -> Option<bool> {
    let order = match (left, operator, right) {
        (Value::String(left), "startsWith", Value::String(right)) => return Some(left.starts_with(right)),
        (Value::String(left), "endsWith", Value::String(right)) => return Some(left.ends_with(right)),
        (Value::String(left), "contains", Value::String(right)) => return Some(left.contains(right)),
        (_, "startsWith" | "endsWith" | "contains", _) => return None,
        (Value::String(left), _, Value::String(right)) => left.cmp(right),
        (Value::Number(left), _, Value::Number(right)) if left == right && left.as_f64()? >= 2f64.powi(53) => {
            return None;
        }
        (Value::Number(left), _, Value::Number(right)) => left.as_f64()?.total_cmp(&right.as_f64()?),
        (Value::Bool(left), _, Value::Bool(right)) => left.cmp(right),
        _ => return None,
    };
    Some(match operator {
        "==" => order.is_eq(),
        "!=" => order.is_ne(),
        "<" => order.is_lt(),
        "<=" => order.is_le(),
        ">" => order.is_gt(),
        _ => order.is_ge(),
    })
}
