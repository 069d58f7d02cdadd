use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use arrow_cast::display::array_value_to_string;
use mortise_host::{Host, HostBuilder, SqlSession};
use mortise_spi::Result;
use mortise_spi::arrow_array::RecordBatch;
use mortise_test_support::library;
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub const SECRET: &str = "a secret for tests only";

pub type Rows = Vec<Vec<String>>;

/// A host with both engines, as libraries, and the catalogs `tpch` and `memory`.
pub fn builder() -> HostBuilder {
    let packages = ["ballista", "datafusion", "memory", "tpch"];
    let libraries = packages.map(|name| library(&format!("mortise-plugin-{name}")));
    (libraries.into_iter().fold(Host::builder(), HostBuilder::plugin_file))
        .catalog("tpch", [("connector.name", "tpch")])
        .catalog("memory", [("connector.name", "memory")])
        .property("datafusion.threads", "2")
}

/// It has only the metadata half.
pub fn with_ledger(host: HostBuilder) -> HostBuilder {
    host.plugin_file(library("ledger-metadata")).catalog("ledger", [("connector.name", "ledger")])
}

pub fn rows_of(batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<Rows> {
    let mut rows = Vec::new();
    for batch in batches {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
            rows.push(cells.collect::<Result<_, _>>()?);
        }
    }
    Ok(rows)
}

pub fn run(session: &mut SqlSession, sql: &str) -> Result<Rows> {
    rows_of(session.execute(sql)?)
}

pub fn session_in(host: &Host, schema: &str) -> SqlSession {
    let mut session = host.session();
    run(&mut session, &format!("USE {schema}")).unwrap();
    session
}

#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < Duration::from_secs(180), "never: {what}");
        std::thread::sleep(Duration::from_millis(25));
    }
}

pub struct Coordinator {
    pub host: Host,
    pub address: String,
}

impl Coordinator {
    pub fn start(adjust: impl FnOnce(HostBuilder) -> HostBuilder) -> Self {
        let builder = (builder().property("node.role", "coordinator"))
            .property("ballista.secret", SECRET)
            .property("ballista.listen", "127.0.0.1:0");
        let mut coordinator =
            Self { host: adjust(builder).start().unwrap(), address: String::new() };
        let own = "SELECT address FROM system.runtime.nodes WHERE coordinator";
        coordinator.address = coordinator.column(own).remove(0);
        coordinator
    }

    pub fn run(&self, sql: &str) -> Result<Rows> {
        run(&mut self.host.session(), sql)
    }

    pub fn column(&self, sql: &str) -> Vec<String> {
        self.run(sql).unwrap().concat()
    }

    /// Waits until the workers are in these states, in alphabetical order.
    #[track_caller]
    pub fn await_workers(&self, states: &[&str]) {
        let sql = "SELECT state FROM system.runtime.nodes WHERE NOT coordinator ORDER BY state";
        eventually(&format!("workers are {states:?}"), || {
            (self.column(sql) == states).then_some(())
        });
    }

    pub fn worker(&self) -> Setup {
        Setup::joining(&self.address)
    }
}

/// A node that is yet to start.
pub struct Setup {
    pub command: Command,
    pub dir: TempDir,
}

impl Setup {
    pub fn of(subcommand: &str) -> Self {
        let (mut command, dir) =
            (Command::new(env!("CARGO_BIN_EXE_mortise")), TempDir::new().unwrap());
        for folder in ["etc/catalog", "plugins", "tmp"] {
            fs::create_dir_all(dir.path().join(folder)).unwrap();
        }
        command.current_dir(dir.path()).env("TMPDIR", dir.path().join("tmp"));
        command.args([subcommand, "--etc", "etc", "--plugin-dir", "plugins"]);
        let setup = Self { command, dir }.catalog("tpch", "tpch");
        setup.property("ballista.secret", SECRET).property("datafusion.threads", "2")
    }

    pub fn joining(coordinator: &str) -> Self {
        Self::of("worker").property("ballista.coordinator", coordinator)
    }

    pub fn property(mut self, name: &str, value: &str) -> Self {
        self.command.args(["-D", &format!("{name}={value}")]);
        self
    }

    pub fn file(self, name: &str, text: &str) -> Self {
        fs::write(self.dir.path().join("etc").join(name), text).unwrap();
        self
    }

    pub fn catalog(self, name: &str, connector: &str) -> Self {
        self.file(&format!("catalog/{name}.properties"), &format!("connector.name={connector}"))
    }

    pub fn plugin(self, package: &str) -> Self {
        let target = library(package);
        let link = self.dir.path().join("plugins").join(target.file_name().unwrap());
        std::os::unix::fs::symlink(target, link).unwrap();
        self
    }

    pub fn ledger(self, data_half: &str) -> Self {
        self.plugin(data_half).catalog("ledger", "ledger")
    }

    pub fn start(mut self) -> Process {
        let log = File::create(self.dir.path().join("log")).unwrap();
        let child = self.command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        Process { child, dir: self.dir }
    }
}

pub struct Process {
    child: Child,
    dir: TempDir,
}

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    #[track_caller]
    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process ends", || self.child.try_wait().unwrap())
    }

    #[track_caller]
    pub fn stop(mut self) {
        self.signal(Signal::TERM);
        assert!(self.wait().success());
    }

    /// What it has said when it has given up.
    #[track_caller]
    pub fn refusal(mut self) -> String {
        assert_eq!(self.wait().code(), Some(1));
        self.log()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.dir.path().join("log")).unwrap()
    }

    /// Whether tasks have left output on it.
    pub fn holds_files(&self) -> bool {
        files_under(&self.dir.path().join("tmp")).iter().any(|file| !file.ends_with(".owner"))
    }
}

pub fn files_under(dir: &Path) -> Vec<PathBuf> {
    let paths = dir.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    paths.flat_map(|path| if path.is_file() { vec![path] } else { files_under(&path) }).collect()
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            eprintln!("{}", self.log());
        }
    }
}
