//! The tutorial, followed as it is written.

use pdp_tests::{free_port, pdp_binary, read, repository, run, tool};
use regex::Regex;

#[test]
fn the_tutorial_goes_from_nothing_to_a_tested_endpoint() {
    let (folder, address) = (tempfile::tempdir().unwrap(), format!("127.0.0.1:{}", free_port()));
    let page = read("docs/tutorial.md").replace("127.0.0.1:50051", &address).replace("8000", &free_port().to_string());
    // The checkout is a copy, since installing the client writes into it.
    let mut script = format!(
        "trap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT; mkdir sdk; cp -r {:?} sdk; cp -r {:?} .\n",
        repository("sdk/python"),
        repository("proto")
    );
    let (blocks, mut shown) =
        (Regex::new("(?ms)(?:Save this as `([^`]+)`:\n\n)?^```(\\w+)\n(.*?)^```$").unwrap(), Vec::new());
    for block in blocks.captures_iter(&page) {
        match (block.get(1), &block[2], &block[3]) {
            (Some(file), _, text) => script += &format!("cat > {} << 'END'\n{text}END\n", file.as_str()),
            // tests/install runs that one.
            (None, "sh", commands) if commands.starts_with("cargo install") => {}
            (None, "sh", commands) => script += commands,
            (None, _, output) => shown.push(output.trim().to_owned()),
        }
    }

    let path = format!("{}:{}", pdp_binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    let mut shell = tool("bash");
    shell.current_dir(&folder).env("TMPDIR", folder.path()).env("PATH", path).args(["-ec", &script]);
    let printed = run(shell.env("PDP_LISTEN", &address).env("PDP_HTTP_LISTEN", "127.0.0.1:0"), "").exits(0).stdout;
    assert_eq!(shown.len(), 2);
    for output in shown.iter().map(String::as_str).chain(["2 passed"]) {
        assert!(printed.contains(output), "{output} is not in {printed}");
    }
}
