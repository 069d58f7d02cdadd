//! Behind `mortise serve`, workers encode and spool large results, and can serve them too.

use reqwest::blocking::{Client, RequestBuilder};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Process, Setup, eventually, files_under};

const KEY: &str = "protocol.spooling.shared-secret-key";
const MODE: &str = "protocol.spooling.retrieval-mode";

const ORDERED: &str = "SELECT o_orderkey, o_clerk FROM tpch.tiny.orders ORDER BY 1 DESC";
const UNORDERED: &str = "SELECT o_orderkey, o_clerk FROM tpch.tiny.orders";

struct Server {
    _process: Process,
    url: String,
    client: Client,
}

fn with_key(node: Setup) -> Setup {
    node.property(KEY, "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=")
}

fn json_of(request: RequestBuilder) -> Value {
    request.send().unwrap().error_for_status().unwrap().json().unwrap()
}

fn items(pages: &[Value], pointer: &str) -> Vec<Value> {
    pages.iter().filter_map(|page| page.pointer(pointer)?.as_array().cloned()).flatten().collect()
}

impl Server {
    fn start(adjust: impl Fn(Setup) -> Setup) -> Self {
        let mut setup = adjust(Setup::of("serve"))
            .property("node.role", "coordinator")
            .property("ballista.listen", "127.0.0.1:0")
            .property("experimental.enable-client-protocol-v2", "true")
            .property("protocol.spooling.max-segment-size", "64kB");
        let catalog = "connector.name=tpch\ntpch.rows-per-split=1000";
        setup.command.args(["--listen", "127.0.0.1:0"]);
        let process = setup.file("catalog/tpch.properties", catalog).start();
        let url = eventually("the server listens", || {
            let log = process.log();
            Some(log.split_once("Listening on ")?.1.split_once('\n')?.0.to_owned())
        });
        Self { _process: process, url, client: Client::builder().no_proxy().build().unwrap() }
    }

    fn worker(&self) -> Setup {
        let own = self.rows("SELECT address FROM system.runtime.nodes WHERE coordinator");
        Setup::joining(own[0][0].as_str().unwrap())
    }

    fn await_workers(&self, count: usize) {
        let sql = "SELECT 1 FROM system.runtime.nodes WHERE state = 'active' AND NOT coordinator";
        eventually("the workers are there", || (self.rows(sql).len() == count).then_some(()));
    }

    fn pages(&self, submission: RequestBuilder) -> Vec<Value> {
        let first = json_of(submission.header("X-Trino-User", "ann"));
        let pages = std::iter::successors(Some(first), |page| {
            assert_eq!(page["error"], Value::Null);
            Some(json_of(self.client.get(page["nextUri"].as_str()?)))
        });
        pages.collect()
    }

    fn statement(&self, sql: &str) -> RequestBuilder {
        let request = self.client.post(format!("{}/v1/statement", self.url)).body(sql.to_owned());
        request.header("X-Trino-Client-Capabilities", "PARAMETRIC_DATETIME")
    }

    /// In direct pages, which the coordinator makes.
    fn rows(&self, sql: &str) -> Vec<Value> {
        items(&self.pages(self.statement(sql)), "/data")
    }

    fn segments(&self, sql: &str) -> Vec<Value> {
        let request = self.statement(sql).header("X-Trino-Query-Data-Encoding", "json");
        items(&self.pages(request), "/data/segments")
    }

    /// Downloads and acknowledges them all.
    fn read(&self, segments: &[Value]) -> Vec<Value> {
        let mut rows = Vec::new();
        for segment in segments {
            assert_eq!(segment["metadata"]["rowOffset"], rows.len());
            let get = |field: &str| {
                let headers = segment["headers"].as_object().into_iter().flatten();
                headers.fold(
                    self.client.get(segment[field].as_str().unwrap()),
                    |get, (name, values)| get.header(name, values[0].as_str().unwrap()),
                )
            };
            rows.extend(json_of(get("uri")).as_array().unwrap().clone());
            assert!(get("ackUri").send().unwrap().status().is_success());
        }
        rows
    }
}

#[test]
fn clients_get_large_results_from_the_workers() {
    let serving = |node| with_key(node).property(MODE, "WORKER_PROXY");
    let server = Server::start(serving);
    let mut workers = [(); 2].map(|()| serving(server.worker()).start());
    let said = with_key(server.worker()).start().refusal();
    assert!(said.contains("error[retrieval-mode-unsupported]"), "{said}");
    server.await_workers(2);
    let is_a_workers =
        |uri: &Value| !uri.as_str().unwrap().starts_with(&format!("{}/", server.url));

    let small = server.segments("SELECT r_name FROM tpch.tiny.region");
    assert_eq!(small.iter().map(|segment| &segment["type"]).collect::<Vec<_>>(), ["inline"]);

    let expected = server.rows(ORDERED);
    assert_eq!(expected.len(), 15_000);
    let mut unordered = server.read(&server.segments(UNORDERED));
    unordered.sort_by_key(|row| -row[0].as_i64().unwrap());
    assert_eq!(unordered, expected);

    let submission = server.client.post(format!("{}/v2/statement", server.url));
    let pages = server.pages(submission.json(&json!({ "query": ORDERED })));
    let mut rows = Vec::new();
    for uri in pages.last().unwrap()["dataUris"].as_array().unwrap() {
        assert!(is_a_workers(uri) && uri.as_str().unwrap().contains("/v2/segment/"), "{uri}");
        let reply = server.client.get(uri.as_str().unwrap()).send().unwrap();
        let next = reply.headers()["x-presto-data-next-uri"].to_str().unwrap().to_owned();
        assert_eq!(next, format!("{}/close", uri.as_str().unwrap()));
        rows.extend(items(&[reply.json().unwrap()], "/data"));
        assert_eq!(json_of(server.client.get(next)), json!({ "data": [] }));
    }
    assert_eq!(rows, expected);

    // A worker that has left the cluster stays until its segments are read.
    let segments = server.segments(ORDERED);
    assert!(segments.len() > 1 && segments.iter().all(|segment| is_a_workers(&segment["uri"])));
    let keyless = server.client.get(segments[0]["uri"].as_str().unwrap()).send().unwrap();
    assert!(keyless.status().is_client_error());
    workers.iter().for_each(|worker| worker.signal(Signal::TERM));
    server.await_workers(0);
    assert_eq!(server.read(&segments), expected);
    assert!(workers.iter_mut().all(|worker| worker.wait().success()));
}

#[test]
fn workers_spool_to_a_shared_store_only_if_all_are_set_up_for_it() {
    let store = tempfile::tempdir().unwrap();
    let manager =
        format!("spooling-manager.name=filesystem\nfs.location={}", store.path().display());
    let sharing = |node| with_key(node).file("spooling-manager.properties", &manager);
    let server = Server::start(sharing);
    let _sharing = sharing(server.worker()).start();
    let expected = server.rows(ORDERED);
    // Only the coordinator puts the first rows inline.
    let segments = server.segments(ORDERED);
    assert_eq!(segments[0]["type"], "spooled");
    assert_eq!(files_under(store.path()).len(), segments.len());
    assert_eq!(server.read(&segments), expected);
    assert_eq!(files_under(store.path()).len(), 0);

    let _apart = server.worker().start();
    server.await_workers(2);
    assert_eq!(server.segments(ORDERED)[0]["type"], "inline");
}
