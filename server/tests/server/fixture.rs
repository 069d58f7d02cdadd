//! A server of a test's own, and a client that shows the protocol bare.

use std::fmt::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use mortise_host::{Host, HostBuilder};
use mortise_server::Server;
use mortise_test_support::library;
use reqwest::Method;
use reqwest::blocking::{Client, RequestBuilder, Response};
use reqwest::header::HeaderMap;
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::source::{ROWS, Source};

pub type Pairs<'a> = &'a [(&'a str, &'a str)];

pub const SPOOLED: Pairs = &[("X-Trino-Query-Data-Encoding", "json")];
pub const NUMBERS: &str = "SELECT n FROM source.default.numbers";
pub const ENDLESS: &str = "SELECT n FROM source.default.endless";
pub const GATED: &str = "SELECT n FROM source.default.gated";
pub const BROKEN: &str = "SELECT n FROM source.default.broken";

/// Small pages and segments, so that a small result has several.
const DEFAULTS: Pairs = &[
    ("protocol.direct.max-page-size", "64kB"),
    ("protocol.spooling.initial-segment-size", "64kB"),
    ("protocol.spooling.max-segment-size", "64kB"),
    ("datafusion.threads", "1"),
];

/// A folder with `etc` and `spool`.
pub struct Setup {
    pub dir: TempDir,
    pub source: Source,
}

impl Setup {
    pub fn new(config: Pairs) -> Self {
        let setup = Self { dir: TempDir::new().unwrap(), source: Source::default() };
        setup.configure(config);
        setup.spool_with(&[]);
        setup.write("etc/catalog/memory.properties", "connector.name=memory");
        setup
    }

    /// Returns the file's path.
    pub fn write(&self, name: &str, text: &str) -> String {
        let path = self.dir.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path.display().to_string()
    }

    pub fn configure(&self, config: Pairs) {
        self.write_properties("etc/config.properties", DEFAULTS, config);
    }

    pub fn spool_with(&self, properties: Pairs) {
        let folder = self.spool().display().to_string();
        let defaults = [("spooling-manager.name", "filesystem"), ("fs.location", &folder)];
        self.write_properties("etc/spooling-manager.properties", &defaults, properties);
    }

    fn write_properties(&self, file: &str, defaults: Pairs, given: Pairs) {
        let kept = defaults.iter().filter(|(name, _)| given.iter().all(|pair| pair.0 != *name));
        let mut text = String::new();
        kept.chain(given).for_each(|(name, value)| writeln!(text, "{name}={value}").unwrap());
        self.write(file, &text);
    }

    pub fn spool(&self) -> PathBuf {
        self.dir.path().join("spool")
    }

    pub fn stored(&self) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(self.spool()).into_iter().flatten();
        entries.map(|entry| entry.unwrap().path()).collect()
    }

    pub fn host(&self) -> HostBuilder {
        let host = Host::builder().etc(self.dir.path().join("etc"));
        let plugins = ["access", "arrow", "datafusion", "filesystem", "json", "memory"];
        let libraries = plugins.map(|name| library(&format!("mortise-plugin-{name}")));
        libraries
            .iter()
            .fold(host, HostBuilder::plugin_file)
            .connector("source", self.source.clone())
    }

    pub fn try_start(self, host: HostBuilder) -> mortise_spi::Result<Fixture> {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build().unwrap();
        let server = runtime.block_on(Server::builder(host).listen("127.0.0.1:0").start())?;
        let http = Client::builder().no_proxy().tls_built_in_root_certs(false);
        let http = http.timeout(PATIENCE).build().unwrap();
        Ok(Fixture { server, runtime, http, setup: self })
    }

    pub fn start(self) -> Fixture {
        let host = self.host();
        self.try_start(host).unwrap()
    }
}

pub struct Fixture {
    pub server: Server,
    pub runtime: Runtime,
    pub http: Client,
    pub setup: Setup,
}

pub fn start(config: Pairs) -> Fixture {
    Setup::new(config).start()
}

/// Every page of a query, and the headers of the last.
pub struct Outcome {
    pub pages: Vec<Value>,
    pub headers: HeaderMap,
}

impl Outcome {
    pub fn last(&self) -> &Value {
        self.pages.last().unwrap()
    }

