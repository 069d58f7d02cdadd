//! TPC-H at scale 1 as Parquet files, and its queries.

use std::fs::File;
use std::path::Path;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;
use mortise_host::spi::Context;
use mortise_host::{Host, ScanOptions};

use crate::{Result, loading, table};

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

/// A host with the engine, and with the files in `folder` as the catalog `files`.
pub fn host_for(folder: &str) -> Result<Host> {
    let catalog = [("connector.name", "files"), ("files.location", folder)];
    Ok(loading(&["datafusion", "files"]).catalog("files", catalog).start()?)
}

/// The name and text of the queries that the program's arguments name, such as `q09`, or of all.
pub fn chosen_queries() -> Result<Vec<(String, String)>> {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    if names.is_empty() {
        names = (1..=22).map(|number| format!("q{number:02}")).collect();
    }
    let texts = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/clients/tpch/queries");
    let read =
        |name: String| Ok((name.clone(), std::fs::read_to_string(texts.join(name + ".sql"))?));
    names.into_iter().map(read).collect()
}

/// Sorted, because rows that tie may come in any order.
pub fn rows_of(batches: &[RecordBatch]) -> Result<Vec<Vec<String>>> {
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
