use mortise_test_support::library;
use mortise_tests::{CPlugin, schemas};
use serde_json::{Value, json};

use crate::{Run, run, text};

fn diff(old: CPlugin, new: CPlugin, more: &[&str]) -> Run {
    let dir = tempfile::tempdir().unwrap();
    let (old, new) = (
        old.build_as(&dir.path().join("old.so")),
        new.label("version", json!("2.0.0")).build_as(&dir.path().join("new.so")),
    );
    run(&[&["diff", text(&old), text(&new)], more].concat())
}

fn connector(writes: &[&str], reads: &[&str]) -> CPlugin {
    let halves = [("metadata-connector", writes), ("data-connector", reads)]
        .into_iter()
        .filter(|(_, versions)| !versions.is_empty());
    halves.fold(CPlugin::new("p"), |plugin, (kind, versions)| {
        plugin.component(kind, "c", schemas(versions), json!({}))
    })
}

#[test]
fn the_order_of_a_rolling_upgrade_follows_from_the_schemas() {
    let cases = [
        (connector(&["1.0.0"], &["1"]), connector(&["1.0.0", "2.0.0"], &["1", "2"]), "any", true),
        (connector(&["1.0.0"], &["1"]), connector(&["2.0.0"], &["1", "2"]), "workers-first", true),
        (
            connector(&["1.0.0"], &["1", "2"]),
            connector(&["2.0.0"], &["2"]),
            "coordinator-first",
            true,
        ),
        (connector(&["1.0.0"], &["1"]), connector(&["2.0.0"], &["2"]), "together", false),
        (connector(&["1.0.0"], &[]), connector(&["1.0.0", "2.0.0"], &[]), "any", true),
        (connector(&["1.0.0", "2.0.0"], &[]), connector(&["2.0.0"], &[]), "workers-first", true),
        (connector(&["1.0.0"], &[]), connector(&["2.0.0"], &[]), "workers-first", false),
        (connector(&[], &["1", "2"]), connector(&[], &["2"]), "coordinator-first", true),
        (connector(&[], &["1"]), connector(&[], &[">=1, <3"]), "any", true),
    ];
    for (index, (old, new, order, safe)) in cases.into_iter().enumerate() {
        let report = diff(old, new, &["--format", "json"]).exits(i32::from(!safe)).json();
        assert_eq!(
            (&report["upgrade_order"][0]["order"], &report["safe"]),
            (&json!(order), &json!(safe)),
            "case {index}: {report:#}"
        );
    }
    run(&["diff", text(&library("ledger-data")), text(&library("ledger-data-next"))])
        .exits(1)
        .prints(&["do not overlap", "coordinator (the metadata half) first"]);
}

fn declaring(descriptor: Value) -> CPlugin {
    CPlugin::new("p").with("function-namespace", "f", descriptor)
}

#[test]
fn what_is_removed_or_narrowed_is_a_break_and_what_is_added_is_not() {
    let function = |name: &str, returns: &str| json!({"name": name, "deterministic": true, "signatures": [{"arguments": [], "returns": {"exact": {"format": returns}}}]});
    let old = json!({
        "functions": [function("gone", "l"), function("changed", "l")],
        "named_types": [{"name": "money", "storage": {"format": "l"}}],
        "properties": [{"name": "a"}, {"name": "b", "type": "integer"}, {"name": "c", "type": "integer", "max": "9"}, {"name": "d", "default": "x"}],
    });
    let new = json!({
        "functions": [function("changed", "u"), function("fresh", "l")],
        "properties": [{"name": "b"}, {"name": "c", "type": "integer", "max": "5"}, {"name": "d", "default": "y"}, {"name": "e", "required": true}],
    });
    diff(declaring(old.clone()).with("spooling-manager", "m", json!({})), declaring(new), &[])
        .exits(1)
        .prints(&[
            "BREAK spooling-manager m: it is removed",
            "BREAK function-namespace f: the scalar function gone() -> Int64 is removed",
            "BREAK function-namespace f: the scalar function changed() -> Int64 is removed",
            "BREAK function-namespace f: the type money over Int64 is removed",
            "BREAK function-namespace f: the config property a is removed",
            "property b changes its type from integer to string",
            "property c allows fewer values",
            "property e is new, and must be set",
            "ok    function-namespace f: the config property d changes its default from x to y",
            "ok    function-namespace f: the scalar function fresh() -> Int64 is new",
            "8 breaks",
        ]);
    diff(declaring(json!({})), declaring(old), &[]).exits(0).prints(&["The upgrade is safe."]);
}

#[test]
fn with_etc_the_real_configuration_is_validated_with_the_new_library() {
    let etc = tempfile::tempdir().unwrap();
    std::fs::create_dir(etc.path().join("catalog")).unwrap();
    std::fs::write(etc.path().join("catalog/k.properties"), "connector.name=c").unwrap();
    let old = CPlugin::new("p").connector("c", json!({}));
    let new = old.clone().text("OPEN_ERROR", "the volume is too old");
    diff(old.clone(), new.clone(), &[]).exits(0);
    diff(old, new, &["--etc", text(etc.path())]).exits(1).prints(&[
        "open-failed",
        "k.properties",
        "the volume is too old",
    ]);
}

/// A connector whose one split is `payload`, and which refuses a split without `word` in it.
fn with_split(version: &str, payload: &str, word: &str) -> CPlugin {
    let split = json!([{"envelope": {"schema": "s", "version": version, "text": payload}}]);
    let refuse = "return say(&reply->bytes, \"unknown split\", MORTISE_INVALID_INPUT)";
    let find = format!("memmem(request->json.data, request->json.len, {word:?}, {})", word.len());
    connector(&[version], &["1", "2"])
        .text("SPLITS", split)
        .code("ON_READ", &format!("if (!{find}) {refuse}"))
        .flags(&["-D_GNU_SOURCE"])
}

#[test]
fn a_split_that_changes_under_its_version_is_a_break() {
    let old = || with_split("1.0.0", r#"{"start": 0}"#, "text");
    for (new, cause) in [
        (r#"{"first": 0}"#, "loses start (number) and gains first (number)"),
        (r#"{"start": "0"}"#, "loses start (number) and gains start (text)"),
        (r#"{"start": 0, "skip": 5}"#, "loses nothing and gains skip (number)"),
    ] {
        diff(old(), with_split("1.0.0", new, "text"), &[]).exits(1).prints(&[
            "BREAK connector c: its split is still s 1.0.0",
            cause,
            "a new schema version",
            "upgrade both halves together",
        ]);
        diff(old(), with_split("2.0.0", new, "text"), &[]).exits(0);
    }
    diff(old(), old(), &[]).exits(0).prints(&["The upgrade is safe."]);
}

#[test]
fn each_build_must_read_the_splits_of_the_other() {
    let (old, new) = (with_split("1.0.0", "apple", "apple"), with_split("1.0.0", "pear", "pear"));
    diff(old, new, &[]).exits(1).prints(&[
        "the new library cannot read splits of the old",
        "the old library cannot read splits of the new",
        "unknown split",
    ]);
}

#[test]
fn diff_says_when_it_had_no_split_to_try() {
    let empty = || connector(&["1.0.0"], &["1"]).text("SPLITS", "[]");
    diff(empty(), empty(), &[]).exits(0).prints(&["splits were not tried", "safe, unless"]);
    let report = diff(empty(), empty(), &["--format", "json"]).json();
    assert_eq!(report["splits_not_tried"][0]["connector"], "c");
}
