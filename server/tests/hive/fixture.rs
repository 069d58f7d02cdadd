//! A server, with a catalog `probe` whose tables the tests control.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use mortise_host::Host;
use mortise_server::Server;
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::{
    BatchStream, Config, Connector, Context, Error, Result, ScanRequest, SplitSource, Table,
    TableName,
};
use mortise_test_support::plugin_dir;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::client::Client;
use crate::value::Value;

pub static SHARED: LazyLock<Fixture> = LazyLock::new(|| Fixture::with(&[]));

/// Its scan gives nothing, until it is cancelled.
pub const STUCK: &str = "SELECT n FROM probe.default.stuck";

pub struct Fixture {
    pub server: Server,
    pub probe: Probe,
    pub spool: TempDir,
    pub runtime: Runtime,
    _libraries: TempDir,
}

impl Fixture {
    pub fn with(config: &[(&str, &str)]) -> Self {
        Self::try_with(config).unwrap()
    }

    pub fn try_with(config: &[(&str, &str)]) -> Result<Self> {
        let libraries = plugin_dir(&[
            "mortise-plugin-arrow",
            "mortise-plugin-datafusion",
            "mortise-plugin-filesystem",
            "mortise-plugin-memory",
            "mortise-plugin-tpch",
        ]);
        let (probe, spool) = (Probe::default(), TempDir::new().unwrap());
        let location = spool.path().to_str().unwrap();
        let mut host = Host::builder()
            .plugin_dir(libraries.path())
            .linked_plugins(false)
            .spooling_manager([("spooling-manager.name", "filesystem"), ("fs.location", location)])
            .catalog("tpch", [("connector.name", "tpch")])
            .catalog("memory", [("connector.name", "memory")])
            .connector("probe", probe.clone());
        for &(name, value) in config {
            host = host.property(name, value);
        }
        let runtime = Runtime::new().unwrap();
        let builder = Server::builder(host).listen("127.0.0.1:0").hive_listen("127.0.0.1:0");
        let server = runtime.block_on(builder.start())?;
        Ok(Self { server, probe, spool, runtime, _libraries: libraries })
    }

    pub fn address(&self) -> SocketAddr {
        self.server.hive_address().unwrap()
    }

    pub fn connect(&self) -> Client {
        Client::bare(self.address())
    }

    pub fn session(&self) -> (Client, Value) {
        let mut client = self.connect();
        let session = client.open();
        (client, session)
    }

    /// Adds a table, and gives the statement that reads it.
    pub fn table(&self, name: &str, batches: Vec<Result<RecordBatch>>) -> String {
        self.probe.tables.lock().unwrap().insert(name.to_owned(), batches);
        format!("SELECT * FROM probe.default.`{name}`")
    }

    pub fn await_stuck_scans(&self, count: usize) {
        eventually(|| self.probe.stuck_scans.load(SeqCst) == count);
    }
}

#[track_caller]
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    let mut pauses = (0..3000).map(|_| std::thread::sleep(Duration::from_millis(20)));
    assert!(is_so() || pauses.any(|()| is_so()), "it never happened");
}

pub fn batch(array: ArrayRef) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable([("n", array, true)]).unwrap()
}

pub fn numbers(values: impl IntoIterator<Item = i64>) -> Result<RecordBatch> {
    Ok(batch(Arc::new(Int64Array::from_iter_values(values))))
}

#[derive(Clone, Default)]
pub struct Probe {
    tables: Arc<Mutex<BTreeMap<String, Vec<Result<RecordBatch>>>>>,
    stuck_scans: Arc<AtomicUsize>,
    pub batches_read: Arc<AtomicUsize>,
}

impl Connector for Probe {
    type Split = ();

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Err(Error::internal("the fixture makes this connector"))
    }

    fn list_tables(&self, _: &Context, _: &str) -> Result<Vec<String>> {
        Ok(self.tables.lock().unwrap().keys().cloned().collect())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let first = match name.table.as_str() {
            "stuck" => Some(numbers([])),
            name => self.tables.lock().unwrap().get(name).map(|batches| batches[0].clone()),
        };
        Ok(first.transpose()?.map(|first| Table::new(first.schema())))
    }

    fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
        Ok(SplitSource::new([()]))
    }

    fn read(&self, ctx: &Context, scan: &ScanRequest, (): ()) -> Result<BatchStream> {
        let Some(batches) = self.tables.lock().unwrap().get(&scan.table.table).cloned() else {
            self.stuck_scans.fetch_add(1, SeqCst);
            eventually(|| ctx.is_cancelled());
            self.stuck_scans.fetch_sub(1, SeqCst);
            return Err(ctx.check().unwrap_err());
        };
        if scan.table.table == "warns" {
            ctx.warn("two\nlines");
        }
        let (columns, read) = (batches[0].clone()?.schema(), self.batches_read.clone());
        let counted = batches.into_iter().inspect(move |_| _ = read.fetch_add(1, SeqCst));
        BatchStream::new(columns, counted).select(&scan.columns)
    }
}
