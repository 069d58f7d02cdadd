use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::client::*;
use crate::fixture::SHARED;
use crate::value::fields;

#[test]
fn set_knows_properties_from_variables() {
    let (mut client, session) = SHARED.session();
    let mut run = |sql: &str| client.query(&session, sql);
    run("-- why\n set  a.b = it's; =2 ;").unwrap();
    assert_eq!(run("SET a.b").unwrap(), ["a.b=it's; =2"]);
    run("SET execution_batch_size=123").unwrap();
    let shown = run("SHOW SESSION LIKE 'execution_batch_size'").unwrap();
    assert!(shown[0].starts_with("execution_batch_size|123|"), "{shown:?}");
    assert_fails(run("SET execution_batch_size=many"), "HY024", "execution_batch_size");
    run("SET SESSION execution_batch_size = 456").unwrap();
    assert_eq!(run("SET execution_batch_size").unwrap(), ["execution_batch_size=456"]);
    run("RESET execution_batch_size").unwrap();
    assert_eq!(run("SET").unwrap(), ["a.b=it's; =2"]);
    assert!(run("SET -v").unwrap().contains(&"spooling_enabled=true".to_owned()));
    run("SET TIME ZONE 'Asia/Tokyo'").unwrap();
    assert_fails(run("SET hive.local.time.zone=Mars"), "HY024", "time zone");
    assert_eq!(run("SELECT current_timezone()").unwrap(), ["Asia/Tokyo"]);
    run("RESET").unwrap();
    assert_eq!(run("SET").unwrap(), [""; 0]);
    assert_eq!(run("SELECT current_timezone()").unwrap(), ["UTC"]);
    assert_fails(run("SET =1"), "42601", "name=value");
}

#[test]
fn an_overlay_lasts_for_one_statement() {
    let (mut client, session) = SHARED.session();
    client.execute(&session, "SET x=1").unwrap();
    let overlay = &[("x", "2"), ("hive.local.time.zone", "+05:30")][..];
    let mut run = |sql: &str| {
        client.rows_of("ExecuteStatement", fields! {1: &session, 2: sql, 3: overlay}).unwrap()
    };
    assert_eq!(run("SELECT ${x}, current_timezone()"), ["2|+05:30"]);
    run("SET y=3");
    run("SET SESSION pushdown_enabled = false");
    assert_eq!(client.query(&session, "SET").unwrap(), ["pushdown_enabled=false", "x=1", "y=3"]);
}

#[test]
fn a_variable_in_a_string_stays_text() {
    let (mut client, session) = SHARED.session();
    let mut run = |sql: &str| client.query(&session, sql).unwrap();
    run(r"SET hivevar:v=\' || 'x");
    let sql = r"SELECT '${v}', '${hivevar:v}!', '\${v}', '${unset}', '${${v'";
    assert_eq!(run(sql), [r"\' || 'x|\' || 'x!|${v}|${unset}|${${v"]);
    run("SET hive.variable.substitute=false");
    assert_eq!(run("SELECT '${v}'"), ["${v}"]);
}

#[test]
fn strings_have_hives_escapes() {
    let (mut client, session) = SHARED.session();
    let sql = r#"SELECT /* ' /* ' */ */ 'a\tb\\', 'it''s', '\u00e9\ud83d\ude00\101\q', -- '
        '\%', 'a_' LIKE 'a\_', 'ab' LIKE 'a\_', 1 AS `it's`, 2 AS "a\", 'current_database()'"#;
    let expected = "a\tb\\|it's|é😀Aq|\\%|true|false|1|2|current_database()";
    assert_eq!(client.query(&session, sql).unwrap(), [expected]);
    assert_eq!(client.query(&session, r"SELECT 'a\'").unwrap_err().sqlstate, "42601");
}

#[test]
fn the_forms_that_clients_write_work() {
    let (mut client, session) = SHARED.session();
    let mut run = |sql: &str| client.query(&session, sql);
    run("CREATE DATABASE forms").unwrap();
    run("use FORMS;").unwrap();
    run("CREATE TABLE `a``b` (s STRING COMMENT 'it\\'s', b BINARY, t ARRAY<INT>)").unwrap();
    run("INSERT INTO TABLE `a``b` VALUES ('x', NULL, NULL)").unwrap();
    assert_eq!(run("SELECT `a``b`.`s` FROM `forms`.`a``b`").unwrap(), ["x"]);
    assert_eq!(
        run("DESCRIBE FORMATTED `a``b`").unwrap(),
        ["s|string|it's", "b|binary|", "t|array<int>|"]
    );
    assert_eq!(run("SHOW DATABASES LIKE 'FOR*'").unwrap(), ["forms"]);
    assert_eq!(run("SHOW TABLES IN `tpch.tiny` 'n*|part'").unwrap(), ["nation", "part"]);
    assert_fails(
        run("DESCRIBE no.Such"),
        "3F000",
        "SemanticException [Error 10001]: Table not found no.Such",
    );
    assert_fails(run("DESC nothing"), "42S02", "Table not found nothing");
    run("USE `tpch.sf0.1`").unwrap();
    assert_eq!(run("SELECT current_catalog, current_database()").unwrap(), ["tpch|sf0.1"]);
    assert_fails(run("USE forms"), "3F000", "catalog.schema");
    run("PREPARE p FROM SELECT ? || '\\''").unwrap();
    assert_eq!(run("EXECUTE p USING 'a'").unwrap(), ["a'"]);
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_parameter_escaped_as_clients_do_arrives_unchanged(text in r#"['"`\\%_u0179nZ${}/*\n\t\r é😀;-]{0,12}"#) {
        let (mut client, session) = SHARED.session();
        let escaped = text.replace('\\', r"\\").replace('\'', r"\'").replace('\n', r"\n");
        prop_assert_eq!(client.query(&session, &format!("SELECT '{escaped}'")).unwrap(), [text]);
    }

    #[test]
    fn no_text_is_an_internal_error(
        sql in r#"(SET|RESET|USE|DESC|SHOW TABLES|SELECT)( |\.|'|`|"|\\|u|d83d|é|/\*|\*/|--|=|;|\$\{|\}|a){0,8}"#,
    ) {
        let (mut client, session) = SHARED.session();
        let failure = client.query(&session, &sql).err();
        prop_assert!(failure.as_ref().is_none_or(|it| it.sqlstate != "XX000"), "{failure:?}");
    }
}
