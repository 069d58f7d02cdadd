//! Filters, hints and limits skip work and change no answer.

use std::sync::Arc;

use arrow_arith::boolean::{and_kleene, is_null, not, or_kleene};
use arrow_ord::cmp;
use arrow_select::filter::filter_record_batch;
use mortise_spi::Comparison::*;
use mortise_spi::arrow_array::*;
use mortise_spi::*;
use mortise_test_support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::harness::*;

/// Arrow's kernels, which share nothing with the pruning.
fn evaluate(predicate: &Predicate, batch: &RecordBatch) -> BooleanArray {
    let each = |parts: &[Predicate]| {
        parts.iter().map(|part| evaluate(part, batch)).collect::<Vec<_>>().into_iter()
    };
    match predicate {
        Predicate::Compare { column, op, value } => {
            let kernel = match op {
                Equal => cmp::eq,
                NotEqual => cmp::neq,
                Less => cmp::lt,
                LessOrEqual => cmp::lt_eq,
                Greater => cmp::gt,
                GreaterOrEqual => cmp::gt_eq,
            };
            let column = &batch[column];
            kernel(column, &Scalar::new(value.to_array(column.data_type()).unwrap())).unwrap()
        }
        Predicate::In { column, values } => {
            let predicates =
                values.iter().map(|value| compare(column, Equal, value.clone())).collect();
            evaluate(&Predicate::Or { predicates }, batch)
        }
        Predicate::IsNull { column } => is_null(&batch[column]).unwrap(),
        Predicate::Not { predicate } => not(&evaluate(predicate, batch)).unwrap(),
        Predicate::And { predicates } => {
            each(predicates).reduce(|a, b| and_kleene(&a, &b).unwrap()).unwrap()
        }
        Predicate::Or { predicates } => {
            each(predicates).reduce(|a, b| or_kleene(&a, &b).unwrap()).unwrap()
        }
        _ => unreachable!("not generated"),
    }
}

fn passing(batches: Vec<RecordBatch>, filters: &[&Predicate]) -> Vec<String> {
    let keep = |batch: RecordBatch, filter: &&Predicate| {
        filter_record_batch(&batch, &evaluate(filter, &batch)).unwrap()
    };
    rows(&batches.into_iter().map(|batch| filters.iter().fold(batch, keep)).collect::<Vec<_>>())
}

const CHOICES: usize = 7;

/// For each column, the values that rows and filters pick from. The last is NULL.
fn domains() -> RecordBatch {
    fn with_null<T>(values: [T; CHOICES]) -> impl Iterator<Item = Option<T>> {
        values.into_iter().map(Some).chain([None])
    }
    let floats = [-f64::NAN, f64::NEG_INFINITY, -0.0, 0.0, 1.5, 2.5, f64::NAN];
    let texts = ["", "abc", "abca", "abcz", "abd", "éé\u{10ffff}", "\u{10ffff}\u{10ffff}"];
    let bytes: [&[u8]; CHOICES] =
        [b"", b"\0", b"\x7f", b"\x80", b"\xff\xff\xff", b"\xff\xff\xff\0", b"\xff\xff\xff\xff"];
    let decimals =
        Decimal128Array::from_iter(with_null([-(1 << 70), -256, -1, 0, 128, 255, 1 << 70]));
    batch([
        ("i", Arc::new(Int32Array::from_iter(with_null([i32::MIN, -1, 0, 1, 2, 3, i32::MAX])))),
        (
            "u",
            Arc::new(UInt64Array::from_iter(with_null([
                0,
                1,
                2,
                (1 << 63) - 1,
                1 << 63,
                u64::MAX - 1,
                u64::MAX,
            ]))),
        ),
        ("f", Arc::new(Float64Array::from_iter(with_null(floats)))),
        ("s", Arc::new(StringArray::from_iter(with_null(texts)))),
        ("b", Arc::new(BinaryArray::from_iter(with_null(bytes)))),
        ("d", Arc::new(decimals.with_precision_and_scale(30, 2).unwrap())),
        ("k", Arc::new(Int64Array::from_iter(with_null([-1, 0, 1, 2, 3, 4, 10])))),
    ])
}

