//! The statements that the host runs itself.

use std::sync::LazyLock;

use mortise_host::{Host, QueryState, SessionChange, SqlSession};
use mortise_spi::{ErrorKind, Location, sqlstate};

use crate::setup::*;

static HOST: LazyLock<Host> = LazyLock::new(|| {
    let plugins = builder(&[DATAFUSION, TPCH, MEMORY, TROUBLE, "mortise-example-functions"]);
    with_catalogs(plugins, &["tpch", "memory", "trouble"])
        .property("query.max-length", "5000")
        .start()
        .unwrap()
});

fn session() -> SqlSession {
    HOST.session()
}

#[test]
fn use_sets_the_defaults_of_one_session_only() {
    let mut session = session();
    assert_says(session.error("SHOW TABLES"), &["USE catalog.schema"]);
    assert_eq!(
        session.execute("use TPCH.\"tiny\";").unwrap().change(),
        Some(&SessionChange::Use("tpch".into(), "tiny".into()))
    );
    assert_eq!(session.rows("SELECT count(*) FROM supplier"), ["100"]);
    session.rows("USE sf1");
    assert_eq!(session.error("USE nowhere").sqlstate(), sqlstate::SCHEMA_NOT_FOUND);
    assert_eq!(session.rows("SELECT count(*) FROM supplier"), ["10000"]);
    assert_eq!(HOST.session().settings.catalog, None);
}

#[test]
fn show_lists_and_filters() {
    let mut session = session();
    assert_eq!(session.rows("SHOW CATALOGS LIKE 't%'"), ["tpch", "trouble"]);
    assert_eq!(session.rows("SHOW SCHEMAS FROM trouble"), ["do", "information_schema", "kept"]);
    assert_eq!(session.rows("SHOW SCHEMAS IN tpch LIKE '%!_%' ESCAPE '!'"), ["information_schema"]);
    assert_eq!(session.rows("SHOW TABLES FROM tpch.tiny LIKE 'part%'"), ["part", "partsupp"]);
    assert_eq!(
        session.firsts("SHOW COLUMNS FROM tpch.tiny.orders LIKE '%_c%'"),
        ["o_custkey", "o_totalprice", "o_clerk", "o_comment"]
    );
    assert_eq!(
        session.rows("DESCRIBE tpch.tiny.region"),
        ["r_regionkey|bigint||", "r_name|varchar||", "r_comment|varchar||"]
    );
    assert_eq!(
        session.rows("SHOW FUNCTIONS LIKE 'troubles.%'"),
        ["troubles.explode|bigint|bigint|scalar|true|Panics."]
    );
    let error = session.error("SHOW\n  TABLE");
    assert_eq!((error.kind(), error.location()), (ErrorKind::Syntax, Some(Location::new(2, 3))));
}

#[test]
fn a_session_property_reaches_its_connector_until_it_is_reset() {
    let mut session = session();
    session.rows("SET SESSION trouble.mood = -3");
    session.rows("SET SESSION spooling_enabled = FALSE");
    assert_eq!(session.rows("SELECT n FROM trouble.do.mood"), ["-3"]);
    assert_eq!(
        session.rows("SHOW SESSION LIKE 'trouble.%'"),
        ["trouble.mood|-3|7|integer|What the table `mood` holds."]
    );
    assert_says(session.error("SET SESSION trouble.mood = 'glum'"), &["a whole number"]);
    assert_says(session.error("RESET SESSION trouble.moot"), &["did you mean 'trouble.mood'?"]);
    session.rows("RESET SESSION trouble.mood");
    assert_eq!(session.rows("SELECT n FROM trouble.do.mood"), ["7"]);

    session.settings.properties.set("gone.since", "a reload");
    assert_eq!(session.error("SELECT 1").sqlstate(), sqlstate::INVALID_SESSION_PROPERTY);
    session.rows("RESET SESSION gone.since");
    assert_eq!(session.rows("SELECT 1"), ["1"]);
}

