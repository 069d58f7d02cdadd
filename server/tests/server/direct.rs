use std::sync::{Arc, Mutex};

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{
    BatchStream, Config, Connector, Context, Result, ScanRequest, SplitSource, Table, TableName,
};
use mortise_test_support::batches::batch_of_types;
use mortise_test_support::seeded;
use proptest::prelude::*;
use reqwest::Method;
use serde_json::{Value, json};

use crate::fixture::*;

const PRECISE: Pairs = &[("X-Trino-Client-Capabilities", "PATH,PARAMETRIC_DATETIME")];

#[test]
fn pages_carry_every_row_in_order_and_no_null_field() {
    let server = start(&[]);
    let outcome = server.run(NUMBERS, &[]);
    assert_all_numbers(&outcome.rows());
    assert_eq!(outcome.pages[0]["stats"]["state"], "QUEUED");
    assert!(outcome.pages.iter().filter(|page| page.get("data").is_some()).count() > 3);
    for page in &outcome.pages {
        assert!(!page.as_object().unwrap().values().any(Value::is_null));
        assert!(
            page.get("data").is_none() || page["columns"].is_array() && page["nextUri"].is_string()
        );
    }
    let stats = &outcome.last()["stats"];
    let figures = [&stats["state"], &stats["processedRows"], &stats["completedSplits"]];
    assert_eq!(json!(figures), json!(["FINISHED", crate::source::ROWS, 1]));
}

#[test]
fn only_the_latest_page_is_replayed_and_a_heartbeat_takes_none() {
    let server = start(&[]);
    let greeting = server.submit(NUMBERS, &[]);
    let first = server.until(greeting.clone(), |page| page.get("data").is_some());
    let uri = text(&first["nextUri"]);
    assert_eq!(server.status(Method::HEAD, uri, &[]), 200);
    assert_eq!(server.get(uri).text().unwrap(), server.get(uri).text().unwrap());
    assert_refused(server.next(&greeting), 410, "only the latest");
    assert_refused(server.get(&format!("{uri}99")), 404, "no such page");
    let (start, token) = uri.rsplit_once('/').unwrap();
    assert_refused(server.get(&format!("{start}0/{token}")), 404, "no such query");
    assert_all_numbers(&server.follow(first).rows());
}

#[test]
fn a_submission_does_nothing_until_it_is_followed() {
    let server = start(&[]);
    server.run("CREATE TABLE memory.default.t (n bigint)", &[]).rows();
    let insert = "INSERT INTO memory.default.t VALUES (1), (2)";
    server.submit(insert, &[]);
    let outcome = server.run(insert, SPOOLED);
    assert_eq!(outcome.rows(), json!([[2]]));
    assert_eq!(
        json!([outcome.last()["updateType"], outcome.last()["updateCount"]]),
        json!(["INSERT", 2])
    );
    assert_eq!(server.run("SELECT count(*) FROM memory.default.t", &[]).rows(), json!([[2]]));
}

#[test]
fn a_write_that_has_committed_succeeds_even_if_it_is_cancelled() {
    let server = start(&[]);
    let waiting = server.submit(&format!("CREATE TABLE memory.default.t AS {GATED}"), &[]);
    let running = server.until(waiting, |page| page["stats"]["state"] == "RUNNING");
    server.setup.source.open_gate();
    eventually(|| server.info(&running)["state"] == "FINISHING");
    assert_eq!(server.status(Method::DELETE, text(&running["infoUri"]), &[]), 204);
    assert_eq!(server.follow(running).rows(), json!([[crate::source::ROWS]]));
}

