//! The engine's modules import only from those beneath them, and by the module's name.

use std::{fs, path::Path};

use regex_automata::meta::Regex;

/// Lowest first.
const LAYERS: &str =
    "source document meter cache language snapshot evaluate http impact testing validate compile parts config";

fn code(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| code(&entry.unwrap().path())).collect(),
        Err(_) => {
            fs::read_to_string(path).unwrap().lines().filter(|line| !line.trim_start().starts_with("//")).collect()
        }
    }
}

/// The first name of each path that this text starts with: one path, or several in braces.
fn first_names(paths: &str) -> Vec<String> {
    let first = |path: &str| path.trim_start().chars().take_while(|c| c.is_alphanumeric() || *c == '_').collect();
    let Some(list) = paths.strip_prefix('{') else { return vec![first(paths)] };
    let mut depth = 0;
    let outermost = list.split(';').next().unwrap().split(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    });
    outermost.map(first).filter(|name: &String| !name.is_empty()).collect()
}

#[test]
fn each_module_imports_only_from_those_beneath_it() {
    let (layers, start) = (Vec::from_iter(LAYERS.split(' ')), Regex::new(r"\bcrate::").unwrap());
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap() {
        let path = entry.unwrap().path();
        let (module, code) = (path.file_stem().unwrap().to_str().unwrap(), code(&path));
        let Some(own) = layers.iter().position(|layer| *layer == module) else {
            assert_eq!(module, "lib", "give it a place in LAYERS");
            continue;
        };
        for name in start.find_iter(&code).flat_map(|found| first_names(code.split_at(found.end()).1)) {
            assert!(layers[..=own].contains(&name.as_str()), "{module} imports crate::{name}");
        }
    }
}
