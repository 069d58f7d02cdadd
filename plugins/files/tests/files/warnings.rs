//! What the user of a query is told, through a real host and engine.

use mortise_host::Host;
use mortise_spi::Result;
use mortise_test_support::library;

use crate::csv_headers::SINGLE_FILES;
use crate::harness::*;
use crate::parquet_quirks::{INT96_FAR, INT96_NANOS};

fn host(files: &Files, settings: &[(&str, &str)]) -> Host {
    let location = files.path("");
    let catalog = [("connector.name", "files"), ("files.location", location.to_str().unwrap())];
    Host::builder()
        .linked_plugins(true)
        .plugin_file(library("mortise-plugin-datafusion"))
        .catalog("f", [&catalog, settings].concat())
        .start()
        .unwrap()
}

fn warnings_of(host: &Host, sql: &str) -> Vec<String> {
    let result = host.session().execute(sql).unwrap();
    let handle = result.handle().clone();
    result.collect::<Result<Vec<_>>>().unwrap();
    handle.warnings()
}

/// Asserts that each of two queries gets one warning for each of `expected`, and no other.
#[track_caller]
fn assert_warns(host: &Host, table: &str, expected: &[&str]) {
    for columns in ["*", "count(*)"] {
        let found = warnings_of(host, &format!("SELECT {columns} FROM f.{table}"));
        let is_found = |part: &&str| found.iter().any(|warning| warning.contains(part));
        assert!(
            found.len() == expected.len() && expected.iter().all(is_found),
            "{table}: {found:#?}"
        );
    }
}

#[test]
fn the_connectors_own_files_get_no_warning() {
    let files = Files::new();
    files.write(&create("t", &numbers([]), &[]), &[numbers([1])]).unwrap();
    assert_warns(&host(&files, &[]), "default.t", &[]);
}

#[test]
fn every_skipped_file_that_may_hold_rows_is_named() {
    let files = Files::new();
    let skipped = [
        "feb.xlsx",
        "a.csv.1",
        "a.csv-2024.gz",
        "a.csv.snappy",
        "b.txt",
        "dump",
        "_c.csv",
        "_d.xlsx",
        "license.xlsx",
    ];
    let harmless = [
        "_SUCCESS",
        "_committed_17",
        "_README.txt",
        ".a.csv.crc",
        "README.txt",
        "a.png",
        "_schema.json",
        "_temporary/a.csv",
    ];
    for name in [&["a.csv", "_template/a.csv", "SHA256SUMS"], &skipped[..], &harmless].concat() {
        files.put(&format!("s/t/{name}"), "n\n1\n");
    }
    files.put("s/t/empty.done", "").put("s/clean.csv", "n\n1\n").put("s/sheets/a.ods", "x");
    files.put("s/app.jsonl", "{\"n\":1}").put("s/app.jsonl.1", "{\"n\":2}");
    files.put("u/stream/a.csv", "n\n1\n").put("u/stream/_spark_metadata/0", "v1");
    for name in ["a.csv", "_feb.txt", "_part"] {
        files.put(&format!("u/hidden/{name}"), "n\n1\n");
    }
    let host = host(&files, &[]);
    assert_warns(&host, "u.hidden", &["_feb.txt", "_part"]);
    assert_warns(&host, "s.t", &[&skipped[..], &["s/t/_template"]].concat());
    assert_warns(&host, "s.app", &["s/app.jsonl.1"]);
    assert_warns(&host, "s.clean", &[]);
    assert_warns(&host, "u.stream", &["duplicate rows"]);

    let listed = warnings_of(&host, "SHOW TABLES FROM f.s").concat();
    assert!(listed.contains("s/app.jsonl.1") && listed.contains("s/sheets/a.ods"), "{listed}");
    fails(host.session().execute("SELECT * FROM f.s.sheets"), &["does not exist", "a.ods"]);
}

#[test]
fn many_skipped_files_are_counted_and_not_all_listed() {
    let files = Files::new();
    files.put("s/t/a.csv", "n\n1\n");
    for number in 1..=30 {
        files.put(&format!("s/t/a.csv.{number}"), "n\n1\n");
    }
    let found = warnings_of(&host(&files, &[]), "SELECT * FROM f.s.t");
    assert!(found.len() == 11 && found[10].starts_with("20 more warnings"), "{found:#?}");
}

#[test]
fn a_doubtful_header_names_the_property_that_ends_the_doubt() {
    let files = Files::new();
    for (number, (content, ..)) in SINGLE_FILES.iter().enumerate() {
        files.put(&format!("s/t{number}.csv"), content);
    }
    files.put("s/parts/part-00000.csv", "ann,oslo\n").put("s/parts/part-00001.csv", "cy,bern\n");
    files.put("s/lone/part-00000.csv", "ann,oslo\nbob,rome\n");
    files.put("s/cut/1.csv", "id,name\n1,ann\n").put("s/cut/2.csv", "2,bob\n");
    let detecting = host(&files, &[]);
    let told = host(&files, &[("files.csv.header", "true"), ("files.csv.skip-lines", "0")]);
    for (number, (.., property)) in SINGLE_FILES.iter().enumerate() {
        assert_warns(&detecting, &format!("s.t{number}"), property.as_slice());
        if property.is_some() {
            assert_warns(&told, &format!("s.t{number}"), &[]);
        }
    }
    assert_warns(&detecting, "s.parts", &["part-00000.csv", "files.csv.header"]);
    assert_warns(&detecting, "s.lone", &["files.csv.header"]);
    assert_warns(&detecting, "s.cut", &["2.csv\" seems to have no header"]);
}

#[test]
fn rows_and_digits_that_may_be_lost_are_mentioned() {
    let files = Files::new();
    files.put("s/gap.csv", "a,b\n1,2\n,\n3,4\n").put("s/blank.csv", "a\n1\n\n3\n");
    files.put("s/spaced.csv", "a,b\n1,2\n\n3,4\n\n").put("s/last.csv", "a,b\n1,2\n,\n");
    files.put("s/ends.csv", "a\n1\n\n");
    files.put("s/quotes.csv", "a,b\n1,\"x\\\"y\"\n2,\"C:\\\"\n");
    files.put("s/times/1.parquet", INT96_NANOS).put("s/times/2.parquet", INT96_FAR);
    let host = host(&files, &[]);
    assert_warns(&host, "s.gap", &["first on line 3"]);
    assert_warns(&host, "s.blank", &["first on line 3"]);
    assert_warns(&host, "s.last", &["first on line 3"]);
    assert_warns(&host, "s.ends", &["first on line 3"]);
    assert_warns(&host, "s.spaced", &[]);
    assert_warns(&host, "s.quotes", &["line 2 has \\\""]);
    assert_warns(&host, "s.times", &["cut to microseconds"]);
}
