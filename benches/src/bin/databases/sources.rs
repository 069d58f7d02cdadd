//! TPC-H `lineitem` in PostgreSQL, in a Delta table and in plain Parquet files.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use arrow_ipc::writer::StreamWriter;
use mortise_benches::{Result, loading, table};
use mortise_host::ScanOptions;
use mortise_host::spi::Context;
use tempfile::TempDir;

/// Has the tables `lineitem` at scale 1 and `tenth` at scale 0.1. Dropping it stops the server.
pub struct Sources {
    server: Child,
    pub folder: TempDir,
    pub uri: String,
    pub driver: String,
    pub psql: String,
}

impl Sources {
    pub fn start() -> Result<Self> {
        let (folder, host) = (TempDir::new()?, loading(&["tpch"]).start()?);
        for (name, scale) in [("lineitem", "sf1"), ("tenth", "sf0.1")] {
            let rows =
                host.scan(&Context::default(), &table(scale, "lineitem"), &ScanOptions::default())?;
            let file = File::create(folder.path().join(format!("{name}.arrow")))?;
            let mut writer = StreamWriter::try_new_buffered(file, rows.schema())?;
            for batch in rows {
                writer.write(&batch?)?;
            }
            writer.finish()?;
        }
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/src/bin/databases/sources");
        let mut server = Command::new(script)
            .arg(folder.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let mut lines = BufReader::new(server.stdout.take().ok_or("no output")?).lines();
        let mut next = || Result::Ok(lines.next().ok_or("the sources could not be prepared")??);
        Ok(Self { server, folder, uri: next()?, driver: next()?, psql: next()? })
    }
}

impl Drop for Sources {
    fn drop(&mut self) {
        // This closes its input first.
        let _ = self.server.wait();
    }
}