#[test]
fn prepared_statements_are_described_run_and_deallocated() {
    let mut session = session();
    session.rows("PREPARE Q FROM SELECT n_name AS name, n_nationkey + 1 FROM tpch.tiny.nation WHERE n_nationkey = ? AND n_name <> ?");
    assert_eq!(session.rows("DESCRIBE INPUT q"), ["0|bigint", "1|varchar"]);
    assert_eq!(
        session.rows("DESCRIBE OUTPUT q"),
        ["name||||varchar|0|false", "_col1||||bigint|8|false"]
    );
    assert_eq!(session.rows("EXECUTE q USING 1 + 1, upper('x')"), ["BRAZIL|3"]);
    for wrong in [
        "EXECUTE q",
        "EXECUTE q USING 1",
        "EXECUTE q USING 1, 'a', 3",
        "EXECUTE q USING n_nationkey, n_name FROM tpch.tiny.nation",
    ] {
        assert_eq!(session.error(wrong).sqlstate(), sqlstate::WRONG_PARAMETERS, "{wrong}");
    }
    session.rows("DEALLOCATE PREPARE q");
    assert_says(session.error("EXECUTE q"), &["no prepared statement 'q'"]);
    assert_eq!(session.rows("EXECUTE IMMEDIATE 'SHOW CATALOGS LIKE ''m%'''"), ["memory"]);
    assert_eq!(session.error("PREPARE loop FROM EXECUTE loop").kind(), ErrorKind::Unsupported);
}

#[test]
fn parameters_are_values_and_never_text() {
    let mut session = session();
    assert_eq!(
        session.rows("EXECUTE IMMEDIATE 'SELECT ?, ''?'', ?' USING ''' OR 1 = 1; -- ?', NULL"),
        ["' OR 1 = 1; -- ?|?|NULL"]
    );
    assert_eq!(session.rows("EXECUTE IMMEDIATE 'SELECT 5 -?' USING -1"), ["6"]);
}

#[test]
fn explain_runs_nothing_and_keeps_the_place_of_an_error() {
    let mut session = session();
    let explained = session.execute("EXPLAIN SELECT n_name FROM tpch.tiny.nation").unwrap();
    let handle = explained.handle().clone();
    assert_says(
        lines(&explained.map(Result::unwrap).collect::<Vec<_>>()).concat(),
        &["nation", "n_name"],
    );
    assert_eq!(handle.stats().total_splits, 0);
    assert_eq!(
        session.error("EXPLAIN SELECT nope FROM tpch.tiny.nation").location(),
        Some(Location::new(1, 16))
    );
}

#[test]
fn reads_work_in_a_transaction_and_writes_are_refused() {
    let mut session = session();
    session.rows("START TRANSACTION ISOLATION LEVEL READ UNCOMMITTED, READ WRITE");
    assert_eq!(session.rows("SELECT count(*) FROM tpch.tiny.region"), ["5"]);
    assert_says(
        session.error("CREATE TABLE memory.default.never (x int)"),
        &["could not be rolled back"],
    );
    session.rows("ROLLBACK");
    assert_says(session.error("COMMIT"), &["no transaction"]);
    assert_eq!(
        session.error("START TRANSACTION ISOLATION LEVEL SERIALIZABLE").kind(),
        ErrorKind::Unsupported
    );
}

