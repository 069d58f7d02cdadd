//! `list`, `inspect`, `validate` and `lock`.

use std::fs;
use std::process::Stdio;

use mortise_test_support::{library, plugin_dir};
use mortise_tests::{CPlugin, compile};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Run, command, run, text};

/// A good plugin, and every kind of bad file. Those with code leave the file `ran` when it runs.
fn rogues() -> TempDir {
    let dir = plugin_dir(&["mortise-plugin-json"]);
    let (at, mark) = (
        |name: &str| dir.path().join(name),
        format!("fclose(fopen({:?}, \"w\"))", dir.path().join("ran")),
    );
    for (name, then) in [
        ("aborts", "abort()"),
        ("segfaults", "*(volatile int *)8 = 1"),
        ("hangs", "for (;;) pause()"),
    ] {
        CPlugin::new(name).code("ON_LOAD", &format!("{mark}; {then}")).build(dir.path());
    }
    compile(
        &format!(
            "#include <stdio.h>\n__attribute__((constructor)) static void f(void) {{ {mark}; }}"
        ),
        &at("libordinary.so"),
        &[],
    );
    let mut library = fs::read(at("libaborts.so")).unwrap();
    fs::write(at("libtruncated.so"), &library[..library.len() / 2]).unwrap();
    library[18..20].copy_from_slice(&243_u16.to_le_bytes());
    fs::write(at("libriscv.so"), library).unwrap();
    fs::write(at("libempty.so"), "").unwrap();
    fs::write(at("libtext.so"), "hello\n").unwrap();
    fs::write(at("README.md"), "not a library, and not taken for one").unwrap();
    dir
}

fn field<'a>(items: &'a Value, name: &str) -> Vec<&'a str> {
    items.as_array().unwrap().iter().map(|item| item[name].as_str().unwrap()).collect()
}

#[test]
fn validate_names_each_bad_file_and_its_cause_and_still_reports_the_rest() {
    let dir = rogues();
    let report = run(&[
        "validate",
        "--no-builtins",
        "--plugin-dir",
        text(dir.path()),
        "--format",
        "json",
        "-Dplugin.load-timeout=6s",
    ])
    .exits(1)
    .json();
    let expected = [
        ("libempty.so", "not-a-library", "empty"),
        ("libordinary.so", "no-label", "no Mortise label"),
        ("libriscv.so", "wrong-platform", "riscv64"),
        ("libtext.so", "not-a-library", "text file"),
        ("libtruncated.so", "truncated-library", "cut short"),
        ("libaborts.so", "load-crashed", "SIGABRT"),
        ("libhangs.so", "load-timed-out", "hung"),
        ("libsegfaults.so", "load-crashed", "SIGSEGV"),
    ];
    assert_eq!(
        (&report["accepted"], report["findings"].as_array().unwrap().len()),
        (&json!(false), expected.len()),
        "{report:#}"
    );
    for ((file, code, cause), finding) in
        expected.into_iter().zip(report["findings"].as_array().unwrap())
    {
        let said = |part: &str| finding[part].as_str().unwrap();
        assert!(
            said("subject").contains(file)
                && said("message").contains(cause)
                && !said("help").is_empty(),
            "{finding}"
        );
        assert_eq!((said("code"), said("severity")), (code, "error"));
    }
    let accepted =
        report["plugins"].as_array().unwrap().iter().filter(|plugin| plugin["accepted"] == true);
    assert_eq!(accepted.map(|plugin| &plugin["name"]).collect::<Vec<_>>(), ["json"]);
    assert!(dir.path().join("ran").exists());
}

#[test]
fn list_inspect_and_lock_run_no_code_of_any_library() {
    let dir = rogues();
    let listed =
        run(&["list", "--no-builtins", "--plugin-dir", text(dir.path()), "--format", "json"])
            .exits(0)
            .complains(&["libtruncated.so", "libordinary.so"]);
    assert_eq!(field(&listed.json()["plugins"], "name"), ["aborts", "hangs", "json", "segfaults"]);
    for (name, status) in [
        ("aborts", 0),
        ("segfaults", 0),
        ("hangs", 0),
        ("ordinary", 1),
        ("truncated", 1),
        ("riscv", 1),
        ("empty", 1),
    ] {
        run(&["inspect", text(&dir.path().join(format!("lib{name}.so")))]).exits(status);
    }
    run(&["lock", text(&dir.path().join("libaborts.so")), "-o", "-"]).exits(0).prints(&["sha256"]);
    assert!(!dir.path().join("ran").exists());
    run(&["inspect", "--load", text(&dir.path().join("libaborts.so"))])
        .exits(1)
        .complains(&["SIGABRT"]);
}

