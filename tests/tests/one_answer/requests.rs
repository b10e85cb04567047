//! Random requests. The world is small, so that they often meet a rule, and their values are often missing or mistyped.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::dice::Dice;

pub(crate) const ACCOUNT: &str = "system:serviceaccount:app-1:bot";
pub(crate) const USERS: [&str; 4] = ["ann", "bob", "Cy", ACCOUNT];
pub(crate) const GROUPS: [&str; 4] = ["dev", "ops", "Ops", "all"];
pub(crate) const TENANTS: [&str; 2] = ["acme", "globex"];
pub(crate) const CLUSTERS: [&str; 4] = ["prod-1", "prod-é", "dev-1", "lab"];
pub(crate) const NAMESPACES: [&str; 4] = ["app-1", "app-2", "app-é", "sys"];
pub(crate) const NAMES: [&str; 5] = ["web", "web-test", "a[1]", "ann", "/api/v1"];
pub(crate) const FOLDERS: [&str; 5] = ["f0", "f1", "f2", "f3", "f4"];
pub(crate) const TYPES: [&str; 12] = [
    "folders",
    "pvc",
    "clusters",
    "CLUSTER",
    "namespaces",
    "pods",
    "POD",
    "operators",
    "pvc",
    "deployments.apps",
    "deployments.apps/scale",
    "url",
];
pub(crate) const ACTIONS: [&str; 7] = ["view", "view", "VIEW", "viewMetrics", "VIEW_METRICS", "get", "edit"];

pub(crate) struct Requests<'a> {
    pub(crate) dice: &'a Dice,
    /// Every time in the world is a whole number of hours from this.
    pub(crate) epoch: Timestamp,
}

impl Requests<'_> {
    pub(crate) fn time(&self) -> Value {
        json!((self.epoch + SignedDuration::from_hours(self.dice.pick(&[-3, -1, 1, 3]))).to_string())
    }

    /// As text, these are in another order.
    pub(crate) fn local_time(&self) -> Value {
        let time = self.epoch + SignedDuration::from_hours(self.dice.pick(&[-3, -1, 1, 3]));
        json!(time.display_with_offset(jiff::tz::offset(self.dice.pick(&[0, 5, -8]))).to_string())
    }

    pub(crate) fn scalar(&self) -> Value {
        let scalars = [
            json!("ann"),
            json!("web"),
            json!("web-test"),
            json!("1"),
            json!(1.0),
            json!(2.5),
            json!(1e16),
            json!(true),
            json!(false),
        ];
        self.dice.pick(&scalars)
    }

    pub(crate) fn any_value(&self) -> Value {
        match self.dice.below(12) {
            0 => Value::Null,
            1 | 2 => self.dice.repeat(0, 3, |_| self.scalar()).into(),
            3 => self.dice.object([("x", 70, self.scalar())]),
            _ => self.scalar(),
        }
    }

    pub(crate) fn labels(&self) -> Value {
        self.dice.object([("env", 70, json!(self.dice.pick(&["prod", "dev", ""]))), ("tier", 40, json!("1"))])
    }

    pub(crate) fn values(&self) -> Value {
        self.dice.object([("a", 75, self.any_value()), ("b", 75, self.any_value())])
    }

    pub(crate) fn context(&self) -> Value {
        let address = self.dice.pick(&["10.0.0.7", "10.9.0.1", "192.168.0.1", "10.0.0.1:80"]);
        pdp_tests::merged(self.values(), self.dice.object([("ip", 85, json!(address))]))
    }

    pub(crate) fn fields(&self) -> Value {
        let dice = self.dice;
        let target = |_| match dice.chance(90) {
            true => dice.object([
                ("cluster", 80, json!(dice.pick(&CLUSTERS))),
                ("namespace", 85, json!(dice.pick(&NAMESPACES))),
                ("x", 70, self.any_value()),
            ]),
            false => self.scalar(),
        };
        dice.object([
            ("a", 75, self.any_value()),
            ("b", 75, self.any_value()),
            (
                "m",
                70,
                dice.object([("ann", 60, self.any_value()), ("web", 60, self.scalar()), ("dev", 30, self.scalar())]),
            ),
            ("at", 80, if dice.chance(90) { self.local_time() } else { self.scalar() }),
            ("until", 70, self.local_time()),
            ("folder", 75, json!(dice.pick(&[dice.pick(&FOLDERS), dice.pick(&FOLDERS), ""]))),
            ("teams", 85, dice.some(0, 2, &["ann", "dev"])),
            ("namespaces", 50, dice.some(0, 2, &["app-1", "app-2", "sys", "*"])),
            ("targets", 70, if dice.chance(90) { dice.repeat(0, 3, target).into() } else { self.scalar() }),
        ])
    }

    pub(crate) fn principal(&self) -> Value {
        let dice = self.dice;
        dice.object([
            ("username", 100, json!(dice.pick(&USERS))),
            ("email", 50, json!(dice.pick(&["ann@x.io", "ANN@X.IO", "bob@x.io"]))),
            ("groups", 100, dice.some(0, 3, &GROUPS)),
            ("isServiceAccount", 30, json!(true)),
            ("attributes", 80, self.values()),
            ("tenant", 50, json!(dice.pick(&TENANTS))),
            ("clientId", 30, json!(dice.pick(&["cli", "bob"]))),
            ("tokenId", 30, json!(dice.pick(&["t1", "t2"]))),
            ("authTime", 70, self.time()),
            ("issuedAt", 50, self.time()),
            ("audiences", 40, dice.some(1, 2, &["api", "ui"])),
            ("scopes", 8, dice.some(1, 2, &["VIEW", "get", "*"])),
        ])
    }

    pub(crate) fn scope(&self) -> Value {
        self.resource(self.dice.pick(&TYPES), 20)
    }

    /// A resource that does not contradict the scope, and carries what it would inherit from it.
    pub(crate) fn member(&self, scope: &Value) -> Value {
        let r#type = scope["type"].as_str().unwrap();
        let mut member = self.resource(r#type, 75);
        for (key, fixed) in scope.as_object().unwrap() {
            match key.as_str() {
                "labels" | "fields" => {
                    fixed.as_object().unwrap().iter().for_each(|(name, value)| member[key][name] = value.clone())
                }
                _ if *fixed != json!({}) => member[key] = fixed.clone(),
                _ => {}
            }
        }
        let own = |key, names: &[&str]| scope.get(key).cloned().unwrap_or(json!(self.dice.pick(names)));
        member["name"] = match r#type {
            "clusters" | "CLUSTER" => own("cluster", &CLUSTERS),
            "folders" => json!(self.dice.pick(&FOLDERS)),
            "namespaces" => own("namespace", &NAMESPACES),
            _ => json!(self.dice.pick(&NAMES)),
        };
        member
    }

    fn resource(&self, r#type: &str, percent: usize) -> Value {
        let dice = self.dice;
        dice.object([
            ("type", 100, json!(r#type)),
            ("cluster", percent + 15, json!(dice.pick(&CLUSTERS))),
            ("namespace", percent, json!(dice.pick(&NAMESPACES))),
            ("tenant", percent / 4, json!(dice.pick(&TENANTS))),
            ("labels", percent, self.labels()),
            ("clusterLabels", percent - 5, self.labels()),
            ("fields", percent + percent / 4, self.fields()),
        ])
    }
}