#[test]
fn session_changes_are_answered_in_the_prefix_of_the_request() {
    let server = start(&[]);
    for prefix in ["X-Trino", "X-Presto"] {
        let named = |suffix: &str| format!("{prefix}-{suffix}");
        let answer = |sql: &str, (name, value): (&str, &str), wanted: &str| {
            let outcome = server.run(sql, &[(&named("User"), "bob"), (&named(name), value)]);
            assert_eq!(outcome.last()["columns"], json!([]), "{}", outcome.last());
            outcome.header(&named(wanted)).to_owned()
        };
        let (none, set) = (("Session", ""), ("Session", "query_max_run_time=1h"));
        assert_eq!(answer("USE memory.default", none, "Set-Schema"), "default");
        assert_eq!(answer("SET SESSION query_max_run_time = '1h'", none, "Set-Session"), set.1);
        assert_eq!(
            answer("RESET SESSION query_max_run_time", set, "Clear-Session"),
            "query_max_run_time"
        );
        assert_eq!(
            answer("PREPARE p FROM SELECT 1+?", none, "Added-Prepare"),
            "p=SELECT%201%2B%3F"
        );
        let prepared = ("Prepared-Statement", "p=SELECT+1");
        assert_eq!(answer("DEALLOCATE PREPARE p", prepared, "Deallocated-Prepare"), "p");
        let id = answer("START TRANSACTION", ("Transaction-Id", "NONE"), "Started-Transaction-Id");
        assert_eq!(answer("COMMIT", ("Transaction-Id", &id), "Clear-Transaction-Id"), "true");
    }
    assert_eq!(server.run("START TRANSACTION", &[]).error_name(), "INCOMPATIBLE_CLIENT");
}

#[test]
fn any_prepared_text_survives_its_header() {
    let server = start(&[]);
    proptest!(seeded(12), |(piece in "[ -~é😀\n]{1,12}", times in prop_oneof![Just(1), Just(3000)])| {
        let value = piece.repeat(times);
        let sql = format!("PREPARE p FROM SELECT '{}'", value.replace('\'', "''"));
        let prepared = server.run(&sql, &[]);
        let carried = prepared.header("X-Trino-Added-Prepare");
        prop_assert!(carried.len() < 2048);
        let executed = server.run("EXECUTE p", &[("X-Trino-Prepared-Statement", carried)]);
        prop_assert_eq!(executed.rows(), json!([[value]]));
    });
}

#[test]
fn errors_have_standard_names_and_a_place() {
    let server = start(&[]);
    for (sql, name) in [
        ("SELEC 1", "SYNTAX_ERROR"),
        ("SELECT * FROM nope.a.b", "CATALOG_NOT_FOUND"),
        ("SELECT * FROM memory.default.nope", "TABLE_NOT_FOUND"),
        ("SELECT nope FROM source.default.numbers", "COLUMN_NOT_FOUND"),
        ("SELECT nope(1)", "FUNCTION_NOT_FOUND"),
        ("SELECT 1 / n FROM source.default.numbers", "DIVISION_BY_ZERO"),
        ("SET SESSION nope = 1", "INVALID_SESSION_PROPERTY"),
        ("COMMIT", "NOT_IN_TRANSACTION"),
    ] {
        let outcome = server.run(sql, &[]);
        assert_eq!(outcome.error_name(), name, "{}", outcome.last());
        assert_eq!(outcome.last()["error"]["errorType"], "USER_ERROR");
        assert_eq!(outcome.last()["stats"]["state"], "FAILED");
    }
    let outcome = server.run("SELECT 1\nFROM )", &[]);
    assert_eq!(outcome.last()["error"]["errorLocation"]["lineNumber"], 2);
}

#[test]
fn malformed_requests_are_refused_with_their_cause() {
    let server = start(&[]);
    assert_refused(server.post(" ", &[]), 400, "empty");
    for (header, status, naming) in [
        (("X-Trino-User", ""), 401, "names no user"),
        (("X-Trino-Session", "a"), 400, "NAME=VALUE"),
        (("X-Trino-Session", "a=%ff"), 400, "UTF-8"),
        (("X-Trino-Schema", "a"), 400, "no catalog"),
        (("X-Trino-Time-Zone", "Mars/Olympus"), 400, "no time zone"),
        (("X-Presto-Catalog", "a"), 400, "not both"),
        (("X-Trino-Prepared-Statement", "p=$zstd:AAAA"), 400, "damaged"),
    ] {
        assert_refused(server.post("SELECT 1", &[header]), status, naming);
    }
}

