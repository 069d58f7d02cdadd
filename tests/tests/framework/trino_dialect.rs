//! The Trino dialect in a host: settings, writes, views, parameters and plugins. The client suite
//! `dialect` compares its values with those of a real Trino.

use mortise_host::{Code, HostBuilder, SqlSession};
use mortise_spi::ErrorKind;
use proptest::prelude::*;
use proptest::test_runner::{Config, TestRng, TestRunner};

use crate::setup::*;

const TRINO: &str = "SET SESSION sql_dialect = 'trino'";
const DEFAULT: &str = "SET SESSION sql_dialect = 'datafusion'";

fn host() -> HostBuilder {
    with_catalogs(
        builder(&[DATAFUSION, MEMORY, TPCH, "mortise-example-functions"]),
        &["memory", "tpch"],
    )
}

fn session() -> SqlSession {
    let mut session = host().start().unwrap().session();
    session.rows("USE memory.default");
    session.rows(TRINO);
    session
}

#[test]
fn the_session_or_the_configuration_chooses_the_dialect() {
    let (sql, listed) = ("SELECT CAST(4.7 AS integer)", "SHOW FUNCTIONS LIKE 'luhn%'");
    let session = &mut host().start().unwrap().session();
    assert_eq!((session.rows(sql), session.firsts(listed)), (vec!["4".into()], vec![]));
    session.rows(TRINO);
    assert_eq!(
        (session.rows(sql), session.firsts(listed)),
        (vec!["5".into()], vec!["luhn_check".into()])
    );
    assert_says(session.error("SET SESSION sql_dialect = 'hive'"), &["datafusion", "trino"]);

    let session = &mut host().property("sql.dialect", "trino").start().unwrap().session();
    assert_eq!((session.rows(sql), session.firsts(listed).len()), (vec!["5".into()], 1));
    assert_says(
        session.rows("SHOW SESSION LIKE 'sql_dialect'").concat(),
        &["sql_dialect|trino|trino"],
    );
    session.rows(DEFAULT);
    assert_eq!((session.rows(sql), session.firsts(listed)), (vec!["4".into()], vec![]));
    let refused = host().property("sql.dialect", "hive").start().unwrap_err();
    assert_eq!(codes(&refused), [Code::InvalidProperty]);
}

#[test]
fn a_table_keeps_every_type() {
    let session = &mut session();
    let values = "TINYINT '1' a, 1.50 b, REAL '0.1' c, 'é' d, X'00' e, DATE '2024-02-29' f, TIME '01:02:03.456' g,
        TIMESTAMP '2024-02-29 01:02:03.456789' h, TIMESTAMP '2024-02-29 01:02:03 Asia/Tokyo' i, INTERVAL '1-2' YEAR TO MONTH j,
        INTERVAL '3' HOUR k, JSON '[1]' l, UUID '12151fd2-7586-11e9-8f9e-2a86e4085a59' m, ARRAY[JSON '1', NULL] n,
        MAP(ARRAY[1], ARRAY[TIME '01:02:03']) o, CAST(ROW(1, ARRAY[2]) AS row(y integer, x array(bigint))) p";
    session.rows(&format!("CREATE TABLE t AS SELECT {values}"));
    session.rows(&format!("CREATE VIEW v AS SELECT {values}"));
    session.rows("INSERT INTO t SELECT * FROM v");
    let row = "ROW(a, b, c, e, f, g, h, i, j, k, l, m, n, o, p)";
    let shown = |from: &str| format!("SELECT *, typeof({row}), p.x[1] FROM {from}");
    let expected = session.rows(&shown(&format!("(SELECT {values})"))).remove(0);
    assert_eq!(session.rows(&shown("t")), [&*expected; 2]);
    assert_eq!(session.rows(&shown("v")), [expected]);
}

