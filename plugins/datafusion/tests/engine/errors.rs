//! Errors say what kind they are and where, and nothing reaches the machine's files.

use std::sync::atomic::Ordering;

use mortise_spi::{Context, ErrorKind, Location, Statement, sqlstate};

use crate::fixture::*;
use crate::probe::{Record, outage};

#[test]
fn errors_have_a_state_and_a_place() {
    let cases = [
        ("SELECT 1;\n  SELECT 2", "42601", Some((2, 3))),
        ("SELECT (1 +\n 2", "42601", Some((2, 3))),
        ("SELECT 'é', 'open", "42601", Some((1, 13))),
        ("SELECT 1 1", "42601", Some((1, 10))),
        ("SELECT\n  nope FROM tpch.tiny.nation", sqlstate::COLUMN_NOT_FOUND, Some((2, 3))),
        ("SELECT 1 FROM\n tpch.tiny.nope", sqlstate::TABLE_NOT_FOUND, Some((2, 2))),
        ("SELECT 1 FROM tpch.nope.nation", sqlstate::SCHEMA_NOT_FOUND, Some((1, 15))),
        ("SELECT 1 FROM nope.tiny.nation", sqlstate::CATALOG_NOT_FOUND, Some((1, 15))),
        ("SELECT 'é', nope(1)", sqlstate::FUNCTION_NOT_FOUND, Some((1, 13))),
        ("SELECT CAST(1 AS nope)", sqlstate::TYPE_NOT_FOUND, Some((1, 18))),
        (
            "SELECT id FROM probe.d.sample a, probe.d.sample b",
            sqlstate::AMBIGUOUS_NAME,
            Some((1, 8)),
        ),
        ("SELECT b + id FROM probe.d.sample", sqlstate::TYPE_MISMATCH, Some((1, 8))),
        ("SELECT DECIMAL '1.2.3'", sqlstate::INVALID_CAST, Some((1, 16))),
        ("SELECT UUID 'x'", sqlstate::INVALID_CAST, Some((1, 13))),
        ("SELECT TIMESTAMP '2020-01-01 00:00:00 Mars/Base'", sqlstate::INVALID_CAST, Some((1, 18))),
        (
            "INSERT INTO probe.d.sample (id, nope) VALUES (1, 2)",
            sqlstate::COLUMN_NOT_FOUND,
            Some((1, 33)),
        ),
        ("SELECT CAST(s AS integer) FROM probe.d.sample", sqlstate::INVALID_CAST, None),
        ("SELECT 1 / 0", sqlstate::DIVISION_BY_ZERO, None),
    ];
    let wrong = cases.into_iter().filter_map(|(sql, state, place)| {
        let error = failure(sql);
        let is_placed = place
            .is_none_or(|(line, column)| error.location() == Some(Location::new(line, column)));
        (error.sqlstate() != state || !is_placed)
            .then(|| format!("{sql}: {} {error}", error.sqlstate()))
    });
    assert_eq!(wrong.collect::<Vec<_>>().join("\n"), "");
}

#[test]
fn an_unsupported_statement_shows_no_dump_and_blames_no_bug() {
    for (sql, cause) in [
        ("SELECT 'a' COLLATE \"C\"", "not supported: Collate"),
        ("SELECT 1 MEMBER OF (ARRAY[1])", "not supported: MemberOf"),
        ("SELECT * FROM (SELECT 1 a) t ANTI JOIN (SELECT 1 b) u ON a = b", "JOIN operator Anti"),
        ("SELECT 1 WHERE row_number() OVER () > 0", "not allowed here"),
        ("SELECT 1 LIMIT (SELECT 1)", "LIMIT expression"),
        ("VALUES ((SELECT 1))", "use SELECT"),
        ("SELECT date_trunc(1, 2)", "No function matches"),
        ("SELECT to_char(1, 2)", "No function matches"),
        ("SELECT INTERVAL '1-2' YEAR TO MONTH", "Interval"),
        ("SELECT DATE '2020-01-01' + INTERVAL '2000000000' MONTH", "overflow"),
    ] {
        let error = failure(sql);
        let insides = [" { ", "Some(", "Span(", "OneOf(", "bug", "Internal"];
        assert!(error.message().contains(cause), "{sql}: {error}");
        assert!(!insides.iter().any(|part| error.message().contains(part)), "{sql}: {error}");
        assert_ne!(error.kind(), ErrorKind::Internal, "{sql}");
    }
}

#[test]
fn a_name_without_catalog_or_schema_says_what_to_do() {
    let only_catalog = context(|session| session.catalog = Some("tpch".into()));
    for (ctx, lacking) in [(Context::default(), "a catalog"), (only_catalog, "a schema")] {
        for sql in ["SELECT * FROM nation", "DROP TABLE nation"] {
            let error = SHARED.plan(&ctx, &Statement::sql(sql)).err().unwrap();
            assert!(
                error.message().contains(lacking) && error.message().contains("USE"),
                "{error}"
            );
        }
    }
    assert_eq!(script(&["USE tpch.tiny", "SELECT count(*) FROM nation"]), ["25"]);
}

