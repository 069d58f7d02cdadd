//! What people and clients write, and what the columns of the result are called.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, TimeUnit};
use mortise_spi::{Context, Statement, sqlstate};

use crate::fixture::*;

#[track_caller]
fn names(sql: &str) -> Vec<String> {
    plan(sql).info().columns.fields().iter().map(|field| field.name().clone()).collect()
}

#[test]
fn literals_that_clients_send() {
    assert_values(&[
        ("TINYINT '1', SMALLINT '-2', INTEGER '3', BIGINT '4'", "1|-2|3|4"),
        ("REAL '0.5', DOUBLE '1.5', DOUBLE 'NaN', 1e3, -2.5E-1", "0.5|1.5|NaN|1000.0|-0.25"),
        (
            "DECIMAL '1.50', DECIMAL '-0.001', DECIMAL '15', 1.50, 0.1 + 0.2",
            "1.50|-0.001|15|1.50|0.3",
        ),
        (
            "DECIMAL '99999999999999999999999999999999999999'",
            "99999999999999999999999999999999999999",
        ),
        ("DATE '0001-01-01', TIME '01:02:03.456789'", "0001-01-01|01:02:03.456789"),
        ("TIMESTAMP '9999-12-31 23:59:59.999999'", "9999-12-31T23:59:59.999999"),
        ("TIMESTAMP '2020-07-01 10:00:00 Europe/Oslo'", "2020-07-01T10:00:00+02:00"),
        ("TIMESTAMP '2020-07-01 10:00:00.123 -05:30'", "2020-07-01T10:00:00.123-05:30"),
        (
            "TIMESTAMP '2020-07-01T10:00:00Z', TIMESTAMP '2020-07-01'",
            "2020-07-01T10:00:00Z|2020-07-01T00:00:00",
        ),
        ("UUID '12151fd2-7586-11e9-8f9e-2a86e4085a59'", "12151fd2758611e98f9e2a86e4085a59"),
        ("X'00ff', X''", "00ff|"),
        ("nan(), infinity(), -infinity()", "NaN|inf|-inf"),
        ("ARRAY[1, NULL], ROW(1, 'a')", "[1, NULL]|{c0: 1, c1: a}"),
        ("MAP(ARRAY['a', 'b'], ARRAY[1, 2])", "{a: 1, b: 2}"),
        (
            "CAST(ROW(1, 'a') AS ROW(x double, y varchar)), CAST(ARRAY[1] AS ARRAY(double))",
            "{x: 1.0, y: a}|[1.0]",
        ),
        (r"'a_b' LIKE 'a\_b' ESCAPE '\', 'axb' LIKE 'a\_b' ESCAPE '\'", "true|false"),
        ("ROW(1, 2).c1, ARRAY[ROW(3)][1].c0, MAP(ARRAY[], ARRAY[])", "2|3|{}"),
        ("IF(true, 1, 1/0), IF(false, 1), if(NULL, 'a', 'b')", "1|NULL|b"),
        ("version() LIKE 'Apache DataFusion%'", "true"),
        ("`a b`, \"c\" FROM (SELECT 1 AS \"a b\", 2 AS `c`)", "1|2"),
        ("user FROM (SELECT 'me' AS user)", "me"),
        ("array_transform(ARRAY[1, 2], v -> v + 1)", "[2, 3]"),
        ("n_nationkey FROM tpch.tiny.nation ORDER BY 1 OFFSET 2 LIMIT 2", "2;3"),
        ("n_nationkey FROM tpch.tiny.nation ORDER BY 1 OFFSET 2 ROWS FETCH FIRST 1 ROW ONLY;", "2"),
    ]);
}

