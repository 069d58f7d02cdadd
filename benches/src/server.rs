//! `mortise serve` as a child process.

use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Stdio};

use crate::client::{self, Call};
use crate::{Result, mortise, terminate};

/// A server on a free loopback port. Dropping it stops it.
pub struct Server {
    process: Child,
    output: BufReader<ChildStdout>,
    url: String,
    http: reqwest::blocking::Client,
}

impl Server {
    /// Starts one with the default configuration, and waits until it listens.
    pub fn start() -> Result<Self> {
        Self::start_with(&[])
    }

    /// Starts one that answers every client in the direct protocol.
    pub fn start_without_spooling() -> Result<Self> {
        Self::start_with(&["-D", "protocol.spooling.enabled=false"])
    }

    /// Starts one that also serves Arrow Flight, and returns that address too.
    pub fn start_with_flight() -> Result<(Self, String)> {
        let mut server = Self::start_with(&["--flight-listen", "127.0.0.1:0"])?;
        let url = server.next_url()?;
        Ok((server, url))
    }

    /// Starts one with further arguments for `mortise serve`.
    pub fn start_with(arguments: &[&str]) -> Result<Self> {
        let (http, mut command) = (client::http()?, mortise());
        command.args(["serve", "--listen", "127.0.0.1:0"]).args(arguments);
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        let output = BufReader::new(process.stdout.take().ok_or("no output")?);
        let mut server = Self { process, output, url: String::new(), http };
        server.url = server.next_url()?;
        Ok(server)
    }

    fn next_url(&mut self) -> Result<String> {
        let mut line = String::new();
        self.output.read_line(&mut line)?;
        Ok(line.split_whitespace().last().ok_or("the server did not start")?.to_owned())
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Where it listens, as `http://HOST:PORT`.
    pub fn url(&self) -> &str {
        &self.url
    }

    fn call<'a>(&'a self, sql: &'a str, encoding: Option<&'a str>) -> Call<'a> {
        Call { http: &self.http, url: &self.url, sql, encoding, session: "", bits_per_second: None }
    }

    /// Downloads a result, spooled in `encoding` or else direct, and counts its rows.
    pub fn count_rows(&self, sql: &str, encoding: Option<&str>) -> Result<u64> {
        client::count_rows(self.call(sql, encoding))
    }

    /// Counts the rows of a result, with session properties given as `NAME=VALUE,...`.
    pub fn count_rows_with(&self, session: &str, sql: &str) -> Result<u64> {
        client::count_rows(Call { session, ..self.call(sql, None) })
    }

    /// Downloads a result without looking at its rows, and returns how many bytes that took.
    pub fn download(&self, sql: &str, encoding: Option<&str>) -> Result<u64> {
        client::download(self.call(sql, encoding))
    }

    /// The same, as if over a link of this speed.
    pub fn download_at(
        &self,
        bits_per_second: f64,
        sql: &str,
        encoding: Option<&str>,
    ) -> Result<u64> {
        client::download(Call {
            bits_per_second: Some(bits_per_second),
            ..self.call(sql, encoding)
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        terminate(&mut self.process);
    }
}
