//! The access control, on every way to a connector.

use mortise_host::{Code, Host, HostBuilder, SqlSession};
use mortise_spi::{
    Access, Context, ErrorKind, MetadataConnector, Operation, Session, TableDefinition,
    WriteRequest,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::setup::*;

const ACCESS: &str = "mortise-plugin-access";

fn open() -> HostBuilder {
    with_catalogs(with_children(&[ACCESS, DATAFUSION, MEMORY, TPCH]), &["memory", "tpch"])
}

/// A host with a few tables and views, to which an access control is added by a reload.
fn filled() -> Host {
    let host = open().start().unwrap();
    for sql in [
        "CREATE SCHEMA memory.hr",
        "CREATE TABLE memory.hr.pay AS SELECT 'ann' AS name, 100 AS amount",
        "CREATE TABLE memory.default.notes AS SELECT 1 AS n",
        "CREATE TABLE memory.default.secrets AS SELECT 2 AS hidden_column",
        "CREATE VIEW memory.default.peek AS SELECT * FROM memory.hr.pay",
        "CREATE VIEW memory.default.fine AS SELECT n + 1 AS m FROM memory.default.notes",
    ] {
        host.session().rows(sql);
    }
    host
}

fn with_rules(folder: &TempDir, rules: impl ToString, more: &[(&str, &str)]) -> HostBuilder {
    let file = folder.path().join("rules.json");
    write_file(&file, rules.to_string());
    let chosen =
        [("access-control.name", "file"), ("security.config-file", file.to_str().unwrap())];
    open().access_control([&chosen, more].concat())
}

fn rules() -> Value {
    json!({
        "catalogs": [
            {"user": "admin", "allow": "all"},
            {"catalog": "memory", "allow": "all"},
            {"user": "ann", "catalog": "tpch", "allow": "read-only"},
        ],
        "schemas": [{"user": "admin", "owner": true}],
        "tables": [
            {"user": "admin", "privileges": ["SELECT", "INSERT", "DELETE", "OWNERSHIP"]},
            {"schema": "default", "table": "secrets", "privileges": []},
            {"user": "bob", "schema": "default", "table": "notes", "privileges": ["INSERT", "DELETE"]},
            {"schema": "default|tiny|metadata|jdbc|runtime", "privileges": ["SELECT"]},
        ],
    })
}

fn session_of(host: &Host, user: &str) -> SqlSession {
    let mut session = host.session();
    session.settings.user = user.into();
    session
}

fn context_of(user: &str) -> Context {
    let mut session = Session::default();
    session.user = user.into();
    Context::new(session)
}

#[track_caller]
fn assert_denied(session: &mut SqlSession, statements: &[&str]) {
    for sql in statements {
        let error = session.try_rows(sql).expect_err(sql);
        assert_eq!(error.kind(), ErrorKind::PermissionDenied, "{sql}: {error}");
    }
}

const CHANGES: &[&str] = &[
    "CREATE TABLE memory.default.new AS SELECT 1 AS n",
    "CREATE TABLE IF NOT EXISTS memory.default.new (n int)",
    "CREATE OR REPLACE TABLE memory.default.notes AS SELECT 9 AS n",
    "INSERT INTO memory.default.notes VALUES (9)",
    "DELETE FROM memory.default.notes WHERE n = 1",
    "TRUNCATE TABLE memory.default.notes",
    "ALTER TABLE memory.default.notes RENAME TO memory.default.new",
    "DROP TABLE memory.default.notes",
    "DROP TABLE IF EXISTS memory.default.notes",
    "CREATE VIEW memory.default.new AS SELECT 1 AS n",
    "CREATE OR REPLACE VIEW memory.default.fine AS SELECT 1 AS n",
    "ALTER VIEW memory.default.fine RENAME TO memory.default.new",
    "DROP VIEW memory.default.fine",
    "CREATE SCHEMA memory.new",
    "DROP SCHEMA memory.hr",
];

#[test]
fn read_only_refuses_every_change_loaded_and_isolated() {
    let old = filled();
    let read_only = open().access_control([("access-control.name", "read-only")]);
    for builder in [read_only.clone(), read_only.isolate("access")] {
        let host = builder.reload(&old).unwrap();
        let session = &mut host.session();
        assert_denied(session, CHANGES);
        assert_eq!(session.rows("SELECT * FROM memory.default.fine"), ["2"]);
        assert_eq!(session.rows("SHOW TABLES FROM memory.default").len(), 4);
        let rows = scan(&host, "tpch.tiny.region").unwrap();
        let refusal = create(&host, "memory.default.new", rows).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::PermissionDenied);
    }
}

