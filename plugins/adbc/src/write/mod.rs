//! Writes. Rows wait in local files, and the database changes only at the commit, in one
//! transaction.

mod commit;
mod definition;
mod staging;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use mortise_spi::{Context, Error, ErrorKind, Result, TableName, WriteRequest};
use mortise_sync::lock;

use crate::column::Column;
use crate::connection::Session;
use crate::dialect::{DialectName, WriteDialect};
use crate::payloads::WriteHandle;
pub(crate) use definition::{create_schema, drop_schema, drop_table};
use staging::StagedRows;

/// A write that has begun.
pub(crate) struct Write {
    table: TableName,
    dialect_name: DialectName,
    dialect: &'static dyn WriteDialect,
    columns: Vec<Column>,
    /// The statements that create the table, unless it exists.
    creation: Vec<String>,
    /// What each writer has stored, in the order that fragments refer to.
    staged: Mutex<Vec<Option<StagedRows>>>,
}

impl Write {
    /// Checks all that can be checked before there are rows.
    pub(crate) fn plan(
        ctx: &Context,
        session: &mut Session,
        request: &WriteRequest,
    ) -> Result<Self> {
        let (table, dialect) = (request.table.clone(), write_dialect(session.dialect_name)?);
        let (columns, creation) =
            match (&request.create, session.dialect().describe(session, &table)?) {
                (None, Some(existing)) => (existing.columns, Vec::new()),
                (None, None) => return Err(Error::table_not_found(&table)),
                (Some(_), Some(_)) => return Err(Error::table_exists(&table)),
                (Some(wanted), None) => definition::create_table(ctx, session, &table, wanted)?,
            };
        let dialect_name = session.dialect_name;
        Ok(Self { table, dialect_name, dialect, columns, creation, staged: Mutex::default() })
    }

    /// It can check rows, and cannot commit.
    pub(crate) fn begun_elsewhere(handle: WriteHandle) -> Result<Self> {
        let WriteHandle { table, dialect: dialect_name, columns, .. } = handle;
        let (dialect, creation) = (write_dialect(dialect_name)?, Vec::new());
        Ok(Self { table, dialect_name, dialect, columns, creation, staged: Mutex::default() })
    }

    fn failed(&self, error: Error) -> Error {
        error.context(format_args!("writing '{}'", self.table))
    }
}

fn write_dialect(name: DialectName) -> Result<&'static dyn WriteDialect> {
    name.dialect().writes().ok_or_else(|| {
        let message = "this catalog is read-only: only PostgreSQL, SQLite and DuckDB are written";
        Error::new(ErrorKind::Unsupported, message)
    })
}

/// The writes of one catalog that are neither committed nor aborted, by id.
#[derive(Default)]
pub(crate) struct PendingWrites(Mutex<HashMap<u64, Arc<Write>>>);

impl PendingWrites {
    /// The id is random, so that it means nothing to another process.
    pub(crate) fn add(&self, write: Write) -> Result<WriteHandle> {
        let id = getrandom::u64().map_err(|error| Error::internal(error.to_string()))?;
        let (table, columns) = (write.table.clone(), write.columns.clone());
        let handle = WriteHandle { id, table, dialect: write.dialect_name, columns };
        lock(&self.0).insert(id, Arc::new(write));
        Ok(handle)
    }

    pub(crate) fn get(&self, id: u64) -> Result<Arc<Write>> {
        lock(&self.0).get(&id).cloned().ok_or_else(|| {
            let message = "the write has ended, or was begun in another process: nothing is stored";
            Error::new(ErrorKind::NotFound, message)
        })
    }

    pub(crate) fn remove(&self, id: u64) {
        lock(&self.0).remove(&id);
    }
}
