//! `pdp-loadtest`, in short runs. Its figures are not looked at.

use pdp_tests::{Deployment, Run, Source, native, pdp_binary, run, tool};

fn load_tester(arguments: &str) -> Run {
    let set = "--policies 50 --principals 20";
    run(tool(pdp_binary().with_file_name("pdp-loadtest")).args(arguments.split(' ')).args(set.split(' ')), "")
}

#[tokio::test(flavor = "multi_thread", worker_threads = 1)]
async fn it_verifies_each_sort_of_call_and_notices_a_wrong_answer() {
    let documents = load_tester("generate").exits(0).stdout;
    let deployment =
        Deployment::start(Source::Files, &documents, "--trust-forwarded-headers --max-connection-age 200ms").await;
    let load = |flags: &str| {
        let short = "--warm-up 0s --duration 300ms --connections 1 --size 20 --json";
        load_tester(&format!("run --server {} {short} {flags}", deployment.server.address))
    };
    let calls = ["check", "check-batch", "filter", "ext-authz"];
    for call in calls {
        let report = load(&format!("--call {call}")).exits(0).json();
        assert!(report["answered"].as_u64() > Some(0) && report["wrong"] == 0, "{call}: {report}");
    }
    // At a fixed rate, how many are sent does not depend on how fast they are answered.
    assert_eq!(load("--rate 100").exits(0).json()["answered"], 30);

    let deny = native("Policy", "d", "{effect: Deny, subjects: {groups: [staff]}, actions: ['*']}");
    deployment.replace(&(documents + &deny)).await;
    for call in calls {
        assert!(load(&format!("--call {call}")).exits(1).json()["wrong"].as_u64() > Some(0), "{call}");
    }
}
