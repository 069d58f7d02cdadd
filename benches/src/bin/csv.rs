//! The first query on TPC-H `orders` as a CSV file, whose types are not known yet, against DuckDB.

use std::process::ExitCode;

use mortise_benches::peers::DuckDb;
use mortise_benches::tpch::{agree, collect, read_parquet, session_in, write_tables};
use mortise_benches::{Comparison, Result, Targets, time};

const ROUNDS: usize = 11;

fn query(table: &str) -> String {
    format!(
        "SELECT o_orderpriority, count(*), sum(o_totalprice) FROM {table} \
         WHERE o_orderdate >= DATE '1995-01-01' GROUP BY 1"
    )
}

fn main() -> Result<ExitCode> {
    let (parquet, folder) = (tempfile::tempdir()?, tempfile::tempdir()?);
    let (mut duckdb, file) = (DuckDb::start()?, folder.path().join("orders.csv"));
    write_tables(parquet.path())?;
    duckdb.save(
        &format!("FROM {}", DuckDb::literal(&parquet.path().join("orders.parquet"))),
        &file,
    )?;
    println!("the file has {} MB", file.metadata()?.len() / 1_000_000);

    let (ours, theirs) = (query("orders"), query(&DuckDb::literal(&file)));
    let saved = parquet.path().join("result.parquet");
    duckdb.save(&theirs, &saved)?;
    // Both read the prices as doubles, and add them in any order.
    if !agree(&collect(&mut session_in(folder.path())?, &ours)?, &read_parquet(&saved)?, |size| {
        size * 1e-9
    })? {
        return Err("the query gives other rows than in DuckDB".into());
    }
    let in_new_host = || {
        let mut session = session_in(folder.path())?;
        time(|| collect(&mut session, &ours))
    };
    let times =
        Comparison::of(ROUNDS, in_new_host, || duckdb.reset().and_then(|()| duckdb.run(&theirs)))?;
    let mut targets = Targets::default();
    targets.at_most("time of the first query, over DuckDB's", times, 1.0);
    Ok(targets.exit_code())
}