#[test]
fn types_that_clients_cast_to() {
    let plan = plan(
        "SELECT CAST(NULL AS varchar), CAST(NULL AS smallint), CAST(NULL AS varbinary), \
         CAST(NULL AS timestamp(3) with time zone), CAST(NULL AS time(3)), DECIMAL '1.50', 1.5, \
         CAST(NULL AS uuid), CAST(NULL AS map(varchar, array(integer))) WHERE false",
    );
    let columns = &plan.info().columns;
    let types: Vec<_> = columns.fields().iter().map(|field| field.data_type().clone()).collect();
    let expected = [
        DataType::Utf8,
        DataType::Int16,
        DataType::Binary,
        DataType::Timestamp(TimeUnit::Millisecond, Some("UTC".into())),
        DataType::Time32(TimeUnit::Millisecond),
        DataType::Decimal128(3, 2),
        DataType::Decimal128(2, 1),
    ];
    assert_eq!(types[..7], expected);
    assert_eq!(columns.field(7).extension_type_name(), Some("arrow.uuid"));
    assert!(matches!(types[8], DataType::Map(..)));
    assert!(execute(&*plan, &Context::default()).unwrap().is_empty());
}

#[test]
fn a_decimal_beside_a_float_becomes_a_float() {
    assert_values(&[
        ("1e300 > 1.5, nan() > 1.5, 1e20 * 0.5, arrow_typeof(1.5 * 1e0)", "true|true|5e19|Float64"),
        (
            "coalesce(1e300, 1.5), IF(true, nan(), 1.5), ARRAY[1.5, infinity()]",
            "1e300|NaN|[1.5, inf]",
        ),
        ("1e300 IN (1.5, 2.5), 1e300 BETWEEN 1.5 AND 2.5, REAL '0.1' = 0.1", "false|false|true"),
        ("1.5 AS v UNION ALL SELECT 1e300 ORDER BY v", "1.5;1e300"),
        ("sum(y * 2.0) FROM (SELECT x * 0.5 AS y FROM probe.d.sample WHERE x = 1.5)", "45.0"),
        (
            "count(*) FROM probe.d.sample a WHERE EXISTS (SELECT 1 FROM probe.d.sample b WHERE a.id = b.id AND b.x > 1.4)",
            "90",
        ),
        (
            "sqrt(2.25), power(4.0, 0.5), approx_percentile_cont(0.5) WITHIN GROUP (ORDER BY 1e0)",
            "1.5|2.0|1.0",
        ),
    ]);
}

#[test]
fn the_session_gives_user_zone_and_time() {
    let ctx = context(|session| {
        (session.user, session.time_zone) = ("o'neil".into(), "Asia/Tokyo".into());
        (session.catalog, session.start_micros) =
            (Some("tpch".into()), Some(1_700_000_000_000_000));
    });
    let sql = "SELECT current_user, current_catalog, current_schema(), current_timezone(), now(), \
               current_date, CAST('2020-01-01 00:00:00' AS timestamp with time zone)";
    let plan = SHARED.plan(&ctx, &Statement::sql(sql)).unwrap();
    let expected = "o'neil|tpch|NULL|Asia/Tokyo|2023-11-15T07:13:20+09:00|2023-11-15|\
                    2020-01-01T00:00:00+09:00";
    assert_eq!(lines(&execute(&*plan, &ctx).unwrap()), [expected]);
}

#[test]
fn columns_are_named_as_in_trino() {
    assert_eq!(names("SELECT 1, 1, 2 AS Two, 3 AS two"), ["_col0", "_col1", "Two", "two"]);
    assert_eq!(names("SELECT *, 1 + 1, r_name FROM tpch.tiny.region")[3..], ["_col3", "r_name"]);
    assert_eq!(names("SELECT count(*) FROM tpch.tiny.region UNION SELECT 1"), ["_col0"]);
    assert_eq!(names("VALUES (1, 2)"), ["_col0", "_col1"]);
    assert_values(&[
        ("1, 1 UNION ALL SELECT 1, 1", "1|1;1|1"),
        ("id, id, t.id FROM probe.d.sample t WHERE id < 2 ORDER BY id DESC", "1|1|1;0|0|0"),
        ("t.*, t.v, v + 1 AS w FROM (SELECT 1 AS v) t", "1|1|2"),
        ("*, upper(FirstName) AS FirstName FROM probe.d.people", "Ada|London|low|up|ADA"),
        ("DISTINCT id % 2 FROM probe.d.sample ORDER BY id % 2", "0;1"),
        ("id % 2, count(*) FROM probe.d.sample GROUP BY 1 ORDER BY count(*), 1", "0|105;1|105"),
        ("unnest(ARRAY[1, 2])", "1;2"),
    ]);
}

