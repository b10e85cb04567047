//! Key sets as servers really spell them.

use base64::{
    Engine,
    prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD},
};
use pdp_tests::{Deployment, SigningKey, Source, base64url, merged};
use serde_json::{Value, json};

use crate::{Issuer, POLICIES, bearer, forward_auth};

fn bytes(jwk: &Value, name: &str) -> Vec<u8> {
    BASE64_URL_SAFE_NO_PAD.decode(jwk[name].as_str().unwrap()).unwrap()
}

/// A key, and a certificate for it in base64.
fn certified() -> (SigningKey, String) {
    let pair = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let certificate = rcgen::CertificateParams::default().self_signed(&pair).unwrap();
    let algorithm = &aws_lc_rs::signature::ECDSA_P256_SHA256_FIXED_SIGNING;
    let key = aws_lc_rs::signature::EcdsaKeyPair::from_pkcs8(algorithm, &pair.serialize_der()).unwrap();
    (SigningKey::Ec(key), BASE64_STANDARD.encode(certificate.der()))
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn a_key_is_taken_however_it_is_spelled_and_one_that_is_not_is_logged() {
    let (issuer, rsa, (certified, certificate)) = (Issuer::start().await, SigningKey::rsa(), certified());
    let short = std::iter::repeat_with(SigningKey::ec).find(|key| bytes(&key.jwk(), "x")[0] == 0).unwrap();
    let signed = |key: &SigningKey, name| base64url([vec![0], bytes(&key.jwk(), name)].concat());
    let spellings = [
        (&rsa, json!({"key_ops": []})),
        (&rsa, json!({"key_ops": ["sign"], "use": "", "alg": "", "d": null, "x5c": null})),
        (&rsa, json!({"n": signed(&rsa, "n"), "e": signed(&rsa, "e")})),
        (&rsa, json!({"n": BASE64_STANDARD.encode(bytes(&rsa.jwk(), "n"))})),
        (&short, json!({"x": base64url(&bytes(&short.jwk(), "x")[1..]), "y": signed(&short, "y")})),
        (&certified, json!({"x": null, "y": null, "x5c": [certificate]})),
    ];
    let spelled = spellings
        .iter()
        .enumerate()
        .map(|(id, (key, more))| merged(merged(key.jwk(), more.clone()), json!({"kid": id.to_string()})));
    let unusable = [
        merged(rsa.jwk(), json!({"kid": "wraps", "key_ops": ["wrapKey"]})),
        merged(rsa.jwk(), json!({"kid": "leaked", "d": "AQAB"})),
        json!({"kid": "large", "kty": "EC", "crv": "P-521"}),
    ];
    issuer.service.publish(&spelled.chain(unusable).chain([issuer.key.bare_jwk()]).collect::<Vec<_>>());
    let deployment =
        Deployment::start(Source::Files, POLICIES, &format!("{} --oidc-refresh 50ms", issuer.flags())).await;
    let status = |key: &SigningKey, id: &str| {
        let token = key.sign(json!({"kid": id}), &issuer.claims(json!({})));
        forward_auth(&deployment.server, "GET /me", &[&bearer(&token)]).status()
    };
    for (id, (key, spelling)) in spellings.iter().enumerate() {
        assert_eq!(status(key, &id.to_string()), 200, "{spelling}");
    }
    assert_eq!(
        [status(&issuer.key, "published without one"), status(&rsa, "wraps"), status(&rsa, "leaked")],
        [200, 401, 401]
    );

    pdp_tests::eventually("the keys are fetched again", async || (issuer.service.calls() >= 6).then_some(())).await;
    let log = deployment.server.process.final_log().await;
    assert_eq!(
        ["not for signatures", "holds a secret", "\"EC P-521\" is not supported"].map(|why| log.matches(why).count()),
        [1; 3],
        "{log}"
    );
}
