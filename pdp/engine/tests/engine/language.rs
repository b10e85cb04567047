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

#[test]
fn integers_compare_as_integers_and_a_tie_of_large_doubles_is_unknown() {
    let context = json!({"text": "9007199254740992", "a": 1234567890123456789_u64, "b": 1234567890123456700_u64, "c": 2e18, "ids": [1, 1234567890123456700_u64]});
    for (when, expected) in [
        ("int(context.text) == 9007199254740993", Some(false)),
        ("int(context.text) < 9007199254740993 && uint(context.text) == 9007199254740992u", Some(true)),
        ("int(context.text) in [9007199254740993]", Some(false)),
        ("context.a == context.b", None),
        ("context.a <= context.b", None),
        ("context.a == 1234567890123456789", None),
        ("context.a in context.ids", None),
        ("context.ids.exists(id, id == context.a)", None),
        ("context.ids.exists(id, id >= context.a)", None),
        ("[context.a] == [context.b]", None),
        ("int(context.a) == int(context.b)", None),
        ("string(context.a) == string(context.b)", None),
        ("context.a < context.c && context.a != 5 && 1 in context.ids && !(context.c in context.ids)", Some(true)),
        ("context.ids.all(id, id < context.c) && context.ids.exists(id, id in context.ids)", Some(true)),
    ] {
        assert_eq!(truth_in(when, &context), expected, "{when}");
    }
    let asked = "{type: t, name: n, fields: {a: 1234567890123456789, b: 1234567890123456700}}";
    for when in ["resource.fields.a == resource.fields.b", "resource.fields.a in [1234567890123456700]"] {
        assert_eq!(check(&load(&policy("p", "Allow", when)), &sam(&[]), "a", asked).decision, Decision::Deny, "{when}");
    }
}

#[test]
fn addresses_and_ranges_are_spelled_as_in_kubernetes() {
    let is_inside = |ip| truth_in("cidr('10.0.0.0/8').containsIP(context.ip)", &json!({"ip": ip}));
    assert_eq!(["10.255.0.1", "11.0.0.1", "::1"].map(is_inside), [Some(true), Some(false), Some(false)]);
    assert_eq!(
        ["010.0.0.1", "::ffff:10.0.0.1", "10.0.0.1:80", "10.1", " 10.0.0.1", "fe80::1%eth0", ""].map(is_inside),
        [None; 7]
    );
    for when in [
        "ip(context.ip) == ip('10.0.0.1') && ip(context.ip) != ip('10.0.0.2') && ip(context.ip) in [ip('10.0.0.1')]",
        "['192.168.0.0/16', '10.0.0.0/24'].exists(range, cidr(range).containsIP(ip(context.ip)))",
        "cidr('2001:db8::/32').containsCIDR('2001:DB8:1::/48') && !cidr('10.0.0.0/24').containsCIDR(cidr('10.0.0.0/8'))",
        "string(cidr('10.1.2.3/8').masked()) == '10.0.0.0/8' && string(cidr('10.1.2.3/8').ip()) == '10.1.2.3'",
        "cidr('::/0').prefixLength() == 0 && ip(context.ip).family() == 4 && ip('::').isUnspecified()",
        "isIP(context.ip) && !isIP('x') && isCIDR('10.0.0.0/8') && !isCIDR('10.0.0.0/33') && !isCIDR('10.0.0.0/08')",
        "ip.isCanonical(context.ip) && !ip.isCanonical('2001:DB8::1') && ['x'].all(ip, ip == 'x')",
        "ip('::1').isLoopback() && ip('169.254.0.1').isLinkLocalUnicast() && ip('ff02::1').isLinkLocalMulticast()",
        "ip(context.ip).isGlobalUnicast() && !ip('255.255.255.255').isGlobalUnicast()",
    ] {
        assert_eq!(truth(when), Some(true), "{when}");
    }
    for (when, message) in
        [("cidr('10.0.0/8').containsIP(context.ip)", "always fails"), ("ip == '10.0.0.1'", "`context.ip`")]
    {
        assert!(crate::errors(&policy("p", "Allow", when))[0].contains(message), "{when}");
    }
}
