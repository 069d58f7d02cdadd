//! The statements that tools such as Superset, Metabase and DBeaver send.

use mortise_host::{Host, QueryState};
use mortise_spi::ErrorKind;
use mortise_spi::arrow_schema::DataType;
use serde_json::{Value, json};

use crate::setup::*;

fn host() -> Host {
    with_catalogs(builder(&[DATAFUSION, MEMORY, TPCH]), &["memory", "tpch"]).start().unwrap()
}

#[test]
fn show_create_table_gives_a_statement_that_creates_the_same_table() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("connector.name", "files"), ("files.location", folder.path().to_str().unwrap())];
    let host = builder(&[DATAFUSION, MEMORY, "mortise-plugin-files"]).catalog("f", files);
    let session = &mut with_catalogs(host, &["memory"]).start().unwrap().session();
    for (table, rest) in [
        (
            "memory.default.\"A \"\"b\"",
            "(\n   \"select\" bigint NOT NULL COMMENT 'it''s',\n   d decimal(5,2),\n   r row(\"x y\" array(varchar), m map(varchar, timestamp(3)))\n)\nCOMMENT 'About'",
        ),
        (
            "f.default.t",
            "(\n   n integer,\n   day date\n)\nWITH (\n   compression = 'zstd',\n   partitioned_by = 'day',\n   row_group_rows = 9\n)",
        ),
    ] {
        let (statement, show) =
            (format!("CREATE TABLE {table} {rest}"), format!("SHOW CREATE TABLE {table}"));
        session.rows(&statement);
        assert_eq!(session.rows(&show), [statement]);
    }
    session.rows("CREATE VIEW memory.default.v AS SELECT 1 AS n");
    assert_says(session.error("SHOW CREATE TABLE memory.default.v"), &["is a view"]);
    assert_eq!(session.rows("SHOW CREATE SCHEMA memory.DEFAULT"), ["CREATE SCHEMA memory.default"]);
}

#[test]
fn explain_takes_trinos_options_and_runs_nothing() {
    let (session, select) = (&mut host().session(), "(SELECT r_name FROM tpch.tiny.region)");
    let plain = session.rows(&format!("EXPLAIN {select}"));
    for options in ["TYPE LOGICAL", "format text, type distributed"] {
        assert_eq!(session.rows(&format!("EXPLAIN ({options}) {select}")), plain);
    }
    let inputs = session.rows(&format!("EXPLAIN (TYPE IO, FORMAT JSON) {select}")).concat();
    assert_eq!(
        serde_json::from_str::<Value>(&inputs).unwrap()["inputTableColumnInfos"][0]["table"],
        json!({"catalog": "tpch", "schemaTable": {"schema": "tiny", "table": "region"}})
    );
    assert_eq!(
        session.rows("EXPLAIN (TYPE VALIDATE) CREATE TABLE memory.default.t (n int)"),
        ["true"]
    );
    assert!(session.rows("SHOW TABLES FROM memory.default").is_empty());
    for (sql, words) in [
        ("EXPLAIN (TYPE VALIDATE) CREATE TABLE tpch.tiny.t (n int)", "not supported"),
        ("EXPLAIN (TYPE VALIDATE) SELECT nothing", "nothing"),
        ("EXPLAIN (FORMAT GRAPHVIZ) SELECT 1", "the format graphviz"),
        ("EXPLAIN (TYPE WRONG) SELECT 1", "VALIDATE or IO"),
    ] {
        assert_says(session.error(sql), &[words]);
    }
}

#[test]
fn a_user_kills_only_their_own_query() {
    let host = host();
    let [ann, bob] = &mut ["ann", "bob"].map(|user| {
        let mut session = host.session();
        session.settings.user = user.into();
        session
    });
    let running = ann.execute("SELECT max(l_tax + l_discount) FROM tpch.sf1000.lineitem").unwrap();
    let id = running.handle().id().to_owned();
    let kill = format!("CALL system.runtime.kill_query(query_id => '{id}', message => 'too slow')");
    let times = format!(
        "SELECT started >= created, \"end\" >= started FROM system.runtime.queries WHERE query_id = '{id}'"
    );
    assert_eq!(bob.error(&kill).kind(), ErrorKind::NotFound);
    assert_eq!(
        (running.handle().state(), ann.rows(&times)),
        (QueryState::Running, vec!["true|NULL".into()])
    );
    ann.rows(&kill);
    assert_says(running.collect::<Result<Vec<_>, _>>().unwrap_err(), &["killed: too slow"]);
    assert_eq!(ann.rows(&times), ["true|true"]);
    assert_says(ann.error(&kill), &["has ended already"]);
}

#[test]
fn use_takes_every_name_that_create_schema_does() {
    let session = &mut host().session();
    let mut wrong = Vec::new();
    for name in [
        "Éa", "İx", "\"Éb\"", "\"a.b\"", "\" c \"", "`d e`", "f$g", "_1", "select", "'h i'", "#j",
        "@k", "\"l\nm\"", "1n", "[o]", "p-q",
    ] {
        if session.try_rows(&format!("CREATE SCHEMA memory.{name}")).is_ok() {
            let used = session.try_rows(&format!("USE memory.{name}"));
            wrong.extend(
                used.and_then(|_| session.try_rows("CREATE TABLE t (n int)"))
                    .err()
                    .map(|it| format!("{name}: {it}")),
            );
        }
    }
    assert_eq!(wrong, [""; 0]);
    assert!(session.rows("SHOW SCHEMAS FROM memory").len() > 10);
}

#[test]
fn a_statement_is_described_without_being_run() {
    let session = &mut host().session();
    session.rows("CREATE TABLE memory.default.t (day date)");
    let shape = session.query("INSERT INTO memory.default.t VALUES (?)").describe().unwrap();
    assert_eq!((shape.parameters.field(0).data_type(), shape.is_change), (&DataType::Date32, true));
    assert!(session.query("DROP TABLE memory.default.t").describe().unwrap().is_change);
    let shape = session.query("SHOW TABLES FROM memory.default").describe().unwrap();
    assert_eq!((shape.columns.field(0).name().as_str(), shape.is_change), ("Table", false));
    assert_eq!(session.rows("SELECT count(*) FROM memory.default.t"), ["0"]);
}

#[test]
fn tpch_can_have_trinos_names_and_types() {
    let like_trino = [
        ("connector.name", "tpch"),
        ("tpch.column-naming", "simplified"),
        ("tpch.double-type-mapping", "DOUBLE"),
    ];
    let host = with_catalogs(builder(&[DATAFUSION, TPCH]), &["tpch"])
        .catalog("t", like_trino)
        .start()
        .unwrap();
    let session = &mut host.session();
    let first = "SELECT extendedprice, discount, shipmode, arrow_typeof(quantity) FROM t.tiny.lineitem WHERE orderkey = 1 AND linenumber = 1";
    assert_eq!(session.rows(first), ["24710.35|0.04|TRUCK|Float64"]);
    let equal = "SELECT count(*) FROM t.tiny.partsupp JOIN tpch.tiny.partsupp s ON partkey = ps_partkey AND suppkey = ps_suppkey \
                 AND supplycost = CAST(CAST(ps_supplycost AS varchar) AS double)";
    assert_eq!(session.rows(equal), ["8000"]);
    assert_says(session.error("SELECT l_orderkey FROM t.tiny.lineitem"), &["l_orderkey"]);
}