#[test]
fn each_user_may_do_what_their_first_matching_rule_says() {
    let folder = TempDir::new().unwrap();
    let host = with_rules(&folder, rules(), &[]).reload(&filled()).unwrap();
    let [ann, bob, admin] = &mut ["ann", "bob", "admin"].map(|user| session_of(&host, user));
    assert_denied(ann, CHANGES);
    assert_denied(
        ann,
        &[
            "SELECT * FROM memory.hr.pay",
            "SELECT count(*) FROM memory.HR.\"PAY\"",
            "SELECT 1 WHERE EXISTS (SELECT 1 FROM memory.default.secrets)",
            "SELECT * FROM memory.default.secrets LIMIT 0",
            "EXPLAIN SELECT * FROM memory.default.secrets",
            "DESCRIBE memory.default.secrets",
            "SELECT * FROM memory.default.peek",
            "SHOW CREATE VIEW memory.default.fine",
            "SHOW TABLES FROM memory.hr",
            // The answer must not tell what a hidden schema has.
            "SELECT * FROM memory.hr.nothing",
        ],
    );
    assert_eq!(
        ann.rows("SELECT m, count(*) FROM memory.default.fine, tpch.tiny.region GROUP BY 1"),
        ["2|5"]
    );

    bob.rows("INSERT INTO memory.default.notes VALUES (5)");
    assert_denied(
        bob,
        &["SELECT * FROM memory.default.notes", "DELETE FROM memory.default.notes WHERE n = 5"],
    );
    assert!(bob.try_rows("SELECT * FROM tpch.tiny.region").is_err());
    assert_eq!(admin.rows("SELECT sum(n) FROM memory.default.notes"), ["6"]);
    assert_eq!(admin.rows("SELECT * FROM memory.default.peek"), ["ann|100"]);
    admin.rows("ALTER TABLE memory.hr.pay RENAME TO memory.hr.wages");
}

#[test]
fn no_listing_names_what_a_user_may_not_see() {
    let folder = TempDir::new().unwrap();
    let host = with_rules(&folder, rules(), &[]).reload(&filled()).unwrap();
    let mut listings = Vec::from(
        ["CATALOGS", "SCHEMAS FROM memory", "TABLES FROM memory.default", "SESSION"]
            .map(|what| format!("SHOW {what}")),
    );
    for schema in ["memory.information_schema", "system.metadata", "system.jdbc"] {
        let tables = session_of(&host, "admin").rows(&format!("SHOW TABLES FROM {schema}"));
        listings.extend(tables.iter().map(|table| format!("SELECT * FROM {schema}.{table}")));
    }
    let seen_by = |user| {
        let mut session = session_of(&host, user);
        listings.iter().flat_map(|sql| session.rows(sql)).collect::<Vec<_>>().join("\n")
    };
    let (all, own) = (seen_by("admin"), seen_by("bob"));
    for hidden in ["tpch", "hr|", "pay", "secrets", "hidden_column"] {
        assert!(all.contains(hidden), "{hidden}");
        let leak = own.lines().find(|line| line.contains(hidden));
        assert_eq!(leak, None);
    }
    assert_says(own, &["notes", "fine"]);
    assert!(!session_of(&host, "bob").error("SHOW SCHEMAS FROM tpcj").message().contains("tpch"));
}

