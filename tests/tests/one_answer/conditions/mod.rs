//! Random conditions, and their CEL text for the engine.

mod reading;

use serde_json::{Value, json};

use crate::requests::{FOLDERS, Requests};

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    And(Box<Condition>, Box<Condition>),
    Or(Box<Condition>, Box<Condition>),
    Not(Box<Condition>),
    Compare(Operand, &'static str, Operand),
    IsTrue(&'static str),
    Has(&'static str),
    /// Its variable is `t`.
    Exists(&'static str, Box<Condition>),
    InScope(&'static str),
    OverlapsScope,
    NowBefore(Value),
    All(&'static str, Box<Condition>),
    /// `exists` or `all` over what is not the resource's. Its variable is `g`.
    Known(Operand, &'static str, Box<Condition>),
    If(Box<[Condition; 3]>),
    Matches(&'static str, &'static str),
    /// `sets.intersects` or `sets.contains`, of a list of the resource and another.
    Sets(Operand, &'static str, Operand),
    /// `VALUE in LIST.filter(t, KEPT).map(t, PATH)`
    InSelection(Operand, &'static str, Box<Condition>, &'static str),
    /// `size(LIST.filter(t, KEPT)) OPERATOR NUMBER`, or with `== 1`, `exists_one`.
    Count(&'static str, Box<Condition>, &'static str, usize),
    /// A `Condition` document, with its own condition.
    Named(&'static str, Box<Condition>),
    /// Whether `context.ip` is in `10.0.0.0`, with a prefix of this length.
    InNetwork(u32),
    Within(&'static str, Operand),
    /// A loop over a map. Its variable is `k`.
    Members(&'static str, &'static str, Box<Condition>),
}

#[derive(Clone, Debug)]
pub(crate) enum Operand {
    Path(&'static str),
    /// A path that is written so that the CEL interpreter has to evaluate it.
    Interpreted(&'static str),
    Literal(Value),
    Index(Box<[Operand; 2]>),
    /// A list of values of the resource. It is only ever after `in`.
    Listed([&'static str; 2]),
    If(Box<(Condition, Operand, Operand)>),
    Call(&'static str, &'static str),
    /// A sum or difference of times.
    Sum(Box<Operand>, &'static str, Box<Operand>),
    Hours(i64),
    Now,
}

const TEXTS: [&str; 9] = [
    "resource.name",
    "resource.namespace",
    "resource.cluster",
    "resource.type",
    "resource.tenant",
    "resource.labels.env",
    "resource.clusterLabels.env",
    "principal.username",
    "principal.tenant",
];
const FIELDS: [&str; 3] = ["resource.fields.a", "resource.fields.b", "resource.fields.a.x"];
const CLAIMS: [&str; 3] = ["principal.attributes.a", "principal.attributes.b", "context.a"];
const OPERATORS: [&str; 11] = ["==", "==", "==", "!=", "<", "<=", ">", ">=", "startsWith", "endsWith", "contains"];

pub(crate) fn generate(requests: &Requests<'_>, depth: usize, in_exists: bool) -> Condition {
    let dice = requests.dice;
    let inner = |in_exists| Box::new(generate(requests, depth - 1, in_exists));
    let own =
        || if in_exists && dice.chance(70) { dice.pick(&["t", "t.x", "t.namespace"]) } else { dice.pick(&FIELDS) };
    let claim =
        || if dice.chance(30) { Operand::Interpreted(dice.pick(&CLAIMS)) } else { Operand::Path(dice.pick(&CLAIMS)) };
    let text = || Operand::Path(dice.pick(&TEXTS));
    let word = || Operand::Literal(json!(dice.pick(&["web", "app-1", "app", "prod", "prod-1", "ann", "pods", "1"])));
    let compare = |left, right| match dice.chance(70) {
        true => Condition::Compare(left, dice.pick(&OPERATORS), right),
        false => Condition::Compare(right, dice.pick(&OPERATORS), left),
    };
    if dice.chance(12) {
        return match dice.below(5) {
            0 => Condition::Within("teams", dice.pick(&[Operand::Path("principal.username"), claim()])),
            1 => Condition::Known(
                Operand::Path("principal.groups"),
                "exists",
                Box::new(Condition::Within("teams", Operand::Path("g"))),
            ),
            _ => Condition::Within("folders", Operand::Literal(json!(dice.pick(&FOLDERS)))),
        };
    }
    if dice.chance(14) {
        let order = dice.pick(&OPERATORS[2..8]);
        let ordered = |one, other| match dice.chance(70) {
            true => Condition::Compare(one, order, other),
            false => Condition::Compare(other, order, one),
        };
        let texts = dice.pick(&[own(), own(), "resource.name", "resource.cluster", "resource.labels.env"]);
        let size = Operand::Call("size", dice.pick(&[texts, texts, "resource.fields.targets", "resource.fields.m"]));
        let case = Operand::Call(dice.pick(&["lowerAscii", "upperAscii"]), texts);
        let time = Operand::Call("timestamp", dice.pick(&["resource.fields.at", "resource.fields.at", own()]));
        let sum = |one, sign, other| Operand::Sum(Box::new(one), sign, Box::new(other));
        let hours = Operand::Hours(dice.pick(&[1, 2, -2]));
        let number = Operand::Literal(json!(dice.pick(&[0.0, 1.0, 2.0, 3.0])));
        // These mean more where the type is declared.
        if dice.chance(25) {
            let (at, map) = (Operand::Path("resource.fields.at"), "resource.fields.m");
            let is_key = Box::new(compare(Operand::Path("t"), dice.pick(&[word(), text()])));
            return dice.pick(&[
                ordered(at.clone(), Operand::Path("resource.fields.until")),
                ordered(at.clone(), sum(Operand::Now, "-", hours)),
                ordered(at, Operand::Literal(requests.local_time())),
                Condition::Exists(map, is_key.clone()),
                Condition::All(map, is_key.clone()),
                Condition::Count(map, is_key, "==", 1),
                Condition::Compare(Operand::Path("resource.name"), "in", Operand::Path(map)),
            ]);
        }
        return match dice.below(if depth == 0 { 11 } else { 14 }) {
            0 => ordered(size, dice.pick(&[number.clone(), number, claim(), Operand::Path(own())])),
            1 => Condition::Compare(size, "in", dice.pick(&[Operand::Literal(json!([1.0, 3.0])), claim()])),
            2 => compare(
                case,
                dice.pick(&[word(), Operand::Literal(json!("WEB")), text(), claim(), Operand::Path(own())]),
            ),
            3 => Condition::Compare(case, "in", dice.pick(&[Operand::Literal(json!(["ANN", "web"])), claim()])),
            4 => ordered(time, dice.pick(&[Operand::Now, Operand::Call("timestamp", "resource.fields.until")])),
            5 => ordered(time, sum(Operand::Now, "-", hours)),
            6 => ordered(sum(time, dice.pick(&["+", "-"]), hours), Operand::Now),
            7 if dice.chance(50) => ordered(sum(Operand::Now, "-", time), hours),
            7 => ordered(sum(time, "-", Operand::Now), hours),
            8..=10 => {
                let map =
                    if dice.chance(10) { "resource.labels" } else { dice.pick(&["resource.fields.m", FIELDS[0]]) };
                let value = Operand::Index(Box::new([Operand::Path(map), Operand::Path("k")]));
                let of_value = Box::new(compare(value, dice.pick(&[word(), claim(), text()])));
                let of_key = Box::new(compare(Operand::Path("k"), dice.pick(&[word(), text()])));
                let body = if dice.chance(50) { of_value } else { Box::new(Condition::Or(of_key, of_value)) };
                Condition::Members(map, dice.pick(&["exists", "all", "exists_one"]), body)
            }
            _ => {
                let list = if dice.chance(60) { "resource.fields.targets" } else { own() };
                let (order, number) = if dice.chance(50) { ("==", 1) } else { (order, dice.below(3)) };
                Condition::Count(list, inner(true), order, number)
            }
        };
    }
    if dice.chance(25) {
        let list = || {
            dice.pick(&[
                claim(),
                Operand::Path("principal.groups"),
                Operand::Literal(dice.repeat(0, 3, |_| requests.scalar()).into()),
            ])
        };
        let index = |map, key| Operand::Index(Box::new([map, key]));
        let of_resource = || Operand::Path(dice.pick(&[own(), "resource.name", "resource.labels.env"]));
        let table =
            || Operand::Literal(json!({"web": "ann", "ann": 1.0, "prod": ["ann", "web"], "app-1": true, "1": null}));
        let g = || dice.pick(&[Operand::Path("g"), Operand::Interpreted("g")]);
        let quantifier = dice.pick(&["exists", "all"]);
        let leaf = || compare(Operand::Path(own()), Operand::Literal(requests.scalar()));
        return match dice.below(if depth == 0 { 10 } else { 14 }) {
            0 => Condition::Known(list(), quantifier, Box::new(compare(Operand::Path(own()), g()))),
            1 => Condition::Known(list(), quantifier, Box::new(Condition::Compare(g(), "in", Operand::Path(own())))),
            2 => {
                let (map, keys) = dice.pick(&[
                    (own(), claim()),
                    (own(), Operand::Literal(json!(["x", 1.0]))),
                    ("resource.labels", Operand::Literal(json!(["env", "tier"]))),
                ]);
                let member = index(Operand::Path(map), g());
                Condition::Known(keys, quantifier, Box::new(compare(member, word())))
            }
            3 => compare(
                index(dice.pick(&[table(), table(), claim()]), of_resource()),
                Operand::Literal(requests.scalar()),
            ),
            4 => Condition::Compare(Operand::Path("principal.username"), "in", index(table(), of_resource())),
            5 => Condition::Compare(
                dice.pick(&[text(), claim(), word()]),
                "in",
                Operand::Listed([own(), "resource.name"]),
            ),
            6 => Condition::Matches(dice.pick(&[own(), "resource.name"]), dice.pick(&["^web", "n$", r"^\d$"])),
            7 => Condition::Sets(Operand::Path(own()), dice.pick(&["intersects", "contains"]), list()),
            8 => Condition::Sets(list(), dice.pick(&["intersects", "contains"]), Operand::Path(own())),
            9 => compare(Operand::If(Box::new((leaf(), Operand::Path(own()), claim()))), word()),
            10 => Condition::All(if dice.chance(60) { "resource.fields.targets" } else { own() }, inner(true)),
            11 => Condition::If(Box::new([
                dice.pick(&[leaf(), Condition::InScope("resource")]),
                *inner(in_exists),
                *inner(in_exists),
            ])),
            12 => Condition::Known(
                list(),
                quantifier,
                Box::new(Condition::And(Box::new(compare(Operand::Path(own()), g())), inner(in_exists))),
            ),
            _ => {
                let kept = Box::new(generate(requests, 0, true));
                Condition::InSelection(
                    word(),
                    "resource.fields.targets",
                    kept,
                    dice.pick(&["t.namespace", "t.cluster"]),
                )
            }
        };
    }
    match dice.below(if depth == 0 { 16 } else { 30 }) {
        0 | 1 => compare(Operand::Path(own()), Operand::Literal(requests.scalar())),
        2 => compare(Operand::Path(own()), claim()),
        3 => compare(Operand::Path(own()), if dice.chance(50) { text() } else { Operand::Path(own()) }),
        4 | 5 => compare(text(), if dice.chance(70) { word() } else { text() }),
        6 => compare(claim(), Operand::Literal(requests.scalar())),
        7 => Condition::Compare(
            Operand::Path(own()),
            "in",
            Operand::Literal(dice.repeat(0, 3, |_| requests.scalar()).into()),
        ),
        8 => Condition::Compare(Operand::Path(own()), "in", claim()),
        9 => Condition::Compare(
            dice.pick(&[text(), claim(), word()]),
            "in",
            Operand::Path(dice.pick(&[own(), own(), "resource.fields.m"])),
        ),
        10 => Condition::Compare(Operand::Literal(json!("dev")), "in", Operand::Path("principal.groups")),
        11 => Condition::IsTrue(dice.pick(&[own(), "context.a", "principal.hasNamespaces"])),
        12 => Condition::Has(dice.pick(&[FIELDS.as_slice(), &CLAIMS, &TEXTS].concat())),
        13 => Condition::InScope(if in_exists { "t" } else { "resource" }),
        14 => Condition::OverlapsScope,
        15 if dice.chance(50) => Condition::InNetwork(dice.pick(&[8, 24])),
        15 => Condition::NowBefore(requests.time()),
        16..=18 => Condition::And(inner(in_exists), inner(in_exists)),
        19..=22 => Condition::Or(inner(in_exists), inner(in_exists)),
        23..=26 => Condition::Not(inner(in_exists)),
        _ => Condition::Exists(if dice.chance(60) { "resource.fields.targets" } else { own() }, inner(true)),
    }
}

impl Condition {
    pub(crate) fn cel(&self) -> String {
        match self {
            Self::And(left, right) => format!("({} && {})", left.cel(), right.cel()),
            Self::Or(left, right) => format!("({} || {})", left.cel(), right.cel()),
            Self::Not(inner) => format!("!({})", inner.cel()),
            Self::Compare(left, name, right) if name.len() > 2 => format!("({}).{name}({})", left.cel(), right.cel()),
            Self::Compare(left, operator, right) => format!("{} {operator} {}", left.cel(), right.cel()),
            Self::IsTrue(path) => (*path).to_owned(),
            Self::Has(path) => format!("has({path})"),
            Self::Exists(list, body) => format!("{list}.exists(t, {})", body.cel()),
            Self::InScope(subject) => format!("inScope({subject})"),
            Self::OverlapsScope => "overlapsScope(resource.fields.targets)".to_owned(),
            Self::All(list, body) => format!("{list}.all(t, {})", body.cel()),
            Self::Known(list, quantifier, body) => format!("{}.{quantifier}(g, {})", list.cel(), body.cel()),
            Self::If(parts) => format!("({} ? {} : {})", parts[0].cel(), parts[1].cel(), parts[2].cel()),
            Self::Matches(path, pattern) => format!("{path}.matches({pattern:?})"),
            Self::Sets(one, name, other) => format!("sets.{name}({}, {})", one.cel(), other.cel()),
            Self::InSelection(value, list, kept, path) => {
                format!("{} in {list}.filter(t, {}).map(t, {path})", value.cel(), kept.cel())
            }
            Self::Count(list, body, "==", 1) => format!("{list}.exists_one(t, {})", body.cel()),
            Self::Count(list, body, order, number) => {
                format!("size({list}.filter(t, {})) {order} {number}", body.cel())
            }
            Self::InNetwork(bits) => format!("cidr('10.0.0.0/{bits}').containsIP(context.ip)"),
            Self::Within(r#type, name) => format!("within(resource, '{type}', {})", name.cel()),
            Self::Named(name, _) => format!("conditions.{name}"),
            Self::Members(map, quantifier, body) => format!("{map}.{quantifier}(k, {})", body.cel()),
            Self::NowBefore(time) => format!("now < timestamp({time})"),
        }
    }
}

impl Operand {
    fn cel(&self) -> String {
        match self {
            Self::Path(path) => (*path).to_owned(),
            Self::Interpreted(path) => format!("[{path}][0]"),
            Self::Literal(value) => value.to_string(),
            Self::Index(parts) => format!("{}[{}]", parts[0].cel(), parts[1].cel()),
            Self::Call(name @ ("size" | "timestamp"), path) => format!("{name}({path})"),
            Self::Call(name, path) => format!("{path}.{name}()"),
            Self::Sum(one, sign, other) => format!("({} {sign} {})", one.cel(), other.cel()),
            Self::Hours(hours) => format!("duration('{hours}h')"),
            Self::Now => "now".to_owned(),
            Self::Listed(paths) => format!("[{}]", paths.join(", ")),
            Self::If(parts) => format!("({} ? {} : {})", parts.0.cel(), parts.1.cel(), parts.2.cel()),
        }
    }
}
