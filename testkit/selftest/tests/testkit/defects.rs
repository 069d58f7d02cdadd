//! Each check fails on a plugin that was built to break it.

use std::collections::BTreeSet;
use std::time::Duration;

use mortise_spi::TableName;
use mortise_test_support::library;
use mortise_testkit::Outcome::{self, Crashed, Failed, Passed};
use mortise_testkit::{Check, CheckResult, Suite};
use tempfile::TempDir;

use crate::{defects_library, isolated};

/// A check, a defect, and a part of what the check must say.
const CASES: &[(&str, &str, &str)] = &[
    ("connector.listing", "lists-a-ghost", "there is no table default.ghost"),
    ("connector.not-found", "invents-tables", "which does not exist"),
    ("connector.disclaimed", "obeys-disclaimed", "inserting into a table succeeded"),
    ("connector.columns", "undeclared-null", "n has a NULL"),
    ("connector.projection", "counts-nothing", "columns (): 120 of 120 rows are missing"),
    ("connector.splits-disjoint", "repeats-a-split", "splits 1 and 4 are the same"),
    ("connector.splits-disjoint", "overlapping-splits", "20 of 140 rows are repeated"),
    ("connector.splits-complete", "forgets-a-split", "40 of 120 rows are missing"),
    ("connector.splits-repeatable", "reads-once", "reading a split again"),
    ("connector.splits-portable", "splits-stay-home", "not my split"),
    ("connector.pushdown-exact", "keeps-the-bound", "do not belong, such as (60)"),
    ("connector.pushdown-inexact", "skips-too-much", "missing, such as (61)"),
    ("connector.pushdown-limit", "limits-before-filtering", "left 0 rows that pass"),
    ("connector.cancellation", "ends-quietly", "ended without an error"),
    ("connector.concurrency", "single-threaded", "busy"),
    ("connector.commit", "inserts-at-once", "before the commit of an insert"),
    ("connector.abort", "abort-commits", "a table is left"),
    ("connector.create-and-drop", "drop-keeps", "still there"),
    ("connector.schemas", "creates-twice", "creating a schema twice succeeded"),
    ("connector.pushdown-patterns", "ignores-case", "do not belong"),
    ("connector.pushdown-top", "top-ascends", "row 1 of the order is missing"),
    ("connector.pushdown-aggregates", "calls-partial-complete", "12 rows for 1 groups"),
    ("connector.query-scope", "ends-every-query", "after other queries have ended"),
    ("connector.credentials", "sends-credentials", "holds a credential"),
    ("connector.metrics", "misspells-a-metric", "it counts 'raeds'"),
    ("connector.table-functions", "misdescribes-calls", "(n Int64), not (n Utf8)"),
    ("connector.delete", "deletes-too-much", "it says 120 rows"),
    ("connector.rename", "rename-overwrites", "a name that is taken succeeded"),
    ("connector.replace", "replace-appends", "after a replacement"),
    ("connector.views", "forgets-the-dialect", "a view came back as"),
    ("encoder.round-trip", "reorders", "row 1 is (0), not (1)"),
    ("encoder.empty", "needs-a-batch", "with no batch"),
    ("encoder.independent", "one-header", "segment 3"),
    ("encoder.disclaimed", "obeys-disclaimed", "succeeded"),
    ("encoder.damaged", "trusts-its-input", "panic in decode"),
    ("encoder.concurrency", "single-threaded", "busy"),
    ("spooling.round-trip", "stops-at-an-empty-chunk", "came back with 100000"),
    ("spooling.drop", "drop-keeps", "reading a dropped segment succeeded"),
    ("spooling.failed-input", "swallows-errors", "ended in an error"),
    ("spooling.portable", "segments-stay-home", "elsewhere"),
    ("spooling.expiry", "expiry-in-seconds", "has expired"),
    ("spooling.expiry", "prunes-everything", "after pruning"),
    ("spooling.direct-location", "obeys-disclaimed", "without having the capability"),
    ("spooling.cancellation", "ends-quietly", "ended without an error"),
    ("spooling.concurrency", "single-threaded", "busy"),
    ("engine.scan", "forgets-a-split", "1000 of 4000 rows are missing"),
    ("engine.planning", "lists-while-planning", "listed splits"),
    ("engine.errors", "swallows-errors", "succeeded"),
    ("engine.plan-round-trip", "garbles-plans", "its own form"),
    ("engine.disclaimed", "obeys-disclaimed", "must fail as Unsupported"),
    ("engine.cancellation", "ignores-cancellation", "no error"),
    ("engine.early-drop", "leaks-streams", "still open"),
    ("engine.concurrency", "single-threaded", "busy"),
    ("functions.signatures", "wrong-type", "Int32, not Int64"),
    ("functions.deterministic", "reads-the-first-row", "in a batch"),
    ("functions.concurrency", "single-threaded", "busy"),
    ("functions.aggregates", "merges-two-states", "after a merge"),
    ("access.answers", "needs-a-user", "who is asking?"),
    ("access.consistency", "tires", "its answers changed"),
];

/// Those that are about a connector which does not write.
const READ_ONLY: [&str; 2] = ["connector.disclaimed", "connector.splits-portable"];

