//! Versions, splits, statistics, limits and cancellation.

use std::sync::Arc;

use mortise_spi::arrow_array::StringArray;
use mortise_spi::*;
use serde_json::json;

use crate::lake::{Lake, compare, name, rows};
use crate::writer::*;

#[test]
fn each_scan_sees_the_latest_commit() {
    let lake = Lake::new();
    lake.create(&[], &[]);
    assert!(lake.rows().is_empty());
    let first = lake.add("a.parquet", &ids([1, 2]));
    lake.commit(1, std::slice::from_ref(&first));
    assert_eq!(lake.rows(), ["1", "2"]);
    lake.commit(2, &[remove(&first), lake.add("b.parquet", &ids([3]))]);
    assert_eq!(lake.rows(), ["3"]);
}

#[test]
fn a_planned_scan_keeps_its_version() {
    let lake = Lake::new();
    let first = lake.add("a.parquet", &ids([1, 2]));
    lake.create(&[], std::slice::from_ref(&first));
    let plan = lake.plan(&lake.request().unwrap());
    let changed = metadata(&[field("other", "string")], &[]);
    lake.commit(1, &[changed, remove(&first), lake.add("b.parquet", &ids([3]))]);
    assert_eq!(lake.rows(), ["NULL"]);
    assert_eq!(rows(&lake.read(&lake.reads(&plan).unwrap()).unwrap()), ["1", "2"]);
}

#[test]
fn a_query_reads_one_version_until_it_ends() {
    let mut lake = Lake::new();
    let mut session = Session::default();
    session.query_id = "q".to_owned();
    lake.ctx = Context::new(session);
    lake.create(&[], &[lake.add("a.parquet", &ids([1]))]);
    lake.metadata.begin_query(&lake.ctx).unwrap();
    assert_eq!(lake.rows(), ["1"]);
    lake.commit(1, &[lake.add("b.parquet", &ids([2]))]);
    assert_eq!(lake.rows(), ["1"]);
    lake.metadata.end_query(&lake.ctx).unwrap();
    assert_eq!(lake.rows(), ["1", "2"]);
}

#[test]
fn a_table_that_is_made_again_is_another_table() {
    let lake = Lake::new();
    lake.create(&[], &[lake.add("a.parquet", &ids([1]))]);
    assert_eq!(lake.rows(), ["1"]);
    let plan = lake.plan(&lake.request().unwrap());
    let other = with(metadata(&[field("id", "long")], &[]), "id", "the second");
    lake.commit(0, &[protocol(&[]), other, lake.add("a.parquet", &ids([2]))]);
    assert_eq!(lake.rows(), ["2"]);
    assert!(lake.reads(&plan).unwrap_err().message().contains("it was replaced"));
}

/// Three files of ten rows, in the partitions 0, 1 and 2.
fn partitioned() -> Lake {
    let lake = Lake::new();
    let mut actions =
        vec![protocol(&[]), metadata(&[field("p", "integer"), field("id", "long")], &["p"])];
    for p in 0..3 {
        let (min, max) = (p * 10, p * 10 + 9);
        let add =
            lake.add_bytes(&format!("{p}.parquet"), &parquet(&ids(min..=max), groups_of(2)), 10);
        let statistics = json!({
            "numRecords": 10, "nullCount": {"id": 0},
            "minValues": {"id": min}, "maxValues": {"id": max},
        });
        let add = with(add, "stats", statistics.to_string());
        actions.push(with(add, "partitionValues", json!({"p": p.to_string()})));
    }
    lake.commit(0, &actions);
    lake
}

#[test]
fn partition_values_decide_a_filter() {
    let lake = partitioned();
    let plan = lake.plan(&lake.filtered(compare("p", Comparison::NotEqual, Value::Integer(1))));
    assert_eq!(plan.filters, [Pushdown::Exact]);
    assert_eq!((plan.statistics.rows, plan.statistics.rows_are_exact), (Some(20), true));
    assert_eq!(plan.statistics.columns["id"].max, Some(Value::Integer(29)));
    assert_eq!(lake.reads(&plan).unwrap().len(), 2);
}

