mod scan;
mod simple;
mod table;
mod write;

use crate::capability::refusal;
use crate::forwarding::with_method_list;
use crate::{BatchStream, Capability, Context, Envelope, Properties, Result};
pub use scan::{
    ColumnStatistics, Pushdown, ReadRequest, ScanPlan, ScanRequest, Split, SplitRequest,
    SplitSource, Statistics,
};
pub use simple::Connector;
pub(crate) use simple::Halves;
pub use table::{ProcedureCall, Table, TableKind, TableName};
pub use write::{Fragment, TableDefinition, WriteRequest};

with_method_list!(
    /// The half of a connector that knows what there is, and divides it into splits.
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
        /// The names of all schemas.
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>>;

        /// The names of a schema's tables, or [`Error::schema_not_found`](crate::Error::schema_not_found).
        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>>;

        /// A table's columns, or `None` if there is no such table or schema.
        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>>;

        /// Makes the table handle of a scan, and says which filters the scan applies.
        ///
        /// An optimizer may call this several times for one query, so it must change nothing.
        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan>;

        /// The splits of a scan. Together they hold each of its rows exactly once.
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

        /// Drops a schema that has no table. Needs [`SCHEMA_DDL`](Capability::SCHEMA_DDL).
        fn drop_schema(&self, _ctx: &Context, _schema: &str) -> Result<()> {
            Err(refusal(Capability::SCHEMA_DDL))
        }

        /// Drops a table. Needs [`WRITES`](Capability::WRITES), as do the next three.
        fn drop_table(&self, _ctx: &Context, _name: &TableName) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// Opens a write and returns its handle. Nothing of it, not even a new table, is visible
        /// before the commit.
        fn begin_write(&self, _ctx: &Context, _request: &WriteRequest) -> Result<Envelope> {
            Err(refusal(Capability::WRITES))
        }

        /// Makes all of the fragments visible, or none. A new table may have no fragment.
        fn commit_write(
            &self,
            _ctx: &Context,
            _handle: &Envelope,
            _fragments: &[Fragment],
        ) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// Discards all that was written under the handle. It also follows a failed commit.
        fn abort_write(&self, _ctx: &Context, _handle: &Envelope) -> Result<()> {
            Err(refusal(Capability::WRITES))
        }

        /// All rows and columns of a table of kind [`TableKind::System`].
        /// Needs [`SYSTEM_TABLES`](Capability::SYSTEM_TABLES).
        fn read_system_table(&self, _ctx: &Context, _name: &TableName) -> Result<BatchStream> {
            Err(refusal(Capability::SYSTEM_TABLES))
        }

        /// Runs a procedure from the [`Descriptor`](crate::Descriptor). It may return rows.
        fn call_procedure(
            &self,
            _ctx: &Context,
            _call: &ProcedureCall,
        ) -> Result<Option<BatchStream>> {
            Err(refusal(Capability::PROCEDURES))
        }
    }
);

with_method_list!(
    /// The half of a connector that moves rows. It may run on another machine than its
    /// [`MetadataConnector`], and be of another age.
    ///
    /// This one reads the splits of the example at [`MetadataConnector`].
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
        /// The rows of one split, with exactly the columns of the [`ScanRequest`], in its order.
        ///
        /// Reading a split again gives the same rows. Many splits are read at once.
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream>;

        /// Stores batches where the commit will find them, and returns what it needs to know.
        ///
        /// The batches have the table's columns. One write may call this many times at once.
        /// Needs [`WRITES`](Capability::WRITES).
        fn write(
            &self,
            _ctx: &Context,
            _handle: &Envelope,
            _batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            Err(refusal(Capability::WRITES))
        }
    }
);
