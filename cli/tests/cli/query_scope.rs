//! What a connector is told about a query, in the host's process and in a child.

use std::time::{Duration, Instant};

use mortise_host::{Host, SqlSession};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::{ErrorKind, Result};
use mortise_test_support::library;

const SECRET: &str = "hunter2-secret";

/// The catalog `a` takes a credential, and `b` takes none.
fn start(is_isolated: bool) -> Host {
    let builder = Host::builder()
        .plugin_file(library("fixture-recorder"))
        .plugin_file(library("mortise-plugin-datafusion"))
        .child_program(env!("CARGO_BIN_EXE_mortise"))
        .catalog("a", [("connector.name", "recorder"), ("credential.token", "for_a")])
        .catalog("b", [("connector.name", "recorder")]);
    if is_isolated { builder.isolate("recorder").isolate("datafusion") } else { builder }
        .start()
        .unwrap()
}

fn hosts() -> [Host; 2] {
    [false, true].map(start)
}

fn session(host: &Host, user: &str) -> SqlSession {
    let mut session = host.session();
    session.settings.user = user.to_owned();
    session
}

/// The last column of a result.
fn texts(session: &mut SqlSession, sql: &str) -> Result<Vec<String>> {
    let batches = session.execute(sql)?.collect::<Result<Vec<_>>>()?;
    let columns = batches.iter().filter_map(|batch| batch.columns().last());
    Ok(columns
        .flat_map(|column| column.as_string::<i32>().iter().flatten().map(str::to_owned))
        .collect())
}

/// What happened in the one query of `user`, once it has ended.
fn events(host: &Host, user: &str) -> Vec<String> {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        let all = texts(&mut host.session(), "SELECT text FROM a.default.events").unwrap();
        let own = all.iter().filter_map(|event| event.strip_prefix(&format!("{user} ")));
        let own: Vec<String> = own.map(str::to_owned).collect();
        if own.iter().any(|event| event == "end") {
            return own;
        }
        assert!(Instant::now() < deadline, "the query of {user} never ended: {own:?}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

#[test]
fn a_query_begins_and_ends_once_however_it_ends_and_describes_a_table_once() {
    for host in hosts() {
        for (user, sql, succeeds) in [
            (
                "joins",
                "SELECT x.text FROM a.default.token x JOIN a.default.token y ON x.text = y.text WHERE x.text > ''",
                true,
            ),
            ("calls", "SELECT text FROM TABLE(a.system.repeat('x')) WHERE text > ''", true),
            ("explains", "EXPLAIN SELECT * FROM a.default.token", true),
            ("mistypes", "SELECT nothing FROM a.default.token", false),
            ("fails", "SELECT * FROM a.default.quotes_the_token", false),
        ] {
            assert_eq!(texts(&mut session(&host, user), sql).is_ok(), succeeds, "{sql}");
            assert_eq!(events(&host, user), ["begin", "describe", "end"], "{sql}");
        }

        let endless = "SELECT * FROM a.default.endless";
        texts(&mut session(&host, "limits"), &format!("{endless} LIMIT 1")).unwrap();
        session(&host, "leaves").execute(endless).unwrap().next().unwrap().unwrap();
        let mut result = session(&host, "cancels").execute(endless).unwrap();
        result.next().unwrap().unwrap();
        result.handle().cancel();
        assert_eq!(result.find_map(Result::err).unwrap().kind(), ErrorKind::Cancelled);
        for user in ["limits", "leaves", "cancels"] {
            assert_eq!(events(&host, user), ["begin", "describe", "stop", "end"], "{user}");
        }

        let refusal = texts(&mut session(&host, "unwelcome"), endless).unwrap_err();
        assert!(refusal.message().contains("this user cannot begin"), "{refusal}");
    }
}

#[test]
fn the_query_after_a_crash_has_its_scope() {
    let host = start(true);
    texts(&mut session(&host, "crashes"), "SELECT * FROM a.default.aborts").unwrap_err();
    texts(&mut session(&host, "next"), "SELECT * FROM a.default.token").unwrap();
    assert_eq!(events(&host, "next"), ["begin", "describe", "end"]);
}

#[test]
fn a_credential_reaches_only_the_catalog_that_takes_it() {
    for host in hosts() {
        let ann = &mut session(&host, "ann");
        ann.settings.credentials = [("for_a", SECRET), ("token", "another")].into_iter().collect();
        assert_eq!(
            texts(ann, "SELECT * FROM a.default.token").unwrap(),
            [format!("token={SECRET}")]
        );
        assert_eq!(texts(ann, "SELECT * FROM b.default.token").unwrap(), [""; 0]);
        assert_eq!(
            texts(&mut session(&host, "bob"), "SELECT * FROM a.default.token").unwrap(),
            [""; 0]
        );

        let error = texts(ann, "SELECT * FROM a.default.quotes_the_token").unwrap_err();
        assert!(error.message().ends_with("token=***"), "{error}");
        let mut shown = format!("{ann:?}");
        for sql in [
            "EXPLAIN ANALYZE VERBOSE SELECT * FROM a.default.token",
            "SHOW SESSION",
            "SELECT * FROM system.runtime.queries",
        ] {
            shown +=
                &format!("{:?}", ann.execute(sql).unwrap().collect::<Result<Vec<_>>>().unwrap());
        }
        assert!(!shown.contains(SECRET), "{shown}");
    }
}

#[test]
fn metrics_are_counted_for_the_query_and_for_the_catalog() {
    for host in hosts() {
        texts(&mut host.session(), "SELECT * FROM a.default.token").unwrap();
        let sql = "EXPLAIN ANALYZE SELECT * FROM a.default.token UNION ALL \
                   SELECT * FROM a.default.events UNION ALL SELECT * FROM b.default.token";
        assert_eq!(
            texts(&mut host.session(), sql).unwrap().pop().unwrap(),
            "a: reads=2\nb: reads=1"
        );
        let totals = ["a", "b"].map(|name| host.catalog(name).unwrap().metrics()[0].total);
        assert_eq!(totals, [3, 1]);
    }
}

#[test]
fn a_table_function_gets_checked_arguments() {
    for host in hosts() {
        let call = |arguments: &str| {
            texts(
                &mut host.session(),
                &format!("SELECT t.text FROM TABLE(a.system.repeat({arguments})) t"),
            )
        };
        assert_eq!(call("'it''s'").unwrap(), ["it's", "it's"]);
        assert_eq!(call("times => 1, TEXT => 'x'").unwrap(), ["x"]);
        assert_eq!(call("'x', times => NULL").unwrap(), ["x", "x"]);
        let two = "EXECUTE IMMEDIATE 'SELECT x.text || y.text FROM TABLE(a.system.repeat(?, 1)) x, \
                   TABLE(a.system.repeat(?, 1)) y' USING 'left', 'right'";
        assert_eq!(texts(&mut host.session(), two).unwrap(), ["leftright"]);
        for (arguments, cause) in [
            ("", "text must be given"),
            ("'x', 1, 2", "takes 2 arguments"),
            ("'x', text => 'y'", "given twice"),
            ("'x', time => 1", "there is no 'time' among: text, times"),
            ("'x', 101", "100"),
            ("upper('x')", "must be a literal"),
        ] {
            let error = call(arguments).unwrap_err();
            assert!(error.message().contains(cause), "{arguments}: {error}");
        }
        let unknown =
            texts(&mut host.session(), "SELECT * FROM TABLE(a.system.other())").unwrap_err();
        assert!(unknown.message().contains("the catalog has: system.repeat"), "{unknown}");
    }
}
