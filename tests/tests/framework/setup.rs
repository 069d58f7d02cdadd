//! Hosts for tests, and short ways to ask them things.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_host::{Code, Host, HostBuilder, Report, ScanOptions, SqlSession};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{
    BatchStream, Context, Error, QualifiedName, Result, TableDefinition, WriteRequest,
};
use mortise_test_support::library;

pub const TPCH: &str = "mortise-plugin-tpch";
pub const MEMORY: &str = "mortise-plugin-memory";
pub const DATAFUSION: &str = "mortise-plugin-datafusion";
pub const FILESYSTEM: &str = "mortise-plugin-filesystem";
pub const JSON: &str = "mortise-plugin-json";
pub const TROUBLE: &str = "fixture-trouble";
pub const TINY_ENGINE: &str = "fixture-tiny-engine";

/// Loads the libraries of these packages straight into this process.
pub fn builder(packages: &[&str]) -> HostBuilder {
    let bare = Host::builder().linked_plugins(false);
    packages.iter().map(|package| library(package)).fold(bare, HostBuilder::plugin_file)
}

/// Like [`builder`], with child processes. A busy machine gets time to start them.
pub fn with_children(packages: &[&str]) -> HostBuilder {
    builder(packages)
        .child_program(env!("CARGO_BIN_EXE_plugin-child"))
        .property("plugin.load-timeout", "2m")
}

/// Adds a catalog named after each connector.
pub fn with_catalogs(builder: HostBuilder, connectors: &[&str]) -> HostBuilder {
    connectors
        .iter()
        .fold(builder, |builder, name| builder.catalog(name, [("connector.name", *name)]))
}

pub fn trouble() -> HostBuilder {
    with_catalogs(builder(&[TROUBLE]), &["trouble"])
}

pub fn name(dotted: &str) -> QualifiedName {
    let parts: Vec<&str> = dotted.split('.').collect();
    QualifiedName::new(parts[0], parts[1], parts[2])
}

pub fn scan(host: &Host, table: &str) -> Result<BatchStream> {
    host.scan(&Context::default(), &name(table), &ScanOptions::default())
}

pub fn read(host: &Host, table: &str) -> Result<Vec<RecordBatch>> {
    scan(host, table)?.collect()
}

pub fn create(host: &Host, table: &str, batches: BatchStream) -> Result<u64> {
    let QualifiedName { catalog, name } = name(table);
    let request = WriteRequest::create(name, TableDefinition::new(batches.schema().clone()));
    host.catalog(&catalog)?.write_table(&Context::default(), &request, vec![batches])
}

/// Each row as its values between bars.
pub fn lines(batches: &[RecordBatch]) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let of_batch = |batch: &RecordBatch| {
        let columns: Vec<_> = batch
            .columns()
            .iter()
            .map(|column| ArrayFormatter::try_new(column, &options).unwrap())
            .collect();
        let line = |row| {
            columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join("|")
        };
        (0..batch.num_rows()).map(line).collect::<Vec<_>>()
    };
    batches.iter().flat_map(of_batch).collect()
}

/// The one value of a table.
pub fn number(host: &Host, table: &str) -> i64 {
    lines(&read(host, table).unwrap()).concat().parse().unwrap()
}

pub trait Sql {
    fn try_rows(&mut self, sql: &str) -> Result<Vec<String>>;

    #[track_caller]
    fn rows(&mut self, sql: &str) -> Vec<String> {
        self.try_rows(sql).unwrap()
    }

    /// The first value of each row.
    #[track_caller]
    fn firsts(&mut self, sql: &str) -> Vec<String> {
        self.rows(sql).iter().map(|row| row.split('|').next().unwrap().to_owned()).collect()
    }

    #[track_caller]
    fn error(&mut self, sql: &str) -> Error {
        self.try_rows(sql).unwrap_err()
    }
}

impl Sql for SqlSession {
    fn try_rows(&mut self, sql: &str) -> Result<Vec<String>> {
        Ok(lines(&self.execute(sql)?.collect::<Result<Vec<_>>>()?))
    }
}

pub fn codes(report: &Report) -> Vec<Code> {
    report.findings.iter().map(|finding| finding.code).collect()
}

#[track_caller]
pub fn assert_says(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in: {text}");
    }
}

/// Waits for something that another thread or process is about to do.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(120), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn write_file(path: &Path, contents: impl AsRef<[u8]>) {
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, contents).unwrap();
}

pub fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}