#[test]
fn mixed_case_columns_are_found_in_any_case() {
    let sql = "SELECT firstname, P.FIRSTNAME, \"home town\", code, CODE FROM Probe.D.People p \
               WHERE firstName = 'Ada' ORDER BY \"FirstName\"";
    assert_eq!(names(sql), ["FirstName", "FirstName", "Home Town", "code", "CODE"]);
    assert_eq!(rows(sql), ["Ada|Ada|London|low|up"]);
    assert_eq!(rows("SELECT \"N_NAME\" FROM tpch.tiny.nation WHERE N_NationKey = 0"), ["ALGERIA"]);
}

#[test]
fn parameters_are_described_and_bound_as_values() {
    let sql = "SELECT n_nationkey, ? FROM tpch.tiny.nation WHERE n_name <> ? ORDER BY 1 LIMIT ?";
    let described = plan(sql);
    let types = described.info().parameters.fields().iter().map(|field| field.data_type().clone());
    assert_eq!(types.collect::<Vec<_>>(), [DataType::Null, DataType::Utf8View, DataType::Int64]);
    let unbound = execute(&*described, &Context::default()).unwrap_err();
    assert_eq!(unbound.sqlstate(), sqlstate::WRONG_PARAMETERS);

    let text = |value| Arc::new(StringArray::from(vec![value])) as ArrayRef;
    let values =
        [("a", text("'; --?")), ("b", text("ALGERIA")), ("c", Arc::new(Int64Array::from(vec![2])))];
    let values = RecordBatch::try_from_iter(values).unwrap();
    let ctx = Context::default();
    let bound = SHARED.plan(&ctx, &Statement::sql(sql).with_parameters(values.clone())).unwrap();
    assert_eq!(lines(&execute(&*bound, &ctx).unwrap()), ["1|'; --?", "2|'; --?"]);
    let surplus = SHARED.plan(&ctx, &Statement::sql("SELECT ?").with_parameters(values));
    assert_eq!(surplus.err().unwrap().sqlstate(), sqlstate::WRONG_PARAMETERS);

    let nested = "EXECUTE IMMEDIATE 'SELECT ?, ?, date_part(?, DATE ''2020-03-01''), ? IS NULL' \
                  USING ARRAY[1, 2], MAP(ARRAY['k'], ARRAY[1.50]), 'month', NULL";
    assert_eq!(rows(nested), ["[1, 2]|{k: 1.50}|3|true"]);
}

#[test]
fn show_lists_datafusions_own_registries() {
    let functions = rows("SHOW FUNCTIONS");
    for start in ["abs|", "char_length|", "sum|", "row_number|", "if|", "generate_series|"] {
        assert!(functions.iter().any(|row| row.starts_with(start)), "{start}");
    }
    assert!(functions.iter().any(|row| row.starts_with("random|double||scalar|false|")));
    assert!(!functions.iter().any(|row| row.starts_with("input_file_name|")));

    let properties = rows("SHOW SESSION").join("\n");
    assert!(properties.contains("optimizer_prefer_hash_join|true"), "{properties}");
    assert!(!properties.contains("parquet_") && !properties.contains("catalog_location"));
    let series = ["SET SESSION execution_batch_size = 10", "SELECT * FROM generate_series(1, 30)"];
    assert!(SHARED.run(&series).unwrap().iter().all(|batch| batch.num_rows() <= 10));
}
