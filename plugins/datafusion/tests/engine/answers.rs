//! Runs the scripts in `tests/answers`, whose README describes them.

use mortise_spi::Result;

use crate::fixture::*;

/// Runs a script in a new host, and describes each statement that has another answer.
fn wrong_answers(script: &str, session_settings: &[&str]) -> Vec<String> {
    let fixture = Fixture::with(&[]);
    let run = |sql: &str, zone: &str| -> Result<Vec<String>> {
        let mut session = fixture.host.session();
        session.settings.catalog = Some("memory".into());
        session.settings.schema = Some("default".into());
        session.settings.time_zone = zone.into();
        for setting in session_settings {
            session.execute(&format!("SET SESSION {setting}"))?.collect::<Result<Vec<_>>>()?;
        }
        Ok(lines(&session.execute(sql)?.collect::<Result<Vec<_>>>()?))
    };
    let (mut zone, mut sql, mut wrong, mut answers) = ("UTC", String::new(), Vec::new(), 0);
    let mut lines = script.lines().peekable();
    while let Some(line) = lines.next() {
        if line.starts_with("--") {
            zone = line.strip_prefix("--zone ").unwrap_or(zone);
            continue;
        }
        sql = format!("{sql}\n{line}");
        if !line.ends_with(';') {
            continue;
        }
        let outcome = run(&sql, zone);
        let found = match &outcome {
            Ok(rows) if rows.is_empty() => "none".to_owned(),
            Ok(rows) => rows.join("; "),
            Err(error) => format!("error {}", error.sqlstate()),
        };
        let expected = lines.peek().and_then(|line| line.strip_prefix("--> "));
        answers += usize::from(expected.is_some());
        if expected.map_or(outcome.is_err(), |expected| expected != found) {
            wrong.push(format!("{}\n  expected {expected:?}\n  found {outcome:?}", sql.trim()));
        }
        sql.clear();
    }
    assert_eq!(answers, script.matches("\n--> ").count(), "an answer follows no statement");
    wrong
}

/// The settings lead to other plans, which have had faults of their own.
fn assert_answers(script: &str) {
    let unusual = [
        "optimizer_prefer_hash_join = false",
        "execution_batch_size = 1",
        "pushdown_enabled = false",
    ];
    for settings in [&[][..], &["execution_target_partitions = 1"], &unusual] {
        let wrong = wrong_answers(script, settings);
        assert!(wrong.is_empty(), "with {settings:?}:\n{}", wrong.join("\n"));
    }
}

macro_rules! scripts {
    ($($name:ident)+) => {$(
        #[test]
        fn $name() {
            assert_answers(include_str!(concat!("../answers/", stringify!($name), ".sql")));
        }
    )+};
}

scripts!(joins numbers subqueries syntax times windows);