#[test]
fn list_shows_components_and_which_library_overrides_a_builtin() {
    let (first, second) =
        (plugin_dir(&["mortise-plugin-memory"]), plugin_dir(&["ledger-metadata"]));
    let path = format!("{}::{}", text(first.path()), text(second.path()));
    let listed = |format| {
        Run::from(
            command(["list", "--format", format])
                .env("MORTISE_PLUGIN_PATH", &path)
                .output()
                .unwrap(),
        )
        .exits(0)
    };
    listed("table").prints(&[
        "overrides the built-in",
        "metadata-connector ledger (splits 1.0.0, 2.0.0)",
        "built in",
    ]);
    let document = listed("json").json();
    let plugin = |name: &str| {
        document["plugins"]
            .as_array()
            .unwrap()
            .iter()
            .find(|plugin| plugin["name"] == name)
            .unwrap()
            .clone()
    };
    assert_eq!(
        field(&plugin("memory")["components"], "kind"),
        ["metadata-connector", "data-connector"]
    );
    assert_eq!(
        (
            &plugin("memory")["overrides_builtin"],
            &plugin("memory")["version"],
            &plugin("tpch")["path"]
        ),
        (&json!(true), &json!("1.0.0"), &Value::Null)
    );
    run(&["list", "--plugin-dir", "/nonexistent"])
        .exits(1)
        .complains(&["/nonexistent", "cannot be read"]);
}

#[test]
fn inspect_shows_declarations_only_when_asked_to_load() {
    let file = library("mortise-plugin-filesystem");
    assert!(
        !run(&["inspect", text(&file)])
            .exits(0)
            .prints(&["spooling-manager filesystem", "mortise_plugin_filesystem"])
            .out
            .contains("fs.location")
    );
    run(&["inspect", "--load", text(&file)]).exits(0).prints(&[
        "fs.segment.ttl",
        "12h",
        "(secret)",
        "mortise.spooling/1",
    ]);
}

#[test]
fn text_from_a_library_cannot_steer_the_terminal() {
    let dir = tempfile::tempdir().unwrap();
    let plugin = CPlugin::new("p")
        .label("description", json!("\u{9b}2J"))
        .code("ON_ENTRY", r#"return say(&reply->bytes, "\033[2J", 1)"#);
    let file = plugin.build_as(&dir.path().join("lib\u{1b}[31m.so"));
    for arguments in [
        ["list", "--plugin-dir", text(dir.path())],
        ["validate", "--no-builtins", text(&file)],
        ["inspect", "--no-builtins", text(&file)],
    ] {
        let Run { out, err, .. } = run(&arguments);
        assert!(out.contains("\\u{1b}") && !(out + &err).contains(['\u{1b}', '\u{9b}']));
    }
}

#[test]
fn validate_applies_the_configuration_and_opens_each_catalog() {
    run(&["validate"]).exits(0).prints(&["Accepted", "0 errors"]);
    run(&["validate", text(&library("ledger-metadata")), text(&library("ledger-data-next"))])
        .exits(1)
        .prints(&["no-common-version", "refused"]);
    let etc = tempfile::tempdir().unwrap();
    fs::create_dir(etc.path().join("catalog")).unwrap();
    fs::write(
        etc.path().join("catalog/lake.properties"),
        "connector.name=files\nfiles.location=/nonexistent/lake",
    )
    .unwrap();
    run(&["validate", "--etc", text(etc.path())]).exits(1).prints(&[
        "lake.properties",
        "open-failed",
        "/nonexistent/lake",
    ]);
    assert_eq!(
        run(&["query", "SELECT 1", "--etc", text(etc.path())])
            .exits(1)
            .complains(&["open-failed"])
            .out,
        ""
    );
}

#[test]
fn a_host_with_the_lock_file_refuses_any_other_library() {
    let (dir, other) =
        (plugin_dir(&["ledger-metadata", "ledger-data"]), library("mortise-plugin-memory"));
    let lock = dir.path().join("mortise.lock");
    run(&["lock", "--plugin-dir", text(dir.path()), "--output", text(&lock)])
        .exits(0)
        .complains(&["2 plugins"]);
    let locked = [
        "validate",
        "--plugin-dir",
        text(dir.path()),
        &format!("-Dplugin.lock-file={}", text(&lock)),
    ];
    run(&locked).exits(0);
    run(&[&locked[..], &[text(&other)]].concat())
        .exits(1)
        .prints(&["not-trusted", "plugin memory"]);
}

#[test]
fn no_child_outlives_a_host_that_is_killed() {
    let (dir, etc) = (plugin_dir(&["fixture-trouble"]), tempfile::tempdir().unwrap());
    fs::create_dir(etc.path().join("catalog")).unwrap();
    fs::write(etc.path().join("catalog/t.properties"), "connector.name=trouble").unwrap();
    let script = "SELECT n FROM t.do.pid; SELECT n FROM t.do.hang";
    let arguments = [
        "query",
        script,
        "--format",
        "csv",
        "--plugin-dir",
        text(dir.path()),
        "--etc",
        text(etc.path()),
        "-Dplugin.isolated=trouble",
    ];
    let mut host =
        command(arguments).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = std::io::BufRead::lines(std::io::BufReader::new(host.stdout.take().unwrap()))
        .map(Result::unwrap);
    assert_ne!(lines.nth(1).unwrap(), host.id().to_string());
    host.kill().unwrap();
    // The child shares the host's standard error, which therefore ends only when both are gone.
    assert_eq!(host.wait_with_output().unwrap().status.code(), None);
}
