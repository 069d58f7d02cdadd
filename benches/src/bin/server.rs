//! `mortise serve` under 200 clients, and its memory for a result ten times as large.
//!
//! Two arguments replace the schemas `sf1` and `sf10`.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, ExitCode, Stdio};
use std::sync::Barrier;
use std::time::{Duration, Instant};

use mortise_benches::{Result, Targets, mortise, peak_megabytes};
use reqwest::blocking::{Client, Response};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

const CLIENTS: usize = 200;
const QUERIES_EACH: usize = 5;
const ROUTES: [(&str, Option<&str>); 2] = [("direct", None), ("spooled", Some("json+zstd"))];

fn main() -> Result<ExitCode> {
    let mut arguments = std::env::args().skip(1);
    let schemas = ["sf1", "sf10"].map(|usual| arguments.next().unwrap_or(usual.to_owned()));
    let mut targets = Targets::default();
    targets.at_most("failed queries of 200 concurrent clients", crowd()? as f64, 0.0);
    for (route, encoding) in ROUTES {
        let [small, large] = schemas.each_ref().map(|schema| peak_of_scan(schema, route, encoding));
        let what = format!("peak memory of {} over {}, {route}", schemas[1], schemas[0]);
        targets.at_most(&what, large? / small?, 1.2);
    }
    Ok(targets.exit_code())
}

/// Returns how many queries failed or gave another number of rows than they should.
fn crowd() -> Result<usize> {
    let (server, gate, started) = (&Server::start()?, &Barrier::new(CLIENTS), Instant::now());
    let client = move |number: usize| {
        gate.wait();
        let wanted = 2000 + number as u64;
        let sql = format!("SELECT * FROM tpch.tiny.orders ORDER BY o_orderkey LIMIT {wanted}");
        let outcomes = (0..QUERIES_EACH).map(|_| server.count_rows(&sql, ROUTES[number % 2].1));
        let wrong = outcomes.filter(|rows| !rows.as_ref().is_ok_and(|rows| *rows == wanted));
        wrong.inspect(|rows| eprintln!("wanted {wanted} rows: {rows:?}")).count()
    };
    let failed = std::thread::scope(|scope| {
        let clients: Vec<_> = (0..CLIENTS).map(|n| scope.spawn(move || client(n))).collect();
        clients.into_iter().map(|client| client.join().unwrap_or(QUERIES_EACH)).sum()
    });
    let (queries, peak) = (CLIENTS * QUERIES_EACH, peak_megabytes(server.process.id())?);
    println!("{queries} queries in {:.1?}, with a peak of {peak:.0} MB", started.elapsed());
    Ok(failed)
}

fn peak_of_scan(schema: &str, route: &str, encoding: Option<&str>) -> Result<f64> {
    let (server, table) = (Server::start()?, format!("tpch.\"{schema}\".lineitem"));
    let started = Instant::now();
    let rows = server.count_rows(&format!("SELECT * FROM {table}"), encoding)?;
    let (elapsed, peak) = (started.elapsed(), peak_megabytes(server.process.id())?);
    println!("{schema}, {route}: {rows} rows in {elapsed:.1?}, with a peak of {peak:.0} MB");
    match server.count_rows(&format!("SELECT 1 FROM {table} HAVING count(*) = {rows}"), None)? {
        1 => Ok(peak),
        _ => Err(format!("{table} does not have {rows} rows").into()),
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Page<'a> {
    next_uri: Option<String>,
    #[serde(borrow)]
    data: Option<&'a RawValue>,
    error: Option<serde_json::Value>,
}

#[derive(Deserialize)]
struct Spooled {
    segments: Vec<Segment>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Segment {
    uri: Option<String>,
    ack_uri: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, [String; 1]>,
    metadata: Metadata,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Metadata {
    rows_count: u64,
    segment_size: u64,
}

struct Server {
    process: Child,
    url: String,
    http: Client,
}

impl Server {
    fn start() -> Result<Self> {
        let http = Client::builder().no_proxy().timeout(Duration::from_secs(120)).build()?;
        let mut command = mortise();
        let process =
            command.args(["serve", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).spawn()?;
        let (mut server, mut line) = (Self { process, url: String::new(), http }, String::new());
        BufReader::new(server.process.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        server.url = line.split_whitespace().last().ok_or("the server did not start")?.to_owned();
        Ok(server)
    }

    fn count_rows(&self, sql: &str, encoding: Option<&str>) -> Result<u64> {
        let submission = self.http.post(format!("{}/v1/statement", self.url)).body(sql.to_owned());
        let mut request = submission
            .header("X-Trino-User", "benchmark")
            .header("X-Trino-Query-Data-Encoding", encoding.unwrap_or_default());
        let mut rows = 0;
        loop {
            let body = request.send().and_then(Response::error_for_status)?.bytes()?;
            let page: Page = serde_json::from_slice(&body)?;
            rows += match (page.error, page.data, encoding) {
                (Some(error), ..) => return Err(error["message"].to_string().into()),
                (_, None, _) => 0,
                (_, Some(data), None) => {
                    serde_json::from_str::<Vec<IgnoredAny>>(data.get())?.len() as u64
                }
                (_, Some(data), _) => {
                    let Spooled { segments } = serde_json::from_str(data.get())?;
                    segments.iter().map(|segment| self.collect(segment)).sum::<Result<u64>>()?
                }
            };
            let Some(uri) = page.next_uri else { return Ok(rows) };
            request = self.http.get(uri);
        }
    }

    /// Downloads and acknowledges a spooled segment, and returns its number of rows.
    fn collect(&self, segment: &Segment) -> Result<u64> {
        let get = |uri: &String| {
            let headers = segment.headers.iter();
            let request =
                headers.fold(self.http.get(uri), |to, (name, [value])| to.header(name, value));
            request.send()?.error_for_status()?.copy_to(&mut std::io::sink())
        };
        if let Some((uri, ack_uri)) = segment.uri.as_ref().zip(segment.ack_uri.as_ref()) {
            if get(uri)? != segment.metadata.segment_size {
                return Err("a segment is not of its stated size".into());
            }
            get(ack_uri)?;
        }
        Ok(segment.metadata.rows_count)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Unlike a kill, this lets it remove its temporary folder.
        let pid = rustix::process::Pid::from_child(&self.process);
        let _ = rustix::process::kill_process(pid, rustix::process::Signal::TERM);
        let _ = self.process.wait();
    }
}
