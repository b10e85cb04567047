//! The caches change no answer, and stay within their bounds.

use std::time::Duration;

use jiff::SignedDuration;
use pdp_engine::{CacheSettings, Caches, Decision, Principal, Question};

use crate::{load, monitor, now, resource, sam};

fn caches(capacity: u64) -> Caches {
    Caches::new(CacheSettings { capacity, decision_ttl: Some(Duration::from_secs(3600)) })
}

#[test]
fn one_user_with_changing_groups_gets_changing_answers() {
    let (snapshot, caches, cluster) =
        (load(&monitor("p", 1, "Allow", "{default: all}")), caches(1 << 20), resource("{type: clusters, name: c}"));
    let decide = |groups: &[&str]| {
        caches.session(&snapshot, &sam(groups), now()).check(Question::new("view", &cluster)).decision
    };
    assert_eq!([decide(&["g"]), decide(&[]), decide(&["g"])], [Decision::Allow, Decision::Deny, Decision::Allow]);
    assert_eq!(caches.clear(), (2, 2));
    assert_eq!(caches.clear(), (0, 0));
}

#[test]
fn a_kept_answer_ends_at_the_first_boundary() {
    let validity = "  lifecycle: {validity: {notBefore: 2027-01-01T00:00:01Z, notAfter: 2027-01-01T00:00:02Z}}\n";
    let snapshot = load(&(monitor("p", 1, "Allow", "{default: all}") + validity));
    let (caches, principal, cluster) = (caches(1 << 20), sam(&["g"]), resource("{type: clusters, name: c}"));
    let granted = |nanos| {
        let session = caches.session(&snapshot, &principal, now() + SignedDuration::from_nanos(nanos));
        session.check(Question::new("view", &cluster)).decision == Decision::Allow
    };
    assert_eq!(
        [0, 999_999_999, 1_000_000_000, 2_000_000_000, 2_000_000_001].map(granted),
        [false, false, true, true, false]
    );
}

#[test]
fn many_principals_do_not_grow_the_caches_past_their_size() {
    let (snapshot, caches, cluster) =
        (load(&monitor("p", 1, "Allow", "{default: all}")), caches(100_000), resource("{type: clusters, name: c}"));
    for number in 0..3000 {
        let principal = Principal::new(format!("{number:01000}"));
        caches.session(&snapshot, &principal, now()).check(Question::new("view", &cluster));
    }
    let (plans, decisions) = caches.clear();
    assert!((1..=100).contains(&plans) && (1..=100).contains(&decisions), "{plans} plans, {decisions} decisions");
}

#[test]
fn inputs_that_run_together_alike_are_different_keys() {
    let when = "{effect: Allow, subjects: {groups: [ab]}, actions: [a], when: context.n == 0}";
    let (snapshot, caches, asked) =
        (load(&crate::native("Policy", "p", when)), caches(1 << 20), resource("{type: t, name: n}"));
    let allows = |groups: &[&str], n: serde_json::Value| {
        let context = &[("n".to_owned(), n)].into_iter().collect();
        caches
            .session(&snapshot, &sam(groups), now())
            .check(Question { context, ..Question::new("a", &asked) })
            .decision
            == Decision::Allow
    };
    assert!(allows(&["ab"], 0.into()) && !allows(&["a", "b"], 0.into()));
    assert!(!allows(&["ab"], 1.into()) && !allows(&["ab"], f64::from_bits(1).into()) && !allows(&["ab"], false.into()));
    assert!(!allows(&["ab"], (-1).into()) && !allows(&["ab"], u64::MAX.into()));
    assert_eq!(caches.clear(), (2, 7));
}

#[test]
fn a_negative_zero_does_not_get_the_answer_for_zero() {
    let when = "{effect: Allow, subjects: {groups: [g]}, actions: [a], when: 'string(context.n) == \"0\"'}";
    let (snapshot, caches, asked) =
        (load(&crate::native("Policy", "p", when)), caches(1 << 20), resource("{type: t, name: n}"));
    let decide = |n: f64| {
        let context = &[("n".to_owned(), n.into())].into_iter().collect();
        caches
            .session(&snapshot, &sam(&["g"]), now())
            .check(Question { context, ..Question::new("a", &asked) })
            .decision
    };
    assert_eq!([0.0, -0.0].map(decide), [Decision::Allow, Decision::Deny]);
}

#[test]
fn the_answers_for_earlier_snapshots_do_not_pile_up() {
    let (caches, principal, cluster) = (caches(1 << 20), sam(&["g"]), resource("{type: clusters, name: c}"));
    for _ in 0..100 {
        let snapshot = load(&monitor("p", 1, "Allow", "{default: all}"));
        caches.session(&snapshot, &principal, now()).check(Question::new("view", &cluster));
    }
    assert_eq!(caches.clear(), (1, 1));
}
