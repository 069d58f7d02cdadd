//! The `adbc` and `delta` connectors, beside the driver, `psql` and the `files` connector.

mod sources;

use std::process::{Command, ExitCode};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::available_parallelism;

use adbc_core::options::{AdbcVersion, OptionDatabase};
use adbc_core::{Connection, Database, Driver, Statement};
use adbc_driver_manager::ManagedDriver;
use arrow_cast::display::array_value_to_string;
use mortise_benches::{LINEITEM_ROWS, Result, Targets, loading, peak_megabytes, ratio};
use mortise_host::spi::arrow_array::RecordBatch;
use mortise_host::spi::arrow_array::cast::AsArray;
use mortise_host::spi::arrow_array::types::Int64Type;
use mortise_host::spi::{
    self, Context, DataConnector, MetadataConnector, ReadRequest, ScanRequest, Session,
    SplitRequest, TableName,
};
use mortise_host::{Host, HostBuilder};
use sources::Sources;

const ROUNDS: usize = 5;
const GROUP_BY: &str = "SELECT l_returnflag, l_linestatus, count(*), sum(l_extendedprice), \
                        max(l_shipdate) FROM lineitem GROUP BY 1, 2 ORDER BY 1, 2";

/// The catalog `whole` reads PostgreSQL on one connection, and `divided` in parallel splits.
fn catalogs(plugins: &[&str], [folder, uri, driver]: [&str; 3]) -> HostBuilder {
    let postgresql = |split_size| {
        [
            ("connector.name", "adbc"),
            ("adbc.driver", driver),
            ("adbc.uri", uri),
            ("adbc.split-size", split_size),
        ]
    };
    loading(&[&["adbc", "delta", "files"], plugins].concat())
        .catalog("whole", postgresql("1024GB"))
        .catalog("divided", postgresql("32MB"))
        .catalog(
            "delta",
            [("connector.name", "delta"), ("delta.location", &format!("{folder}/lake"))],
        )
        .catalog(
            "files",
            [("connector.name", "files"), ("files.location", &format!("{folder}/plain"))],
        )
}

/// The number of rows, and the sum of their order keys.
fn totals(batches: impl Iterator<Item = Result<RecordBatch>>) -> Result<(u64, i64)> {
    let (mut rows, mut keys) = (0, 0);
    for batch in batches {
        let batch = batch?;
        rows += batch.num_rows() as u64;
        keys += batch.column(0).as_primitive::<Int64Type>().values().iter().sum::<i64>();
    }
    Ok((rows, keys))
}

/// Reads a table as an engine does, with a thread for each core that takes one split after another.
fn scan(host: &Host, catalog: &str, table: &str) -> Result<(u64, i64)> {
    let (catalog, mut session) = (host.catalog(catalog)?, Session::default());
    session.query_id = "benchmark".to_owned();
    let ctx = &Context::new(session);
    let (name, table) = catalog.require_table(ctx, &TableName::new("public", table))?;
    let columns = table.columns.fields().iter().map(|field| field.name().clone());
    let handle = catalog.plan_scan(ctx, &ScanRequest::new(name, columns.collect()))?.handle;
    let pages = catalog.splits(ctx, &SplitRequest::new(handle.clone()))?;
    let (splits, next) = (pages.collect::<spi::Result<Vec<_>>>()?.concat(), AtomicUsize::new(0));
    let read = || {
        let mut all = Vec::new();
        while let Some(split) = splits.get(next.fetch_add(1, Relaxed)) {
            let rows =
                catalog.read(ctx, &ReadRequest::new(handle.clone(), split.envelope.clone()))?;
            all.push(totals(rows.map(|batch| Ok(batch?)))?);
        }
        Result::Ok(all)
    };
    std::thread::scope(|threads| {
        let readers: Vec<_> =
            (0..available_parallelism()?.get()).map(|_| threads.spawn(read)).collect();
        let mut sum = (0, 0);
        for reader in readers {
            for (rows, keys) in reader.join().map_err(|_| "a reader panicked")?? {
                sum = (sum.0 + rows, sum.1 + keys);
            }
        }
        Ok(sum)
    })
}

