//! The engine passes the behaviour suite as a coordinator, in each way that a plugin runs.

use std::process::Command;

// The other tests name its library, which takes the place of this copy.
use mortise_plugin_ballista as _;
use mortise_test_support::library;
use mortise_testkit::{Outcome, Suite};

use crate::harness::SECRET;

const PROPERTIES: [(&str, &str); 2] =
    [("ballista.listen", "127.0.0.1:0"), ("ballista.secret", SECRET)];
/// That check is for engines without Substrait.
const SKIPPED: [&str; 1] = ["engine.disclaimed"];

fn passes(suite: Suite) {
    let suite =
        PROPERTIES.into_iter().fold(suite, |suite, (name, value)| suite.property(name, value));
    let results = suite.assert_passes();
    let others = results.iter().filter(|result| result.outcome != Outcome::Passed);
    assert_eq!(others.map(|result| result.check).collect::<Vec<_>>(), SKIPPED);
}

#[test]
fn linked_in() {
    passes(Suite::linked("ballista"));
}

#[test]
fn loaded() {
    passes(Suite::library(library("mortise-plugin-ballista")));
}

#[test]
fn in_a_child() {
    let checked = Command::new(env!("CARGO_BIN_EXE_mortise"))
        .args(["test", "--format", "json"])
        .args(PROPERTIES.map(|(name, value)| format!("-D{name}={value}")))
        .arg(library("mortise-plugin-ballista"))
        .output()
        .unwrap();
    let report: serde_json::Value = serde_json::from_slice(&checked.stdout).unwrap();
    let results = report["results"].as_array().unwrap().iter();
    let others = results.filter(|result| result["outcome"] != "passed");
    assert_eq!(others.map(|result| &result["check"]).collect::<Vec<_>>(), SKIPPED, "{report:#}");
    assert!(checked.status.success());
}
