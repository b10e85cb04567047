//! Many documents that all name one group.

use pdp_filter::{FilterSet, Resource};
use pdp_proto::v1;
use serde_json::{Value, json};

use super::{Args, Site, document, grant, reading, shot};
use crate::{
    Fallible,
    calls::{CHECK, Calls},
    measure::{Target, row},
    scenario::native,
};

const SIZES: [usize; 2] = [100_000, 10];
const QUESTIONS: usize = 10_000;
const SHARED: usize = 10_000;

/// What the row is called, the document about a name, and a resource that it grants.
type Shape = (&'static str, fn(&str) -> Value, fn(&str) -> Resource);

fn policy(name: &str, r#type: &str, when: &str) -> Value {
    let spec = json!({"effect": "Allow", "subjects": {"groups": ["staff"]}, "actions": ["read"], "resources": [r#type], "when": when});
    native("Policy", name, spec)
}

const SHAPES: [Shape; 4] = [
    (
        "a binding for each namespace",
        |name| {
            native(
                "RoleBinding",
                name,
                json!({"role": "reader", "subjects": {"groups": ["staff"]}, "scope": {"namespaces": [name]}}),
            )
        },
        |name| Resource::new("pods", "web").with_namespace(name),
    ),
    (
        "a policy for each object",
        |name| policy(name, "pages", &format!("resource.name == '{name}'")),
        |name| Resource::new("pages", name),
    ),
    ("a policy for each type", |name| policy(name, name, "true"), |name| Resource::new(name, "one")),
    ("a binding for each object", |name| grant(("group", "staff"), ("documents", name)), |name| document(name, "")),
];

/// A hundred users ask about anything that is stored, and as often about what is not.
async fn site(args: &Args, (_, about, resource): Shape, size: usize) -> Fallible<Site> {
    let mut dice = fastrand::Rng::with_seed(1);
    let shots = (0..QUESTIONS).map(|turn| {
        let number = dice.usize(..size * 2);
        shot(&reading(&format!("u{}", turn % 100), &["staff"], resource(&format!("n{number}"))), number < size)
    });
    args.site((0..size).map(|number| about(&format!("n{number}"))), Calls::of_checks(shots)).await
}

pub(super) async fn run(args: &Args) -> Fallible<bool> {
    let ([many, few], mut met) = (SIZES, true);
    for shape in SHAPES {
        let costs = args.costs([&site(args, shape, many).await?, &site(args, shape, few).await?]).await?;
        met &= row(&format!("CPU for a Check with {}: {many} / {few}", shape.0), "µs", costs, Target::AtMost(1.5));
    }

    let [.., by_object] = SHAPES;
    let shared = site(args, by_object, SHARED).await?;
    let request = reading("sam", &["staff"], Resource::new("documents", ""));
    let answer: v1::CheckResponse = shared.server.target.connect(CHECK).await?.ask(&request).await?;
    let filters = FilterSet::try_from(answer.filters.into_values().next().ok_or("the collection has no filter set")?)?;
    let passes = |number: &usize| filters.expression.matches(&document(&format!("n{number}"), ""));
    if !(0..SHARED * 2).filter(passes).eq(0..SHARED) {
        return Err("the filter set passes other documents than are shared".into());
    }
    let tests = filters.expression.paths().count() as f64;
    Ok(met
        & row(
            &format!("Tests in the filter set for {SHARED} shared objects / one"),
            "",
            [tests, 1.0],
            Target::AtMost(1.0),
        ))
}
