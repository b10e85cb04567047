//! The docs' commands and examples work.

use pdp_tests::{Server, pdp, repository, run, tool};
use regex::Regex;
use serde_json::{Value, json};

use crate::read;

/// The language and the text of each fenced block.
fn blocks(markdown: &str) -> Vec<(String, String)> {
    let fenced = Regex::new("(?ms)^```(\\w*)\n(.*?)^```$").unwrap();
    fenced.captures_iter(markdown).map(|block| (block[1].to_owned(), block[2].to_owned())).collect()
}

fn pages() -> Vec<String> {
    let names = std::fs::read_dir(repository("docs"))
        .unwrap()
        .map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    names
        .filter(|name| name.ends_with(".md"))
        .chain(["README.md", "CONTRIBUTING.md", "SECURITY.md"].map(str::to_owned))
        .collect()
}

#[tokio::test]
async fn the_readmes_grpcurl_calls_print_what_it_shows() {
    let readme = read("README.md");
    let flags = readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- serve ")).unwrap();
    let server = Server::ready(flags).await;

    let (blocks, mut decisions) = (blocks(&readme), Vec::new());
    for pair in blocks.windows(2).filter(|pair| pair[0].1.starts_with("grpcurl")) {
        let mut printed =
            run(tool("sh").args(["-c", &pair[0].1.replace("127.0.0.1:50051", &server.address)]), "").exits(0).json();
        let shown: Value = serde_json::from_str(&pair[1].1).unwrap();
        printed["revision"] = shown["revision"].clone();
        assert_eq!(printed, shown);
        decisions.push(printed["decision"].clone());
    }
    assert_eq!(decisions, ["DECISION_ALLOW", "DECISION_DENY", "DECISION_PARTIAL"]);

    let command = readme.lines().find_map(|line| line.strip_prefix("pdp ")).unwrap();
    assert!(pdp(command, "").exits(0).stdout.contains("platform/shop-team"));
}

#[test]
fn each_pages_documents_load_as_one_set_and_pass_its_tests() {
    let mut loaded = 0;
    for page in pages() {
        let yaml = blocks(&read(&page)).into_iter().filter(|(language, _)| language == "yaml");
        let documents: String =
            yaml.filter(|(_, text)| text.contains("apiVersion:")).map(|(_, text)| format!("---\n{text}")).collect();
        if !documents.is_empty() {
            let run =
                pdp(if documents.contains("kind: PolicyTest") { "test -" } else { "validate -" }, &documents).exits(0);
            assert_eq!(run.stderr, "", "{page}");
            loaded += 1;
        }
    }
    assert!(loaded >= 4);
}

#[test]
fn every_link_leads_to_a_file_and_every_page_is_linked() {
    let (link, readme) = (Regex::new(r"\]\(([^):#]+)[)#]").unwrap(), read("README.md"));
    for page in pages() {
        for target in link.captures_iter(&read(&page)) {
            assert!(repository(&page).parent().unwrap().join(&target[1]).exists(), "{page} links to {}", &target[1]);
        }
        assert!(page == "README.md" || readme.contains(&format!("({page})")), "the README does not link {page}");
    }
}

#[test]
fn every_link_to_a_section_finds_its_heading() {
    let link = Regex::new(r"\]\(([^):#]*)#([^)]+)\)").unwrap();
    let anchor =
        |heading: &str| heading.to_lowercase().replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
    for page in pages() {
        for (_, [file, section]) in link.captures_iter(&read(&page)).map(|found| found.extract()) {
            let target = if file.is_empty() { repository(&page) } else { repository(&page).with_file_name(file) };
            let text = std::fs::read_to_string(target).unwrap();
            let mut headings = text.lines().filter(|line| line.starts_with('#')).map(anchor);
            assert!(headings.any(|it| it.trim().replace(' ', "-") == section), "{page} links to {file}#{section}");
        }
    }
}

#[test]
fn the_recipe_for_clusterpulse_keeps_its_order() {
    let policy = |name: &str, priority: u32, effect: &str| {
        json!({"apiVersion": "clusterpulse.io/v1alpha1", "kind": "MonitorAccessPolicy", "metadata": {"name": name}, "spec": {
            "identity": {"priority": priority, "subjects": {"groups": ["shop"]}}, "access": {"effect": effect},
            "scope": {"clusters": {"default": "none", "rules": [{"selector": {"matchNames": ["prod-*"]}}]}},
        }})
    };
    let export =
        json!({"apiVersion": "v1", "kind": "List", "items": [policy("a", 100, "Allow"), policy("d", 200, "Deny")]});
    let (folder, recipe) = (tempfile::tempdir().unwrap(), &blocks(&read("docs/from-clusterpulse.md"))[0].1);
    let script = format!("kubectl() {{ cat; }}; pdp() {{ {:?} \"$@\"; }}\n{recipe}", pdp_tests::pdp_binary());
    let ran = run(tool("sh").current_dir(folder.path()).args(["-ec", &script]), &export.to_string()).exits(1);
    assert!(ran.complains("pdp grants more here: in ClusterPulse, `matchNames`").stdout.contains("denied by policy"));
}
