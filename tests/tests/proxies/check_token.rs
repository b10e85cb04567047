//! `pdp check --token`.

use pdp_tests::{Run, pdp};
use serde_json::{Value, json};

use crate::{Issuer, POLICIES, now};

fn check(issuer: &Issuer, claims: Value, more: &str) -> Run {
    let token = issuer.bearer(claims).replace("Authorization: ", "") + "\n";
    pdp(&format!("check --token - {} {more}", issuer.flags()), &token)
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn it_gives_the_issuer_and_the_principal_or_the_cause() {
    let issuer = Issuer::start().await;
    let shown = check(&issuer, json!({"groups": ["a\nb"], "cid": "app"}), "").exits(0).stdout;
    assert!(shown.starts_with(&format!("ACCEPTED by the issuer {}\n", issuer.service.url)), "{shown}");
    assert!(shown.lines().any(|line| line.split_whitespace().eq(["groups", r#"["a\nb"]"#])), "{shown}");
    let bound = check(&issuer, json!({"cid": "app", "cnf": {"jkt": "k"}}), "-o json").exits(0).json();
    assert_eq!((&bound["principal"]["clientId"], &bound["needsProof"]), (&json!("app"), &json!(true)));

    for (claims, cause, is_ours) in [
        (json!({"exp": now() - 5}), "has expired", true),
        (json!({"aud": "other"}), "audience", true),
        (json!({"iss": "https://other.example.com"}), "issuer is not", false),
    ] {
        let refused = check(&issuer, claims, "-o json").exits(1).json();
        assert!(refused["refusal"].as_str().unwrap().contains(cause), "{refused}");
        assert_eq!((refused["issuer"].is_string(), &refused["principal"]), (is_ours, &Value::Null));
    }
    pdp("check --token x", "").exits(2).complains("needs the server's --issuers");
    check(&issuer, json!({}), "--user kim").exits(2).complains("cannot be used with");
    check(&issuer, json!({}), "--url /me").exits(2).complains("--policies");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_question_is_asked_as_the_tokens_principal() {
    let (issuer, file) = (Issuer::start().await, tempfile::Builder::new().suffix(".yaml").tempfile().unwrap());
    std::fs::write(&file, POLICIES).unwrap();
    for question in ["--url api.example.com/admin", "--action administer --type t --name n"] {
        let ask =
            |claims, more| check(&issuer, claims, &format!("--policies {} {question} {more}", file.path().display()));
        assert!(ask(json!({"groups": ["admin"]}), "").exits(0).stdout.contains("\nALLOW"));
        ask(json!({}), "").exits(1);
        assert!(
            ask(json!({"groups": ["admin"], "jti": "leaked"}), "-o json")
                .exits(1)
                .json()
                .to_string()
                .contains("TOKEN_REVOKED")
        );
        ask(json!({"groups": ["admin"]}), "--oidc-scopes-claim scope").exits(1);
        assert!(ask(json!({"groups": ["admin"], "exp": 1}), "").exits(1).stdout.starts_with("REFUSED"));
    }
}
