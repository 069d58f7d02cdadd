//! Trees of joins, whose keys filter each other's inputs, against nested loops.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use mortise_test_support::seeded;
use proptest::prelude::*;
use proptest::sample::select;

use crate::fixture::*;

type Row = [Option<i64>; 2];

/// A query of the columns `a` and `b`, and its rows.
#[derive(Clone, Debug)]
struct Relation {
    sql: String,
    rows: Vec<Row>,
}

const KEYS: [Option<i64>; 10] = [
    None,
    Some(0),
    Some(1),
    Some(2),
    Some(3),
    Some(-1),
    Some(64),
    Some(1 << 23),
    Some(i32::MAX as i64),
    Some(i32::MIN as i64),
];
const NAMES: [&str; 2] = ["a", "b"];

fn literal(value: Option<i64>) -> String {
    value.map_or("NULL".to_owned(), |value| value.to_string())
}

static TABLES: LazyLock<Vec<Relation>> = LazyLock::new(|| {
    let mut scratch = Scratch::new("joins");
    let mut table = |(name, of, count, step): (&str, &str, usize, usize)| {
        let rows: Vec<Row> =
            (0..count).map(|n| [KEYS[n * step % 10], KEYS[(n * n + step) % 10]]).collect();
        scratch.rows(&format!("CREATE TABLE {name} (a {of}, b {of})"));
        // Each part is a split of its own.
        for part in rows.chunks(4) {
            let values: Vec<_> =
                part.iter().map(|[a, b]| format!("({}, {})", literal(*a), literal(*b))).collect();
            scratch.rows(&format!("INSERT INTO {name} VALUES {}", values.join(", ")));
        }
        Relation { sql: format!("SELECT a, b FROM memory.joins.{name}"), rows }
    };
    let tables = [
        ("none", "bigint", 0, 1),
        ("few", "bigint", 3, 1),
        ("even", "bigint", 7, 2),
        ("every", "bigint", 14, 3),
        ("narrow", "integer", 6, 7),
    ];
    tables.map(&mut table).to_vec()
});

fn joined(
    left: &Relation,
    right: &Relation,
    kind: &str,
    keys: [usize; 2],
    nulls_match: bool,
    shown: [usize; 2],
) -> Relation {
    let matches =
        |l: &Row, r: &Row| l[keys[0]] == r[keys[1]] && (nulls_match || l[keys[0]].is_some());
    let equals = if nulls_match { "IS NOT DISTINCT FROM" } else { "=" };
    let (l, r, on) =
        (&left.sql, &right.sql, format!("l{} {equals} r{}", NAMES[keys[0]], NAMES[keys[1]]));
    if kind.ends_with("EXISTS") {
        let is_kept = |l: &&Row| right.rows.iter().any(|r| matches(l, r)) == (kind == "EXISTS");
        let sql = format!(
            "SELECT la AS a, lb AS b FROM ({l}) l(la, lb) WHERE {kind} (SELECT 1 FROM ({r}) r(ra, rb) WHERE {on})"
        );
        return Relation { sql, rows: left.rows.iter().filter(is_kept).copied().collect() };
    }
    let mut rows = Vec::new();
    for l in &left.rows {
        let before = rows.len();
        rows.extend(
            right.rows.iter().filter(|r| matches(l, r)).map(|r| [l[shown[0]], r[shown[1]]]),
        );
        if rows.len() == before && matches!(kind, "LEFT" | "FULL") {
            rows.push([l[shown[0]], None]);
        }
    }
    if matches!(kind, "RIGHT" | "FULL") {
        let unmatched = right.rows.iter().filter(|r| !left.rows.iter().any(|l| matches(l, r)));
        rows.extend(unmatched.map(|r| [None, r[shown[1]]]));
    }
    let [a, b] = shown.map(|column| NAMES[column]);
    Relation {
        sql: format!(
            "SELECT l{a} AS a, r{b} AS b FROM ({l}) l(la, lb) {kind} JOIN ({r}) r(ra, rb) ON {on}"
        ),
        rows,
    }
}

fn changed(Relation { sql, mut rows }: Relation, how: u8) -> Relation {
    let sql = match how {
        0 => {
            let mut counts = BTreeMap::new();
            rows.iter().for_each(|row| *counts.entry(row[1]).or_insert(0) += 1);
            rows = counts.into_iter().map(|(key, count)| [key, Some(count)]).collect();
            format!("SELECT t.b AS a, count(*) AS b FROM ({sql}) t GROUP BY t.b")
        }
        1 => {
            rows.sort();
            rows.truncate(4);
            format!("SELECT a, b FROM ({sql}) t ORDER BY a NULLS FIRST, b NULLS FIRST LIMIT 4")
        }
        _ => {
            rows.retain(|row| row[0] != row[1]);
            rows.iter_mut().for_each(|row| row.reverse());
            format!("SELECT t.b AS a, t.a AS b FROM ({sql}) t WHERE t.a IS DISTINCT FROM t.b")
        }
    };
    Relation { sql, rows }
}

