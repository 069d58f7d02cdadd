//! A location on S3, where a test can also stop a write after any of its steps.

use std::sync::{Arc, Mutex};

use mortise_spi::arrow_array::BinaryArray;
use mortise_spi::*;

use crate::harness::*;
use crate::s3_server::{self, Bucket};

pub fn on_s3(location: &str) -> (Files, Arc<Mutex<Bucket>>) {
    let (endpoint, bucket) = s3_server::start();
    let files = Files::with(&[
        ("files.location", location),
        ("s3.endpoint", &endpoint),
        ("s3.aws-access-key", "key"),
        ("s3.aws-secret-key", "secret"),
        ("s3.max-error-retries", "0"),
        ("files.text-split-size", "1kB"),
    ]);
    (files, bucket)
}

#[test]
fn objects_are_read_from_inside_another_runtime_and_footers_only_once() {
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        let (files, bucket) = on_s3("s3://bucket/lake");
        let put = |key: &str, content: Vec<u8>| {
            bucket.lock().unwrap().objects.insert(key.into(), content)
        };
        put("lake/s/t/k=a%2Fb/1.parquet", parquet(&numbers(0..4), 2, 2));
        put("lake/s/t/2024/", Vec::new());
        put("lake/s/t/_temporary/2.parquet", Vec::new());
        put("lake/long.csv", format!("n\n{}", "7\n".repeat(2000)).into_bytes());
        put("lakeside/other.csv", Vec::new());
        assert_eq!(files.metadata.list_schemas(&files.ctx).unwrap(), ["default", "s"]);
        assert_eq!(files.tables("default"), ["long"]);
        assert_eq!(files.rows("long"), ["7"; 2000]);
        assert_eq!(files.rows("s.t"), ["0|a/b", "1|a/b", "2|a/b", "3|a/b"]);

        bucket.lock().unwrap().downloads = 0;
        let reads = files.plan(&files.request("s.t").unwrap()).unwrap().1;
        files.read(&reads).unwrap();
        assert_eq!(bucket.lock().unwrap().downloads, 2, "one for each row group");
        put("lake/s/t/k=a%2Fb/1.parquet", parquet(&numbers(4..8), 2, 2));
        fails(files.read(&reads), &["1.parquet", "changed"]);
    });
}

#[test]
fn a_large_file_is_uploaded_in_parts_and_all_can_be_dropped() {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let large = batch([("b", Arc::new(BinaryArray::from_iter_values([vec![7; 9 << 20]])))]);
    files.metadata.create_schema(&files.ctx, "s", &Properties::new()).unwrap();
    files
        .write(&create("s.t", &large, &[("compression", "none")]), std::slice::from_ref(&large))
        .unwrap();
    assert!(files.scan("s.t").unwrap() == [large]);
    files.drop_table("s.t").unwrap();
    files.metadata.drop_schema(&files.ctx, "s").unwrap();
    assert_eq!(bucket.lock().unwrap().objects.len(), 0);
}

/// Kills `change` after each of its steps in turn. The table must be as before or as `after`,
/// and must still be writable.
fn assert_atomic(
    before: Option<&[&str]>,
    after: Option<&[&str]>,
    change: impl Fn(&Files) -> Result<()>,
) {
    let (files, bucket) = on_s3("s3://bucket/lake");
    let new_table = || files.write(&create("t", &numbers([]), &[]), &[numbers([1]), numbers([2])]);
    let state = || (!files.tables("default").is_empty()).then(|| files.rows("t").join(","));
    let [before, after] = [before, after].map(|rows| rows.map(|rows| rows.join(",")));
    if before.is_some() {
        new_table().unwrap();
    }
    let start = bucket.lock().unwrap().objects.clone();
    for steps in 0.. {
        let mut locked = bucket.lock().unwrap();
        (locked.objects, locked.changes_left) = (start.clone(), Some(steps));
        drop(locked);
        let outcome = change(&files);
        let was_killed = bucket.lock().unwrap().changes_left.take() == Some(0);
        let found = state();
        assert!(
            found == after || found == before && outcome.is_err(),
            "{found:?} after {steps} steps"
        );

        let expected = found.as_ref().map_or("1,2".to_owned(), |rows| format!("{rows},9"));
        found.map_or_else(new_table, |_| files.write(&insert("t"), &[numbers([9])])).unwrap();
        assert_eq!(state(), Some(expected), "after {steps} steps");
        if !was_killed {
            return assert!(outcome.is_ok() && steps > 3);
        }
    }
}

#[test]
fn a_create_killed_at_any_step_is_all_or_nothing() {
    assert_atomic(None, Some(&["5", "6"]), |files| {
        files.write(&create("t", &numbers([]), &[]), &[numbers([5]), numbers([6])])
    });
}

#[test]
fn an_insert_killed_at_any_step_is_all_or_nothing() {
    assert_atomic(Some(&["1", "2"]), Some(&["1", "2", "3", "4"]), |files| {
        files.write(&insert("t"), &[numbers([3]), numbers([4])])
    });
}

#[test]
fn a_drop_killed_at_any_step_is_all_or_nothing() {
    assert_atomic(Some(&["1", "2"]), None, |files| files.drop_table("t"));
}

#[test]
fn a_download_that_falls_silent_goes_on_where_it_stopped() {
    let (endpoint, bucket) = s3_server::start();
    let files = Files::with(&[
        ("files.location", "s3://bucket"),
        ("s3.endpoint", &endpoint),
        ("s3.aws-access-key", "key"),
        ("s3.aws-secret-key", "secret"),
        ("s3.max-error-retries", "2"),
        ("s3.socket-timeout", "500ms"),
    ]);
    let rows: Vec<String> = (0..1000).map(|number| number.to_string()).collect();
    let text = format!("n\n{}\n", rows.join("\n"));
    bucket.lock().unwrap().objects.insert("t.csv".into(), text.into_bytes());
    let reads = files.plan(&files.request("t").unwrap()).unwrap().1;
    let whole = files.read(&reads).unwrap();
    assert_eq!(files.rows("t").len(), 1000);
    // More breaks than retries: only a request that brings nothing counts against them.
    bucket.lock().unwrap().stalls = [None, Some(101), Some(7), Some(333), Some(1), Some(50)].into();
    assert!(files.read(&reads).unwrap() == whole);
    assert!(bucket.lock().unwrap().stalls.is_empty());
    bucket.lock().unwrap().stalls = [None; 3].into();
    fails(files.read(&reads), &["t.csv", "silent"]);
}
