//! Results that dwarf their input: each is refused by name, or computed in smaller batches.

use std::sync::LazyLock;

use mortise_spi::{ErrorKind, sqlstate};

use crate::fixture::*;

static SMALL: LazyLock<Fixture> =
    LazyLock::new(|| Fixture::with(&[("datafusion.memory-limit", "256MB")]));

fn assert_each(statements: &[&str], holds: impl Fn(&mortise_spi::Error) -> bool) {
    let wrong = statements.iter().filter_map(|sql| match SMALL.run(&[sql]) {
        Err(error) if holds(&error) => None,
        other => Some(format!("{sql}: {:?}", other.map(|batches| batches.len()))),
    });
    assert_eq!(wrong.collect::<Vec<_>>().join("\n"), "");
}

#[test]
fn a_value_that_is_too_large_fails_before_it_is_made() {
    let of_nation = [
        "lpad(n_name, 2000000000, 'y')",
        "rpad('x', 2000000000)",
        "repeat(n_name, 200000000)",
        "array_repeat(n_name, 2000000000)",
        "array_resize([n_nationkey], 2000000000)",
        "range(n_nationkey, 9000000000000)",
        "generate_series(DATE '1000-01-01', DATE '9000-01-01', INTERVAL '1' DAY) || range(n_nationkey, 9000000000000)::date[]",
        "replace(repeat(n_name, 100000), 'A', repeat('b', 100000))",
        "regexp_replace(repeat(n_name, 100000), '', repeat('b', 100000), 'g')",
        "array_to_string(range(n_nationkey, 100000), repeat('b', 100000))",
        "array_replace_all(array_repeat(n_name, 100000), n_name, repeat('b', 100000))",
        "array_transform(range(n_nationkey, 100000), x -> repeat(n_name, 100000))",
    ];
    let statements = of_nation.map(|value| format!("SELECT {value} FROM tpch.tiny.nation"));
    assert_each(&statements.each_ref().map(String::as_str), |it| {
        it.kind() == ErrorKind::ResourceExhausted
    });
}

#[test]
fn a_number_in_a_statement_that_decides_its_cost_has_a_limit() {
    let keys = (0..30).map(|n| format!("n_nationkey + {n}")).collect::<Vec<_>>().join(", ");
    assert_each(
        &[
            &format!("SELECT count(*) FROM tpch.tiny.nation GROUP BY CUBE ({keys})"),
            "SELECT approx_percentile_cont(0.5, 4000000000) WITHIN GROUP (ORDER BY n_nationkey) FROM tpch.tiny.nation",
            "SELECT arrow_cast(NULL, 'FixedSizeBinary(2000000000)') FROM tpch.tiny.nation",
        ],
        |error| error.sqlstate() == sqlstate::STATEMENT_TOO_COMPLEX,
    );
    let long =
        "SELECT levenshtein(repeat(n_name, 100000), repeat('b', 100000)) FROM tpch.tiny.nation";
    assert_each(&[long], |error| error.message().contains("lengths multiply"));
}

/// One test, because these share the memory limit.
#[test]
fn wide_rows_are_charged_and_what_fits_is_right() {
    let fixture = Fixture::with(&[("datafusion.memory-limit", "256MB")]);
    for sql in [
        "SELECT array_agg(l_orderkey) OVER () FROM tpch.tiny.lineitem",
        "SELECT string_agg(l_comment, '') OVER (ORDER BY l_orderkey, l_linenumber ROWS UNBOUNDED PRECEDING) FROM tpch.tiny.lineitem",
        "SELECT max(w), max(c) FROM (SELECT w, count(*) OVER () c FROM (SELECT repeat(l_comment, 1000) w FROM tpch.tiny.lineitem))",
        "SELECT max(f) FROM (SELECT lag(w, 100000) OVER () f FROM (SELECT repeat(l_comment, 1000) w FROM tpch.tiny.lineitem))",
        "SELECT w, unnest(range(100000)) FROM (SELECT repeat(r_name, 100000) w FROM tpch.tiny.region)",
    ] {
        let error = fixture.run(&[sql]).map(drop).expect_err(sql);
        assert_eq!(error.kind(), ErrorKind::ResourceExhausted, "{sql}: {error}");
    }
    for (sql, expected) in [
        // 400 MB in all, which is one batch unless the plan starts again with smaller ones.
        (
            "SELECT count(*), sum(length(repeat('x', 50000 + value % 2))) FROM generate_series(1, 8000)",
            "8000|400004000",
        ),
        (
            "SELECT count(*), sum(length(w || value)) FROM generate_series(1000, 4999), (SELECT repeat('x', 100000 + r_regionkey) w FROM tpch.tiny.region WHERE r_regionkey = 0)",
            "4000|400016000",
        ),
        (
            "SELECT count(*) FROM generate_series(1, 100) WHERE regexp_like(value::varchar, '^' || (value * 7 % 20)::varchar)",
            "4",
        ),
        (
            "SELECT sum(a), sum(b), count(c) FROM (SELECT count(*) OVER (ORDER BY value RANGE 9 PRECEDING) a, count(*) OVER (ORDER BY value ROWS 99 PRECEDING) b, lag(value, 100) OVER (ORDER BY value) c FROM generate_series(1, 1000))",
            "9955|95050|900",
        ),
        (
            "SELECT sum(cardinality(a)) FROM (SELECT array_agg(n_name) OVER () a FROM tpch.tiny.nation)",
            "625",
        ),
    ] {
        assert_eq!(lines(&fixture.run(&[sql]).expect(sql)), [expected], "{sql}");
    }
}

#[test]
fn the_spill_folder_is_made_when_a_query_first_spills() {
    let folder = tempfile::tempdir().unwrap();
    let fixture = Fixture::with(&[
        ("datafusion.memory-limit", "40MB"),
        ("datafusion.threads", "1"),
        ("datafusion.spill-directory", folder.path().to_str().unwrap()),
    ]);
    let folders = || folder.path().read_dir().unwrap().count();
    fixture.run(&["SELECT 1"]).unwrap();
    assert_eq!(folders(), 0);
    let sorted = fixture
        .run(&[
            "SELECT -value AS v, lpad('', 200) || value FROM generate_series(1, 300000) ORDER BY 2",
        ])
        .unwrap();
    assert_eq!((sorted.iter().map(|it| it.num_rows()).sum::<usize>(), folders()), (300_000, 1));
}
