use std::io::{BufRead, BufReader};
use std::process::Stdio;

use mortise_test_support::plugin_dir;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::{Run, command, run, text};

#[test]
fn statements_share_a_session_with_every_plugin_loaded_as_a_library() {
    let dir =
        plugin_dir(&["mortise-plugin-datafusion", "mortise-plugin-tpch", "mortise-plugin-memory"]);
    let script = "CREATE TABLE memory.default.t AS SELECT r_name FROM region; USE memory.default; SELECT min(r_name) AS m FROM t";
    let options = [
        "--no-builtins",
        "--plugin-dir",
        text(dir.path()),
        "--catalog",
        "tpch",
        "--schema",
        "tiny",
        "--format",
        "csv",
        "-Dplugin.load-timeout=2m",
    ];
    let done = run(&[&["query", script], &options[..]].concat()).exits(0);
    assert_eq!(
        (done.out.as_str(), done.err.as_str()),
        ("m\nAFRICA\n", "CREATE TABLE: 5 rows\nUSE\n")
    );
}

#[test]
fn values_stay_apart_from_the_formats_own_marks() {
    let sql = "SELECT '' AS a, CAST(NULL AS varchar) AS \"b,\", 'x\"\ny' AS c, 1.50 AS d, CAST('NaN' AS double) AS e, [{k: [1, NULL]}] AS f";
    assert_eq!(
        run(&["query", sql, "--format", "csv"]).out,
        "a,\"b,\",c,d,e,f\n\"\",,\"x\"\"\ny\",1.50,NaN,\"[{k: [1, NULL]}]\"\n"
    );
    assert_eq!(
        run(&["query", sql, "--format", "json"]).json(),
        json!({"a": "", "b,": null, "c": "x\"\ny", "d": "1.50", "e": "NaN", "f": [{"k": [1, null]}]})
    );
    run(&["query", "SELECT chr(27) || '[2J' AS a"]).prints(&["\\u{1b}[2J"]);
}

#[test]
fn session_properties_and_the_time_zone_are_checked_and_used() {
    run(&[
        "query",
        "SHOW SESSION LIKE 'spooling_enabled'",
        "--session",
        "spooling_enabled=FALSE",
        "--format",
        "csv",
    ])
    .exits(0)
    .prints(&["spooling_enabled,false,true"]);
    run(&["query", "SELECT 1", "--session", "spooling_enable=true"])
        .exits(1)
        .complains(&["did you mean 'spooling_enabled'?"]);
    run(&["query", "SELECT now()", "--time-zone", "+05:30"]).exits(0).prints(&["+05:30"]);
    run(&["query", "SELECT 1", "--time-zone", "Mars/Olympus"])
        .exits(1)
        .complains(&["not a time zone"]);
}

#[test]
fn an_error_points_to_its_place_in_the_file_and_stops_the_script() {
    let script =
        "-- é\r\nSELECT 1 AS a; SELECT 'é', nope\r\nFROM tpch.tiny.region;\r\nSELECT 3 AS c";
    let file = tempfile::NamedTempFile::new().unwrap();
    let utf16: Vec<u8> =
        format!("\u{feff}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [script.into(), format!("\u{feff}{script}").into_bytes(), utf16] {
        std::fs::write(&file, bytes).unwrap();
        let failed = run(&["query", "--file", text(file.path()), "--format", "csv"]).exits(1);
        let mark = format!("\n  SELECT 1 AS a; SELECT 'é', nope\n  {}^\n", " ".repeat(27));
        assert_eq!(failed.complains(&["error: line 2:28: ", &mark]).out, "a\n1\n");
    }
    std::fs::write(&file, b"SELECT 1;\nSELECT '\xe9'").unwrap();
    run(&["query", "--file", text(file.path())])
        .exits(1)
        .complains(&["line 2", "save the file as UTF-8"]);
}

#[test]
fn ctrl_c_cancels_the_query() {
    let script = "SELECT 1; SELECT sum(l_tax) FROM tpch.sf1000.lineitem";
    let mut query = command(["query", script, "--format", "csv"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut output = BufReader::new(query.stdout.take().unwrap()).lines();
    assert_eq!(output.nth(1).unwrap().unwrap(), "1");
    kill_process(Pid::from_child(&query), Signal::INT).unwrap();
    Run::from(query.wait_with_output().unwrap()).exits(1).complains(&["cancelled"]);
}

#[test]
fn a_plugins_warnings_go_to_standard_error_whatever_the_log_level() {
    let (plugins, etc) = (plugin_dir(&["fixture-trouble"]), tempfile::tempdir().unwrap());
    std::fs::create_dir(etc.path().join("catalog")).unwrap();
    std::fs::write(etc.path().join("catalog/t.properties"), "connector.name=trouble").unwrap();
    let host = ["--plugin-dir", text(plugins.path()), "--etc", text(etc.path())];

    let query = ["--log", "off", "query", "--format", "csv", "SELECT * FROM t.do.warn"];
    let queried = run(&[&host[..], &query].concat()).exits(0);
    assert_eq!(queried.out, "n\n1\n");
    assert_eq!(queried.err, "warning: mind the gap\nwarning: mind the step\n");
    // A scan is no query, so its warnings are logged.
    run(&[&host[..], &["scan", "t.do.warn"]].concat())
        .exits(0)
        .complains(&["WARN", "mind the step"]);
}

#[test]
fn text_that_a_spreadsheet_would_run_is_escaped_on_request() {
    let sql = "SELECT '=1+1' AS \"@a\", ' +x' AS b, '-2' AS c, -2 AS d, 'a=b' AS e";
    let csv = |more: &[&str]| run(&[&["query", sql, "--format", "csv"], more].concat()).out;
    assert_eq!(csv(&[]), "@a,b,c,d,e\n=1+1, +x,-2,-2,a=b\n");
    assert_eq!(csv(&["--escape-formulas"]), "'@a,b,c,d,e\n'=1+1,' +x,'-2,-2,a=b\n");
    run(&["query", "--help"]).prints(&["--escape-formulas"]);
}

#[test]
fn a_line_feed_in_a_plugins_message_forges_no_line() {
    let (dir, forged) =
        (tempfile::tempdir().unwrap(), "no\nerror[forged]: x\r\nAccepted: all is well");
    let plugin = mortise_tests::CPlugin::new("p").connector("c", json!({}));
    let library = plugin.text("OPEN_ERROR", forged).build(dir.path());
    let (dir, library) = (text(dir.path()), text(&library));
    let cast = format!("SELECT CAST('{forged}' AS int)");
    let etc = tempfile::tempdir().unwrap();
    std::fs::create_dir(etc.path().join("catalog")).unwrap();
    std::fs::write(etc.path().join("catalog/k.properties"), "connector.name=c").unwrap();
    for arguments in [
        &["validate", "--plugin-dir", dir, "--etc", text(etc.path())][..],
        &["test", library],
        &["query", &cast, "--log", "trace"],
    ] {
        let done = run(arguments);
        let all = done.out + &done.err;
        assert!(all.contains("error[forged]"), "{arguments:?}: {all}");
        let is_forged =
            |line: &&str| ["error[forged]", "Accepted: all"].iter().any(|it| line.starts_with(it));
        assert_eq!(all.lines().find(is_forged), None, "{arguments:?}");
    }
}