#[test]
fn an_embedding_application_is_held_to_the_rules_too() {
    let folder = TempDir::new().unwrap();
    let host = with_rules(&folder, rules(), &[]).reload(&filled()).unwrap();
    let (ann, catalog) = (context_of("ann"), host.catalog("memory").unwrap());
    let denied = Some(ErrorKind::PermissionDenied);
    let secrets = name("memory.default.secrets");
    assert_eq!(host.scan(&ann, &secrets, &Default::default()).err().map(|it| it.kind()), denied);
    let columns = catalog.table(&ann, &name("memory.default.notes").name).unwrap().unwrap().columns;
    let request =
        WriteRequest::create(name("memory.default.new").name, TableDefinition::new(columns));
    assert_eq!(catalog.begin_write(&ann, &request).err().map(|it| it.kind()), denied);
    assert_eq!(host.visible_catalogs(&context_of("bob")).unwrap(), ["memory", "system"]);
}

#[test]
fn procedures_and_table_functions_need_a_rule_of_their_own() {
    let folder = TempDir::new().unwrap();
    let calls = json!({
        "functions": [{"user": "ann", "function": "sequence", "privileges": ["EXECUTE"]}],
        "procedures": [{"user": "ann", "procedure": "kill_.*", "privileges": ["EXECUTE"]}],
    });
    let host = with_rules(&folder, calls, &[]).start().unwrap();
    for (operation, schema, name) in [
        (Operation::CallTableFunction, "system", "sequence"),
        (Operation::CallProcedure, "runtime", "kill_query"),
    ] {
        let call = Access::new(operation, "system").with_name(schema, name);
        let may = |user| host.check_access(&context_of(user), &call).is_ok();
        assert_eq!([may("ann"), may("bob")], [true, false]);
    }
    let kill = "CALL system.runtime.kill_query('none', 'why')";
    assert_eq!(session_of(&host, "ann").error(kill).kind(), ErrorKind::NotFound);
    assert_denied(
        &mut session_of(&host, "bob"),
        &[kill, "SELECT * FROM TABLE(memory.system.anything())"],
    );
}

#[test]
fn a_rule_that_is_not_implemented_stops_the_start() {
    let folder = TempDir::new().unwrap();
    let table = |more: &str| format!(r#"{{"tables": [{{"privileges": ["SELECT"], {more}}}]}}"#);
    for (rules, words) in [
        (table(r#""filter": "false""#), "tables[0].filter"),
        (table(r#""columns": []"#), "will not ignore it"),
        (table(r#""group": "hr""#), "unknown field `group`"),
        (table(r#""user": "a", "user": "b""#), "duplicate field"),
        (table(r#""user": "(?<!x)a""#), "look-around"),
        (table(r#""user": "a)|(.*""#), "cannot be used"),
        (r#"{"impersonation": []}"#.into(), "impersonation"),
        (r#"{"catalogs": [{"allow": "yes"}]}"#.into(), "is not all, read-only"),
        ("[]".into(), "must be a JSON object"),
        (String::new(), "not JSON"),
    ] {
        let builder = with_rules(&folder, &rules, &[]).property("engine.name", "none");
        for builder in [builder.clone(), builder.skip_refused(true)] {
            let report = builder.start().err().unwrap_or_else(|| panic!("{rules} was accepted"));
            assert_says(report, &[words]);
        }
    }
    let misspelled =
        open().access_control([("access-control.name", "readonly")]).skip_refused(true);
    assert_eq!(codes(&misspelled.start().err().unwrap()), [Code::ComponentNotFound]);
}

#[test]
fn rules_that_have_turned_bad_deny_everything_until_they_are_mended() {
    let folder = TempDir::new().unwrap();
    let refreshed = with_rules(&folder, "\u{feff}{}\r\n", &[("security.refresh-period", "1ms")]);
    let session = &mut refreshed.reload(&filled()).unwrap().session();
    let select = "SELECT * FROM memory.default.notes";
    assert_eq!(session.rows(select), ["1"]);
    write_file(&folder.path().join("rules.json"), "{");
    eventually("it is read again", || session.try_rows(select).is_err());
    assert_denied(session, &[select, "SHOW CATALOGS", "DROP TABLE IF EXISTS memory.default.notes"]);
    write_file(&folder.path().join("rules.json"), "{}");
    eventually("it is read again", || session.try_rows(select).is_ok());
}
