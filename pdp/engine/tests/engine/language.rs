//! Values that CEL's specification fixes.

use pdp_engine::Decision;
use serde_json::json;

use crate::{
    check, compile,
    conditions::{policy, truth, truth_in},
    load, sam,
};

#[test]
fn a_timestamp_is_read_in_utc_unless_a_zone_is_given() {
    let context = json!({"t": "2026-01-01T01:30:00+02:45"});
    for test in [
        "getHours() == 22",
        "getMinutes() == 45",
        "getDate() == 31",
        "getFullYear() == 2025",
        "getHours('+02:45') == 1",
    ] {
        assert_eq!(truth_in(&format!("timestamp(context.t).{test}"), &context), Some(true), "{test}");
    }
    assert_eq!(truth("(timestamp('2026-07-01T12:00:00+02:00') + duration('1h')).getHours() == 11"), Some(true));
}

#[test]
fn a_duration_is_all_of_its_text() {
    let is = |written: &str, length: &str| {
        truth_in(&format!("duration(context.d) == duration('{length}')"), &json!({"d": written}))
    };
    for written in [
        "1h 30m", "1h30", "1hour", "1h,", "1h-30m", "--1h", "1e0h", "1d", " 1h", "", "h", "1.2.3h", "1H", "9999999h",
        "infh",
    ] {
        assert_eq!(is(written, "1h"), None, "{written}");
    }
    for (written, length) in [
        ("1h30m", "5400s"),
        ("+.5h", "30m"),
        ("-1.h", "-60m"),
        ("1.001s", "1001ms"),
        ("2\u{b5}s", "2000ns"),
        ("0", "0s"),
    ] {
        assert_eq!(is(written, length), Some(true), "{written}");
    }
}

#[test]
fn a_constant_that_is_no_duration_still_loads_with_a_warning() {
    for when in [
        "now - duration('1h 30m') < now",
        "duration('1h 30m') > duration('1s')",
        "resource.fields.n < duration('1h ' + '30m').getSeconds()",
    ] {
        let warnings = compile(&policy("p", "Allow", when)).unwrap().warnings.to_string();
        assert_eq!((warnings.matches("always unknown").count(), truth(when)), (1, None), "{warnings}");
    }
}

#[test]
fn a_loop_takes_a_maps_keys_in_order() {
    let context = json!({"m": {"f": 1, "e": 1, "d": 1, "c": 1, "b": 1, "a": 1}});
    for _ in 0..5 {
        assert_eq!(
            truth_in("context.m.map(k, k).join() == 'abcdef' && context.m.filter(k, k > 'a')[0] == 'b'", &context),
            Some(true)
        );
        assert_eq!(truth("{3: 0, 1: 0, 2: 0}.map(k, k) == [1, 2, 3]"), Some(true));
    }
}

#[test]
fn a_regular_expressions_classes_are_ascii() {
    for (digits, expected) in [("12", true), ("\u{661}\u{662}", false)] {
        let context = json!({"s": digits, "pattern": r"^\d+$"});
        for when in [r"context.s.matches(r'^\d+$')", "matches(context.s, context.pattern)"] {
            assert_eq!(truth_in(when, &context), Some(expected), "{when}");
        }
        let monitor = r"{apiVersion: clusterpulse.io/v1alpha1, kind: MonitorAccessPolicy, metadata: {name: p}, spec: {
            identity: {subjects: {users: [sam]}}, access: {effect: Allow}, scope: {clusters: {default: none, rules: [{selector: {matchPattern: '^c\d+$'}}]}}}}";
        let answer = check(&load(monitor), &sam(&[]), "view", &format!("{{type: clusters, name: c{digits}}}"));
        assert_eq!(answer.decision == Decision::Allow, expected);
    }
}