#[test]
fn an_insert_converts_as_trino_does() {
    let session = &mut session();
    session.rows(
        r#"CREATE TABLE "T" (N integer NOT NULL, d decimal(3, 1), at timestamp(0) with time zone)"#,
    );
    session.rows("INSERT INTO t (d, n) VALUES (1.25, 4.5), (-0.05, BIGINT '7')");
    session.rows("INSERT INTO t VALUES (8, NULL, TIMESTAMP '2024-01-01 09:00:00.6 Asia/Tokyo')");
    let all = "SELECT n, d, CAST(at AS varchar) FROM t ORDER BY n";
    assert_eq!(session.rows(all), ["5|1.3|NULL", "7|-0.1|NULL", "8|NULL|2024-01-01 00:00:01 UTC"]);
    for (sql, cause) in [
        ("INSERT INTO t (n) VALUES '1'", "cannot take varchar(1)"),
        ("INSERT INTO t (n) VALUES 1, 2147483648", "out of range"),
        ("INSERT INTO t (d) VALUES 1", "NULL"),
        ("INSERT INTO t (n, n) VALUES (1, 2)", "named twice"),
        ("INSERT INTO t VALUES 1", "3 columns"),
        ("CREATE TABLE u AS SELECT 1", "has no name"),
        ("CREATE TABLE u AS SELECT NULL AS n", "has no type"),
        ("DELETE FROM t WHERE abs(n) = 5", "DELETE takes only"),
    ] {
        assert_says(session.error(sql), &[cause]);
    }
    assert_eq!(session.rows("DELETE FROM t WHERE n > 6 AND d IS NOT NULL"), ["1"]);
    session.rows(r#"ALTER TABLE t RENAME TO "U""#);
    assert_eq!(
        (session.rows("SHOW TABLES"), session.rows("SELECT n FROM u")),
        (vec!["u".into()], vec!["5".into(), "8".into()])
    );
}

#[test]
fn a_view_keeps_the_dialect_that_it_was_written_in() {
    let session = &mut session();
    let query =
        "SELECT substr('chisel', -3) AS s FROM (VALUES (1), (1), (1) EXCEPT ALL VALUES (1)) t(n)";
    session.rows(&format!("CREATE VIEW in_trino AS {query}"));
    session.rows(DEFAULT);
    session.rows(&format!("CREATE VIEW by_default AS {query}"));
    for dialect in [DEFAULT, TRINO] {
        session.rows(dialect);
        assert_eq!(
            session
                .rows("SELECT DISTINCT a.s, b.s, count(*) OVER () FROM in_trino a, by_default b"),
            ["sel|chisel|4"]
        );
    }
}

#[test]
fn parameters_keep_their_types() {
    let session = &mut session();
    session.rows(
        "PREPARE p FROM SELECT typeof(?), ? / 3, CAST(? AS varchar) FROM tpch.tiny.region LIMIT ?",
    );
    assert_eq!(session.rows("DESCRIBE INPUT p").len(), 4);
    let given = "EXECUTE p USING 'it''s', 1.0, TIMESTAMP '2024-02-29 01:02:03.45 Asia/Tokyo', 2";
    assert_eq!(session.rows(given), ["varchar(4)|0.3|2024-02-29 01:02:03.45 Asia/Tokyo"; 2]);
    assert_says(session.error("EXECUTE p USING 1"), &["4 parameters"]);
}

#[test]
fn the_functions_of_plugins_run_and_are_listed() {
    let session = &mut session();
    let addresses = "(VALUES '10.0.0.1', '10.0.0.2', '10.0.0.1') t(a)";
    let text = "example.ipv4_text(example.ipv4(a))";
    let sql = format!(
        "SELECT {text}, count(DISTINCT example.ticket()) FROM {addresses} GROUP BY {text} ORDER BY 1"
    );
    assert_eq!(session.rows(&sql), ["10.0.0.1|2", "10.0.0.2|1"]);
    assert_eq!(
        session
            .rows(&format!("SELECT example.ipv4_prefix_length(example.ipv4(a)) FROM {addresses}")),
        ["30"]
    );
    assert_eq!(session.firsts("SHOW FUNCTIONS LIKE '%ipv4!_text' ESCAPE '!'").len(), 1);
}

#[test]
fn connectors_are_given_filters_and_limits() {
    let session = &mut session();
    session.rows("CREATE TABLE t AS SELECT * FROM tpch.tiny.orders LIMIT 10");
    let sql = "EXPLAIN SELECT o_clerk FROM t WHERE o_orderkey IN (1, 2) AND o_totalprice > 5 AND o_comment LIKE 'a%'
        AND o_orderdate < DATE '1995-01-01' + INTERVAL '1' YEAR LIMIT 3";
    let mut scan = |dialect| {
        session.rows(dialect);
        let plan = session.rows(sql).join("\n");
        plan.lines().rfind(|line| !line.trim().is_empty()).unwrap().trim().to_owned()
    };
    let in_trino = scan(TRINO);
    assert_says(&in_trino, &["filters=4, limit=3"]);
    assert_eq!(in_trino, scan(DEFAULT));
}

#[test]
fn a_statement_past_a_limit_is_refused() {
    let session = &mut session();
    let doublings: String =
        (0..20).map(|n| format!(", t{} AS (SELECT 1 FROM t{n} a, t{n} b)", n + 1)).collect();
    for sql in [
        format!("SELECT {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("SELECT 1{}", " + 1".repeat(100_000)),
        format!("SELECT {}true", "NOT ".repeat(100_000)),
        format!("SELECT {}1{}", "ARRAY[".repeat(40), "]".repeat(40)),
        format!("SELECT 1{}", " EXCEPT SELECT 1".repeat(10_000)),
        format!("WITH t0 AS (SELECT 1){doublings} SELECT 1 FROM t20"),
        format!("SELECT 1 FROM (VALUES 1) t(n) GROUP BY CUBE (n{})", ", n".repeat(30)),
    ] {
        assert_eq!(session.error(&sql).sqlstate(), "54001", "{sql:.80}");
    }
    let long = Vec::from_iter((0..1000).map(|n| format!("n = {n}"))).join(" OR ");
    assert_eq!(
        session.rows(&format!("SELECT count(*) FROM (VALUES 5, -5) t(n) WHERE {long}")),
        ["1"]
    );
}

fn runner(cases: u32) -> TestRunner {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    TestRunner::new_with_rng(config.clone(), TestRng::deterministic_rng(config.rng_algorithm))
}

/// Inside `try`, the dialect computes every operator itself. Outside, DataFusion computes many.
#[test]
fn an_operator_has_one_value_whoever_computes_it() {
    let session = std::cell::RefCell::new(session());
    let rows = "(VALUES (1, BIGINT '-7', 1.25, nan(), REAL '-0.0'), (0, 9007199254740993, -0.05, 0e0, REAL '2.5'),
        (NULL, 2, NULL, -1e300, NULL), (-3, NULL, 2.00, NULL, REAL 'NaN')) t(i, b, d, f, r)";
    let leaf = prop::sample::select(vec![
        "i", "b", "d", "f", "r", "2", "0", "0.5", "0e0", "nan()", "NULL",
    ]);
    let number = leaf.prop_map(String::from).prop_recursive(3, 8, 3, |inner| {
        let forms = [
            "(A + B)",
            "(A - B)",
            "(A * B)",
            "(A / B)",
            "coalesce(A, B)",
            "IF(A < B, B, C)",
            "IF(A = B OR A >= C, 1, 0)",
            "CASE A WHEN B THEN C END",
            "IF(NOT A BETWEEN B AND C, 1, 2)",
            "IF(A NOT IN (B, C), 1, 2)",
            "IF(A IS DISTINCT FROM B AND A <> C, 1, 2)",
        ];
        (prop::sample::select(forms.to_vec()), [inner.clone(), inner.clone(), inner]).prop_map(
            |(form, operands)| {
                let operand = |word: &str| {
                    ["A", "B", "C"]
                        .iter()
                        .position(|name| *name == word)
                        .map(|at| operands[at].clone())
                };
                let words = form
                    .split_inclusive([' ', '(', ')', ','])
                    .map(|word| word.split_at(word.len() - 1));
                words.map(|(word, end)| operand(word).unwrap_or(word.into()) + end).collect()
            },
        )
    });
    let compared = std::cell::Cell::new(0);
    runner(300).run(&number, |number: String| {
        let sql = |value: &str| format!("SELECT CAST({value} AS varchar) FROM (SELECT {number} AS plain, try({number}) AS own FROM {rows})");
        let session = &mut *session.borrow_mut();
        match session.try_rows(&sql("plain")) {
            Ok(plain) => {
                prop_assert_eq!(plain, session.rows(&sql("own")));
                compared.set(compared.get() + 1);
            }
            Err(error) => prop_assert_ne!(error.kind(), ErrorKind::Internal, "{}", error),
        }
        Ok(())
    }).unwrap();
    assert!(compared.get() > 200, "{compared:?}");
}

#[test]
fn a_mangled_statement_never_gives_an_internal_error() {
    let session = std::cell::RefCell::new(session());
    let texts = [
        include_str!("../../clients/dialect/statements/expressions.sql"),
        include_str!("../../clients/dialect/statements/queries.sql"),
        include_str!("../../clients/dialect/statements/windows.sql"),
    ];
    let lines: Vec<_> =
        texts.iter().flat_map(|text| text.lines()).filter(|line| !line.starts_with("--")).collect();
    let mangling = (prop::sample::select(lines), any::<[prop::sample::Index; 2]>(), any::<bool>());
    runner(1500)
        .run(&mangling, |(line, [from, to], is_removed)| {
            let mut words: Vec<_> = line.split_inclusive([' ', '(', ')', ',']).collect();
            let (from, to) = (from.index(words.len()), to.index(words.len()));
            words[to] = if is_removed { "" } else { words[from] };
            if let Err(error) = session.borrow_mut().try_rows(&words.concat()) {
                prop_assert!(
                    !matches!(error.kind(), ErrorKind::Internal | ErrorKind::Panic),
                    "{}: {}",
                    words.concat(),
                    error
                );
            }
            Ok(())
        })
        .unwrap();
}
