//! Plugins that use what ABI 1.1 added run in today's host.

use std::path::PathBuf;

use mortise_host::{Host, SqlSession};
use mortise_spi::{ErrorKind, Result, Value};

use crate::{CHILD, WRITES, Workshop, isolated, passes_but_skips, source};

fn build(workshop: &Workshop, plugin: &str) -> PathBuf {
    let code = source(&format!("tests/abi-1.1/{plugin}.c"));
    workshop.library(plugin, &code, &["tests/abi-1.1", "spi/include"])
}

/// Every value of a result, row by row.
fn run(session: &mut SqlSession, sql: &str) -> Result<String> {
    let mut cells = Vec::new();
    for batch in session.execute(sql)? {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            cells.extend(batch.columns().iter().map(|column| {
                match Value::from_array(column, row) {
                    Some(Value::Text(text)) => text,
                    Some(Value::Integer(number)) => number.to_string(),
                    other => format!("{other:?}"),
                }
            }));
        }
    }
    Ok(cells.join(" "))
}

#[test]
fn they_pass_the_checks() {
    let workshop = Workshop::new();
    let changes = ["delete", "rename", "replace", "views"];
    let skipped =
        [&["splits-complete", "pushdown-exact", "pushdown-limit"][..], &WRITES, &changes].concat();
    passes_but_skips(&isolated(build(&workshop, "connector")), &skipped);
    let scalars = ["signatures", "deterministic", "concurrency"];
    passes_but_skips(&isolated(build(&workshop, "aggregate")), &scalars);
    passes_but_skips(&isolated(build(&workshop, "access")), &[]);
}

#[test]
fn sql_reaches_each_of_their_interfaces() -> Result<()> {
    let workshop = Workshop::new();
    let host = Host::builder()
        .plugin_file(build(&workshop, "connector"))
        .plugin_file(build(&workshop, "aggregate"))
        .plugin_file(build(&workshop, "access"))
        .access_control([("access-control.name", "frozen")])
        .child_program(CHILD)
        .catalog("c", [("connector.name", "frozen"), ("credential.token", "c_token")])
        .start()?;
    let session = &mut host.session();
    session.settings.credentials.set("c_token", "open sesame");
    run(session, "USE c.default")?;
    assert_eq!(
        run(session, "SELECT * FROM trees").unwrap_err().kind(),
        ErrorKind::PermissionDenied
    );
    session.settings.user = "ann".into();

    let (first, count) = (
        "SELECT word FROM trees WHERE word LIKE 'a%' ORDER BY word LIMIT 1",
        "SELECT count(*) FROM trees WHERE word LIKE 'a%'",
    );
    assert!(run(session, &format!("EXPLAIN {first}"))?.contains("top=1 by [word ASC NULLS LAST]"));
    assert!(run(session, &format!("EXPLAIN {count}"))?.contains("aggregation=complete [count(*)]"));
    assert!(run(session, &format!("EXPLAIN ANALYZE {count}"))?.ends_with("c: reads=1"));
    for (sql, expected) in [
        (first, "alder"),
        (count, "2"),
        ("SELECT * FROM TABLE(c.system.state())", "1 open sesame"),
        ("SELECT frozen.ones(length(word) - 4) FROM trees", "3"),
        ("DELETE FROM trees WHERE word LIKE 'as%'", "1"),
        ("ALTER TABLE trees RENAME TO woods", ""),
        ("CREATE VIEW loud AS SELECT upper(word) AS word FROM woods", ""),
        ("SELECT * FROM loud ORDER BY 1", "ALDER ASH BIRCH"),
        ("SELECT table_name FROM information_schema.tables WHERE table_type = 'VIEW'", "loud"),
        ("DROP VIEW loud", ""),
        ("SHOW TABLES", "woods"),
    ] {
        assert_eq!(run(session, sql).as_deref(), Ok(expected), "{sql}");
    }
    let refusal = run(session, "DELETE FROM woods WHERE word > 'a'").unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Unsupported);
    Ok(())
}
