//! Pushed filters give the rows that the engine would have given, however a writer has rounded
//! the statistics in the log.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow_arith::boolean::{and_kleene, is_null, not, or_kleene};
use arrow_ord::cmp;
use arrow_select::concat::concat;
use arrow_select::filter::filter_record_batch;
use mortise_arrays::pruning::order;
use mortise_spi::arrow_array::{
    Array, ArrayRef, BooleanArray, RecordBatch, Scalar, new_null_array,
};
use mortise_spi::arrow_schema::{DataType, TimeUnit};
use mortise_spi::{Comparison, Predicate, Pushdown, Value};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value as Json, json};

use crate::deletions::inline;
use crate::lake::{Lake, rows};
use crate::writer::*;

struct Column {
    name: &'static str,
    delta_type: &'static str,
    data_type: DataType,
    values: Vec<Value>,
}

/// The first three are partition columns.
const PARTITIONS: usize = 3;

fn columns() -> Vec<Column> {
    let column =
        |name, delta_type, data_type, values| Column { name, delta_type, data_type, values };
    let integers = |values: &[i128]| values.iter().copied().map(Value::Integer).collect();
    let floats = |values: &[f64]| values.iter().copied().map(Value::Float).collect();
    let texts = |values: &[&str]| values.iter().map(|text| Value::Text((*text).into())).collect();
    let big = 10_i128.pow(30);
    let odd_texts =
        ["", "A", "a", "ab", "ab%'", "abc", "ab\u{7f}z", "ab😀", "ab\u{10ffff}\u{10ffff}z", "b"];
    let zone = DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
    vec![
        column("p", "integer", DataType::Int32, integers(&[-1, 0, 1])),
        column("Q'%", "string", DataType::Utf8View, texts(&["A", "a", "%'"])),
        column("r", "double", DataType::Float64, floats(&[f64::NAN, -0.0, 0.0, 1.0])),
        column("n", "long", DataType::Int64, integers(&[i64::MIN.into(), 0, 1, (1 << 53) + 1])),
        column("f", "double", DataType::Float64, floats(&[-f64::NAN, -0.0, 0.0, 1.5, f64::NAN])),
        column(
            "d",
            "decimal(38,6)",
            DataType::Decimal128(38, 6),
            integers(&[-big - 1, 1, 2, big + 1]),
        ),
        column("s", "string", DataType::Utf8View, texts(&odd_texts)),
        column("t", "timestamp", zone, integers(&[-1001, -1, 0, 999, 5_000_999])),
    ]
}

/// A bound as the least careful writers give it.
fn logged(column: &Column, value: &Value, cut_mark: &str) -> Json {
    match (column.name, value) {
        ("d", Value::Integer(unscaled)) => json!(*unscaled as f64 / 1e6),
        ("t", Value::Integer(micros)) => {
            json!(
                chrono::DateTime::from_timestamp_millis(*micros as i64 / 1000)
                    .unwrap()
                    .to_rfc3339()
            )
        }
        (_, Value::Integer(number)) => json!(*number as i64),
        (_, Value::Float(number)) => json!(number),
        (_, Value::Text(text)) if text.chars().count() > 2 => {
            json!(format!("{}{cut_mark}", &text[..2]))
        }
        (_, Value::Text(text)) => json!(text),
        _ => unreachable!("no column has such values"),
    }
}

fn array(column: &Column, values: &[Option<Value>]) -> ArrayRef {
    let one = |value: &Option<Value>| match value {
        Some(value) => value.to_array(&column.data_type).unwrap(),
        None => new_null_array(&column.data_type, 1),
    };
    let arrays: Vec<ArrayRef> = values.iter().map(one).collect();
    concat(&arrays.iter().map(Arc::as_ref).collect::<Vec<_>>()).unwrap()
}

#[derive(Debug)]
struct File {
    /// By column. A partition column has one value.
    values: Vec<Vec<Option<Value>>>,
    deleted: Vec<u64>,
    has_statistics: bool,
    cut_mark: &'static str,
}

const FILE_ROWS: usize = 5;

fn files() -> impl Strategy<Value = Vec<File>> {
    let values = columns().into_iter().enumerate().map(|(at, column)| {
        let rows = if at < PARTITIONS { 1 } else { FILE_ROWS };
        let value = proptest::option::weighted(0.8, select(column.values));
        // With few different values in a file, most filters are decided at one of its bounds.
        proptest::collection::vec(value, 1..3)
            .prop_flat_map(move |few| proptest::collection::vec(select(few), rows))
    });
    let file = (
        values.collect::<Vec<_>>(),
        proptest::sample::subsequence(vec![0, 1, 2, 3, 4], 0..=2),
        proptest::bool::weighted(0.9),
        select(vec!["", "\u{7f}", "\u{fffd}"]),
    );
    let file = file.prop_map(|(values, deleted, has_statistics, cut_mark)| File {
        values,
        deleted,
        has_statistics,
        cut_mark,
    });
    proptest::collection::vec(file, 8)
}

fn add(lake: &Lake, path: &str, file: &File) -> Json {
    let (mut partition_values, mut stored) = (json!({}), Vec::new());
    let mut statistics = json!({"numRecords": FILE_ROWS});
    for (at, (column, values)) in columns().iter().zip(&file.values).enumerate() {
        if at < PARTITIONS {
            let text = values[0]
                .as_ref()
                .map(|_| rows(&[batch([("c", array(column, values))])]).remove(0));
            partition_values[column.name] = json!(text);
            continue;
        }
        stored.push((column.name, array(column, values), true));
        statistics["nullCount"][column.name] = values.iter().filter(|v| v.is_none()).count().into();
        let mut sorted: Vec<_> =
            values.iter().flatten().filter(|v| order(v, v).is_some()).collect();
        sorted.sort_by(|a, b| order(a, b).unwrap());
        if let Some((min, max)) = sorted.first().zip(sorted.last()) {
            statistics["minValues"][column.name] = logged(column, min, "");
            statistics["maxValues"][column.name] = logged(column, max, file.cut_mark);
        }
    }
    let content =
        parquet(&RecordBatch::try_from_iter_with_nullable(stored).unwrap(), pages_of(2, 4));
    let add = with(lake.add_bytes(path, &content, FILE_ROWS), "partitionValues", partition_values);
    let add = with(add, "stats", file.has_statistics.then(|| statistics.to_string()));
    with(add, "deletionVector", (!file.deleted.is_empty()).then(|| inline(&file.deleted)))
}

