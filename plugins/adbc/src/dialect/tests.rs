//! The SQL that each dialect sends.

use mortise_spi::Comparison::{self, Equal, Less};
use mortise_spi::arrow_schema::DataType;
use mortise_spi::{Predicate, TableName, Value};

use super::DialectName::{self, DuckDb, Generic, PostgreSql, Sqlite};
use crate::column::Column;
use crate::select::Select;

fn column(dialect: DialectName, declared: &str) -> Column {
    dialect.dialect().writes().unwrap().column("c", declared, 10)
}

fn compare(op: Comparison, value: Value) -> Predicate {
    Predicate::Compare { column: "c".to_owned(), op, value }
}

fn text(text: &str) -> Value {
    Value::Text(text.to_owned())
}

/// The statement for a filter on a column `c`, if the dialect takes the filter.
fn filtered(name: DialectName, declared: &str, filter: &Predicate) -> Option<String> {
    let mut select = Select::new(TableName::new("s", "x"), Vec::new());
    let is_taken = select.push_filter(name.dialect(), filter, &[column(name, declared)]);
    is_taken.then(|| select.spell(name.dialect(), None).unwrap().sql)
}

fn condition(name: DialectName, declared: &str, op: Comparison, value: Value) -> Option<String> {
    let sql = filtered(name, declared, &compare(op, value))?;
    Some(sql.split_once(" WHERE ").unwrap().1.to_owned())
}