#[test]
fn information_schema_and_system_are_tables_like_any_other() {
    let mut session = session();
    let columns = "SELECT column_name, ordinal_position, data_type, is_nullable FROM tpch.information_schema.columns";
    assert_eq!(
        session.rows(&format!(
            "{columns} WHERE table_schema = 'sf1' AND table_name = 'part' AND data_type LIKE 'dec%'"
        )),
        ["p_retailprice|8|decimal(15,2)|NO"]
    );
    assert_eq!(session.rows("SELECT count(*) FROM tpch.information_schema.tables WHERE table_schema IN ('tiny', 'nowhere', 'TINY')"), ["8"]);
    assert_eq!(
        session.rows("SELECT * FROM trouble.information_schema.schemata LIMIT 1"),
        ["trouble|do"]
    );
    assert_eq!(session.rows("SELECT split_schema, split_version FROM system.metadata.catalogs WHERE catalog_name = 'tpch'"), ["tpch|1.0.0"]);
    assert_eq!(
        session.rows("SELECT version, isolated FROM system.runtime.plugins WHERE name = 'tpch'"),
        ["1.0.0|false"]
    );
    let jdbc = "SELECT DATA_TYPE, COLUMN_SIZE, DECIMAL_DIGITS, ORDINAL_POSITION, IS_GENERATEDCOLUMN FROM system.jdbc.columns";
    assert_eq!(session.rows(&format!("{jdbc} WHERE TABLE_CAT = 'tpch' AND TABLE_SCHEM LIKE 'tiny' ESCAPE '\\' AND COLUMN_NAME = 'l_tax'")), ["3|15|2|8|NO"]);
    for schema in ["jdbc", "metadata", "runtime", "information_schema"] {
        for table in session.rows(&format!("SHOW TABLES FROM system.{schema}")) {
            session.rows(&format!("SELECT * FROM system.{schema}.{table}"));
        }
    }
    assert_eq!(
        session.error("DROP TABLE memory.information_schema.tables").kind(),
        ErrorKind::Unsupported
    );
}

#[test]
fn a_user_sees_only_their_own_queries() {
    let (mut ada, mut bob) = (session(), session());
    (ada.settings.user, bob.settings.user) = ("ada".into(), "bob".into());
    let running = ada.execute("SELECT n FROM trouble.do.wait_for_cancel").unwrap();
    let listing = "SELECT state FROM system.runtime.queries WHERE query LIKE 'SELECT n %'";
    assert_eq!((ada.rows(listing), bob.rows(listing)), (vec!["RUNNING".to_owned()], vec![]));
    let handle = running.handle().clone();
    drop(running);
    assert_eq!(
        (handle.state(), handle.error().unwrap().kind()),
        (QueryState::Failed, ErrorKind::Cancelled)
    );
    handle.fail(mortise_spi::Error::internal("why it was dropped"));
    handle.cancel();
    assert_says(handle.error().unwrap(), &["why it was dropped"]);
    eventually("its split is given up", || handle.stats().running_splits == 0);
}

#[test]
fn a_finished_query_has_real_figures() {
    let result = session().execute("SELECT sum(o_totalprice) FROM tpch.tiny.orders").unwrap();
    let handle = result.handle().clone();
    assert_eq!(result.count(), 1);
    let stats = handle.stats();
    assert_eq!(
        (handle.state(), stats.processed_rows, stats.processed_bytes),
        (QueryState::Finished, 15_000, 15_000 * 16)
    );
    assert!(stats.total_splits > 0 && stats.completed_splits == stats.total_splits);
}

#[test]
fn limits_on_length_and_time_are_enforced() {
    let mut session = session();
    assert_says(
        session.error(&format!("SELECT '{}'", "x".repeat(5000))),
        &["query.max-length is 5000"],
    );
    session.rows("SET SESSION query_max_run_time = '200ms'");
    let error = session.error("SELECT sum(n) FROM trouble.do.wait_for_cancel");
    assert_eq!(error.kind(), ErrorKind::TimedOut, "{error}");
}

#[test]
fn a_call_is_checked_against_the_procedures_declaration() {
    let mut session = session();
    assert_eq!(
        session.rows(
            "CALL system.metadata.check_types(schema_name => 'tiny', catalog_name => 'tpch')"
        ),
        [""; 0]
    );
    assert_says(
        session.error("CALL system.metadata.check_types('tpch')"),
        &["schema_name must be given"],
    );
    assert_says(
        session.error("CALL system.metadata.check_types('a', 'b', 'c')"),
        &["takes 2 arguments"],
    );
    assert_says(session.error("CALL system.metadata.nothing()"), &["metadata.check_types"]);
}