fn predicate() -> impl Strategy<Value = Predicate> {
    let ops = select(vec![Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual]);
    let leaf =
        (select(vec!["i", "u", "f", "f", "s", "b", "d", "k"]), ops, vec(0..CHOICES, 1..3), 0..6)
            .prop_map(|(name, op, picks, form)| {
                let (column, domain) = (name.to_owned(), domains()[name].clone());
                let mut values: Vec<_> =
                    picks.iter().map(|pick| Value::from_array(&domain, *pick).unwrap()).collect();
                match form {
                    0 => Predicate::IsNull { column },
                    1 => Predicate::In { column, values },
                    _ => compare(name, op, values.remove(0)),
                }
            });
    leaf.prop_recursive(2, 4, 2, |inner| {
        prop_oneof![
            inner.clone().prop_map(|inner| Predicate::Not { predicate: inner.into() }),
            vec(inner.clone(), 2).prop_map(|predicates| Predicate::And { predicates }),
            vec(inner, 2).prop_map(|predicates| Predicate::Or { predicates }),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn pushdown_on_and_off_give_the_same_rows(
        parts in vec((0..=CHOICES, vec(vec(0..=CHOICES as u32, 6), 1..12), 1..6_usize, 1..3_usize), 1..4),
        scans in vec((vec(predicate(), 1..3), vec(predicate(), 0..2)), 16),
    ) {
        let (files, domains) = (Files::new(), domains());
        files.put("s/t/k=0/empty.parquet", parquet(&domains.project(&[0, 1, 2, 3, 4, 5])?.slice(0, 0), 1, 1));
        for (n, (key, picks, group_rows, page_rows)) in parts.iter().enumerate() {
            // The third file lacks a column.
            let columns = (usize::from(n == 2)..6).map(|at| {
                let picks = UInt32Array::from_iter_values(picks.iter().map(|row| row[at]));
                (domains.schema().field(at).name().clone(), arrow_select::take::take(domains.column(at), &picks, None).unwrap())
            });
            let key = rows(&[domains.project(&[6])?])[*key].replace("NULL", "__HIVE_DEFAULT_PARTITION__");
            files.put(&format!("s/t/k={key}/{n}.parquet"), parquet(&RecordBatch::try_from_iter(columns)?, *group_rows, *page_rows));
        }
        let all = files.scan("s.t")?;
        for (filters, hints) in scans {
            let mut request = files.request("s.t")?;
            request.filters = filters.clone();
            let (plan, mut reads) = files.plan(&request)?;
            reads.iter_mut().for_each(|read| read.hints = hints.clone());
            let left = filters.iter().zip(plan.filters).filter(|(_, pushdown)| *pushdown != Pushdown::Exact);
            let left: Vec<_> = left.map(|(filter, _)| filter).chain(&hints).collect();
            let every: Vec<_> = filters.iter().chain(&hints).collect();
            prop_assert_eq!(passing(files.read(&reads)?, &left), passing(all.clone(), &every), "{:?}", every);
        }
    }
}

#[test]
fn filters_and_hints_skip_row_groups_and_pages() {
    let files = Files::new();
    let mut request =
        files.put("t.parquet", parquet(&numbers(0..1000), 100, 10)).request("t").unwrap();
    let mut hinted = files.plan(&request).unwrap().1;
    request.filters = vec![
        compare("n", GreaterOrEqual, Value::Integer(295)),
        compare("n", Less, Value::Integer(305)),
    ];
    let (plan, filtered) = files.plan(&request).unwrap();
    assert_eq!((plan.filters, hinted.len(), filtered.len()), (vec![Pushdown::Inexact; 2], 10, 2));
    hinted.iter_mut().for_each(|read| read.hints = request.filters.clone());
    for reads in [filtered, hinted] {
        assert_eq!(rows(&files.read(&reads).unwrap()), rows(&[numbers(290..310)]));
    }
}

#[test]
fn every_kind_of_column_is_pruned() {
    let (files, domains) = (Files::new(), domains());
    let mut request = files.put("t.parquet", parquet(&domains, 1, 1)).request("t").unwrap();
    for column in request.columns.clone() {
        request.filters =
            vec![compare(&column, Equal, Value::from_array(&domains[&column], 4).unwrap())];
        assert!(files.plan(&request).unwrap().1.len() <= 3, "{column}");
        request.filters = vec![Predicate::IsNull { column }];
        assert_eq!(files.plan(&request).unwrap().1.len(), 1);
    }
}

#[test]
fn a_limit_is_used_only_if_no_filter_is_left_to_the_engine() {
    let files = Files::new();
    let mut request =
        files.put("t.parquet", parquet(&numbers(0..100), 10, 10)).request("t").unwrap();
    request.limit = Some(3);
    let (plan, reads) = files.plan(&request).unwrap();
    assert_eq!(
        (rows(&files.read(&reads).unwrap()).len(), plan.statistics.rows_are_exact),
        (3, false)
    );
    request.filters = vec![compare("n", Greater, Value::Integer(95))];
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()).len(), 10);
}
