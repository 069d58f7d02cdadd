//! What connectors are asked for, and that it never changes the rows.

use mortise_spi::{Comparison, Predicate, Value};
use mortise_test_support::seeded;
use proptest::prelude::*;
use proptest::sample::select;

use crate::fixture::*;
use crate::probe::{Record, SAMPLE_ROWS};

pub const OFF: &str = "SET SESSION pushdown_enabled = false";

fn comparison(column: &'static str, values: &'static [&'static str]) -> BoxedStrategy<String> {
    let (op, value) = (select(&["=", "<>", "<", "<=", ">", ">="][..]), select(values));
    let not = select(&["", "NOT "][..]);
    let list = proptest::collection::vec(value.clone(), 1..6);
    prop_oneof![
        3 => (op.clone(), value.clone()).prop_map(move |(op, v)| format!("{column} {op} {v}")),
        1 => (op, value.clone()).prop_map(move |(op, v)| format!("{v} {op} {column}")),
        2 => (not.clone(), list).prop_map(move |(not, l)| format!("{column} {not}IN ({})", l.join(", "))),
        1 => (not.clone(), value.clone(), value)
            .prop_map(move |(not, a, b)| format!("{column} {not}BETWEEN {a} AND {b}")),
        1 => not.prop_map(move |not| format!("{column} IS {not}NULL")),
    ]
    .boxed()
}

pub fn condition() -> impl Strategy<Value = String> {
    let leaf = prop_oneof![
        comparison("n", &["-1", "0", "1", "2147483647", "2147483648", "0.5", "NULL"]),
        comparison("x", &["nan()", "-nan()", "0e0", "-0e0", "1.5", "1", "-infinity()", "NULL"]),
        comparison("s", &["''", "'a'", "'B'", "'é'", "'aa'", "NULL"]),
        (
            select(&["LIKE", "NOT LIKE", "ILIKE"][..]),
            select(&["a%", "b%", "_", "%b", "a_%", "", "%", r"a\%", "_%_"][..])
        )
            .prop_map(|(like, pattern)| format!("s {like} '{pattern}'")),
        select(&["b", "b = false", "b IS NOT TRUE", "s LIKE 'a%'", "n < id"][..])
            .prop_map(str::to_owned),
    ];
    leaf.prop_recursive(3, 8, 2, |inner| {
        prop_oneof![
            (inner.clone(), select(&["AND", "OR"][..]), inner.clone())
                .prop_map(|(a, op, b)| format!("({a}) {op} ({b})")),
            inner.prop_map(|a| format!("NOT ({a})")),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn rows_are_the_same_with_pushdown_on_and_off(
        condition in condition(),
        table in select(&["sample", "inexact"][..]),
    ) {
        let sql = format!("SELECT id FROM probe.same.{table} WHERE {condition} ORDER BY id");
        prop_assert_eq!(rows(&sql), script(&[OFF, &sql]));
    }
}

#[test]
fn columns_filters_and_limit_reach_the_connector() {
    let sql = |schema| format!("SELECT s FROM probe.{schema}.sample WHERE n > 0 LIMIT 1");
    rows(&sql("on"));
    let scan = Record::of("on").reads.lock().unwrap()[0].clone();
    let positive = Predicate::Compare {
        column: "n".into(),
        op: Comparison::Greater,
        value: Value::Integer(0),
    };
    assert_eq!(
        (scan.columns, scan.filters, scan.limit),
        (vec!["s".into()], vec![positive], Some(1))
    );

    script(&[OFF, &sql("off")]);
    let scan = Record::of("off").reads.lock().unwrap()[0].clone();
    assert_eq!((scan.filters, scan.limit), (vec![], None));

    rows("SELECT s FROM probe.loose.inexact WHERE n > 0 LIMIT 1");
    let scan = Record::of("loose").reads.lock().unwrap()[0].clone();
    assert_eq!((scan.filters.len(), scan.limit), (1, None));
}

#[test]
fn a_filter_deeper_than_the_spi_allows_stays_in_the_engine() {
    for (schema, depth, pushed) in [("shallow", 10, 1), ("deep", Predicate::MAX_DEPTH, 0)] {
        let wrap = |inner, n| format!("id = {n} OR (id > {n} AND ({inner}))");
        let condition = (0..depth).rev().fold("n = 1".to_owned(), wrap);
        rows(&format!("SELECT id FROM probe.{schema}.sample WHERE {condition}"));
        assert_eq!(Record::of(schema).reads.lock().unwrap()[0].filters.len(), pushed);
    }
}

#[test]
fn a_join_gives_its_keys_as_hints() {
    let sql =
        "SELECT id FROM (VALUES (3), (100)) AS k(v) JOIN probe.hinted.sample ON id = v ORDER BY 1";
    assert_eq!(rows(sql), ["3", "100"]);
    let record = Record::of("hinted");
    assert!(record.reads.lock().unwrap().iter().all(|scan| !scan.filters.is_empty()));
}

#[test]
fn estimates_never_become_answers() {
    let last = SAMPLE_ROWS - 1;
    let totals = rows("SELECT count(*), count(id), min(id), max(id) FROM probe.d.sample");
    assert_eq!(totals, [format!("{SAMPLE_ROWS}|{SAMPLE_ROWS}|0|{last}")]);
    let greatest = "SELECT id FROM probe.d.inexact WHERE id >= 7 ORDER BY id DESC LIMIT 1";
    assert_eq!(rows(greatest), [last.to_string()]);
}

#[test]
fn an_exact_count_is_answered_without_reading() {
    assert_eq!(rows("SELECT count(*) FROM tpch.sf100.orders"), ["150000000"]);
}
