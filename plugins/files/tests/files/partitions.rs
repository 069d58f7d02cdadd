//! `key=value` folders.

use std::sync::Arc;

use mortise_spi::arrow_array::*;
use mortise_spi::*;

use crate::harness::*;

#[test]
fn folders_become_typed_columns_that_are_filtered_exactly() {
    let files = Files::new();
    files.put("s/t/Year=2023/day=2023-01-31/zip=007/city=New%20York%2F1/a.csv", "n\n1\n");
    files
        .put("s/t/year=2024/day=2024-02-29/zip=12/city=__HIVE_DEFAULT_PARTITION__/a.csv", "n\n2\n");
    files.put("s/t/year=2024/city=100%/a.csv", "n\n3\n");
    assert_eq!(
        files.columns("s.t"),
        "n Int64, year Int64, day Date32, zip Utf8View, city Utf8View"
    );
    assert_eq!(
        files.rows("s.t"),
        ["1|2023|2023-01-31|007|New York/1", "3|2024|NULL|NULL|100%", "2|2024|2024-02-29|12|NULL"]
    );

    let mut request = ScanRequest::new(name("s.t"), vec!["n".into()]);
    request.filters = vec![
        compare("year", Comparison::Equal, Value::Integer(2024)),
        compare("city", Comparison::NotEqual, Value::Text("Oslo".into())),
    ];
    let (plan, reads) = files.plan(&request).unwrap();
    assert_eq!((plan.filters, plan.statistics.rows_are_exact), (vec![Pushdown::Exact; 2], true));
    assert_eq!(rows(&files.read(&reads).unwrap()), ["3"]);

    request.filters = vec![
        compare("n", Comparison::Equal, Value::Integer(1)),
        compare("year", Comparison::Equal, Value::Text("2024".into())),
        Predicate::Not { predicate: Predicate::Unknown.into() },
    ];
    let (plan, reads) = files.plan(&request).unwrap();
    assert_eq!(
        (plan.filters, reads.len()),
        (vec![Pushdown::Ignored, Pushdown::Inexact, Pushdown::Ignored], 3)
    );
}

#[test]
fn a_key_that_the_files_repeat_is_one_column() {
    let files = Files::new();
    assert_eq!(files.put("s/t/k=1/a.csv", "k,n\n1,5\n").rows("s.t"), ["1|5"]);
    fails(files.put("s/t/k=2/a.csv", "n\n6\n").table("s.t"), &["k=2/a.csv", "\"k\""]);
}

#[test]
fn written_partitions_keep_any_value() {
    let keys = ["a", "", "../x", "a=b%20", "é\0\n", "NULL", "__HIVE_DEFAULT_PARTITION__"];
    let keys = StringArray::from_iter(keys.map(Some).into_iter().chain([None]));
    let days = Date32Array::from(vec![0, 0, -800_000, 19_000, 19_000, 4_000_000, 1, 1]);
    let written = batch([
        ("_k", Arc::new(keys)),
        ("n", numbers(0..8).column(0).clone()),
        ("day", Arc::new(days)),
    ]);
    let files = Files::new();
    files
        .write(&create("t", &written, &[("partitioned_by", "day, _K")]), &[written.slice(0, 5)])
        .unwrap();
    files.write(&insert("t"), &[written.slice(5, 3)]).unwrap();
    let scanned = files.scan("t").unwrap();
    assert_eq!(scanned.iter().map(|batch| batch.column(0).null_count()).sum::<usize>(), 1);
    assert_eq!(sorted(rows(&scanned)), sorted(rows(&[written])));
    assert!(files.path("default/t/day=1970-01-01/_k=a").is_dir());
    files.drop_table("t").unwrap();
    assert_eq!(files.entries(), ["default"]);
}

#[test]
fn more_partitions_than_open_files_lose_no_row() {
    let column = numbers(0..70).column(0).clone();
    let (files, written) = (Files::new(), batch([("k", column.clone()), ("n", column)]));
    let handle = files
        .metadata
        .begin_write(&files.ctx, &create("t", &written, &[("partitioned_by", "k")]))
        .unwrap();
    let twice = vec![written.clone(), written.clone()];
    let fragments = files
        .data
        .write(&files.ctx, &handle, BatchStream::from_batches(written.schema(), twice.clone()))
        .unwrap();
    files.metadata.commit_write(&files.ctx, &handle, &fragments).unwrap();
    assert_eq!(sorted(files.rows("t")), sorted(rows(&twice)));
}

#[test]
fn a_bad_partitioning_is_refused() {
    let like = batch([
        ("n", numbers([1]).column(0).clone()),
        ("f", Arc::new(Float64Array::from(vec![1.0]))),
    ]);
    for (listed, expected) in [("x", "not a column"), ("n,n", "twice"), ("f", "is not text")] {
        fails(
            Files::new().write(&create("t", &like, &[("partitioned_by", listed)]), &[]),
            &[expected],
        );
    }
    fails(
        Files::new().write(&create("t", &numbers([]), &[("partitioned_by", "n")]), &[]),
        &["needs a column"],
    );
}

#[test]
fn words_for_null_are_null_among_numbers_and_dates() {
    for word in ["NULL", "NA", "%5CN", "None", ""] {
        let files = Files::new();
        files.put("s/t/n=10/d=2024-01-02/s=x/a.csv", "v\n1\n");
        files.put(&format!("s/t/n={word}/d={word}/s=NA/a.csv"), "v\n2\n");
        assert_eq!(files.columns("s.t"), "v Int64, n Int64, d Date32, s Utf8View");
        assert_eq!(sorted(files.rows("s.t")), ["1|10|2024-01-02|x", "2|NULL|NULL|NA"]);
    }
}

#[test]
fn words_for_null_are_null_among_numbers_that_stay_text() {
    for number in ["07", "9.5"] {
        let files = Files::new();
        files.put(&format!("s/t/n={number}/a.csv"), "v\n1\n").put("s/t/n=NA/a.csv", "v\n2\n");
        let is_null = Predicate::IsNull { column: "n".into() };
        let mut request = files.request("s.t").unwrap();
        request.filters.push(is_null);
        assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()), ["2|NULL"]);
    }
}