    pub fn error_name(&self) -> &str {
        self.last()["error"]["errorName"].as_str().unwrap_or("no error")
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    /// Those of direct pages.
    pub fn rows(&self) -> Value {
        assert_eq!(self.last()["error"], Value::Null);
        self.pages.iter().filter_map(|page| page["data"].as_array()).flatten().cloned().collect()
    }

    pub fn segments(&self) -> Vec<&Value> {
        self.pages.iter().filter_map(|page| page["data"]["segments"].as_array()).flatten().collect()
    }
}

impl Fixture {
    /// `target` is a path or a URI. The user is alice, unless the headers say otherwise.
    pub fn request(&self, method: Method, target: &str, headers: Pairs) -> RequestBuilder {
        let base = if target.starts_with('/') { self.server.url() } else { String::new() };
        let names_user = headers.iter().any(|(name, _)| name.ends_with("-User"));
        let user = (!names_user).then_some(&("X-Trino-User", "alice"));
        let request = self.http.request(method, base + target);
        headers
            .iter()
            .chain(user)
            .fold(request, |request, (name, value)| request.header(*name, *value))
    }

    pub fn get(&self, target: &str) -> Response {
        self.request(Method::GET, target, &[]).send().unwrap()
    }

    pub fn status(&self, method: Method, target: &str, headers: Pairs) -> u16 {
        self.request(method, target, headers).send().unwrap().status().as_u16()
    }

    pub fn post(&self, sql: &str, headers: Pairs) -> Response {
        self.request(Method::POST, "/v1/statement", headers).body(sql.to_owned()).send().unwrap()
    }

    pub fn submit(&self, sql: &str, headers: Pairs) -> Value {
        document(self.post(sql, headers))
    }

    /// The page after `page`, asked for without a user.
    pub fn next(&self, page: &Value) -> Response {
        self.http.get(text(&page["nextUri"])).send().unwrap()
    }

    /// The first page from `page` on that is `wanted`.
    pub fn until(&self, mut page: Value, wanted: impl Fn(&Value) -> bool) -> Value {
        while !wanted(&page) {
            assert!(page["nextUri"].is_string(), "the query ended with {page}");
            page = document(self.next(&page));
        }
        page
    }

    /// The first page that has data.
    pub fn begin(&self, sql: &str, headers: Pairs) -> Value {
        self.until(self.submit(sql, headers), |page| page.get("data").is_some())
    }

    pub fn follow(&self, first: Value) -> Outcome {
        let mut outcome = Outcome { pages: vec![first], headers: HeaderMap::new() };
        while outcome.last().get("nextUri").is_some() {
            let response = self.next(outcome.last());
            outcome.headers = response.headers().clone();
            outcome.pages.push(document(response));
        }
        outcome
    }

    pub fn run(&self, sql: &str, headers: Pairs) -> Outcome {
        self.follow(self.submit(sql, headers))
    }

    pub fn download(&self, segment: &Value) -> Response {
        self.try_download(segment).unwrap()
    }

    pub fn try_download(&self, segment: &Value) -> reqwest::Result<Response> {
        let headers = segment["headers"].as_object().into_iter().flatten();
        let request = self.http.get(text(&segment["uri"]));
        headers
            .fold(request, |request, (name, values)| request.header(name, text(&values[0])))
            .send()
    }

    /// The rows of plain JSON segments, whose metadata must be true.
    pub fn rows_of(&self, segments: &[&Value]) -> Value {
        let mut all = Vec::new();
        for segment in segments {
            let bytes = match segment["data"].as_str() {
                Some(inline) => BASE64_STANDARD.decode(inline).unwrap(),
                None => self.download(segment).error_for_status().unwrap().bytes().unwrap().into(),
            };
            let rows: Vec<Value> = serde_json::from_slice(&bytes).unwrap();
            let said =
                ["rowOffset", "rowsCount", "segmentSize"].map(|key| &segment["metadata"][key]);
            assert_eq!(json!(said), json!([all.len(), rows.len(), bytes.len()]));
            all.extend(rows);
        }
        all.into()
    }

    pub fn info(&self, page: &Value) -> Value {
        document(self.get(text(&page["infoUri"])))
    }

    pub fn metric(&self, name: &str) -> f64 {
        let all = self.get("/metrics").text().unwrap();
        let line = all.lines().find_map(|line| line.strip_prefix(&format!("mortise_{name} ")));
        line.unwrap().parse().unwrap()
    }

    pub fn reload(&self) -> mortise_spi::Result<()> {
        self.runtime.block_on(self.server.reload())
    }
}

pub fn document(response: Response) -> Value {
    let (status, body) = (response.status(), response.text().unwrap());
    assert_eq!(status, 200, "{body}");
    serde_json::from_str(&body).unwrap()
}

#[track_caller]
pub fn assert_refused(response: Response, status: u16, naming: &str) {
    let (actual, body) = (response.status(), response.text().unwrap());
    assert!(actual == status && body.contains(naming), "{actual}: {body}");
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("{value} is not text"))
}

#[track_caller]
pub fn assert_all_numbers(rows: &Value) {
    let rows = rows.as_array().unwrap();
    assert_eq!(rows.len(), ROWS);
    assert_eq!(rows.iter().enumerate().find(|(number, row)| row[0] != *number), None);
}

const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(20));
    }
}
