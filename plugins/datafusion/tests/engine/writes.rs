//! Statements that change catalogs.

use datafusion::arrow::datatypes::DataType;
use mortise_spi::{Action, Properties, QualifiedName, sqlstate};

use crate::fixture::*;

#[test]
fn a_table_is_created_filled_and_dropped() {
    let filled = script(&[
        "CREATE SCHEMA memory.shop",
        "CREATE SCHEMA IF NOT EXISTS memory.shop",
        "USE memory.shop",
        "CREATE TABLE items (id integer NOT NULL, \"Name\" varchar, price decimal(5, 2), tags array(varchar))",
        "INSERT INTO items VALUES (1, 'a', 1.5, ARRAY['x']), ('2', NULL, 2, NULL)",
        "INSERT INTO items (name, ID) SELECT r_name, 3 FROM tpch.tiny.region WHERE r_regionkey = 0",
        "INSERT INTO items (id, price) (SELECT 4, 4)",
        "EXECUTE IMMEDIATE 'INSERT INTO items (id, name) VALUES (?, ?)' USING 5, 'e'",
        "CREATE TABLE copy (a, b) AS SELECT id, id * 2 FROM items",
        "CREATE TABLE IF NOT EXISTS copy AS SELECT 1 AS other",
        "SELECT items.*, b FROM items JOIN copy ON a = id ORDER BY id",
    ]);
    let expected = [
        "1|a|1.50|[x]|2",
        "2|NULL|2.00|NULL|4",
        "3|AFRICA|NULL|NULL|6",
        "4|NULL|4.00|NULL|8",
        "5|e|NULL|NULL|10",
    ];
    assert_eq!(filled, expected);

    for (rest, state) in [
        ("(name) VALUES ('no id')", sqlstate::NOT_NULL_VIOLATION),
        ("(id) VALUES (9), ('nine')", sqlstate::INVALID_CAST),
        ("(id, price) SELECT 9, 123456", sqlstate::OUT_OF_RANGE),
        ("(id) VALUES (9, 9)", sqlstate::TYPE_MISMATCH),
        ("(id) SELECT ROW(1)", sqlstate::TYPE_MISMATCH),
        ("(id, id) VALUES (9, 9)", sqlstate::AMBIGUOUS_NAME),
    ] {
        let error = failure(&format!("INSERT INTO memory.shop.items {rest}"));
        assert_eq!(error.sqlstate(), state, "{rest}: {error}");
    }
    assert_eq!(rows("SELECT count(*) FROM memory.shop.items"), ["5"]);

    let drops =
        ["DROP TABLE items", "DROP TABLE copy", "DROP TABLE IF EXISTS copy", "DROP SCHEMA shop"];
    script(&[&["USE memory.shop"][..], &drops, &["DROP SCHEMA IF EXISTS shop"]].concat());
    assert_eq!(failure("SELECT * FROM memory.shop.items").sqlstate(), sqlstate::SCHEMA_NOT_FOUND);
}

#[test]
fn a_definition_reaches_the_host_whole() {
    let plan = plan(
        "CREATE TABLE IF NOT EXISTS memory.s.T (Id bigint NOT NULL COMMENT 'key' WITH (sorted = true)) \
         COMMENT 'it''s mine' WITH (Format = 'CSV', level = -1, parts = ARRAY['a', 'b'])",
    );
    let Action::CreateTable { table, definition, if_not_exists: true, with_rows: false, .. } =
        &plan.info().action
    else {
        panic!("{:?}", plan.info());
    };
    assert_eq!(*table, QualifiedName::new("memory", "s", "t"));
    assert_eq!(definition.comment.as_deref(), Some("it's mine"));
    let properties = [("format", "CSV"), ("level", "-1"), ("parts", "a,b")];
    assert_eq!(definition.properties, Properties::from_iter(properties));
    assert_eq!(definition.column_properties["id"].get("sorted"), Some("true"));
    let id = definition.columns.field(0);
    assert_eq!((id.data_type(), id.is_nullable()), (&DataType::Int64, false));
    assert_eq!(id.metadata()["comment"], "key");
}

#[test]
fn a_table_takes_its_columns_from_a_query() {
    let columns = script(&[
        "CREATE TABLE memory.default.shape AS SELECT 1 AS Plain, 2 AS \"Quoted\", 3 WITH NO DATA",
        "SELECT column_name FROM memory.information_schema.columns WHERE table_name = 'shape' \
         ORDER BY ordinal_position",
    ]);
    assert_eq!(columns, ["plain", "Quoted", "_col2"]);
    assert!(rows("SELECT * FROM memory.default.shape").is_empty());
    script(&[
        "CREATE TABLE memory.default.FirstName AS SELECT firstname FROM probe.d.people",
        "INSERT INTO memory.default.firstname (FIRSTNAME) SELECT * FROM memory.default.firstname",
    ]);
    assert_eq!(rows("SHOW TABLES FROM memory.default LIKE '%ame'"), ["firstname"]);
    let twice = failure("CREATE TABLE memory.default.twice AS SELECT 1 AS a, 2 AS a");
    assert_eq!(twice.sqlstate(), sqlstate::AMBIGUOUS_NAME);
}
