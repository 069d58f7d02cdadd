//! Statements at and past the limits, from a thread with a small stack.

use mortise_spi::{Context, Result, Statement, sqlstate};

use crate::fixture::*;

fn on_small_stack(sql: String) -> Result<Vec<String>> {
    let (engine, host) = (SHARED.engine(), SHARED.environment());
    let run = move || {
        let ctx = Context::default();
        Ok(lines(&execute(&*engine.plan(&ctx, &Statement::sql(sql), host)?, &ctx)?))
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(run).unwrap().join().unwrap()
}

fn nest(open: &str, core: &str, close: &str, depth: usize) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

fn chained_with(depth: usize, from: impl Fn(usize) -> String) -> String {
    let links = (1..=depth).map(|n| format!(", q{n} AS (SELECT 1 AS a FROM {})", from(n - 1)));
    format!("WITH q0 AS (SELECT 1 AS a){} SELECT a FROM q{depth}", links.collect::<String>())
}

#[test]
fn a_join_without_an_equality_fails_instead_of_spilling() {
    let fixture = Fixture::with(&[("datafusion.memory-limit", "1MB")]);
    let sql = "SELECT count(*) FROM generate_series(1, 262144) a \
               RIGHT JOIN generate_series(1, 3) b ON a.value + b.value < 4";
    let error = fixture.run(&["SET SESSION optimizer_join_reordering = false", sql]).unwrap_err();
    assert_eq!(error.kind(), mortise_spi::ErrorKind::ResourceExhausted, "{error}");
}

#[test]
fn deep_statements_are_refused() {
    let select = |expr: String| format!("SELECT {expr}");
    let deep = 10_000;
    for sql in [
        select(nest("(", "1", ")", deep)),
        select(nest("(", "", "", deep)),
        select(nest("", "1", "+1", 400_000)),
        select(nest("", "true", " OR true", deep)),
        select(nest("", "1", " UNION SELECT 1, 2", deep)),
        select(nest("(SELECT ", "1", ")", deep)),
        select(nest("* FROM (SELECT ", "1", ")", deep)),
        select(nest("NOT ", "true", "", deep)),
        select(nest("- ", "1", "", deep)),
        select(nest("", "1", "::int", deep)),
        select(nest("", "a", "[1]", deep)),
        select(nest("", "a", " IS NULL", deep)),
        select(nest("x -> ", "1", "", deep)),
        select(nest("abs(", "1", ")", deep)),
        select(nest("coalesce(", "a", ", b)", 50)),
        select(nest("map(", "1", ", 1)", 50)),
        select(nest("[", "1", "]", 33)),
        format!("CREATE TABLE memory.s.t (a int{})", "[]".repeat(200)),
        select(nest("CASE WHEN ", "a", " THEN a ELSE b END", 50)),
        select(nest("", "a", " and and", deep)),
        select(nest("[", "1", "]", deep)),
        select(nest("CASE WHEN true THEN ", "1", " END", deep)),
        select(nest("", "1", " + CASE WHEN a THEN 1 END", deep)),
        select(format!("CAST(NULL AS {})", nest("ARRAY<", "int", ">", deep))),
        select(format!("CAST(NULL AS {})", nest("STRUCT<a int, b ", "int", ">", deep))),
        select(format!("CAST(NULL AS int{})", "[]".repeat(deep))),
        select(nest("", "1 FROM t", ", t", deep)),
        select(nest("", "1 FROM t", " JOIN t ON true", deep)),
        select(nest("", "1", " |> SELECT 1, 2", deep)),
        nest("EXPLAIN ", "SELECT 1", "", deep),
        chained_with(deep, |n| format!("q{n}")),
        chained_with(40, |n| format!("q{n} x, q{n} y")),
        select(format!("'{}'", "a".repeat(1 << 20))),
    ] {
        let start = sql[..40].to_owned();
        let error = on_small_stack(sql).expect_err(&start);
        assert_eq!(error.sqlstate(), sqlstate::STATEMENT_TOO_COMPLEX, "{start}: {error}");
    }
}

#[test]
fn a_malformed_nest_does_not_take_exponential_time() {
    for open in ["CAST(", "ARRAY[", "CASE WHEN ", "NOT (", "position(", "(1 IN ("] {
        let error = on_small_stack(format!("SELECT {}", open.repeat(45))).unwrap_err();
        assert!(["42601", sqlstate::STATEMENT_TOO_COMPLEX].contains(&error.sqlstate()), "{error}");
    }
}

#[test]
fn statements_within_the_limits_run() {
    let list = (0..3000).map(|n| n.to_string()).collect::<Vec<_>>().join(", ");
    for (sql, expected) in [
        (format!("SELECT {}", nest("(", "1", ")", 100)), "1"),
        (format!("SELECT {}", nest("abs(", "1", ")", 100)), "1"),
        (format!("SELECT CAST(NULL AS int{})", "[]".repeat(32)), "NULL"),
        (format!("SELECT {}", nest("coalesce(NULL, ", "1", ")", 20)), "1"),
        (format!("SELECT {}", nest("* FROM (SELECT ", "1", ")", 100)), "1"),
        (format!("SELECT {}", nest("", "1", "+1", 300)), "301"),
        (format!("SELECT count(*) FROM (SELECT 1{})", " UNION ALL SELECT 1".repeat(99)), "100"),
        (format!("SELECT CASE{} ELSE 2 END", " WHEN false THEN 1".repeat(1500)), "2"),
        (format!("SELECT count(*) FROM probe.d.sample WHERE id IN ({list})"), "210"),
    ] {
        let start = sql[..40].to_owned();
        assert_eq!(on_small_stack(sql).expect(&start), [expected]);
    }
}

#[test]
fn the_length_limit_is_a_property() {
    let fixture = Fixture::with(&[("datafusion.max-statement-length", "1kB")]);
    let padded = |length| format!("{:<length$}", "SELECT 1");
    let plan = |sql| fixture.plan(&Context::default(), &Statement::sql(sql));
    assert!(plan(padded(1024)).is_ok());
    let error = plan(padded(1025)).err().unwrap();
    assert!(error.message().contains("datafusion.max-statement-length"), "{error}");
}
