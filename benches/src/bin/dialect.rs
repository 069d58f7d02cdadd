//! The 22 TPC-H queries on Parquet at scale 1: in the Trino dialect, against the default dialect.
//!
//! Arguments such as `q09` choose queries.

use std::process::ExitCode;
use std::time::Duration;

use mortise_benches::tpch::{chosen_queries, host_for, rows_of, write_tables};
use mortise_benches::{Comparison, Result, Spread, Targets, ratio};
use mortise_host::spi;

const ROUNDS: usize = 7;

/// Trino keeps fewer digits of a quotient or an average, and two queries filter by an average.
fn is_close(ours: &str, default: &str) -> bool {
    match (ours.parse::<f64>(), default.parse::<f64>()) {
        (Ok(ours), Ok(default)) => (ours - default).abs() <= 0.005 + default.abs() / 1000.0,
        _ => ours == default,
    }
}

fn main() -> Result<ExitCode> {
    let folder = tempfile::tempdir()?;
    write_tables(folder.path())?;
    let host = host_for(folder.path().to_str().ok_or("the temporary folder's name is not UTF-8")?)?;
    let (mut trino, mut default) = (host.session(), host.session());
    for session in [&mut trino, &mut default] {
        session.execute("USE files.default")?;
    }
    trino.execute("SET SESSION sql_dialect = 'trino'")?;

    let mut totals = vec![[Duration::ZERO; 2]; ROUNDS];
    for (query, sql) in chosen_queries()? {
        let mut in_trino = || Result::Ok(trino.execute(&sql)?.collect::<spi::Result<Vec<_>>>()?);
        let mut by_default =
            || Result::Ok(default.execute(&sql)?.collect::<spi::Result<Vec<_>>>()?);
        let [ours, theirs] = [rows_of(&in_trino()?)?.concat(), rows_of(&by_default()?)?.concat()];
        let agree =
            ours.len() == theirs.len() && ours.iter().zip(&theirs).all(|(a, b)| is_close(a, b));
        if ours.is_empty() || !agree {
            return Err(format!("{query} gives other rows in the two dialects").into());
        }
        let times = ratio(ROUNDS, in_trino, by_default)?;
        for (total, pair) in totals.iter_mut().zip(&times.0) {
            *total = [total[0] + pair[0], total[1] + pair[1]];
        }
        println!("{query}: {}", Spread::from(times));
    }
    let mut targets = Targets::default();
    targets.at_most("time of all queries, over the default dialect's", Comparison(totals), 1.10);
    Ok(targets.exit_code())
}
