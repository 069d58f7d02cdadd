//! One connection. It runs one statement at a time, because a second would break the first's stream.

use std::sync::{Arc, Mutex};

use adbc_core::error::Result as DriverResult;
use adbc_core::options::{InfoCode, IngestMode, OptionStatement};
use adbc_core::{CancelHandle, Connection, Optionable, Statement};
use adbc_driver_manager::{ManagedConnection, ManagedStatement};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, RecordBatch, RecordBatchReader};
use mortise_spi::arrow_schema::{DataType, SchemaRef};
use mortise_spi::{Error, Result};
use mortise_sync::lock;

use super::errors;
use crate::dialect::{Dialect, DialectName};
use crate::settings::{Login, Settings};

type Reader = Box<dyn RecordBatchReader + Send>;

pub(crate) struct Session {
    connection: ManagedConnection,
    pub(crate) settings: Arc<Settings>,
    pub(crate) dialect_name: DialectName,
    /// `None` for the catalog's own.
    pub(super) login: Option<Login>,
    pub(super) interrupt: Interrupt,
    pub(super) is_reusable: bool,
}

/// Lets another thread stop the statement that is running.
#[derive(Clone, Default)]
pub(super) struct Interrupt(Arc<Mutex<Option<Box<dyn CancelHandle>>>>);

impl Interrupt {
    /// Returns whether there was a statement. A driver that cannot cancel lets it run on.
    pub(super) fn send(&self) -> bool {
        lock(&self.0).as_ref().map(|statement| statement.try_cancel()).is_some()
    }
}

/// A row of a query of the database's own catalog, as text.
pub(crate) struct Row(Vec<Option<String>>);

impl Row {
    pub(crate) fn optional(&self, column: usize) -> Option<&str> {
        self.0.get(column)?.as_deref()
    }

    pub(crate) fn text(&self, column: usize) -> &str {
        self.optional(column).unwrap_or_default()
    }

    pub(crate) fn flag(&self, column: usize) -> bool {
        matches!(self.text(column), "true" | "1")
    }

    pub(crate) fn count(&self, column: usize) -> Option<u64> {
        self.text(column).parse().ok()
    }
}

impl Session {
    pub(super) fn new(
        connection: ManagedConnection,
        settings: Arc<Settings>,
        login: Option<Login>,
    ) -> Result<Self> {
        let (dialect_name, interrupt) = (DialectName::Generic, Interrupt::default());
        let mut session =
            Self { connection, settings, dialect_name, login, interrupt, is_reusable: true };
        session.dialect_name = DialectName::of_driver(&session.driver_name()?);
        session.dialect().prepare(&mut session)?;
        Ok(session)
    }

    pub(crate) fn dialect(&self) -> &'static dyn Dialect {
        self.dialect_name.dialect()
    }

    /// Has the connection closed after this job, with all that the job left on it.
    pub(crate) fn close_afterwards(&mut self) {
        self.is_reusable = false;
    }

    pub(crate) fn execute(&mut self, sql: &str) -> Result<()> {
        self.with_statement(|session, statement| {
            session.check(statement.set_sql_query(sql))?;
            session.check(statement.execute_update()).map(drop)
        })
    }

    /// Gives each batch of a query to `each`. No parameter is bound, because PostgreSQL's driver
    /// would then hold the whole result in memory.
    pub(crate) fn query(
        &mut self,
        sql: &str,
        each: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<SchemaRef> {
        self.query_with(sql, self.dialect().query_options(), each)
    }

    /// Like [`query`](Self::query), with other options for the driver.
    pub(crate) fn query_with(
        &mut self,
        sql: &str,
        options: &[(&str, &str)],
        each: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<SchemaRef> {
        self.with_statement(|session, statement| {
            for (name, value) in options {
                session.check(statement.set_option((*name).into(), (*value).into()))?;
            }
            session.check(statement.set_sql_query(sql))?;
            session.drain(session.check(statement.execute())?, each)
        })
    }

    /// All rows of a small query.
    pub(crate) fn rows(&mut self, sql: &str) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        self.query(sql, |batch| {
            let texts = batch.columns().iter().map(|it| arrow_cast::cast(it, &DataType::Utf8));
            let texts = texts.collect::<Result<Vec<_>, _>>()?;
            rows.extend((0..batch.num_rows()).map(|row| {
                let cells = texts.iter().map(|column| column.as_string::<i32>());
                Row(cells.map(|it| it.is_valid(row).then(|| it.value(row).to_owned())).collect())
            }));
            Ok(())
        })?;
        Ok(rows)
    }

    /// The first column of a small query.
    pub(crate) fn names(&mut self, sql: &str) -> Result<Vec<String>> {
        Ok(self.rows(sql)?.iter().map(|row| row.text(0).to_owned()).collect())
    }

    /// The only row of a query.
    pub(crate) fn row(&mut self, sql: &str) -> Result<Row> {
        self.rows(sql)?.pop().ok_or_else(|| Error::invalid_data("the database gave no answer"))
    }

    /// The batches of one of ADBC's own calls for metadata.
    pub(crate) fn metadata(
        &self,
        call: impl FnOnce(&ManagedConnection) -> DriverResult<Reader>,
    ) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        self.drain(self.check(call(&self.connection))?, |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    }

    /// Creates a temporary table with the types of `rows`, and fills it.
    pub(crate) fn ingest(&mut self, table: &str, rows: Reader) -> Result<()> {
        self.with_statement(|session, statement| {
            for (option, value) in [
                (OptionStatement::TargetTable, table.into()),
                (OptionStatement::Temporary, "true".into()),
                (OptionStatement::IngestMode, IngestMode::Create.into()),
            ] {
                session.check(statement.set_option(option, value))?;
            }
            session.check(statement.bind_stream(rows))?;
            session.check(statement.execute_update()).map(drop)
        })
    }

    /// The name that the driver gives itself, which is empty if it has none.
    fn driver_name(&self) -> Result<String> {
        let info = match self.metadata(|it| it.get_info(Some([InfoCode::DriverName].into()))) {
            Err(error) if error.kind() == mortise_spi::ErrorKind::Unsupported => Vec::new(),
            other => other?,
        };
        let name = info.iter().find(|batch| batch.num_rows() > 0).and_then(|batch| {
            let value = batch.columns().get(1)?.as_union_opt()?.value(0);
            Some(value.as_string_opt::<i32>()?.value(0).to_owned())
        });
        Ok(name.unwrap_or_default())
    }

    fn with_statement<T>(
        &mut self,
        run: impl FnOnce(&Self, &mut ManagedStatement) -> Result<T>,
    ) -> Result<T> {
        let statement = self.connection.new_statement();
        let mut statement = self.check(statement)?;
        *lock(&self.interrupt.0) = Some(statement.get_cancel_handle());
        let outcome = run(self, &mut statement);
        *lock(&self.interrupt.0) = None;
        outcome
    }

    fn drain(
        &self,
        reader: Reader,
        mut each: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<SchemaRef> {
        let schema = reader.schema();
        for batch in reader {
            each(batch.map_err(|error| errors::from_stream(&error, &self.settings.secrets))?)?;
        }
        Ok(schema)
    }

    fn check<T>(&self, outcome: DriverResult<T>) -> Result<T> {
        outcome.map_err(|error| errors::from_call(&error, &self.settings.secrets))
    }
}