#[test]
fn names_and_text_cannot_leave_their_quotes() {
    let mut named = column(PostgreSql, "text");
    named.field = named.field.as_ref().clone().with_name("a\"; --").into();
    let mut select = Select::new(TableName::new("s\"", "x.y"), vec![named]);
    select.limit = Some(u64::MAX);
    assert_eq!(
        select.spell(PostgreSql.dialect(), None).unwrap().sql,
        r#"SELECT t."a""; --" FROM "s"""."x.y" t LIMIT 9223372036854775807"#
    );
    let value = || text(r"\'; --");
    assert_eq!(condition(PostgreSql, "text", Equal, value()).unwrap(), r#"t."c" = E'\\''; --'"#);
    let in_duckdb = condition(DuckDb, "VARCHAR", Equal, value()).unwrap();
    assert_eq!(in_duckdb, r#"t."c" COLLATE "binary" = '\''; --'"#);
}

#[test]
fn postgresql_compares_text_by_its_bytes() {
    let spelled = |declared, op| condition(PostgreSql, declared, op, text("a")).unwrap();
    assert_eq!(spelled("text", Less), r#"t."c" COLLATE "C" < E'a'"#);
    assert_eq!(spelled("character(3)", Equal), r#"t."c"::text COLLATE "C" = E'a'"#);
}

#[test]
fn values_are_spelled_exactly() {
    for (declared, value, literal) in [
        ("numeric(5,2)", Value::Integer(-5), "CAST('-0.05' AS DECIMAL(5,2))"),
        ("real", Value::Float(0.1_f32.into()), "CAST('1.0000000149011612e-1' AS FLOAT4)"),
        ("double precision", Value::Float(f64::NEG_INFINITY), "CAST('-Infinity' AS FLOAT8)"),
        ("date", Value::Integer(-1), "CAST('1969-12-31' AS DATE)"),
        ("time(3) without time zone", Value::Integer(1), "CAST('00:00:00.000001' AS TIME)"),
        (
            "timestamp with time zone",
            Value::Integer(-1),
            "CAST('1969-12-31 23:59:59.999999+00' AS TIMESTAMPTZ)",
        ),
    ] {
        let expected = format!("t.\"c\" < {literal}");
        assert_eq!(condition(PostgreSql, declared, Less, value).unwrap(), expected);
    }
    let in_sqlite = condition(Sqlite, "REAL", Less, Value::Float(-0.75)).unwrap();
    assert!(in_sqlite.contains(r#"t."c" < (CAST(-3 AS REAL) / 4)"#), "{in_sqlite}");
}

#[test]
fn a_filter_that_would_mean_something_else_is_declined() {
    for (name, declared, value) in [
        (PostgreSql, "double precision", Value::Float(0.0)),
        (PostgreSql, "double precision", Value::Float(-f64::NAN)),
        (PostgreSql, "real", Value::Float(0.1)),
        (PostgreSql, "text", text("a\0b")),
        (PostgreSql, "jsonb", text("{}")),
        (PostgreSql, "date", Value::Integer(-800_000)),
        (PostgreSql, "numeric(3,0)", Value::Integer(1000)),
        (PostgreSql, "integer", text("1")),
        (DuckDb, "DOUBLE", Value::Float(-0.0)),
        (DuckDb, "BIGINT", Value::Integer(i128::MAX)),
        (DuckDb, "HUGEINT", Value::Integer(1)),
        (Sqlite, "REAL", Value::Float(f64::NAN)),
        (Sqlite, "DECIMAL(5,2)", Value::Integer(1)),
        (Sqlite, "DATETIME", Value::Integer(1)),
        (Sqlite, "STRING", text("1")),
    ] {
        assert_eq!(condition(name, declared, Equal, value), None, "{name:?} {declared}");
    }
    let known = compare(Equal, Value::Integer(1));
    let partly = Predicate::Or { predicates: vec![known, Predicate::Unknown] };
    assert_eq!(filtered(PostgreSql, "integer", &partly), None);
}

#[test]
fn an_unknown_driver_gets_no_filter() {
    assert_eq!(DialectName::of_driver("ADBC Flight SQL Driver - Go"), Generic);
    let (columns, filter) = ([column(DuckDb, "INTEGER")], Predicate::IsNull { column: "c".into() });
    let mut select = Select::new(TableName::new("s", "x"), columns.to_vec());
    assert!(!select.push_filter(Generic.dialect(), &filter, &columns));
    assert_eq!(
        select.spell(Generic.dialect(), None).unwrap().sql,
        r#"SELECT t."c" FROM "s"."x" t"#
    );
}

#[test]
fn sqlite_fetches_the_rows_that_a_filter_cannot_judge() {
    let fault = r#"(t."c" IS NOT NULL AND NOT (typeof(t."c") = 'integer'))"#;
    assert_eq!(
        filtered(Sqlite, "INT", &compare(Less, Value::Integer(5))).unwrap(),
        format!(
            "SELECT 0 UNION ALL SELECT * FROM (SELECT CASE WHEN {fault} THEN 0 END \
             FROM \"s\".\"x\" t WHERE (t.\"c\" < 5 OR {fault}))"
        )
    );
}

#[test]
fn declared_types_become_arrow_types() {
    for (name, declared, expected) in [
        (PostgreSql, "numeric", DataType::Decimal128(38, 10)),
        (PostgreSql, "numeric(3,-2)", DataType::Decimal128(5, 0)),
        (PostgreSql, "numeric(2,5)", DataType::Decimal128(5, 5)),
        (PostgreSql, "numeric(60,2)", DataType::Decimal256(60, 2)),
        (PostgreSql, "numeric(500,2)", DataType::Decimal128(38, 10)),
        (PostgreSql, "time with time zone", DataType::Utf8),
        (Sqlite, "UNSIGNED BIG INT", DataType::Int64),
        (Sqlite, "Decimal (10, 5)", DataType::Decimal128(10, 5)),
        (DuckDb, "STRUCT(a INTERVAL)", DataType::Utf8),
        (DuckDb, "ENUM('a[', ') b')", DataType::Utf8),
    ] {
        assert_eq!(*column(name, declared).data_type(), expected, "{declared}");
    }
}

#[test]
fn a_nested_duckdb_type_is_declared_as_it_was_read() {
    let read = column(DuckDb, r#"STRUCT("a, ""(b" UUID, c MAP(INTEGER, DECIMAL(2,1))[3])"#);
    assert_eq!(
        DuckDb.dialect().writes().unwrap().declare(&read.field).unwrap(),
        r#"STRUCT("a, ""(b" uuid, "c" MAP(integer, decimal(2,1))[])"#
    );
}
