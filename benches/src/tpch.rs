//! TPC-H at scale 1 as Parquet files, and its queries.

use std::fs::File;
use std::path::Path;
use std::time::Duration;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use mortise_host::spi::Context;
use mortise_host::{HostBuilder, ScanOptions, SqlSession};

use crate::{Comparison, Result, Spread, loading, table};

/// The names of the tables.
pub const TABLES: [&str; 8] =
    ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"];

/// One file for each table, with Snappy and otherwise the `parquet` crate's defaults.
pub fn write_tables(folder: &Path) -> Result {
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

/// A host with the engine, and with the catalog `files` that has these properties.
pub fn with_files(properties: &[(&str, &str)]) -> HostBuilder {
    let catalog = [&[("connector.name", "files")], properties].concat();
    loading(&["datafusion", "files"]).catalog("files", catalog)
}

/// A session in which the files in `folder` are tables.
pub fn session_in(folder: &Path) -> Result<SqlSession> {
    session_of(&with_files(&[("files.location", &folder.to_string_lossy())]))
}

/// A session that uses the catalog `files`.
pub fn session_of(host: &HostBuilder) -> Result<SqlSession> {
    let mut session = host.start()?.session();
    session.execute("USE files.default")?;
    Ok(session)
}

/// The rows of a Parquet file.
pub fn read_parquet(file: &Path) -> Result<Vec<RecordBatch>> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(File::open(file)?)?.build()?;
    reader.map(|batch| Ok(batch?)).collect()
}

/// Whether two results have rows and are the same, with numbers that differ by no more than
/// `tolerance` gives for them.
pub fn agree(
    ours: &[RecordBatch],
    theirs: &[RecordBatch],
    tolerance: fn(f64) -> f64,
) -> Result<bool> {
    let is_close =
        |(ours, theirs): (&String, &String)| match (ours.parse::<f64>(), theirs.parse::<f64>()) {
            (Ok(ours), Ok(theirs)) => (ours - theirs).abs() <= tolerance(theirs.abs()),
            _ => ours == theirs,
        };
    let [ours, theirs] = [rows_of(ours)?.concat(), rows_of(theirs)?.concat()];
    Ok(!ours.is_empty() && ours.len() == theirs.len() && ours.iter().zip(&theirs).all(is_close))
}

/// Runs `compare` on each chosen query, and prints its figure. Returns the times of all queries
/// together, and the worst figure.
pub fn compare_queries(
    mut compare: impl FnMut(&str) -> Result<Comparison>,
) -> Result<(Comparison, Spread)> {
    let (mut totals, mut worst) = (Vec::new(), Spread::from(0.0));
    for (query, sql) in chosen_queries()? {
        let times = compare(&sql).map_err(|error| format!("{query}: {error}"))?;
        totals.resize(times.0.len(), [Duration::ZERO; 2]);
        for (total, pair) in totals.iter_mut().zip(&times.0) {
            *total = [total[0] + pair[0], total[1] + pair[1]];
        }
        let figure = Spread::from(times);
        println!("{query}: {figure}");
        worst = if figure.median > worst.median { figure } else { worst };
    }
    Ok((Comparison(totals), worst))
}

/// All rows of a statement.
pub fn collect(session: &mut SqlSession, sql: &str) -> Result<Vec<RecordBatch>> {
    session.execute(sql)?.map(|batch| Ok(batch?)).collect()
}

/// The name and text of the queries that the program's arguments name, such as `q09`, or of all.
fn chosen_queries() -> Result<Vec<(String, String)>> {
    let mut names: Vec<String> =
        std::env::args().skip(1).filter(|it| it.starts_with('q')).collect();
    if names.is_empty() {
        names = (1..=22).map(|number| format!("q{number:02}")).collect();
    }
    let texts = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/clients/tpch/queries");
    let read =
        |name: String| Ok((name.clone(), std::fs::read_to_string(texts.join(name + ".sql"))?));
    names.into_iter().map(read).collect()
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
