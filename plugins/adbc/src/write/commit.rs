//! Loads the staged rows into a temporary table, and moves them to their table with one `INSERT`.
//!
//! Drivers cannot be trusted to append to a table directly. PostgreSQL's stores the bytes of an
//! integer as a float if that is the column's type. DuckDB's reports success for rows that break a
//! key, and stores none of them.

use mortise_spi::arrow_array::RecordBatchIterator;
use mortise_spi::{Context, Error, ErrorKind, Fragment, Result, sqlstate};

use super::Write;
use super::staging::{StagedRows, staged_name};
use crate::column::ColumnDefault;
use crate::connection::Session;
use crate::dialect::spelling::identifier;

const TEMPORARY_TABLE: &str = "mortise_staged_rows";

impl Write {
    pub(crate) fn commit(
        &self,
        ctx: &Context,
        session: &mut Session,
        fragments: &[Fragment],
    ) -> Result<()> {
        // That drops the temporary table, and rolls back a transaction that failed.
        session.close_afterwards();
        let prepared = self.prepare(ctx, session, fragments);
        ctx.check().and(prepared).map_err(|error| self.failed(error))?;
        session.execute("COMMIT").map_err(|error| {
            if session.rows("SELECT 1").is_ok() {
                return self.failed(error);
            }
            let message = format!(
                "the connection was lost during the commit, so either all rows are stored or \
                 none: look before you write again ({})",
                error.message()
            );
            self.failed(Error::new(ErrorKind::Io, message))
        })
    }

    /// Does all but the commit.
    fn prepare(&self, ctx: &Context, session: &mut Session, fragments: &[Fragment]) -> Result<()> {
        let staged = fragments.iter().map(|fragment| self.take_staged(fragment));
        let staged = staged.collect::<Result<Vec<_>>>()?;
        let rows = staged.iter().map(|part| part.rows).sum();
        let mut insert = None;
        if rows > 0 {
            insert = Some(self.insert_statement(session, &staged, rows)?);
            // Outside the transaction, because a driver may begin and commit one of its own.
            self.load(ctx, session, staged, rows)?;
        }
        session.execute(self.dialect.begin())?;
        self.creation.iter().chain(&insert).try_for_each(|sql| session.execute(sql))
    }

    fn temporary_table(&self) -> String {
        format!("{}.{TEMPORARY_TABLE}", self.dialect.temporary_schema())
    }

    fn load(
        &self,
        ctx: &Context,
        session: &mut Session,
        staged: Vec<StagedRows>,
        rows: u64,
    ) -> Result<()> {
        let ctx = ctx.clone();
        let batches = staged.into_iter().flat_map(|part| part.batches);
        let batches = batches.take_while(move |_| !ctx.is_cancelled());
        let reader = RecordBatchIterator::new(batches, self.staged_schema());
        session.ingest(TEMPORARY_TABLE, Box::new(reader))?;
        let loaded = session.row(&format!("SELECT count(*) FROM {}", self.temporary_table()))?;
        if loaded.count(0) != Some(rows) {
            let message = format!("the driver loaded {} of {rows} rows", loaded.text(0));
            return Err(Error::new(ErrorKind::Io, message));
        }
        Ok(())
    }

    /// The engine gives NULL for a column that the statement leaves out. So where every value is
    /// NULL, the user may have meant the column's default.
    fn insert_statement(
        &self,
        session: &Session,
        staged: &[StagedRows],
        rows: u64,
    ) -> Result<String> {
        let (mut names, mut values) = (Vec::new(), Vec::new());
        for (at, column) in self.columns.iter().enumerate() {
            let nulls: u64 = staged.iter().map(|part| part.nulls[at]).sum();
            match column.default {
                ColumnDefault::Required if nulls == rows => continue,
                ColumnDefault::Required if nulls > 0 => {
                    let message = format!("column '{}' does not take NULL", column.name());
                    return Err(
                        Error::invalid_data(message).with_sqlstate(sqlstate::NOT_NULL_VIOLATION)
                    );
                }
                ColumnDefault::Optional if nulls == rows => {
                    return Err(Error::invalid_input(format!(
                        "every row has NULL for column '{}', which could also mean its default \
                         in the database: give it a value",
                        column.name()
                    )));
                }
                _ => {}
            }
            names.push(identifier(column.name()));
            values.push(self.dialect.stored_value(column, &staged_name(at)));
        }
        if names.is_empty() {
            return Err(Error::invalid_input("at least one column must have a value"));
        }
        let (table, from) = (session.dialect().table(&self.table), self.temporary_table());
        let (names, values) = (names.join(", "), values.join(", "));
        Ok(format!("INSERT INTO {table} ({names}) SELECT {values} FROM {from}"))
    }
}