fn join_of(input: BoxedStrategy<Relation>) -> impl Strategy<Value = Relation> {
    let kinds =
        select(&["INNER", "INNER", "INNER", "LEFT", "RIGHT", "FULL", "EXISTS", "NOT EXISTS"][..]);
    let columns = || [0..2_usize, 0..2_usize];
    (input.clone(), input, kinds, columns(), proptest::bool::weighted(0.2), columns()).prop_map(
        |(left, right, kind, keys, nulls_match, shown)| {
            joined(&left, &right, kind, keys, nulls_match, shown)
        },
    )
}

fn relation() -> BoxedStrategy<Relation> {
    let table = (0..9_usize).prop_map(|index| TABLES[index.div_ceil(2)].clone());
    let tree = table.prop_recursive(3, 5, 2, |inner| {
        prop_oneof![2 => join_of(inner.clone()), 1 => (inner, 0..3_u8).prop_map(|(input, how)| changed(input, how))]
    });
    tree.boxed()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn joins_give_the_rows_of_nested_loops(query in join_of(relation()), threshold in select(&[0, 300, 1 << 20][..])) {
        let setting = format!("SET SESSION optimizer_hash_join_single_partition_threshold = {threshold}");
        let mut found = script(&[&setting, &query.sql]);
        let mut expected: Vec<_> = query.rows.iter().map(|row| row.map(literal).join("|")).collect();
        found.sort();
        expected.sort();
        prop_assert_eq!(found, expected, "{}", query.sql);
    }
}

/// Each order has at most seven items, whose numbers add up to 1, 3, 6 and so on, and never to 2.
#[test]
fn a_group_that_a_join_drops_is_dropped_whole_or_not_at_all() {
    let sql = "SELECT count(share) FROM (SELECT o_orderkey FROM tpch.tiny.orders WHERE o_orderkey % 5 > 0) JOIN \
        (SELECT l_orderkey, 1 / (sum(l_linenumber) - 2) AS share FROM tpch.tiny.lineitem GROUP BY 1) ON o_orderkey = l_orderkey";
    assert_eq!(rows(sql), rows("SELECT count(*) FROM tpch.tiny.orders WHERE o_orderkey % 5 > 0"));
}

#[test]
fn each_round_of_a_recursive_query_joins_with_its_own_keys() {
    let sql = "WITH RECURSIVE t(n) AS (SELECT 0::bigint UNION ALL \
        SELECT n_nationkey + 1 FROM t JOIN tpch.tiny.nation ON n = n_nationkey) SELECT count(*), max(n) FROM t";
    assert_eq!(rows(sql), ["26|25"]);
}

#[test]
fn the_table_of_a_join_is_built_from_the_input_that_a_filter_makes_smaller() {
    let plan = rows(
        "EXPLAIN SELECT count(*) FROM tpch.tiny.orders JOIN tpch.tiny.lineitem ON o_orderkey = l_orderkey \
         WHERE l_shipdate BETWEEN DATE '1995-01-01' AND DATE '1995-01-31'",
    );
    assert!(plan.concat().contains("on=[(l_orderkey@0, o_orderkey@0)]"), "{plan:#?}");
}

#[test]
fn the_table_of_a_join_is_not_built_from_few_rows_that_are_wide() {
    let mut scratch = Scratch::new("wide_joins");
    scratch.rows("CREATE TABLE docs AS SELECT value AS doc, repeat('x', 10000) || value AS body FROM range(100)");
    scratch.rows("CREATE TABLE ids AS SELECT value AS id FROM range(2000)");
    for from in ["docs JOIN ids", "ids JOIN docs"] {
        let plan = scratch.rows(&format!("EXPLAIN SELECT body FROM {from} ON id = doc"));
        assert!(plan.concat().contains("on=[(id@0, doc@0)]"), "{plan:#?}");
    }
}

/// With one key, the upper join has rows in only one partition, and does not read the others.
#[test]
fn a_join_ends_although_only_one_of_its_partitions_is_read() {
    let peru = "JOIN (SELECT n_nationkey + 15 AS k FROM tpch.tiny.nation WHERE n_name = 'PERU') ON k = l_orderkey";
    let partitioned = format!(
        "SELECT count(*) FROM tpch.tiny.orders JOIN tpch.tiny.lineitem ON o_orderkey = l_orderkey {peru}"
    );
    let shared = format!(
        "SELECT sum(items) FROM (SELECT l_orderkey, count(*) AS items FROM tpch.tiny.lineitem GROUP BY 1) \
         JOIN (VALUES (32), (33)) AS v(key) ON key = l_orderkey {peru}"
    );
    let limited = Fixture::with(&[("query.max-run-time", "2m")]);
    for sql in [partitioned, shared] {
        for bytes in [0, 100, 400] {
            let setting =
                format!("SET SESSION optimizer_hash_join_single_partition_threshold = {bytes}");
            assert_eq!(lines(&limited.run(&[&setting, &sql]).unwrap()), ["6"], "{sql}");
        }
    }
}
