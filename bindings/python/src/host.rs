use std::sync::{Arc, Mutex};

use mortise_binding::{Failure, Options, Query, StartedHost, WriteSpec, report_json, split_name};
use mortise_host::{HostBuilder, SqlSession};
use mortise_spi::arrow_schema::Schema;
use mortise_spi::internal::parse_json;
use mortise_spi::{Error, MetadataConnector, QualifiedName, Result, Session, TableDefinition};
use mortise_sync::lock;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;

use crate::error::raise;
use crate::interrupt::{Interruptible, interrupts_raise};
use crate::stream::{Rows, take_stream};
use crate::table::Table;

pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    parse_json(json.as_bytes()).map_err(Error::invalid_input)
}

/// `child` is the command line of a child process.
fn builder(options: &str, child: &[String]) -> Result<HostBuilder> {
    parse::<Options>(options)?.builder(|builder| match child.split_first() {
        Some((program, arguments)) => Ok(builder.child_program(program).child_arguments(arguments)),
        None => Err(Error::configuration(
            "this Python cannot start itself as a child process: set MORTISE_CHILD_PROGRAM to the \
             path of `mortise`",
        )),
    })
}

#[pyfunction]
pub(crate) fn validate(py: Python<'_>, options: &str, child: Vec<String>) -> PyResult<String> {
    let report = py.detach(|| builder(options, &child).map(|builder| builder.validate()));
    Ok(report_json(&report.map_err(|error| raise(py, error))?).to_string())
}

fn table_name(text: &str) -> Result<QualifiedName> {
    let [catalog, schema, table] = split_name(text, "catalog.schema.table")?;
    Ok(QualifiedName::new(catalog, schema, table))
}

/// A host, and the one session in which its statements and scans run.
#[pyclass(frozen, module = "mortise._native")]
#[derive(Clone)]
pub(crate) struct Host {
    started: StartedHost,
    session: Arc<Mutex<SqlSession>>,
}

impl Host {
    /// Runs `work` in a new query, without the GIL.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Query) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        let is_interruptible = interrupts_raise(py)?;
        let outcome = py.detach(|| {
            let query = Query::begin(&self.started, lock(&self.session).settings.clone())?;
            let _watched = is_interruptible.then(|| Interruptible::new(&query));
            work(&query)
        });
        outcome.map_err(|failure| raise(py, failure))
    }
}

#[pymethods]
impl Host {
    #[new]
    fn new(py: Python<'_>, options: &str, child: Vec<String>, settings: &str) -> PyResult<Self> {
        let start = || {
            let started = StartedHost::start(&builder(options, &child)?)?;
            let mut session = started.host()?.session();
            session.settings = parse::<Session>(settings)?;
            session.settings.properties =
                session.host.check_session_properties(&session.settings.properties)?;
            Ok::<_, Failure>(Self { started, session: Arc::new(Mutex::new(session)) })
        };
        py.detach(start).map_err(|failure| raise(py, failure))
    }

    fn describe(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.started.describe().map_err(|error| raise(py, error))?.to_string())
    }

    fn schemas(&self, py: Python<'_>, catalog: &str) -> PyResult<Vec<String>> {
        self.run(py, |query| Ok(query.catalog(catalog)?.list_schemas(query.context())?))
    }

    fn tables(&self, py: Python<'_>, schema: &str) -> PyResult<Vec<String>> {
        self.run(py, |query| {
            let [catalog, schema] = split_name(schema, "catalog.schema")?;
            Ok(query.catalog(&catalog)?.list_tables(query.context(), &schema)?)
        })
    }

    fn table(&self, py: Python<'_>, name: &str) -> PyResult<Table> {
        let (name, table) = self.run(py, |query| Ok(query.table(&table_name(name)?)?))?;
        Ok(Table::new(self.clone(), name, table.columns))
    }

    /// `properties` are those of a table to create, and `None` appends.
    fn write(
        &self,
        name: &str,
        rows: &Bound<'_, PyAny>,
        properties: Option<&str>,
        replace: bool,
    ) -> PyResult<u64> {
        let batches = take_stream(rows)?;
        self.run(rows.py(), |query| {
            let create = properties.map(parse).transpose()?.map(|properties| {
                // A schema's own metadata, such as that of pandas, describes the data's last home.
                let columns = Schema::new(batches.schema().fields().clone());
                let mut definition = TableDefinition::new(Arc::new(columns));
                definition.properties = properties;
                definition
            });
            Ok(query.write_table(&table_name(name)?, WriteSpec { create, replace }, batches)?)
        })
    }

    fn sql(&self, py: Python<'_>, text: &str) -> PyResult<Rows> {
        let (query, batches) =
            self.run(py, |query| Ok((query.clone(), query.sql(&self.session, text)?)))?;
        Rows::of_query(py, query, batches)
    }
}
