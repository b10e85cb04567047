//! Each SDK is built as a package and installed outside the checkout, where its own tests run against it.

#![allow(clippy::unwrap_used, reason = "tests")]

mod tutorial;

use std::{path::Path, process::Command};

use pdp_filter::sql::Dialect;
use pdp_tests::{Authority, Database, Redis, pdp_binary, read, repository, run, tool};

/// Runs a script in a folder of its own, which also has certificates.
fn script(folder: &Path, text: &str) -> Command {
    Authority::create(folder).issue_to(folder, "app");
    let mut command = tool("bash");
    command.current_dir(folder).args(["-euc", text]).env("PDP_CERTIFICATES", folder);
    command.env("PDP_PROGRAM", pdp_binary()).env("PDP_REPOSITORY", repository(""));
    command
}

#[test]
fn python() {
    let folder = tempfile::tempdir().unwrap();
    // The wheel is built from the source distribution.
    let steps = r#"sdk="$PDP_REPOSITORY/sdk/python"
        python3 -m build --outdir . "$sdk" > /dev/null
        python3 -m venv environment
        environment/bin/pip install --quiet --disable-pip-version-check "$(echo ./*.whl)[fastapi,sqlalchemy]" -r "$sdk/tests/requirements.txt"
        cp "$sdk"/tests/*.py "$sdk/example/services.py" .
        environment/bin/pytest --quiet --tb=short test_*.py"#;
    run(&mut script(folder.path(), steps), "").exits(0);
}

#[tokio::test]
async fn typescript() {
    let (folder, database, redis) =
        (tempfile::tempdir().unwrap(), Database::start(Dialect::Postgres).await, Redis::start().await);
    database.execute(&read("tests/data/sdk/schema.sql")).await;
    let steps = r#"sdk="$PDP_REPOSITORY/sdk/typescript"
        cp "$sdk"/test/* "$sdk/.npmrc" .
        (cd "$sdk" && npm pack --silent --pack-destination "$OLDPWD")
        npm ci --silent --ignore-scripts --prefer-offline
        npm install --silent --ignore-scripts --prefer-offline --no-save ./pdp-client-*.tgz
        node --test --test-reporter spec ./*.test.js"#;
    run(script(folder.path(), steps).env("DATABASE_URL", database.url().await).env("REDIS_URL", &redis.url), "")
        .exits(0);
}
