//! Patterns, tops and aggregates that `memory` computes give the rows that the engine gives.

use std::sync::LazyLock;

use mortise_test_support::seeded;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use crate::fixture::*;
use crate::probe::Record;
use crate::pushdown::{OFF, condition};

/// The probe's awkward values, with a decimal, in enough batches for several splits.
static TABLE: LazyLock<&str> = LazyLock::new(|| {
    let source = "SELECT *, CAST(n / 7.0 AS decimal(14, 3)) AS d FROM probe.work";
    script(&[
        &format!("CREATE TABLE memory.default.awkward AS {source}.sample"),
        &format!(
            "INSERT INTO memory.default.awkward {source}.one_split WHERE id BETWEEN 1000 AND 3000"
        ),
    ]);
    "memory.default.awkward"
});

const COLUMNS: &[&str] = &["n", "x", "s", "b", "d"];
const AGGREGATES: &[&str] = &[
    "count(*)", "count(s)", "count(x)", "sum(n)", "sum(d)", "sum(x)", "avg(n)", "avg(d)", "avg(x)",
    "min(s)", "max(s)", "min(x)", "max(x)", "min(b)", "max(d)", "min(n)",
];

fn filter() -> impl Strategy<Value = String> {
    prop_oneof![Just("true".to_owned()), Just("id < 0".to_owned()), condition()]
}

fn assert_same(sql: &str) {
    // Either zero may stand for the group of both.
    let plain =
        |rows: Vec<String>| Vec::from_iter(rows.iter().map(|row| row.replace("-0.0", "0.0")));
    assert_eq!(plain(rows(sql)), plain(script(&[OFF, sql])), "{sql}");
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn filtered_rows_are_the_same(condition in condition()) {
        assert_same(&format!("SELECT id FROM {} WHERE {condition} ORDER BY id", *TABLE));
    }

    #[test]
    fn groups_are_the_same(keys in subsequence(COLUMNS, 0..3), aggregates in subsequence(AGGREGATES, 1..4), filter in filter()) {
        let (columns, keys) = ([&keys[..], &aggregates].concat().join(", "), keys.join(", "));
        let grouping = if keys.is_empty() { String::new() } else { format!("GROUP BY {keys} ORDER BY {keys}") };
        assert_same(&format!("SELECT {columns} FROM {} WHERE {filter} {grouping}", *TABLE));
    }

    #[test]
    fn top_rows_are_the_same(
        keys in subsequence(COLUMNS, 1..3),
        order in select(&["", "DESC", "NULLS FIRST", "DESC NULLS LAST"][..]),
        (count, offset) in (0..700, select(&[0, 5][..])),
        filter in filter(),
    ) {
        let keys = keys.join(&format!(" {order}, "));
        assert_same(&format!("SELECT id FROM {} WHERE {filter} ORDER BY {keys} {order}, id LIMIT {count} OFFSET {offset}", *TABLE));
    }
}

#[test]
fn explain_shows_what_was_pushed() {
    for (select, rest, pushed) in [
        ("id", "WHERE s LIKE 'a%'", "filters=1"),
        ("id", "WHERE s LIKE '%a_'", "filters=1"),
        ("id", "ORDER BY x DESC LIMIT 3 OFFSET 1", "top=4 by [x DESC"),
        ("s, avg(n)", "WHERE b GROUP BY s", "aggregation=partial [sum(n), count(n)] by [s]"),
        ("DISTINCT s", "", "aggregation=partial [] by [s]"),
    ] {
        let sql = format!("EXPLAIN SELECT {select} FROM {} {rest}", *TABLE);
        let (on, off) = (rows(&sql).concat(), script(&[OFF, &sql]).concat());
        assert!(on.contains(pushed) && !off.contains(pushed), "{on}\n{off}");
    }
}

#[test]
fn nothing_is_pushed_past_work_that_stays_in_the_engine() {
    for rest in [
        "SELECT id FROM t WHERE id % 2 = 1 ORDER BY id LIMIT 3",
        "SELECT count(*), max(id) FROM t WHERE id % 2 = 1",
        "SELECT count(*), max(id) FROM (SELECT * FROM t ORDER BY id LIMIT 7)",
        "SELECT * FROM (SELECT id FROM t ORDER BY id LIMIT 7) ORDER BY id DESC LIMIT 2",
        "SELECT id FROM t ORDER BY -id LIMIT 3",
        "SELECT id FROM t ORDER BY CAST(id AS varchar) DESC LIMIT 3",
        "SELECT max(CAST(id AS varchar)), sum(CAST(d AS bigint)) FROM t",
        "SELECT count(DISTINCT n), count(*) FILTER (WHERE b) FROM t",
        "SELECT b, count(*) FROM t GROUP BY ROLLUP (b) ORDER BY 1, 2",
        "SELECT n AS id, id AS n FROM t ORDER BY n DESC LIMIT 2",
        "SELECT id, count(*) OVER () FROM t ORDER BY id LIMIT 2",
    ] {
        assert_same(&format!("WITH t AS (SELECT * FROM {}) {rest}", *TABLE));
    }
}

#[test]
fn a_connector_is_offered_only_what_it_declares() {
    rows("SELECT id FROM probe.plain.sample WHERE s LIKE 'a%' AND n > 0 ORDER BY id LIMIT 1");
    rows("SELECT max(id) FROM probe.plain.sample");
    for scan in Record::of("plain").reads.lock().unwrap().iter() {
        assert_eq!((&scan.top, &scan.aggregation, scan.limit), (&None, &None, None));
        assert!(!format!("{:?}", scan.filters).contains("StartsWith"));
    }
}

#[test]
fn a_pushed_sum_overflows_as_the_engines_does() {
    let mut scratch = Scratch::new("sums");
    scratch.rows("CREATE TABLE t AS SELECT * FROM (VALUES (9223372036854775807), (1), (-5)) v(n)");
    assert_eq!(scratch.rows("SELECT sum(n) FROM t"), ["9223372036854775803"]);
    assert_eq!(failure("SELECT sum(n) FROM memory.sums.t WHERE n > 0").sqlstate(), "22003");
}
