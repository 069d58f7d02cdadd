//! A host with the real libraries, and short ways to ask it things.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use mortise_host::Host;
use mortise_spi::{Context, Environment, Error, ExecutionPlugin, Plan, Result, Session, Statement};
use mortise_test_support::plugin_dir;

use crate::probe::Probe;

pub static SHARED: LazyLock<Fixture> = LazyLock::new(|| Fixture::with(&[]));

pub struct Fixture {
    pub host: Host,
}

impl Fixture {
    pub fn with(config: &[(&str, &str)]) -> Self {
        let libraries = plugin_dir(&[
            "mortise-plugin-datafusion",
            "mortise-plugin-tpch",
            "mortise-plugin-memory",
            "mortise-example-functions",
        ]);
        let mut builder = Host::builder()
            .plugin_dir(libraries.path())
            .linked_plugins(false)
            .connector("probe", Probe);
        for name in ["tpch", "memory"] {
            builder = builder.catalog(name, [("connector.name", name)]);
        }
        for &(name, value) in [("datafusion.threads", "3")].iter().chain(config) {
            builder = builder.property(name, value);
        }
        Self { host: builder.start().unwrap() }
    }

    pub fn engine(&self) -> Arc<dyn ExecutionPlugin> {
        self.host.engine().unwrap()
    }

    pub fn environment(&self) -> Arc<dyn Environment> {
        self.host.environment()
    }

    /// Runs statements in one new session, and gives the batches of the last.
    pub fn run(&self, statements: &[&str]) -> Result<Vec<RecordBatch>> {
        let mut session = self.host.session();
        let mut last = Vec::new();
        for sql in statements {
            last = session.execute(sql)?.collect::<Result<_>>()?;
        }
        Ok(last)
    }

    pub fn plan(&self, ctx: &Context, statement: &Statement) -> Result<Box<dyn Plan>> {
        self.engine().plan(ctx, statement, self.environment())
    }
}

/// Each row as its values with `|` between them.
pub fn lines(batches: &[RecordBatch]) -> Vec<String> {
    let options = FormatOptions::new().with_null("NULL");
    let mut lines = Vec::new();
    for batch in batches {
        let columns = batch.columns().iter().map(|c| ArrayFormatter::try_new(c, &options).unwrap());
        let columns: Vec<_> = columns.collect();
        for row in 0..batch.num_rows() {
            let values: Vec<_> = columns.iter().map(|c| c.value(row).to_string()).collect();
            lines.push(values.join("|"));
        }
    }
    lines
}

#[track_caller]
pub fn script(statements: &[&str]) -> Vec<String> {
    match SHARED.run(statements) {
        Ok(batches) => lines(&batches),
        Err(error) => panic!("{statements:?}: {error}"),
    }
}

#[track_caller]
pub fn rows(sql: &str) -> Vec<String> {
    script(&[sql])
}

#[track_caller]
pub fn failure(sql: &str) -> Error {
    SHARED.run(&[sql]).map(|batches| lines(&batches)).expect_err(sql)
}

/// Checks many expressions, and reports every one that is wrong.
#[track_caller]
pub fn assert_values(cases: &[(&str, &str)]) {
    let wrong = cases.iter().filter_map(|(select, expected)| {
        let found =
            SHARED.run(&[&format!("SELECT {select}")]).map(|batches| lines(&batches).join(";"));
        (found.as_deref() != Ok(*expected)).then(|| format!("{select}: {found:?}, not {expected}"))
    });
    assert_eq!(wrong.collect::<Vec<_>>().join("\n"), "");
}

#[track_caller]
pub fn plan(sql: &str) -> Box<dyn Plan> {
    SHARED.plan(&Context::default(), &Statement::sql(sql)).unwrap()
}

pub fn context(change: impl FnOnce(&mut Session)) -> Context {
    let mut session = Session::default();
    change(&mut session);
    Context::new(session)
}

/// Runs a plan on the engine alone.
pub fn execute(plan: &dyn Plan, ctx: &Context) -> Result<Vec<RecordBatch>> {
    let execution = plan.execute(ctx)?;
    std::thread::scope(|threads| {
        let read = |partition| -> Result<Vec<_>> { execution.read(ctx, partition)?.collect() };
        let readers: Vec<_> =
            (0..execution.partitions()).map(|index| threads.spawn(move || read(index))).collect();
        let partitions = readers.into_iter().map(|reader| reader.join().unwrap());
        Ok(partitions.collect::<Result<Vec<_>>>()?.concat())
    })
}

/// What `check` names, as `kind name`.
#[track_caller]
pub fn refusals(plan: &dyn Plan) -> Vec<String> {
    let items = plan.check(&Context::default()).unwrap();
    items.iter().map(|item| format!("{} {}", item.kind, item.name)).collect()
}

/// Waits for another thread. The deadline only keeps a failure from hanging.
#[track_caller]
pub fn eventually(what: &str, holds: impl Fn() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds() {
        assert!(Instant::now() < deadline, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A session in a new schema of `memory`.
pub struct Scratch(mortise_host::SqlSession);

impl Scratch {
    pub fn new(schema: &str) -> Self {
        let mut scratch = Self(SHARED.host.session());
        scratch.rows(&format!("CREATE SCHEMA memory.{schema}"));
        scratch.rows(&format!("USE memory.{schema}"));
        scratch
    }

    fn run(&mut self, sql: &str) -> Result<Vec<String>> {
        Ok(lines(&self.0.execute(sql)?.collect::<Result<Vec<_>>>()?))
    }

    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        self.run(sql).expect(sql)
    }

    #[track_caller]
    pub fn refuses(&mut self, sql: &str, cause: &str) {
        let error = self.run(sql).expect_err(sql);
        assert!(error.message().contains(cause), "{sql}: {error}");
    }
}
