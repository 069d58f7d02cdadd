//! The 22 TPC-H queries on Parquet at scale 1: in the Trino dialect, against the default dialect.
//!
//! Arguments such as `q09` choose queries.

use std::process::ExitCode;

use mortise_benches::tpch::{agree, collect, compare_queries, session_in, write_tables};
use mortise_benches::{Result, Targets, ratio};

const ROUNDS: usize = 7;

fn main() -> Result<ExitCode> {
    let folder = tempfile::tempdir()?;
    write_tables(folder.path())?;
    let mut default = session_in(folder.path())?;
    let mut trino = default.clone();
    trino.execute("SET SESSION sql_dialect = 'trino'")?;

    let (total, _) = compare_queries(|sql| {
        // Trino keeps fewer digits of a quotient or an average, and two queries filter by an average.
        let tolerance = |size| 0.005 + size / 1000.0;
        if !agree(&collect(&mut trino, sql)?, &collect(&mut default, sql)?, tolerance)? {
            return Err("the two dialects give different rows".into());
        }
        ratio(ROUNDS, || collect(&mut trino, sql), || collect(&mut default, sql))
    })?;
    let mut targets = Targets::default();
    targets.at_most("time of all queries, over the default dialect's", total, 1.10);
    Ok(targets.exit_code())
}
