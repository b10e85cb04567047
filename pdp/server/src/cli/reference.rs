//! Makes `docs/flags.md` from the command line's definition.

use std::{collections::BTreeMap, fs};

use clap::{Arg, Command};

const HEAD: &str = "# Flags

<!-- Generated: after changing a flag, run `UPDATE_DOCS=1 tests/run --lib reference`. -->

Each flag has a variable: `--max-calls` is `PDP_MAX_CALLS`. Every command takes `-o`, `--output` with `text` or `json`; `get` also takes `yaml`.
";
const TABLE: &str = "\n| Argument | Meaning | Default |\n|---|---|---|\n";

fn leaves(name: String, command: &Command) -> Vec<(String, &Command)> {
    if !command.has_subcommands() {
        return vec![(name, command)];
    }
    command.get_subcommands().flat_map(|inner| leaves(format!("{name} {}", inner.get_name()), inner)).collect()
}

fn row(arg: &Arg) -> String {
    let value = arg.get_value_names().and_then(|names| names.first()).filter(|_| arg.get_action().takes_values());
    let names = [
        arg.get_short().map(|short| format!("-{short},")),
        arg.get_long().map(|long| format!("--{long}")),
        value.map(ToString::to_string),
    ];
    let choices: Vec<_> =
        arg.get_possible_values().iter().filter(|_| value.is_some()).map(|it| format!("`{}`", it.get_name())).collect();
    let help = arg.get_help().unwrap().to_string().replace('|', "\\|").replace('*', "\\*");
    let (help, described) = help.split_once(" [default: ").unwrap_or((&help, ""));
    let defaults: Vec<_> = arg.get_default_values().iter().map(|it| format!("`{}`", it.display())).collect();
    format!(
        "| `{}` | {help}{} | {}{} |\n",
        names.into_iter().flatten().collect::<Vec<_>>().join(" "),
        if choices.is_empty() { String::new() } else { format!(": {}", choices.join(", ")) },
        defaults.join(" "),
        described.trim_end_matches(']'),
    )
}

/// A flag that reads the same in three commands or more is listed once, under their names.
fn page() -> String {
    let root = super::command();
    let commands = leaves("pdp".to_owned(), &root);
    let mut users: BTreeMap<String, Vec<&str>> = BTreeMap::new();
    for (name, command) in &commands {
        command
            .get_arguments()
            .filter(|arg| !arg.is_positional())
            .for_each(|arg| users.entry(row(arg)).or_default().push(name));
    }
    users.retain(|_, names| names.len() >= 3);

    let mut page = HEAD.to_owned();
    for (name, command) in &commands {
        let own: String = command.get_arguments().map(row).filter(|row| !users.contains_key(row)).collect();
        page += &format!("\n## `{name}`\n\n{}.\n", command.get_about().unwrap());
        page += &if own.is_empty() { own } else { TABLE.to_owned() + &own };
    }
    let mut shared: BTreeMap<&[&str], String> = BTreeMap::new();
    users.iter().for_each(|(row, names)| *shared.entry(names).or_default() += row);
    page += "\n## Flags that commands share\n";
    for (names, rows) in shared {
        page += &format!("\nFor `{}`:\n{TABLE}{rows}", names.join("`, `").replace("pdp ", ""));
    }
    page
}

#[test]
fn the_reference_is_current() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/flags.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(path, page()).unwrap();
    }
    assert!(fs::read_to_string(path).unwrap() == page(), "run `UPDATE_DOCS=1 tests/run --lib reference`");
}
