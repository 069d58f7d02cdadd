//! A write that fails in any way leaves nothing.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::*;

use crate::setup::*;

fn numbers(values: &[Option<i64>]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable([(
        "n",
        Arc::new(Int64Array::from(values.to_vec())) as ArrayRef,
        true,
    )])
    .unwrap()
}

fn failing() -> BatchStream {
    BatchStream::new(
        numbers(&[]).schema(),
        [Ok(numbers(&[Some(1)])), Err(Error::invalid_data("bad row"))],
    )
}

#[test]
fn rows_are_visible_only_after_the_commit() {
    let host = builder(&[MEMORY]).start().unwrap();
    let (catalog, ctx, table) =
        (host.catalog("memory").unwrap(), Context::default(), TableName::new("default", "t"));
    let handle = catalog
        .begin_write(
            &ctx,
            &WriteRequest::create(table.clone(), TableDefinition::new(numbers(&[]).schema())),
        )
        .unwrap();
    let fragments = catalog.write(&ctx, &handle, numbers(&[Some(1), None]).into()).unwrap();
    assert_eq!(catalog.table(&ctx, &table), Ok(None));
    catalog.commit_write(&ctx, &handle, &fragments).unwrap();
    assert_eq!(lines(&read(&host, "memory.default.t").unwrap()), ["1", "NULL"]);
    catalog.drop_table(&ctx, &table).unwrap();
    assert_eq!(catalog.table(&ctx, &table), Ok(None));
}

#[test]
fn one_failed_stream_undoes_the_others() {
    let host = builder(&[MEMORY]).start().unwrap();
    create(&host, "memory.default.t", numbers(&[Some(7)]).into()).unwrap();
    let endless =
        BatchStream::new(numbers(&[]).schema(), std::iter::repeat_with(|| Ok(numbers(&[Some(2)]))));
    let streams = vec![numbers(&[Some(1)]).into(), endless, failing()];
    let written = host.catalog("memory").unwrap().write_table(
        &Context::default(),
        &WriteRequest::insert(TableName::new("default", "t")),
        streams,
    );
    assert_eq!(written, Err(Error::invalid_data("bad row")));
    assert_eq!(lines(&read(&host, "memory.default.t").unwrap()), ["7"]);
}

#[test]
fn a_connector_that_ignores_its_inputs_fate_gets_no_commit() {
    let host = trouble().start().unwrap();
    assert_eq!(
        create(&host, "trouble.kept.swallows_errors", failing()),
        Err(Error::invalid_data("bad row"))
    );
    assert_says(
        create(&host, "trouble.kept.stops_reading", failing()).unwrap_err(),
        &["did not read all the rows"],
    );
    assert_eq!(
        host.catalog("trouble").unwrap().list_tables(&Context::default(), "kept"),
        Ok(vec![])
    );
}

#[test]
fn a_connector_without_writes_refuses_them_in_the_standard_way() {
    let error = create(&builder(&[TPCH]).start().unwrap(), "tpch.tiny.t", failing()).unwrap_err();
    assert_eq!(
        (error.kind(), error.message()),
        (
            ErrorKind::Unsupported,
            "catalog tpch: creating, writing or dropping a table is not supported"
        )
    );
}

#[test]
fn ddl_and_writes_in_sql_are_all_or_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let plugins = with_catalogs(
        builder(&[DATAFUSION, TPCH, MEMORY, "mortise-plugin-files"]),
        &["tpch", "memory"],
    );
    let host = plugins
        .catalog(
            "files",
            [("connector.name", "files"), ("files.location", dir.path().to_str().unwrap())],
        )
        .start()
        .unwrap();
    for catalog in ["memory", "files"] {
        let mut session = host.session();
        session.rows(&format!("CREATE SCHEMA {catalog}.s"));
        session.rows(&format!("CREATE SCHEMA IF NOT EXISTS {catalog}.s"));
        assert_eq!(
            session.error(&format!("CREATE SCHEMA {catalog}.s")).sqlstate(),
            sqlstate::SCHEMA_EXISTS
        );
        session.rows(&format!("USE {catalog}.s"));

        session.rows("CREATE TABLE t (k bigint NOT NULL, v varchar)");
        assert_eq!(
            session.execute("INSERT INTO t VALUES (1, 'a'), (2, NULL)").unwrap().update_count(),
            Some(2)
        );
        assert_eq!(session.error("CREATE TABLE t (x int)").sqlstate(), sqlstate::TABLE_EXISTS);
        assert_eq!(session.rows("CREATE TABLE IF NOT EXISTS t AS SELECT 1 AS x"), ["0"]);
        assert_eq!(
            session.error("INSERT INTO t VALUES (3, 'c'), (NULL, 'd')").sqlstate(),
            sqlstate::NOT_NULL_VIOLATION
        );
        let late_failure = "SELECT 1 / (o_orderkey - 60000) AS k, 'x' AS v FROM tpch.tiny.orders";
        assert_eq!(
            session.error(&format!("INSERT INTO t {late_failure}")).sqlstate(),
            sqlstate::DIVISION_BY_ZERO
        );
        session.error(&format!("CREATE TABLE u AS {late_failure}"));
        assert_says(
            session.error("CREATE TABLE u (x int) WITH (colour = 'red')"),
            &["there is no 'colour'"],
        );

        let endless = session.query("CREATE TABLE u AS SELECT l_orderkey FROM tpch.sf1000.lineitem WHERE l_orderkey % 1000 = 1").plan().unwrap();
        let handle = endless.handle().clone();
        let running = std::thread::spawn(move || endless.run());
        eventually("the write has begun", || handle.stats().processed_rows > 0);
        handle.cancel();
        assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);

        assert_eq!(session.rows("SHOW TABLES"), ["t"]);
        assert_eq!(session.rows("SELECT * FROM t ORDER BY k"), ["1|a", "2|NULL"]);
        session.error("DROP SCHEMA s");
        session.rows("DROP TABLE t");
        session.rows("DROP TABLE IF EXISTS t");
        assert_eq!(session.error("DROP TABLE t").sqlstate(), sqlstate::TABLE_NOT_FOUND);
        session.rows("DROP SCHEMA s");
        session.rows("DROP SCHEMA IF EXISTS s");
    }
}
