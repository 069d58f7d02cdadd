//! Other programs that the benchmarks compare with or need. Each is installed on first use.

mod s3;

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use crate::{Result, TimedProgram};
pub use s3::S3Server;

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/peers");

fn python(script: &str) -> Command {
    let mut command = Command::new(format!("{HERE}/python"));
    command.arg(script);
    command
}

/// A Python client that reads results into pyarrow tables: ADBC's Flight SQL driver for a `grpc`
/// URL, and otherwise Trino's own.
pub fn python_client(url: &str) -> Result<TimedProgram> {
    TimedProgram::start(python("time_clients.py").arg(url))
}

/// DuckDB, with a thread for each core.
pub struct DuckDb(TimedProgram);

impl DuckDb {
    /// Starts it with an empty database.
    pub fn start() -> Result<Self> {
        TimedProgram::start(&mut python("time_duckdb.py")).map(Self)
    }

    /// The time that it takes to run `sql` and return its rows in Arrow's format.
    pub fn run(&mut self, sql: &str) -> Result<Duration> {
        Ok(self.0.run(&serde_json::to_string(sql)?)?.elapsed)
    }

    /// Makes it forget its views and what it has cached.
    pub fn reset(&mut self) -> Result {
        self.run("").map(drop)
    }

    /// Writes the result of `sql` to `file`, in the format that its name shows.
    pub fn save(&mut self, sql: &str, file: &Path) -> Result {
        let sql = sql.trim().trim_end_matches(';');
        self.run(&format!("COPY ({sql}\n) TO {}", Self::literal(file))).map(drop)
    }

    /// A path as a string in SQL.
    pub fn literal(path: &Path) -> String {
        format!("'{}'", path.to_string_lossy().replace('\'', "''"))
    }
}