fn group_by(host: &Host) -> Result<String> {
    let (mut session, mut text) = (host.session(), String::new());
    session.execute("USE divided.public")?;
    for batch in session.execute(GROUP_BY)? {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().map(|column| array_value_to_string(column, row));
            text += &(cells.collect::<std::result::Result<Vec<_>, _>>()?.join("|") + "\n");
        }
    }
    Ok(text)
}

fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

fn main() -> Result<ExitCode> {
    // A peak of memory needs a process of its own.
    if let [_, catalog, table, folder, uri, driver] = &Vec::from_iter(std::env::args())[..] {
        scan(&catalogs(&[], [folder, uri, driver]).start()?, catalog, table)?;
        print!("{}", peak_megabytes(std::process::id())?);
        return Ok(ExitCode::SUCCESS);
    }
    let sources = Sources::start()?;
    let folder = sources.folder.path().to_str().ok_or("the temporary folder is not UTF-8")?;
    let places = [folder, &sources.uri, &sources.driver];
    let host = catalogs(&["datafusion"], places).start()?;

    let mut driver =
        ManagedDriver::load_dynamic_from_filename(&sources.driver, None, AdbcVersion::V110)?;
    let database =
        driver.new_database_with_opts([(OptionDatabase::Uri, sources.uri.as_str().into())])?;
    let mut connection = database.new_connection()?;
    let mut driver_alone = || {
        let mut statement = connection.new_statement()?;
        statement.set_sql_query("SELECT * FROM lineitem")?;
        totals(statement.execute()?.map(|batch| Ok(batch?)))
    };
    let psql = || output_of(Command::new(&sources.psql).args(["-XAtc", GROUP_BY, &sources.uri]));

    let (expected, lineitem) = (driver_alone()?, |catalog| scan(&host, catalog, "lineitem"));
    for catalog in ["whole", "divided", "delta", "files"] {
        if lineitem(catalog)? != expected || expected.0 != LINEITEM_ROWS {
            return Err(format!("the catalog {catalog} gives other rows than the driver").into());
        }
    }
    let (ours, theirs) = (group_by(&host)?, psql()?);
    if ours != theirs {
        return Err(format!("Mortise gives the groups\n{ours}and psql gives\n{theirs}").into());
    }

    let mut targets = Targets::default();
    let whole = ratio(ROUNDS, || lineitem("whole"), &mut driver_alone)?;
    targets.at_most("time to read PostgreSQL on one connection, over the driver's", whole, 1.1);
    let divided = ratio(ROUNDS, || lineitem("divided"), &mut driver_alone)?;
    targets.at_most("time to read it in parallel splits, over the driver's", divided, 1.0);
    targets.at_most(
        "time of a pushed GROUP BY, over psql's",
        ratio(ROUNDS, || group_by(&host), psql)?,
        1.2,
    );
    let delta = ratio(3 * ROUNDS, || lineitem("delta"), || lineitem("files"))?;
    targets.at_most("time to read a Delta table, over the files connector's", delta, 1.1);
    // A tenth of the Delta table is less than one row group, which only one thread would read.
    for (catalog, large, small) in
        [("divided", "lineitem", "tenth"), ("delta", "tenfold", "lineitem")]
    {
        let peak = |table| {
            let mut own = Command::new(std::env::current_exe()?);
            Result::Ok(output_of(own.args([catalog, table]).args(places))?.parse::<f64>()?)
        };
        let (all, tenth) = (peak(large)?, peak(small)?);
        let what = format!(
            "peak memory of {catalog} at ten times the rows, from {all:.0} MB and {tenth:.0} MB"
        );
        targets.at_most(&what, all / tenth, 1.2);
    }
    Ok(targets.exit_code())
}