#[test]
fn statistics_and_hints_skip_files_and_row_groups() {
    let lake = partitioned();
    let filter = compare("id", Comparison::Equal, Value::Integer(14));
    let plan = lake.plan(&lake.filtered(filter.clone()));
    assert_eq!(plan.filters, [Pushdown::Inexact]);
    assert_eq!((plan.statistics.rows, plan.statistics.rows_are_exact), (Some(10), false));
    assert_eq!(rows(&lake.read(&lake.reads(&plan).unwrap()).unwrap()), ["1|14", "1|15"]);

    let mut reads = lake.reads(&lake.plan(&lake.request().unwrap())).unwrap();
    reads.iter_mut().for_each(|read| read.hints.push(filter.clone()));
    assert_eq!(rows(&lake.read(&reads).unwrap()), ["1|14", "1|15"]);
}

#[test]
fn pages_are_skipped_where_those_of_two_columns_end_at_different_rows() {
    let lake = Lake::new();
    let texts = StringArray::from_iter_values((0..1000).map(|id| format!("{id:0100}")));
    let columns = batch([("id", ids(0..1000).column(0).clone()), ("text", Arc::new(texts))]);
    let small_pages =
        pages_of(100, 1000).into_builder().set_write_batch_size(10).set_dictionary_enabled(false);
    let small_pages =
        small_pages.set_data_page_size_limit(3000).set_column_index_truncate_length(None);
    let add = lake.add_bytes("a.parquet", &parquet(&columns, small_pages.build()), 1000);
    lake.commit(
        0,
        &[protocol(&[]), metadata(&[field("id", "long"), field("text", "string")], &[]), add],
    );

    let mut request = ScanRequest::new(name(), vec!["id".into()]);
    request.filters.push(compare("id", Comparison::GreaterOrEqual, Value::Integer(450)));
    request.filters.push(compare("text", Comparison::Less, Value::Text(format!("{:0100}", 555))));
    let found: Vec<i64> =
        rows(&lake.scan(&request).unwrap()).iter().map(|id| id.parse().unwrap()).collect();
    let last = found[found.len() - 1];
    assert!((554..590).contains(&last), "{last}");
    assert_eq!(found, Vec::from_iter(400..=last));
}

#[test]
fn a_large_file_has_no_more_splits_than_row_groups() {
    let lake = Lake::new();
    lake.create(&[], &[lake.add("a.parquet", &ids(0..200_000))]);
    assert_eq!(lake.reads(&lake.plan(&lake.request().unwrap())).unwrap().len(), 1);
}

#[test]
fn a_limit_lists_only_the_files_that_it_needs() {
    let lake = partitioned();
    let mut request = lake.request().unwrap();
    request.limit = Some(11);
    assert_eq!(lake.reads(&lake.plan(&request)).unwrap().len(), 2);
    request.filters.push(compare("id", Comparison::GreaterOrEqual, Value::Integer(9)));
    assert_eq!(lake.reads(&lake.plan(&request)).unwrap().len(), 3);
}

#[test]
fn rows_are_counted_in_a_file_without_statistics() {
    let lake = Lake::new();
    let bare = with(lake.add("a.parquet", &ids(0..5)), "stats", json!(null));
    let garbled = with(lake.add("b.parquet", &ids(0..2)), "stats", "{\"numRecords\": NaN");
    lake.create(&[], &[bare, garbled, lake.add("c.parquet", &ids(0..1))]);
    let request = ScanRequest::new(name(), vec![]);
    assert_eq!(lake.plan(&request).statistics.rows, None);
    assert_eq!(rows(&lake.scan(&request).unwrap()).len(), 8);
}

#[test]
fn cancelling_ends_planning_and_reading() {
    let lake = partitioned();
    let request = lake.request().unwrap();
    let mut stream =
        lake.data.read(&lake.ctx, &lake.reads(&lake.plan(&request)).unwrap()[0]).unwrap();
    assert_eq!(stream.next().unwrap().unwrap().num_rows(), 2);
    lake.ctx.cancel();
    assert_eq!(stream.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(
        lake.metadata.plan_scan(&lake.ctx, &request).unwrap_err().kind(),
        ErrorKind::Cancelled
    );

    let unopened = partitioned();
    let error = unopened.metadata.table(&lake.ctx, &name()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}
