mod aggregation;
mod halves;
mod scan;
mod simple;
mod table;
mod top;
mod write;

use crate::capability::refusal;
use crate::forwarding::with_method_list;
use crate::{BatchStream, Capability, Context, Envelope, Predicate, Properties, Result};
pub use aggregation::{Aggregate, Aggregation, Grouping};
pub(crate) use halves::Halves;
pub use scan::{
    ColumnStatistics, Pushdown, ReadRequest, ScanPlan, ScanRequest, Split, SplitRequest,
    SplitSource, Statistics,
};
pub use simple::Connector;
pub use table::{ProcedureCall, Table, TableKind, TableName, View};
pub use top::{SortKey, Top};
pub use write::{Fragment, TableDefinition, WriteRequest};

with_method_list!(
    /// The half of a connector that lists schemas and tables, and divides scans into splits.
    ///
    /// It shares no memory with its [`DataConnector`]: all that the data half needs goes into
    /// [`Envelope`]s, in the version that each request asks for.
    ///
    /// ```
    /// use mortise_spi::*;
    ///
    /// #[derive(serde::Serialize, serde::Deserialize)]
    /// struct Columns(Vec<String>);
    /// impl Payload for Columns {
    ///     const SCHEMA: PayloadSchema = PayloadSchema::table_handle("days.columns", "1.0.0");
    /// }
    ///
    /// #[derive(serde::Serialize, serde::Deserialize)]
    /// struct Week(i32);
    /// impl Payload for Week {
    ///     const SCHEMA: PayloadSchema = PayloadSchema::split("days.week", "1.0.0");
    /// }
    ///
    /// struct Calendar(Table);
    ///
    /// impl MetadataConnector for Calendar {
    ///     fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
    ///         Ok(vec!["year".into()])
    ///     }
    ///     fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
    ///         match schema {
    ///             "year" => Ok(vec!["days".into()]),
    ///             other => Err(Error::schema_not_found(other)),
    ///         }
    ///     }
    ///     fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
    ///         Ok((*name == TableName::new("year", "days")).then(|| self.0.clone()))
    ///     }
    ///     fn plan_scan(&self, ctx: &Context, scan: &ScanRequest) -> Result<ScanPlan> {
    ///         self.table(ctx, &scan.table)?.ok_or_else(|| Error::table_not_found(&scan.table))?;
    ///         Ok(ScanPlan::new(Envelope::seal(&Columns(scan.columns.clone()))?))
    ///     }
    ///     fn splits(&self, _: &Context, _: &SplitRequest) -> Result<SplitSource> {
    ///         Ok(SplitSource::new(0..52).try_map(|week| Envelope::seal(&Week(week)).map(Split::from)))
    ///     }
    /// }
    /// ```
    pub trait MetadataConnector: Send + Sync {
        /// Lists the names of all schemas.
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>>;

        /// Lists the names of a schema's tables and views. Fails with
        /// [`Error::schema_not_found`](crate::Error::schema_not_found) if there is no such schema.
        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>>;

        /// Describes a table, or returns `None` if there is no such table or schema.
        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>>;

        /// Plans a scan: makes its table handle, and says which filters the scan applies.
        ///
        /// An optimizer may call this several times for one query, so it must change nothing.
        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan>;

        /// Lists the splits of a scan. Together they must cover each of its rows exactly once.
        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource>;

        /// Creates a schema. Needs [`SCHEMA_DDL`](Capability::SCHEMA_DDL).
        fn create_schema(
            &self,
            _ctx: &Context,
            _schema: &str,
            _properties: &Properties,
        ) -> Result<()> {
            Err(refusal(Capability::SCHEMA_DDL))
        }

        /// Drops an empty schema. Needs [`SCHEMA_DDL`](Capability::SCHEMA_DDL).
        fn drop_schema(&self, _ctx: &Context, _schema: &str) -> Result<()> {
            Err(refusal(Capability::SCHEMA_DDL))
        }

        /// Drops a table. Needs [`WRITES`](Capability::WRITES).
        fn drop_table(&self, _ctx: &Context, _name: &TableName) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// Starts a write and returns its write handle. Needs [`WRITES`](Capability::WRITES).
        ///
        /// Nothing that is written, not even a new table, may be visible before the commit.
        fn begin_write(&self, _ctx: &Context, _request: &WriteRequest) -> Result<Envelope> {
            Err(refusal(Capability::WRITES))
        }

        /// Commits a write, making all of its fragments visible or none. Needs
        /// [`WRITES`](Capability::WRITES).
        ///
        /// `fragments` may be empty when the write creates a table.
        fn commit_write(
            &self,
            _ctx: &Context,
            _handle: &Envelope,
            _fragments: &[Fragment],
        ) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// Discards everything that was written under the handle. Needs
        /// [`WRITES`](Capability::WRITES).
        ///
        /// The host also calls this after a commit that failed.
        fn abort_write(&self, _ctx: &Context, _handle: &Envelope) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// Reads all rows and columns of a table of kind [`TableKind::System`]. Needs
        /// [`SYSTEM_TABLES`](Capability::SYSTEM_TABLES).
        fn read_system_table(&self, _ctx: &Context, _name: &TableName) -> Result<BatchStream> {
            Err(refusal(Capability::SYSTEM_TABLES))
        }

        /// Runs a procedure that the [`Descriptor`](crate::Descriptor) declares, and returns its
        /// rows if it has any.
        fn call_procedure(
            &self,
            _ctx: &Context,
            _call: &ProcedureCall,
        ) -> Result<Option<BatchStream>> {
            Err(refusal(Capability::PROCEDURES))
        }

        /// Tells this half that the query in `ctx`'s session is about to call it for the first time. Needs
        /// [`QUERY_SCOPE`](Capability::QUERY_SCOPE).
        ///
        /// Keep what the query holds, such as a connection, under its
        /// [`query_id`](crate::Session::query_id). A call outside a query has an empty id. If this fails, so
        /// does the query.
        fn begin_query(&self, _ctx: &Context) -> Result<()> {
            Ok(())
        }

        /// Tells this half that the query has ended, for whatever reason, and that its streams are dropped.
        /// Needs [`QUERY_SCOPE`](Capability::QUERY_SCOPE).
        ///
        /// It is called once for each `begin_query` that succeeded. An instance that was opened again after a
        /// crash may get it for a query that it does not know.
        fn end_query(&self, _ctx: &Context) -> Result<()> {
            Ok(())
        }

        /// Deletes the rows that pass every filter, all of them or none, and returns their number.
        /// Needs [`DELETES`](Capability::DELETES).
        ///
        /// There are no filters for `TRUNCATE`. If it cannot apply a filter exactly, it must delete nothing,
        /// and fail as unsupported.
        fn delete_rows(
            &self,
            _ctx: &Context,
            _name: &TableName,
            _filters: &[Predicate],
        ) -> Result<u64> {
            Err(refusal(Capability::DELETES))
        }

        /// Renames a table or a view, perhaps into another schema. Fails if the new name is taken. Needs
        /// [`RENAMES`](Capability::RENAMES).
        fn rename_table(
            &self,
            _ctx: &Context,
            _name: &TableName,
            _new_name: &TableName,
        ) -> Result<()> {
            Err(refusal(Capability::RENAMES))
        }

        /// Lists those names of [`list_tables`](Self::list_tables) that are views. Needs
        /// [`VIEWS`](Capability::VIEWS).
        fn list_views(&self, _ctx: &Context, _schema: &str) -> Result<Vec<String>> {
            Err(refusal(Capability::VIEWS))
        }

        /// Stores a description that has a [`view`](Table::view), for [`table`](Self::table) to return.
        /// Needs [`VIEWS`](Capability::VIEWS).
        ///
        /// With `replace`, it takes the place of a view of that name in one step. It never takes the place
        /// of a table.
        fn create_view(
            &self,
            _ctx: &Context,
            _name: &TableName,
            _view: &Table,
            _replace: bool,
        ) -> Result<()> {
            Err(refusal(Capability::VIEWS))
        }

        /// Drops a view. Needs [`VIEWS`](Capability::VIEWS).
        fn drop_view(&self, _ctx: &Context, _name: &TableName) -> Result<()> {
            Err(refusal(Capability::VIEWS))
        }

        /// Describes the result of a table function that the [`Descriptor`](crate::Descriptor) declares.
        /// It must change nothing.
        ///
        /// The rows are then read by a scan that has [`arguments`](ScanRequest::arguments).
        fn table_function(&self, _ctx: &Context, _call: &ProcedureCall) -> Result<Table> {
            Err(refusal(Capability::TABLE_FUNCTIONS))
        }
    }
);

