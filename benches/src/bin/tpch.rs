//! The 22 TPC-H queries on Parquet at scale 1: the engine and the `files` connector as loaded
//! libraries, against DataFusion reading the same files itself.
//!
//! Arguments such as `q09` choose queries.

use std::fs::File;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use mortise_benches::{Comparison, Result, Spread, Targets, loading, ratio, table};
use mortise_host::ScanOptions;
use mortise_host::spi::{self, Context};

const ROUNDS: usize = 7;
const TABLES: [&str; 8] =
    ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"];

/// One file for each table, with Snappy and otherwise the `parquet` crate's defaults.
fn write_tables(folder: &Path) -> Result {
    let host = loading(&["tpch"]).start()?;
    for name in TABLES {
        let batches =
            host.scan(&Context::default(), &table("sf1", name), &ScanOptions::default())?;
        let file = File::create(folder.join(format!("{name}.parquet")))?;
        let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
        let mut writer = ArrowWriter::try_new(file, batches.schema().clone(), Some(properties))?;
        for batch in batches {
            writer.write(&batch?)?;
        }
        writer.close()?;
    }
    Ok(())
}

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

/// Sorted, because rows that tie may come in any order.
fn rows_of(batches: &[RecordBatch]) -> Result<Vec<Vec<String>>> {
    let mut rows = Vec::new();
    for batch in batches {
        for row in 0..batch.num_rows() {
            let values =
                batch.columns().iter().map(|column| Ok(array_value_to_string(column, row)?));
            rows.push(values.collect::<Result<_>>()?);
        }
    }
    rows.sort();
    Ok(rows)
}

fn main() -> Result<ExitCode> {
    let mut queries: Vec<String> = std::env::args().skip(1).collect();
    if queries.is_empty() {
        queries = (1..=22).map(|number| format!("q{number:02}")).collect();
    }
    let folder = tempfile::tempdir()?;
    write_tables(folder.path())?;
    let location = folder.path().to_str().ok_or("the temporary folder's name is not UTF-8")?;
    let host = loading(&["datafusion", "files"])
        .catalog("files", [("connector.name", "files"), ("files.location", location)])
        .start()?;
    let mut session = host.session();
    session.execute("USE files.default")?;
    let runtime = tokio::runtime::Runtime::new()?;
    let peer = runtime.block_on(open_peer(location))?;

    let (mut totals, mut worst) = (vec![[Duration::ZERO; 2]; ROUNDS], Spread::from(0.0));
    let texts = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/clients/tpch/queries");
    for query in queries {
        let sql = std::fs::read_to_string(texts.join(format!("{query}.sql")))?;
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
