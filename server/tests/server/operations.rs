use serde_json::json;

use crate::fixture::*;

#[test]
fn the_server_describes_itself_and_its_plugins() {
    let server = start(&[("node.environment", "staging")]);
    let info = document(server.get("/v1/info"));
    assert_eq!(
        json!([info["environment"], info["nodeVersion"]["version"]]),
        json!(["staging", "1.0.0"])
    );
    let report = document(server.get("/v1/plugins"));
    let names: Vec<_> =
        report["plugins"].as_array().unwrap().iter().map(|of| &of["name"]).collect();
    assert_eq!(
        json!(names),
        json!(["access", "arrow", "datafusion", "filesystem", "json", "memory"])
    );
    assert_eq!(json!([report["accepted"], report["findings"]]), json!([true, []]));

    let calls = || server.metric("plugin_calls_total{plugin=\"json\"}");
    let before = calls();
    server.run("VALUES (1), (2)", &[]);
    assert!(calls() > before);
    assert_eq!(server.metric("result_rows_total"), 2.0);
}

#[test]
fn a_reload_switches_everything_and_running_queries_finish_on_the_old_set() {
    let server = start(&[]);
    server.run("CREATE TABLE memory.default.kept AS SELECT 1 AS n", &[]).rows();
    let running = server.begin(GATED, SPOOLED);

    let elsewhere = server.setup.dir.path().join("elsewhere").display().to_string();
    server.setup.spool_with(&[("fs.location", &elsewhere)]);
    let key = "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=";
    server.setup.configure(&[("protocol.spooling.shared-secret-key", key)]);
    server.setup.write("etc/catalog/extra.properties", "connector.name=memory");
    server.reload().unwrap();

    assert_eq!(server.run("SHOW CATALOGS LIKE 'e%'", &[]).rows(), json!([["extra"]]));
    assert_eq!(server.run("SELECT n FROM memory.default.kept", &[]).rows(), json!([[1]]));
    server.setup.source.open_gate();
    assert_all_numbers(&server.rows_of(&server.follow(running).segments()));
    assert_eq!(std::fs::read_dir(elsewhere).unwrap().count(), 0);
}

#[test]
fn a_bad_set_changes_nothing() {
    let server = start(&[]);
    server.setup.write("etc/catalog/extra.properties", "connector.name=memory");
    for (setting, naming) in [
        (("query.max-queued-querys", "1"), "query.max-queued-queries"),
        (("http-server.authentication.type", "PASSWORD"), "file.password-file"),
    ] {
        server.setup.configure(&[setting]);
        assert!(server.reload().unwrap_err().to_string().contains(naming));
        assert_eq!(server.run("SHOW CATALOGS LIKE 'e%'", &[]).rows(), json!([]));
    }
    assert_eq!(server.metric("reloads_refused_total"), 2.0);
}

#[test]
fn a_raised_limit_starts_queued_queries() {
    let server = start(&[("query.max-concurrent-queries", "1")]);
    server.begin(ENDLESS, &[]);
    let queued =
        server.until(server.submit("SELECT 1", &[]), |_| server.metric("queries_queued") == 1.0);
    server.setup.configure(&[]);
    server.reload().unwrap();
    assert_eq!(server.follow(queued).rows(), json!([[1]]));
}

#[test]
fn a_shutdown_refuses_new_queries_and_lets_the_others_finish() {
    let server = start(&[]);
    let running = server.begin(GATED, &[]);
    std::thread::scope(|scope| {
        scope.spawn(|| server.runtime.block_on(server.server.shutdown()));
        eventually(|| server.get("/health").status() == 503);
        assert_refused(server.post("SELECT 1", &[]), 503, "shutting down");
        server.setup.source.open_gate();
        assert_all_numbers(&server.follow(running).rows());
    });
    assert!(server.request(reqwest::Method::GET, "/health", &[]).send().is_err());
}

#[test]
fn a_shutdown_ends_the_queries_that_outlast_its_grace_period() {
    let server = start(&[("shutdown.grace-period", "100ms")]);
    let page = server.begin(GATED, &[]);
    server.runtime.block_on(server.server.shutdown());
    eventually(|| !server.setup.source.is_being_read());
    let mut session = server.server.host().session();
    session.settings.user = "alice".to_owned();
    let failed = format!(
        "SELECT 1 FROM system.runtime.queries WHERE query_id = '{}' AND error LIKE '%shutting down%'",
        text(&page["id"])
    );
    let rows = session.execute(&failed).unwrap().map(|batch| batch.unwrap().num_rows());
    assert_eq!(rows.sum::<usize>(), 1);
}
