//! Which folders are tables, and which paths a log may name.

use std::fs;

use mortise_plugin_delta::DeltaMetadata;
use mortise_spi::*;
use mortise_testkit::{Outcome, Suite};
use serde_json::json;
use url::Url;

use crate::lake::{Lake, config, name};
use crate::writer::*;

#[test]
fn passes_the_behaviour_checks() {
    let lake = Lake::new();
    let mut actions =
        vec![protocol(&[]), metadata(&[field("id", "long"), field("p", "string")], &["p"])];
    for (at, value) in [json!("a"), json!("b"), json!(null)].into_iter().enumerate() {
        let add = lake.add(&format!("{at}.parquet"), &ids((0..10).map(|id| id * 3 + at as i64)));
        actions.push(with(add, "partitionValues", json!({"p": value})));
    }
    lake.commit(0, &actions);
    let suite =
        Suite::linked("delta").property("delta.location", lake.location().to_str().unwrap());
    let results = suite.table(name(), Some(30)).assert_passes();
    let skipped = results.iter().filter(|result| result.outcome == Outcome::Skipped);
    let skipped: Vec<_> =
        skipped.map(|result| result.check.trim_start_matches("connector.")).collect();
    let writes = "commit abort create-and-drop schemas";
    let others = "pushdown-patterns pushdown-top pushdown-aggregates credentials";
    assert_eq!(skipped.join(" "), format!("{writes} {others} delete rename replace views"));
}

#[test]
fn only_folders_with_a_log_are_tables() {
    let lake = Lake::new();
    lake.create(&[], &[]);
    for folder in ["s/plain", "s/_hidden/_delta_log", "empty", ".trash"] {
        fs::create_dir_all(lake.location().join(folder)).unwrap();
    }
    let Lake { metadata, ctx, .. } = &lake;
    assert_eq!(metadata.list_schemas(ctx).unwrap(), ["empty", "s"]);
    assert_eq!(metadata.list_tables(ctx, "s").unwrap(), ["t"]);
    assert_eq!(
        metadata.list_tables(ctx, "none").unwrap_err().sqlstate(),
        sqlstate::SCHEMA_NOT_FOUND
    );
    for (schema, table) in
        [("s", "plain"), ("s", "_hidden"), ("s/t", "."), ("", "s/t"), ("..", "s")]
    {
        assert_eq!(metadata.table(ctx, &TableName::new(schema, table)).unwrap(), None);
    }
    let plain = ScanRequest::new(TableName::new("s", "plain"), vec![]);
    let error = metadata.plan_scan(ctx, &plain).unwrap_err();
    assert_eq!(error.sqlstate(), sqlstate::TABLE_NOT_FOUND);
    assert!(error.message().contains("\"s/plain\" has no _delta_log"), "{error}");
}

#[test]
fn a_location_at_the_wrong_level_is_explained() {
    let lake = Lake::new();
    lake.create(&[], &[]);
    let open =
        |folder: &str| DeltaMetadata::open(&lake.ctx, &config(&lake.location().join(folder)));
    let error = open("s/t").unwrap().list_schemas(&lake.ctx).unwrap_err();
    assert!(error.message().contains("set it two folders higher"), "{error}");
    let request = ScanRequest::new(TableName::new("t", "t"), vec![]);
    let error = open("s").unwrap().plan_scan(&lake.ctx, &request).unwrap_err();
    assert!(error.message().contains("\"t\" is a Delta table, not a schema"), "{error}");
    assert!(open("none").err().unwrap().message().contains("does not exist"));
}

#[test]
fn paths_are_decoded_once_and_may_be_absolute() {
    let lake = Lake::new();
    let escaped = with(
        lake.add("p=a%20b/é #?.parquet", &ids([1])),
        "path",
        "p=a%2520b/%C3%A9%20%23%3F.parquet",
    );
    let with_colon = lake.add("at:12.parquet", &ids([2]));
    let cloned = lake.add("../other/a.parquet", &ids([3]));
    let url = Url::from_file_path(lake.location().join("s/other/a.parquet")).unwrap();
    lake.create(&[], &[escaped, with_colon, with(cloned, "path", url.as_str())]);
    assert_eq!(lake.rows(), ["1", "2", "3"]);
}

#[test]
fn files_outside_the_location_are_not_read() {
    let lake = Lake::new();
    let add = lake.add("../../../outside.parquet", &ids([1]));
    let outside = lake.folder.path().join("outside.parquet");
    let url = Url::from_file_path(&outside).unwrap();
    let mut paths = vec!["../../../outside.parquet", "%2E%2E/%2E%2E/%2E%2E/outside.parquet"];
    paths.extend([url.as_str(), url.path()]);
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, lake.path("link.parquet")).unwrap();
        paths.push("link.parquet");
    }
    for path in paths {
        lake.create(&[], &[with(add.clone(), "path", path)]);
        lake.fails(ErrorKind::PermissionDenied, &["is outside delta.location"]);
    }
}

#[test]
fn a_feature_that_readers_need_is_refused_by_name() {
    for feature in ["fromTheFuture", "catalogManaged", "geospatial"] {
        let lake = Lake::new();
        let protocol =
            with(protocol(&[feature]), "writerFeatures", json!([feature, "inCommitTimestamp"]));
        let settings = json!({"delta.enableInCommitTimestamps": "true"});
        lake.commit(
            0,
            &[protocol, with(metadata(&[field("id", "long")], &[]), "configuration", settings)],
        );
        lake.fails(ErrorKind::Unsupported, &["\"s/t\"", feature]);
    }
    let lake = Lake::new();
    lake.create(&[], &[lake.add("a.parquet", &ids([1]))]);
    lake.commit(1, &[with(protocol(&[]), "writerFeatures", json!(["onlyForWriters"]))]);
    assert_eq!(lake.rows(), ["1"]);
    lake.commit(2, &[json!({"protocol": {"minReaderVersion": 4, "minWriterVersion": 8}})]);
    lake.fails(ErrorKind::Unsupported, &["reader version 4"]);
}