fn predicates() -> impl Strategy<Value = Predicate> {
    use Comparison::*;
    let of_column = |Column { name, values, .. }| {
        let op = select(vec![Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]);
        prop_oneof![
            5 => (op, select(values.clone())).prop_map(move |(op, value)| Predicate::Compare { column: name.into(), op, value }),
            1 => proptest::sample::subsequence(values, 1..3).prop_map(move |values| Predicate::In { column: name.into(), values }),
            1 => Just(Predicate::IsNull { column: name.into() }),
        ]
    };
    let leaves = proptest::strategy::Union::new(columns().into_iter().map(of_column));
    leaves.prop_recursive(2, 4, 2, |inner| {
        let two = || proptest::collection::vec(inner.clone(), 2);
        prop_oneof![
            inner.clone().prop_map(|predicate| Predicate::Not { predicate: predicate.into() }),
            two().prop_map(|predicates| Predicate::And { predicates }),
            two().prop_map(|predicates| Predicate::Or { predicates }),
        ]
    })
}

/// The predicate's meaning, by Arrow's kernels.
fn evaluate(predicate: &Predicate, batch: &RecordBatch) -> BooleanArray {
    let compare = |column: &str, op: Comparison, value: &Value| {
        let kernel = match op {
            Comparison::Equal => cmp::eq,
            Comparison::NotEqual => cmp::neq,
            Comparison::Less => cmp::lt,
            Comparison::LessOrEqual => cmp::lt_eq,
            Comparison::Greater => cmp::gt,
            Comparison::GreaterOrEqual => cmp::gt_eq,
        };
        kernel(&batch[column], &Scalar::new(value.to_array(batch[column].data_type()).unwrap()))
            .unwrap()
    };
    let (and, or) = (|a, b| and_kleene(&a, &b).unwrap(), |a, b| or_kleene(&a, &b).unwrap());
    let part = |predicate| evaluate(predicate, batch);
    match predicate {
        Predicate::Compare { column, op, value } => compare(column, *op, value),
        Predicate::In { column, values } => {
            values.iter().map(|value| compare(column, Comparison::Equal, value)).reduce(or).unwrap()
        }
        Predicate::IsNull { column } => is_null(&batch[column.as_str()]).unwrap(),
        Predicate::Not { predicate } => not(&part(predicate)).unwrap(),
        Predicate::And { predicates } => predicates.iter().map(part).reduce(and).unwrap(),
        Predicate::Or { predicates } => predicates.iter().map(part).reduce(or).unwrap(),
        _ => unreachable!("no other predicate is generated"),
    }
}

fn passing(batches: &[RecordBatch], filter: &Predicate) -> Vec<String> {
    let kept =
        batches.iter().map(|batch| filter_record_batch(batch, &evaluate(filter, batch)).unwrap());
    rows(&kept.collect::<Vec<_>>())
}

#[test]
fn pushdown_on_and_off_give_the_same_rows() {
    let config = Config {
        cases: 20,
        rng_seed: RngSeed::Fixed(1),
        max_shrink_iters: 50,
        failure_persistence: None,
        ..Config::default()
    };
    let (exact, skipping) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let cases = (files(), proptest::collection::vec(predicates(), 60));
    let outcome = TestRunner::new(config).run(&cases, |(files, filters)| {
        let lake = Lake::new();
        let fields: Vec<_> = columns().iter().map(|c| field(c.name, c.delta_type)).collect();
        let partitions: Vec<_> = columns().iter().take(PARTITIONS).map(|c| c.name).collect();
        let mut actions = vec![protocol(&["deletionVectors"]), metadata(&fields, &partitions)];
        actions.extend(
            files.iter().enumerate().map(|(at, f)| add(&lake, &format!("{at}.parquet"), f)),
        );
        lake.commit(0, &actions);
        let all = lake.scan(&lake.request().unwrap()).unwrap();
        prop_assert_eq!(
            rows(&all).len(),
            files.iter().map(|f| FILE_ROWS - f.deleted.len()).sum::<usize>()
        );

        for filter in filters {
            let expected = passing(&all, &filter);
            let plan = lake.plan(&lake.filtered(filter.clone()));
            let reads = lake.reads(&plan).unwrap();
            let pushed = lake.read(&reads).unwrap();
            if plan.filters == [Pushdown::Exact] {
                exact.fetch_add(1, Ordering::Relaxed);
                prop_assert_eq!(&rows(&pushed), &expected, "{:?}", filter);
            } else {
                skipping.fetch_add(usize::from(reads.len() < files.len()), Ordering::Relaxed);
                prop_assert_eq!(&passing(&pushed, &filter), &expected, "{:?}", filter);
            }
            if plan.statistics.rows_are_exact {
                prop_assert_eq!(plan.statistics.rows, Some(expected.len() as u64));
            }
        }
        Ok(())
    });
    outcome.unwrap();
    let (exact, skipping) = (exact.into_inner(), skipping.into_inner());
    assert!(
        exact > 30 && skipping > 30,
        "{exact} were exact, and {skipping} others skipped a file"
    );
}