fn suite(folder: &TempDir, writable: bool) -> Suite {
    isolated(defects_library())
        .property("folder", folder.path().to_str().unwrap())
        .property("writable", writable.to_string())
        .allow_writes("folder")
        .allow_writes("scratch")
}

fn only_result(suite: Suite, check: &str) -> CheckResult {
    let [result] = suite.only(check).run().unwrap().try_into().unwrap();
    result
}

#[track_caller]
fn assert_ends(result: &CheckResult, outcome: Outcome, detail: &str) {
    assert!(
        result.outcome == outcome && result.detail.contains(detail),
        "not {outcome} with {detail:?}: {result}"
    );
}

#[test]
fn without_a_defect_every_check_passes() {
    let folder = TempDir::new().unwrap();
    let results = [false, true].map(|writable| suite(&folder, writable).assert_passes()).concat();
    let passed: BTreeSet<_> = results
        .iter()
        .filter(|result| result.outcome == Passed)
        .map(|result| result.check)
        .collect();
    assert_eq!(passed, Check::all().map(Check::name).collect());
}

#[test]
fn every_check_has_a_defect_and_is_documented() {
    let broken: BTreeSet<_> = CASES.iter().map(|(check, ..)| *check).collect();
    assert_eq!(broken, Check::all().map(Check::name).collect());
    let manual = crate::source("docs/authoring/testing-plugins.md");
    for check in Check::all() {
        assert!(
            manual.contains(&format!("| `{}` | {} |", check.name(), check.description())),
            "{check:?}"
        );
    }
}

fn each_defect_is_found(group: &str) {
    for (check, defect, detail) in CASES.iter().filter(|(check, ..)| check.starts_with(group)) {
        let folder = TempDir::new().unwrap();
        let mut suite = suite(&folder, !READ_ONLY.contains(check)).property("defect", *defect);
        if matches!(*check, "engine.cancellation" | "engine.early-drop") {
            suite = suite.timeout(Duration::from_secs(15));
        }
        let outcome = if detail.starts_with("panic") { Crashed } else { Failed };
        assert_ends(&only_result(suite, check), outcome, detail);
    }
}

#[test]
fn connector_defects_are_found() {
    each_defect_is_found("connector.");
}

#[test]
fn encoder_defects_are_found() {
    each_defect_is_found("encoder.");
}

#[test]
fn spooling_defects_are_found() {
    each_defect_is_found("spooling.");
}

#[test]
fn engine_defects_are_found() {
    each_defect_is_found("engine.");
}

#[test]
fn function_defects_are_found() {
    each_defect_is_found("functions.");
}

#[test]
fn defects_of_access_controls_are_found() {
    each_defect_is_found("access.");
}

#[test]
fn a_stated_row_count_shows_gaps_and_overlaps_without_writing() {
    for (check, defect, detail) in [
        (
            "connector.splits-complete",
            "forgets-a-split",
            "hold 80 rows, and it is said to have 120",
        ),
        ("connector.splits-disjoint", "overlapping-splits", "at least 140 rows"),
    ] {
        let suite =
            isolated(defects_library()).table(TableName::new("default", "numbers"), Some(120));
        assert_ends(&only_result(suite.property("defect", defect), check), Failed, detail);
    }
}

#[test]
fn a_crash_is_a_result_and_the_next_check_still_runs() {
    for (defect, detail) in
        [("aborts", "SIGABRT"), ("panics", "as planned"), ("aborts-on-release", "its process")]
    {
        let suite = isolated(defects_library()).property("defect", defect);
        let results = suite.only("connector.columns").only("encoder.empty").run().unwrap();
        assert_ends(&results[0], Crashed, detail);
        assert_ends(&results[1], Passed, "");
    }
}

#[test]
fn a_hang_is_a_result() {
    let suite =
        isolated(defects_library()).property("defect", "hangs").timeout(Duration::from_secs(2));
    assert_ends(&only_result(suite, "connector.columns"), Crashed, "hung");
}

#[test]
#[should_panic = "failed connector.listing on tables"]
fn a_failure_fails_the_test_that_asked() {
    Suite::library(defects_library())
        .property("defect", "lists-a-ghost")
        .only("connector.listing")
        .assert_passes();
}

#[test]
fn a_suite_that_cannot_run_says_why() {
    let sound = || Suite::library(defects_library());
    for (suite, cause) in [
        (sound().only("connector.lists"), "the checks are: connector.listing"),
        (sound().property("defekt", "x"), "its properties are: defect, direct, folder, writable"),
        (sound().property("writable", "maybe"), "true or false"),
        (sound().allow_writes("folder").only("spooling.drop"), "missing-property"),
        (Suite::linked("tpch").only("engine.scan"), "no component"),
        (Suite::linked("nobody"), "use its_crate as _"),
        (
            Suite::library(library("ledger-data")).linked_plugins(false),
            "without its metadata-connector",
        ),
        (Suite::library(crate::workspace_root().join("LICENSE")), "not a shared library"),
    ] {
        let error = suite.run().unwrap_err().to_string();
        assert!(error.contains(cause), "{cause:?} is not in: {error}");
    }
}
