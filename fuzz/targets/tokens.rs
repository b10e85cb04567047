//! No key verifies a token that it did not sign. The input is a JWK, a JWT's header and its claims, each on a line.
#![no_main]

#[path = "../../pdp/server/src/identity/tokens/jwt.rs"]
#[expect(dead_code, reason = "the server uses the rest")]
mod jwt;
#[path = "../../pdp/server/src/identity/tokens/key.rs"]
mod key;

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};

libfuzzer_sys::fuzz_target!(|input: &str| {
    let (jwk, rest) = input.split_once('\n').unwrap_or(("", input));
    let encoded = Vec::from_iter(rest.split('\n').map(|part| BASE64_URL_SAFE_NO_PAD.encode(part))).join(".");
    let key = serde_json::from_str(jwk).ok().and_then(|jwk| key::Key::new(jwk).ok());
    for token in [rest, &encoded] {
        let has_header = jwt::has_header(token);
        if let Some((key, parsed)) = key.as_ref().zip(jwt::Unverified::parse(token)) {
            assert!(!key.signed(token, parsed.header.alg), "{:?} {has_header}", key.id());
        }
    }
});