#[test]
fn either_way_of_cancelling_stops_the_scan() {
    let server = start(&[]);
    for target in ["nextUri", "infoUri"] {
        let page = server.begin(ENDLESS, &[]);
        assert_eq!(server.status(Method::DELETE, text(&page[target]), &[]), 204);
        eventually(|| !server.setup.source.is_being_read());
        assert_eq!(server.info(&page)["failureInfo"]["message"], "the query was cancelled");
        assert_eq!(server.follow(page).error_name(), "USER_CANCELED");
    }
    assert_eq!(server.status(Method::DELETE, "/v1/query/unknown", &[]), 204);
    assert_eq!(server.status(Method::GET, "/v1/query/unknown", &[]), 410);
}

#[test]
fn types_and_times_follow_the_capabilities_of_the_client() {
    let server = start(&[]);
    let sql = "SELECT 1.50, ARRAY[ROW(TIME '23:59:59.999500')], \
               TIMESTAMP '1969-12-31 23:59:59.999499 UTC', current_timezone()";
    let ask = |headers: Pairs| {
        let outcome = server.run(sql, &[headers, &[("X-Trino-Time-Zone", "GMT+05:30")]].concat());
        let columns = outcome.last()["columns"].as_array().unwrap().clone();
        (columns.iter().map(|column| column["type"].clone()).collect::<Value>(), outcome.rows())
    };
    assert_eq!(
        ask(PRECISE),
        (
            json!([
                "decimal(3, 2)",
                "array(row(c0 time(6)))",
                "timestamp(6) with time zone",
                "varchar"
            ]),
            json!([["1.50", [["23:59:59.999500"]], "1969-12-31 23:59:59.999499 UTC", "+05:30"]]),
        )
    );
    assert_eq!(
        ask(&[]),
        (
            json!(["decimal(3, 2)", "array(row(c0 time))", "timestamp with time zone", "varchar"]),
            json!([["1.50", [["00:00:00.000"]], "1969-12-31 23:59:59.999 UTC", "+05:30"]]),
        )
    );
}

/// Every table is the batch that it holds.
#[derive(Clone, Default)]
struct Holder(Arc<Mutex<Option<RecordBatch>>>);

impl Connector for Holder {
    type Split = ();

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self::default())
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(vec!["t".to_owned()])
    }

    fn table(&self, _: &Context, _: &TableName) -> Result<Option<Table>> {
        Ok(self.0.lock().unwrap().as_ref().map(|batch| Table::new(batch.schema())))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, _: &Context, _: &ScanRequest, (): ()) -> Result<BatchStream> {
        Ok(self.0.lock().unwrap().clone().unwrap().into())
    }
}

/// What rounding does to each time of day in `value`, worked out on its text.
fn round_times(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(round_times).collect(),
        Value::String(time) => {
            let time: chrono::NaiveTime = time.parse().unwrap();
            json!((time + chrono::TimeDelta::microseconds(500)).format("%H:%M:%S%.3f").to_string())
        }
        other => other,
    }
}

#[test]
fn times_are_rounded_at_any_depth_of_sliced_containers() {
    let (setup, holder) = (Setup::new(&[]), Holder::default());
    let host = setup.host().connector("held", holder.clone());
    let server = setup.try_start(host).unwrap();
    let kinds =
        ["time32", "time64", "list", "large-list", "fixed-size-list", "struct", "dictionary"];
    let batches = batch_of_types(&kinds).prop_filter("no column", |batch| batch.num_columns() > 0);
    proptest!(seeded(48), |(batch in batches)| {
        *holder.0.lock().unwrap() = Some(batch);
        let rows = |headers| server.run("SELECT * FROM held.default.t", headers).rows();
        prop_assert_eq!(rows(&[]), round_times(rows(PRECISE)));
    });
}

#[test]
fn the_last_page_has_the_warnings_of_plugins() {
    let server = start(&[]);
    let warning = json!({
        "warningCode": { "code": 0x7fff_0000, "name": "PLUGIN_WARNING" },
        "message": "these are only numbers",
    });
    assert_eq!(server.run(NUMBERS, &[]).last()["warnings"], json!([warning]));
    assert_eq!(server.run("SELECT 1", &[]).last()["warnings"], json!([]));
}
