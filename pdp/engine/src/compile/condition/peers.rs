//! What to write in place of Cerbos's and Cedar's words, and of what cannot read the resource.

pub(super) fn variable(name: &str) -> Option<&'static str> {
    Some(match name {
        "R" => "write `resource`: `R.attr.a` is `resource.fields.a`, and `R.id` is `resource.name`",
        "P" => "write `principal`: `P.attr.a` is `principal.attributes.a`, and `P.id` is `principal.username`",
        "request" => "write `resource.fields.a`, `principal.attributes.a` or `context.a`",
        "V" | "variables" => "make it a `Condition` document, and write `conditions.NAME`",
        "C" | "constants" | "G" | "globals" => "write its value out",
        "sets" => "the functions are `sets.intersects(a, b)` and `sets.contains(a, b)`",
        _ => return None,
    })
}

pub(super) fn resource_field(name: &str) -> Option<&'static str> {
    Some(match name {
        "attr" | "attributes" => "write `resource.fields`",
        "id" => "write `resource.name`",
        "kind" => "write `resource.type`",
        _ => return None,
    })
}

pub(super) fn principal_field(name: &str) -> Option<&'static str> {
    Some(match name {
        "attr" => "write `principal.attributes`",
        "id" => "write `principal.username`",
        "roles" => "write `principal.groups`, or put the rule in a Role",
        _ => return None,
    })
}

pub(super) fn function(name: &str) -> Option<&'static str> {
    Some(match name {
        "hasIntersection" | "has_intersection" | "containsAny" | "intersect" => "write `sets.intersects(a, b)`",
        "containsAll" => "write `sets.contains(a, b)`",
        "isSubset" | "is_subset" => "for `a.isSubset(b)`, write `sets.contains(b, a)`",
        "exists" | "all" | "exists_one" | "existsOne" => "a loop has one variable: write `m.exists(k, m[k] == 1)`",
        "equivalent" => "write `sets.contains(a, b) && sets.contains(b, a)`",
        "except" => "write `a.filter(x, !(x in b))`",
        "isEmpty" => "write `size(list) == 0`",
        "inIPAddrRange" | "isInRange" => "write `cidr(\"10.0.0.0/8\").containsIP(context.ip)`",
        "now" => "write `now`, without brackets",
        "timeSince" => "write `now - timestamp(...)`",
        "datetime" => "write `timestamp(...)`",
        "decimal" => "write the number itself",
        _ => return None,
    })
}

/// For a function that works, but not on the resource.
pub(super) fn on_resource(name: &str) -> Option<&'static str> {
    Some(match name {
        "lowerAscii" | "upperAscii" => "compare its result directly, or write `text.matches(\"(?i)...\")`",
        "duration" => "send the field as seconds, and compare it with a number",
        "timestamp" | "getFullYear" | "getMonth" | "getDate" | "getDayOfWeek" | "getHours" => {
            "compare it with a time, as in `timestamp(resource.fields.created) > now - duration(\"24h\")`"
        }
        "int" | "double" | "string" => "send the field with that type, or convert the other side",
        _ => return None,
    })
}
