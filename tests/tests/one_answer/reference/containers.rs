//! Parents, `within` and `scope.resources`.

use serde_json::{Value, json};

use super::{Reference, canonical_type, list, text};

/// Three-valued, from what [`Reference::containers`] gives.
pub(crate) fn within(containers: &Value, r#type: &str, name: &str) -> Option<bool> {
    let r#type = canonical_type(r#type);
    let has = |entry: Value| list(containers).contains(&entry);
    match has(json!([r#type, name, true])) {
        false if has(json!([r#type, name, false])) || has(json!([r#type])) => None,
        found => Some(found),
    }
}

impl Reference<'_> {
    /// `[TYPE, NAME, INHERITS]` for the resource and for each way to a container, and `[TYPE]` for what a missing parent could lead to.
    pub(super) fn containers(&self) -> Value {
        let resource = self.resource();
        let mut found = vec![json!([resource["type"], resource["name"], true])];
        let is_parent = |document: &Value| {
            document["spec"]["fields"].as_object().unwrap().values().any(|it| it["parent"] == resource["type"])
        };
        let is_stored_container =
            self.of_kind("ResourceType").any(is_parent) && !self.stored(&resource["type"], &resource["name"]).is_null();
        for (field, r#type) in self.parents(&resource["type"]) {
            match &resource["fields"][field] {
                Value::Null if !is_stored_container => {
                    found.extend(self.types_from(r#type).into_iter().map(|it| json!([it])))
                }
                names => self.climb(r#type, names, true, &mut found),
            }
        }
        found.into()
    }

    fn climb(&self, r#type: &Value, names: &Value, inherits: bool, found: &mut Vec<Value>) {
        for name in list(names).iter().chain([names]).filter(|name| !text(name).is_empty()) {
            let stored = self.stored(r#type, name);
            let inherits = inherits && (stored["tenant"].is_null() || stored["tenant"] == self.principal()["tenant"]);
            found.push(json!([r#type, name, inherits]));
            self.parents(r#type)
                .for_each(|(field, above)| self.climb(above, &stored["fields"][field], inherits, found));
        }
    }

    /// No chain of the generated types is longer than two.
    fn types_from(&self, r#type: &Value) -> Vec<Value> {
        self.parents(r#type).map(|(_, above)| above).chain([r#type]).cloned().collect()
    }

    fn parents(&self, r#type: &Value) -> impl Iterator<Item = (&String, &Value)> {
        let fields = self.spec("ResourceType", r#type)["fields"].as_object().into_iter().flatten();
        fields.filter_map(|(field, spec)| Some((field, spec.get("parent")?)))
    }

    fn stored(&self, r#type: &Value, name: &Value) -> &Value {
        let is_it = |it: &&Value| it["spec"]["type"] == *r#type && it["metadata"]["name"] == *name;
        self.of_kind("Resource").find(is_it).map_or(&Value::Null, |it| &it["spec"])
    }
}