#[test]
fn a_connectors_error_arrives_unchanged() {
    let sql = "SELECT n, count(*) FROM probe.d.broken GROUP BY n ORDER BY 2";
    let (error, sent) = (failure(sql), outage());
    assert_eq!((error.kind(), error.sqlstate()), (sent.kind(), sent.sqlstate()));
    assert_eq!(error.message(), sent.message());
    assert!(error.is_retryable());
}

#[test]
fn check_names_everything_unsupported_before_any_split_is_listed() {
    let unknown = plan(
        "SELECT foo(id), example.bar(baz(1)), CAST(s AS json), CAST(s AS array(money)) \
         FROM probe.unchecked.sample TABLESAMPLE BERNOULLI (10) FOR UPDATE",
    );
    let functions = ["function baz", "function example.bar", "function foo"];
    let rest = ["node FOR UPDATE", "node TABLESAMPLE", "type json", "type money"];
    assert_eq!(refusals(&*unknown), [&functions[..], &rest].concat());
    assert_eq!(execute(&*unknown, &Context::default()).unwrap_err().kind(), ErrorKind::Unsupported);

    let unrunnable = plan("SELECT s @> s, s <@ s FROM probe.unchecked.sample");
    assert_eq!(refusals(&*unrunnable), ["operator <@", "operator @>"]);

    assert!(refusals(&*plan("SELECT * FROM probe.unchecked.sample")).is_empty());
    rows("EXPLAIN SELECT * FROM probe.unchecked.sample");
    assert_eq!(Record::of("unchecked").listings.load(Ordering::SeqCst), 0);
}

#[test]
fn sql_cannot_reach_files() {
    let folder = tempfile::tempdir().unwrap();
    let (existing, new) = (folder.path().join("in.csv"), folder.path().join("out.csv"));
    std::fs::write(&existing, "a\n1\n").unwrap();
    let (existing, new) = (existing.display(), new.display());
    for (sql, kind) in [
        (
            format!("CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '{existing}'"),
            ErrorKind::Unsupported,
        ),
        (format!("COPY (SELECT 1) TO '{new}'"), ErrorKind::Unsupported),
        (format!("EXPLAIN ANALYZE COPY tpch.tiny.region TO '{new}'"), ErrorKind::Unsupported),
        (format!("SET datafusion.runtime.temp_directory = '{new}'"), ErrorKind::Unsupported),
        (format!("CREATE TABLE t (a int) LOCATION '{new}'"), ErrorKind::Syntax),
        (format!("SELECT * FROM read_csv('{existing}')"), ErrorKind::NotFound),
        (format!("SELECT * FROM '{existing}'"), ErrorKind::NotFound),
        (format!("SELECT * FROM \"file://{existing}\""), ErrorKind::NotFound),
    ] {
        let ctx =
            context(|s| (s.catalog, s.schema) = (Some("memory".into()), Some("default".into())));
        let outcome =
            SHARED.plan(&ctx, &Statement::sql(&sql)).and_then(|plan| execute(&*plan, &ctx));
        assert_eq!(outcome.expect_err(&sql).kind(), kind, "{sql}");
    }
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn statements_without_lasting_effect_are_refused_by_name() {
    for (sql, name) in [
        ("CREATE MATERIALIZED VIEW v AS SELECT 1", "CREATE MATERIALIZED VIEW"),
        ("CREATE TEMPORARY TABLE t (a int)", "CREATE TEMPORARY TABLE"),
        ("CREATE FUNCTION f(int) RETURNS int RETURN 1", "CREATE FUNCTION"),
        ("SELECT 1 AS a INTO t", "SELECT INTO"),
        ("UPDATE t SET a = 1", "UPDATE"),
        ("WITH w AS (SELECT 1) DELETE FROM t", "a change in a query"),
        ("INSERT OVERWRITE t VALUES (1)", "INSERT OVERWRITE"),
        ("DROP SCHEMA memory.s CASCADE", "CASCADE"),
        ("EXPLAIN (ANALYZE) SELECT 1", "EXPLAIN (...)"),
        ("EXPLAIN ANALYZE INSERT INTO t VALUES (1)", "EXPLAIN"),
    ] {
        let error = failure(sql);
        assert!(
            error.kind() == ErrorKind::Unsupported && error.message().contains(name),
            "{sql}: {error}"
        );
    }
}

#[test]
fn an_aggregate_that_cannot_move_with_its_frame_names_another() {
    let moving = |call| {
        format!(
            "SELECT {call}(n > 1) OVER (ORDER BY n ROWS 1 PRECEDING) FROM (VALUES (1), (2), (3)) v(n) ORDER BY n"
        )
    };
    assert!(failure(&moving("bool_and")).message().ends_with("use min and max"));
    assert_eq!(rows(&moving("min")), ["false", "false", "true"]);
}
