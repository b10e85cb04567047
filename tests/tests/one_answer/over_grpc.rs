//! Against the real server, on each source, as it follows one generated set after another.

use jiff::Timestamp;
use pdp_filter::FilterSet;
use pdp_proto::v1;
use pdp_tests::{Deployment, Source, message, on_both_sources};
use serde_json::{Value, json};

use crate::{Trial, bare_members, members, merged};

on_both_sources!(with_caches_off, with_caches_on);

async fn with_caches_off(source: Source) {
    agree(source, "--cache-size 0", 1000).await;
}

async fn with_caches_on(source: Source) {
    agree(source, "--decision-cache-ttl 1h", 2000).await;
}

async fn agree(source: Source, flags: &str, first_seed: u64) {
    // No boundary is within an hour of the epoch, so the server's clock and this one give the same answers.
    let now = Timestamp::from_second(Timestamp::now().as_second()).unwrap();
    let deployment = Deployment::start(source, &Trial::new(0, now).world.text(), flags).await;
    let pdp = &deployment.server.connection;

    for trial in (first_seed..first_seed + 12).map(|seed| Trial::new(seed, now)) {
        deployment.replace(&trial.world.text()).await;
        for request in &trial.requests {
            let filtered = pdp
                .filter(message(&merged(request.clone(), json!({"resources": bare_members(request)}))))
                .await
                .unwrap();
            let filter = FilterSet::try_from(filtered.filter.unwrap()).unwrap();
            let asker = json!({"principal": request["principal"], "context": request["context"]});
            let checks: Vec<Value> = members(request)
                .iter()
                .map(|member| json!({"action": request["action"], "resource": member}))
                .collect();
            let batch = pdp.check_batch(message(&merged(asker.clone(), json!({"checks": checks})))).await.unwrap();
            assert_eq!(batch.results.len(), checks.len());

            for (index, (check, batched)) in (0..).zip(checks.into_iter().zip(batch.results)) {
                let member = &check["resource"];
                let (expected, about) = (trial.expected(request, member, now), trial.describe(request, member));
                let granted = expected.starts_with("ALLOWED");
                assert_eq!(batched.reason().as_str_name(), format!("REASON_{expected}"), "{about}");
                assert_eq!(batched.decision() != v1::Decision::Deny, granted, "{about}");
                assert_eq!(filtered.allowed.contains(&index), granted, "{about}");
                assert_eq!(trial.applied(&filter, member), granted, "{about}");
                assert_eq!(pdp.check(message(&merged(asker.clone(), check))).await.unwrap(), batched, "{about}");
            }
        }
    }
}
