//! The goals of an SPI for engines that differ from their coordinator, each shown with DataFusion
//! and with a tiny engine that has three types and one function.

use std::sync::Arc;

use mortise_host::{Code, Host, HostBuilder, SqlSession};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::*;
use mortise_tests::CPlugin;
use serde_json::json;

use crate::setup::*;

const FILES: &str = "mortise-plugin-files";

fn with_engine(engine: &str) -> HostBuilder {
    with_catalogs(
        builder(&[engine, MEMORY, TROUBLE, "ledger-metadata", "ledger-data"]),
        &["memory", "trouble", "ledger"],
    )
}

fn tiny() -> Host {
    with_engine(TINY_ENGINE).start().unwrap()
}

/// The error of a statement that is refused when it is planned, with no split listed.
#[track_caller]
fn refused(session: &SqlSession, sql: &str) -> Error {
    let query = session.query(sql);
    let handle = query.handle().clone();
    let error = query.plan().expect_err("a refusal");
    assert_eq!(handle.stats().total_splits, 0);
    error
}

fn create_dated(host: &Host) {
    let columns = [
        ("id", DataType::Int64),
        ("day", DataType::Date32),
        ("tags", DataType::new_list(DataType::Float32, true)),
    ];
    let columns =
        Arc::new(Schema::new(columns.map(|(name, of)| Field::new(name, of, true)).to_vec()));
    create(host, "memory.default.dated", BatchStream::from_batches(columns, vec![])).unwrap();
}

#[test]
fn goal_1_a_query_that_the_engine_cannot_run_fails_fast() {
    let host = tiny();
    create_dated(&host);
    assert_eq!(host.session().rows("SELECT * FROM ledger.books.entries").len(), 730);
    let error = refused(&host.session(), "SELECT * FROM memory.default.dated SORT PIVOT");
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert_says(
        error,
        &["node PIVOT", "node SORT", "type date32 (column 'day'", "type list", "type float32"],
    );

    let session = with_engine(DATAFUSION).start().unwrap().session();
    assert_says(
        refused(&session, "SELECT frob(day), nitz(cents), abs(day) FROM ledger.books.entries"),
        &["frob", "nitz"],
    );
}

#[test]
fn goal_2_show_lists_only_what_the_engine_can_run() {
    let start = |engine| {
        with_catalogs(
            with_engine(engine).plugin_file(mortise_test_support::library(TPCH)),
            &["tpch"],
        )
        .skip_refused(true)
        .start()
        .unwrap()
    };
    let (mut tiny, mut large) = (start(TINY_ENGINE).session(), start(DATAFUSION).session());
    assert_eq!(tiny.rows("SHOW CATALOGS"), ["ledger", "memory", "system", "trouble"]);
    assert_eq!(large.rows("SHOW CATALOGS"), ["ledger", "memory", "system", "tpch", "trouble"]);
    assert_eq!(tiny.firsts("SHOW FUNCTIONS"), ["troubles.explode", "twice"]);
    assert!(
        large.rows("SHOW FUNCTIONS LIKE 'twice'").is_empty()
            && !large.rows("SHOW FUNCTIONS LIKE 'abs'").is_empty()
    );
    assert_eq!(
        (tiny.firsts("SHOW SESSION LIKE 'tiny%'"), large.firsts("SHOW SESSION LIKE 'tiny%'")),
        (vec!["tiny_haste".to_owned()], vec![])
    );
    assert!(
        tiny.rows("SHOW SESSION LIKE 'tpch.%'").is_empty()
            && !large.rows("SHOW SESSION LIKE 'tpch.%'").is_empty()
    );
    assert_eq!(tiny.firsts("SELECT * FROM system.jdbc.types"), ["boolean", "bigint", "varchar"]);
}

#[test]
fn goal_3_ddl_takes_only_types_that_can_be_run_and_stored() {
    let host = tiny();
    let mut session = host.session();
    session.rows("CREATE TABLE memory.default.fine Int64");
    assert_says(
        refused(&session, "CREATE TABLE memory.default.t Float64"),
        &["type float64", "the engine does not"],
    );
    create_dated(&host);
    assert_eq!(
        session.rows("CALL system.metadata.check_types('memory', 'default')"),
        ["dated|day|date32", "dated|tags|float32, list"]
    );

    let dir = tempfile::tempdir().unwrap();
    let files = builder(&[DATAFUSION, FILES]).catalog(
        "f",
        [("connector.name", "files"), ("files.location", dir.path().to_str().unwrap())],
    );
    let error = refused(
        &files.start().unwrap().session(),
        "CREATE TABLE f.default.t AS SELECT INTERVAL '1' DAY AS pause",
    );
    assert_says(error, &["type interval-month-day-nano", "catalog f does not"]);
}

