//! Trino's JDBC driver, in a Java process of its own.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Stdio};
use std::time::Duration;

use mortise_benches::Result;

use crate::peer::java;

pub struct Jdbc {
    process: Child,
    answers: BufReader<ChildStdout>,
}

pub struct Answer {
    pub elapsed: Duration,
    pub rows: u64,
    pub checksum: i64,
}

impl Jdbc {
    /// Both servers answer in the direct protocol, as Trino spools only to an object store, and
    /// without gzip, which would cost Trino processor time.
    pub fn connect(program: &Path, driver: &Path, url: &str) -> Result<Self> {
        let address = url.trim_start_matches("http://");
        let mut process = java()
            .args(["-Xmx2G", "--enable-native-access=ALL-UNNAMED", "-cp"])
            .args([driver, program])
            .arg(format!("jdbc:trino://{address}?disableCompression=true"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let answers = BufReader::new(process.stdout.take().ok_or("no output")?);
        Ok(Self { process, answers })
    }

    pub fn run(&mut self, sql: &str) -> Result<Answer> {
        writeln!(self.process.stdin.as_ref().ok_or("no input")?, "{sql}")?;
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        let [nanos, rows, checksum] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(format!("the JDBC client failed on {sql}").into());
        };
        let elapsed = Duration::from_nanos(nanos.parse()?);
        Ok(Answer { elapsed, rows: rows.parse()?, checksum: checksum.parse()? })
    }
}

impl Drop for Jdbc {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
