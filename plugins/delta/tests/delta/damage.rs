//! A damaged log or data file is an error that names the cause, and never fewer rows.

use std::fs;

use mortise_spi::ErrorKind::InvalidData;
use serde_json::json;

use crate::lake::Lake;
use crate::writer::*;

/// Versions 0 to 3, of which all but the first add a file.
fn table() -> Lake {
    let lake = Lake::new();
    lake.create(&[], &[]);
    for version in 1..4 {
        lake.commit(version, &[lake.add(&format!("{version}.parquet"), &ids([7]))]);
    }
    lake
}

#[test]
fn a_missing_commit() {
    for (version, cause) in
        [(0, "starts at version 1"), (1, "lacks version 1"), (3, "lacks version 3")]
    {
        let lake = table();
        // The table is whole without the first commit, so only the gap can show the loss.
        lake.commit(4, &[protocol(&[]), metadata(&[field("id", "long")], &[])]);
        assert_eq!(lake.rows().len(), 3);
        lake.remove(&commit_path(version));
        lake.fails(InvalidData, &["\"s/t\"", cause]);
    }
}

#[test]
fn a_log_without_commits() {
    let lake = Lake::new();
    fs::create_dir_all(lake.path("_delta_log")).unwrap();
    lake.fails(InvalidData, &["has no commit"]);
}

#[test]
fn a_commit_that_is_empty_or_cut_short() {
    for length in [0, 1, 30] {
        let (lake, path) = (table(), commit_path(2));
        lake.put(&path, &fs::read(lake.path(&path)).unwrap()[..length]);
        lake.fails(InvalidData, &["its log is damaged", &path]);
    }
}

#[test]
fn a_commit_that_lost_a_line_against_its_checksum_file() {
    let lake = table();
    let checksum = json!({
        "tableSizeBytes": 1, "numFiles": 3, "numMetadata": 1, "numProtocol": 1,
        "protocol": protocol(&[])["protocol"],
        "metadata": metadata(&[field("id", "long")], &[])["metaData"],
    });
    lake.put("_delta_log/00000000000000000003.crc", checksum.to_string());
    assert_eq!(lake.rows().len(), 3);
    lake.commit(3, &[json!({"commitInfo": {}})]);
    lake.fails(InvalidData, &["it lists 2 data files", "says that there are 3"]);
}

#[test]
fn an_action_without_a_needed_field() {
    for name in ["path", "size", "partitionValues"] {
        let lake = table();
        lake.commit(4, &[with(lake.add("4.parquet", &ids([7])), name, json!(null))]);
        lake.fails(InvalidData, &["its log is damaged", name]);
    }
}

#[test]
fn a_vacuumed_file() {
    let lake = table();
    assert_eq!(lake.rows().len(), 3);
    lake.remove("2.parquet");
    lake.fails(InvalidData, &["version 3", "\"s/t/2.parquet\" does not exist", "VACUUM"]);
}

#[test]
fn a_data_file_that_differs_from_the_log() {
    let lake = table();
    let whole = fs::read(lake.path("2.parquet")).unwrap();
    lake.put("2.parquet", &whole[..100]);
    lake.fails(InvalidData, &["s/t/2.parquet", "it has 100 bytes"]);
    lake.put("2.parquet", vec![0; whole.len()]);
    lake.fails(InvalidData, &["s/t/2.parquet", "not Parquet"]);
    lake.commit(4, &[lake.add_bytes("2.parquet", &whole, 5)]);
    lake.fails(InvalidData, &["it has 1 rows, and the table's log says 5"]);
}

#[test]
fn no_changed_byte_of_a_data_file_causes_a_panic_or_loses_a_row() {
    let lake = Lake::new();
    lake.create(&[], &[]);
    let (whole, mut failures) = (parquet(&ids(0..4), groups_of(2)), 0);
    for at in (0..whole.len()).step_by(5) {
        let mut content = whole.clone();
        content[at] ^= 0x55;
        let add = lake.add_bytes(&format!("{at}.parquet"), &content, 4);
        lake.create(&[], &[with(add, "tags", json!({"padding": "x".repeat(at)}))]);
        match lake.scan(&lake.request().unwrap()) {
            Ok(batches) => assert_eq!(batches.iter().map(|b| b.num_rows()).sum::<usize>(), 4),
            Err(error) => {
                assert_eq!(error.kind(), InvalidData, "{error}");
                failures += 1;
            }
        }
    }
    assert!(failures > 10);
}
