//! `mortise serve` under 200 clients, and its memory for a result ten times as large.
//!
//! Two arguments replace the schemas `sf1` and `sf10`.

use std::process::ExitCode;
use std::sync::Barrier;
use std::time::Instant;

use mortise_benches::{Result, Server, Targets, peak_megabytes};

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
    let (queries, peak) = (CLIENTS * QUERIES_EACH, peak_megabytes(server.pid())?);
    println!("{queries} queries in {:.1?}, with a peak of {peak:.0} MB", started.elapsed());
    Ok(failed)
}

fn peak_of_scan(schema: &str, route: &str, encoding: Option<&str>) -> Result<f64> {
    let (server, table) = (Server::start()?, format!("tpch.\"{schema}\".lineitem"));
    let started = Instant::now();
    let rows = server.count_rows(&format!("SELECT * FROM {table}"), encoding)?;
    let (elapsed, peak) = (started.elapsed(), peak_megabytes(server.pid())?);
    println!("{schema}, {route}: {rows} rows in {elapsed:.1?}, with a peak of {peak:.0} MB");
    match server.count_rows(&format!("SELECT 1 FROM {table} HAVING count(*) = {rows}"), None)? {
        1 => Ok(peak),
        _ => Err(format!("{table} does not have {rows} rows").into()),
    }
}