with_method_list!(
    /// The half of a connector that reads and writes rows. It may run on another machine than its
    /// [`MetadataConnector`], and be from another release.
    ///
    /// This example reads the splits of the example at [`MetadataConnector`].
    ///
    /// ```
    /// use std::sync::Arc;
    /// use mortise_spi::arrow_array::{ArrayRef, Int32Array, RecordBatch};
    /// use mortise_spi::*;
    /// # #[derive(serde::Serialize, serde::Deserialize)]
    /// # struct Columns(Vec<String>);
    /// # impl Payload for Columns {
    /// #     const SCHEMA: PayloadSchema = PayloadSchema::table_handle("days.columns", "1.0.0");
    /// # }
    /// # #[derive(serde::Serialize, serde::Deserialize)]
    /// # struct Week(i32);
    /// # impl Payload for Week {
    /// #     const SCHEMA: PayloadSchema = PayloadSchema::split("days.week", "1.0.0");
    /// # }
    ///
    /// struct Days;
    ///
    /// impl DataConnector for Days {
    ///     fn read(&self, _: &Context, request: &ReadRequest) -> Result<BatchStream> {
    ///         let (Columns(columns), Week(week)) = (request.handle.open()?, request.split.open()?);
    ///         let days: ArrayRef = Arc::new(Int32Array::from_iter_values(week * 7..week * 7 + 7));
    ///         BatchStream::from(RecordBatch::try_from_iter([("day", days)])?).select(&columns)
    ///     }
    /// }
    ///
    /// let handle = Envelope::seal(&Columns(vec!["day".into()]))?;
    /// let request = ReadRequest::new(handle, Envelope::seal(&Week(3))?);
    /// let mut batches = Days.read(&Context::default(), &request)?;
    /// assert_eq!(batches.next().unwrap()?.num_rows(), 7);
    /// # Ok::<(), Error>(())
    /// ```
    pub trait DataConnector: Send + Sync {
        /// Reads the rows of one split, with exactly the columns of the [`ScanRequest`], or of its
        /// aggregation if the scan computes that, in that order.
        ///
        /// Reading a split again must give the same rows. Many splits are read concurrently.
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream>;

        /// Stores batches without making them visible, and returns the fragments that
        /// [`MetadataConnector::commit_write`] needs to commit them.
        ///
        /// The batches have the table's columns. One write may make many concurrent calls. Needs
        /// [`WRITES`](Capability::WRITES).
        fn write(
            &self,
            _ctx: &Context,
            _handle: &Envelope,
            _batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            Err(refusal(Capability::WRITES))
        }

        /// See [`MetadataConnector::begin_query`]. On a worker, a query begins with a task and ends when it
        /// has no task there, which may happen several times.
        fn begin_query(&self, _ctx: &Context) -> Result<()> {
            Ok(())
        }

        /// See [`MetadataConnector::end_query`].
        fn end_query(&self, _ctx: &Context) -> Result<()> {
            Ok(())
        }
    }
);
