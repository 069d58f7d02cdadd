use std::io::Read;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::{Run, command, run, text};

const REGIONS: [&str; 6] =
    ["scan", "tpch.tiny.region", "--columns", "r_name,r_regionkey", "--limit", "2"];

fn regions(more: &[&str]) -> Run {
    run(&[&REGIONS[..], more].concat())
}

#[test]
fn rows_come_in_each_format() {
    let table = "| r_name  | r_regionkey |\n|---------|-------------|\n| AFRICA  |           0 |\n| AMERICA |           1 |\n";
    assert_eq!(regions(&[]).exits(0).out, table);
    assert_eq!(regions(&["--format", "csv"]).out, "r_name,r_regionkey\nAFRICA,0\nAMERICA,1\n");
    assert_eq!(
        regions(&["--format", "json"]).out,
        "{\"r_name\":\"AFRICA\",\"r_regionkey\":0}\n{\"r_name\":\"AMERICA\",\"r_regionkey\":1}\n"
    );
    assert_eq!(regions(&["--encoding", "json"]).json(), json!([["AFRICA", 0], ["AMERICA", 1]]));
    assert_eq!(
        regions(&["--encoding", "parquet+snappy", "--spool"])
            .exits(0)
            .complains(&["2 rows", "1 segment"])
            .out,
        table
    );
}

#[test]
fn no_rows_is_still_a_document() {
    let none = |more: &[&str]| {
        run(&[&["scan", "tpch.\"sf0.1\".region", "--limit", "0", "--columns", "r_name"], more]
            .concat())
        .exits(0)
        .out
    };
    assert_eq!(
        (none(&["--encoding", "json"]).as_str(), none(&["--format", "csv"]).as_str()),
        ("[]", "r_name\n")
    );
    assert!(none(&[]).contains("r_name"));
}

#[test]
fn segments_go_to_files_with_a_manifest_and_never_over_other_files() {
    let dir = tempfile::tempdir().unwrap();
    let arguments = [
        "scan",
        "tpch.tiny.part",
        "--encoding",
        "json",
        "--output",
        text(dir.path()),
        "-Dprotocol.spooling.max-segment-size=100kB",
    ];
    run(&arguments).exits(0);
    let read = |name: &str| {
        serde_json::from_slice::<Value>(&std::fs::read(dir.path().join(name)).unwrap()).unwrap()
    };
    let segments = read("manifest.json")["segments"].as_array().unwrap().clone();
    let rows: Vec<Value> = segments
        .iter()
        .flat_map(|segment| read(segment["file"].as_str().unwrap()).as_array().unwrap().clone())
        .collect();
    assert!(segments.len() > 2 && rows.iter().map(|row| row[0].as_u64().unwrap()).eq(1..=2000));
    run(&arguments).exits(1).complains(&["not empty"]);
}

#[test]
fn a_wrong_name_says_what_there_is() {
    regions(&["--encoding", "xml"]).exits(1).complains(&["no encoding 'xml'", "json+zstd"]);
    run(&["scan", "tpch.tiny.region", "--columns", "r_nmae"])
        .exits(1)
        .complains(&["did you mean 'r_name'?"]);
    run(&["scan", "tpch.tiny.region", "--no-builtins"])
        .exits(1)
        .complains(&["catalog 'tpch' does not exist"]);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for format in [["--format", "csv"], ["--encoding", "json"]] {
        let mut scan = command(["scan", "tpch.sf100.orders", "--columns", "o_orderkey"])
            .args(format)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        scan.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        assert_eq!(Run::from(scan.wait_with_output().unwrap()).exits(0).err, "");
    }
}