#[test]
fn goal_4_a_connector_that_does_not_fit_the_engine_is_refused_at_registration() {
    let report = builder(&[TINY_ENGINE, TPCH]).start().unwrap_err();
    assert_eq!(codes(&report), [Code::EngineLacksType]);
    assert_says(report, &["catalog tpch", "date32, decimal128"]);
    assert!(builder(&[DATAFUSION, TPCH]).start().is_ok() && builder(&[TPCH]).start().is_ok());
}

#[test]
fn goal_5_configuration_that_the_engine_does_not_use_stops_the_start() {
    let both = || builder(&[TINY_ENGINE, DATAFUSION]);
    let host = both().property("engine.name", "datafusion").start().unwrap();
    let (name, value) =
        host.properties().iter().find(|(name, _)| name.starts_with("datafusion.")).unwrap();
    assert!(both().property("engine.name", "datafusion").property(name, value).start().is_ok());
    assert_eq!(
        codes(&both().property("engine.name", "tiny").property(name, value).start().unwrap_err()),
        [Code::UnknownProperty]
    );
    assert_eq!(
        codes(
            &builder(&[])
                .property("node.role", "worker")
                .property("query.max-history", "1")
                .start()
                .unwrap_err()
        ),
        [Code::WrongRole]
    );
}

#[test]
fn goal_6_a_session_property_that_the_engine_or_the_worker_lacks_fails_fast() {
    let (mut tiny, mut large) =
        (tiny().session(), with_engine(DATAFUSION).start().unwrap().session());
    tiny.rows("SET SESSION tiny_haste = true");
    assert_eq!(
        large.error("SET SESSION tiny_haste = true").sqlstate(),
        sqlstate::INVALID_SESSION_PROPERTY
    );
    large.settings.properties =
        Properties::from_iter([("tiny_haste", "true"), ("ledger.prefetch", "2")]);
    assert_says(
        refused(&large, "SELECT * FROM ledger.books.entries"),
        &["'tiny_haste'", "'ledger.prefetch'"],
    );

    let dir = tempfile::tempdir().unwrap();
    let one_sided = CPlugin::new("p").halves(
        "c",
        json!({"properties": [{"name": "prefetch", "scope": "session"}]}),
        json!({}),
    );
    let report = with_catalogs(builder(&[]).plugin_file(one_sided.build(dir.path())), &["c"])
        .start()
        .unwrap_err();
    assert_eq!(codes(&report), [Code::SessionPropertyNotOnWorker]);
}

#[test]
fn goal_7_a_connector_needs_only_the_spi_and_no_custom_build() {
    // Its halves depend on nothing else of the project, and each implements only its own trait.
    for half in ["metadata", "data"] {
        let manifest = std::fs::read_to_string(
            mortise_test_support::workspace_root()
                .join(format!("examples/ledger/{half}/Cargo.toml")),
        )
        .unwrap();
        assert_eq!(
            manifest.lines().filter(|line| line.starts_with("mortise")).collect::<Vec<_>>(),
            ["mortise-spi.workspace = true"]
        );
    }
    for engine in [TINY_ENGINE, DATAFUSION] {
        let host = with_engine(engine).start().unwrap();
        assert_eq!(host.session().rows("SELECT * FROM ledger.books.entries").len(), 730);
        let declared = |name: &str| {
            host.report()
                .plugins
                .iter()
                .find(|plugin| plugin.label.name == name)
                .unwrap()
                .loaded
                .clone()
                .unwrap()
                .remove(0)
        };
        assert_eq!(declared("ledger_metadata").descriptor.needs.types, ["int64", "utf8"]);
        let offered = ["mortise.component/1", "mortise.data/1", "mortise.data-writes/1"];
        assert_eq!(declared("ledger_data").interfaces, offered);
    }
}

#[test]
fn an_engine_evaluates_a_function_for_its_host() {
    let (host, numbers) = (tiny(), arrow_array::record_batch!(("n", Int64, [2, 21])).unwrap());
    let doubled = host
        .engine()
        .unwrap()
        .evaluate(&Context::default(), "twice", &numbers, host.environment())
        .unwrap();
    assert_eq!(lines(&[doubled]), ["4", "42"]);
}
