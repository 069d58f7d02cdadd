//! `mortise serve` as a child process.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use crate::{Result, client, mortise};

/// A server on a free loopback port. Dropping it stops it.
pub struct Server {
    process: Child,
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

    fn start_with(arguments: &[&str]) -> Result<Self> {
        let (http, mut command) = (client::http()?, mortise());
        command.args(arguments);
        let process =
            command.args(["serve", "--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).spawn()?;
        let (mut server, mut line) = (Self { process, url: String::new(), http }, String::new());
        BufReader::new(server.process.stdout.take().ok_or("no output")?).read_line(&mut line)?;
        server.url = line.split_whitespace().last().ok_or("the server did not start")?.to_owned();
        Ok(server)
    }

    /// Its process id.
    pub fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Where it listens, as `http://HOST:PORT`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Downloads a result, spooled in `encoding` or else direct, and counts its rows.
    pub fn count_rows(&self, sql: &str, encoding: Option<&str>) -> Result<u64> {
        client::count_rows(&self.http, &self.url, sql, encoding)
    }

    /// Downloads a result without looking at its rows, and returns how many bytes that took.
    pub fn download(&self, sql: &str, encoding: Option<&str>) -> Result<u64> {
        client::download(&self.http, &self.url, sql, encoding)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Unlike a kill, this lets it remove its temporary folder.
        let pid = rustix::process::Pid::from_child(&self.process);
        let _ = rustix::process::kill_process(pid, rustix::process::Signal::TERM);
        let _ = self.process.wait();
    }
}
