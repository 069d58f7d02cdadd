//! The 22 TPC-H queries on Parquet at scale 1: the engine and the `files` connector as loaded
//! libraries, against DataFusion reading the same files itself.
//!
//! Arguments such as `q09` choose queries.

use std::process::ExitCode;
use std::time::Duration;

use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use mortise_benches::tpch::{TABLES, chosen_queries, host_for, rows_of, write_tables};
use mortise_benches::{Comparison, Result, Spread, Targets, ratio};
use mortise_host::spi;

const ROUNDS: usize = 7;

async fn open_peer(folder: &str) -> Result<SessionContext> {
    let mut config = SessionConfig::new();
    // As in our engine, and as the queries need to give exact sums.
    config.options_mut().sql_parser.parse_float_as_decimal = true;
    let peer = SessionContext::new_with_config(config);
    for name in TABLES {
        let file = format!("{folder}/{name}.parquet");
        peer.register_parquet(name, file, ParquetReadOptions::default()).await?;
    }
    Ok(peer)
}

fn main() -> Result<ExitCode> {
    let folder = tempfile::tempdir()?;
    write_tables(folder.path())?;
    let location = folder.path().to_str().ok_or("the temporary folder's name is not UTF-8")?;
    let mut session = host_for(location)?.session();
    session.execute("USE files.default")?;
    let runtime = tokio::runtime::Runtime::new()?;
    let peer = runtime.block_on(open_peer(location))?;

    let (mut totals, mut worst) = (vec![[Duration::ZERO; 2]; ROUNDS], Spread::from(0.0));
    for (query, sql) in chosen_queries()? {
        let mut ours = || Result::Ok(session.execute(&sql)?.collect::<spi::Result<Vec<_>>>()?);
        let theirs =
            || runtime.block_on(async { Result::Ok(peer.sql(&sql).await?.collect().await?) });
        let rows = rows_of(&ours()?)?;
        if rows.is_empty() || rows != rows_of(&theirs()?)? {
            return Err(format!("{query} gives other rows than in DataFusion").into());
        }
        let times = ratio(ROUNDS, ours, theirs)?;
        for (total, pair) in totals.iter_mut().zip(&times.0) {
            *total = [total[0] + pair[0], total[1] + pair[1]];
        }
        let figure = Spread::from(times);
        println!("{query}: {figure}");
        worst = if figure.median > worst.median { figure } else { worst };
    }
    let mut targets = Targets::default();
    targets.at_most("time of all queries, over DataFusion's", Comparison(totals), 1.10);
    targets.at_most("time of the worst query, over DataFusion's", worst, 1.5);
    Ok(targets.exit_code())
}
