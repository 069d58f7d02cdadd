use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::capability::refusal;
use crate::{
    BatchStream, Capability, Config, Context, Descriptor, Fragment, Grouping, Predicate,
    ProcedureCall, Properties, Pushdown, Result, ScanRequest, SplitSource, Statistics, Table,
    TableName, WriteRequest,
};

/// A whole connector in one trait. [`Export::connector`](crate::Export::connector) makes both
/// halves from it, wraps its splits and handles in envelopes, and drops unwanted columns.
///
/// Unless its documentation differs, each method has the same contract as the method of that name
/// in [`MetadataConnector`](crate::MetadataConnector) or [`DataConnector`](crate::DataConnector).
///
/// ```
/// use std::sync::Arc;
/// use mortise_spi::arrow_array::{ArrayRef, RecordBatch, StringArray};
/// use mortise_spi::*;
///
/// struct Colours(RecordBatch);
///
/// impl Connector for Colours {
///     type Split = ();
///
///     fn open(_: &Context, _: &Config) -> Result<Self> {
///         let names: ArrayRef = Arc::new(StringArray::from(vec!["red", "green"]));
///         Ok(Self(RecordBatch::try_from_iter([("name", names)])?))
///     }
///     fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
///         match schema {
///             "default" => Ok(vec!["colours".into()]),
///             other => Err(Error::schema_not_found(other)),
///         }
///     }
///     fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
///         let table = Table::new(self.0.schema()).with_comment("Colours by name.");
///         Ok((*name == TableName::new("default", "colours")).then_some(table))
///     }
///     fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<()>> {
///         Ok(SplitSource::new([()]))
///     }
///     fn read(&self, _: &Context, _: &ScanRequest, (): ()) -> Result<BatchStream> {
///         Ok(self.0.clone().into())
///     }
/// }
///
/// const EXPORT: Export = Export::connector::<Colours>("colours");
/// ```
pub trait Connector: Sized + Send + Sync + 'static {
    /// A description of the rows that one split covers. Use `()` if each table is one split.
    type Split: Serialize + DeserializeOwned + Send + 'static;

    /// The version of the format of splits, write handles and fragments. Raise the major version
    /// when one of them changes so that an older release could misread it.
    const SCHEMA_VERSION: &'static str = "1.0.0";

    /// Returns what the connector offers and needs. See
    /// [`Component::describe`](crate::Component::describe).
    fn describe() -> Descriptor {
        Descriptor::new()
    }

    /// Creates the connector for one catalog.
    fn open(ctx: &Context, config: &Config) -> Result<Self>;

    /// Lists the names of all schemas. By default there is one, named `default`.
    fn list_schemas(&self, _ctx: &Context) -> Result<Vec<String>> {
        Ok(vec!["default".to_owned()])
    }

    /// Lists the names of a schema's tables.
    fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>>;

    /// Describes a table, or returns `None` if there is no such table.
    fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>>;

    /// Says how far [`splits`](Self::splits) and [`read`](Self::read) together apply a filter.
    fn pushdown(
        &self,
        _ctx: &Context,
        _table: &TableName,
        _filter: &Predicate,
    ) -> Result<Pushdown> {
        Ok(Pushdown::Ignored)
    }

    /// Says whether a scan leaves out rows because of its [`top`](ScanRequest::top). It is asked only
    /// if every filter is exact. If it says no, the scan has no `top` from then on.
    fn uses_top(&self, _ctx: &Context, _scan: &ScanRequest) -> Result<bool> {
        Ok(false)
    }

    /// Says how far a scan computes its [`aggregation`](ScanRequest::aggregation). It is asked only
    /// if every filter is exact. If that is ignored, the scan has no `aggregation` from then on.
    fn grouping(&self, _ctx: &Context, _scan: &ScanRequest) -> Result<Grouping> {
        Ok(Grouping::Ignored)
    }

    /// Returns statistics about the rows that a scan will return.
    fn statistics(&self, _ctx: &Context, _scan: &ScanRequest) -> Result<Statistics> {
        Ok(Statistics::default())
    }

    /// Whether [`splits`](Self::splits) and [`read`](Self::read) only compute or read local files.
    /// See [`ScanPlan::is_local`](crate::ScanPlan::is_local).
    fn is_local(&self) -> bool {
        false
    }

    /// Lists the splits of a scan.
    fn splits(&self, ctx: &Context, scan: &ScanRequest) -> Result<SplitSource<Self::Split>>;

    /// Reads the rows of one split. It may return extra columns, which Mortise then drops.
    ///
    /// `scan.filters` holds the planned filters, followed by the engine's
    /// [hints](crate::ReadRequest::hints).
    fn read(&self, ctx: &Context, scan: &ScanRequest, split: Self::Split) -> Result<BatchStream>;

    /// Creates a schema.
    fn create_schema(&self, _ctx: &Context, _schema: &str, _properties: &Properties) -> Result<()> {
        Err(refusal(Capability::SCHEMA_DDL))
    }

    /// Drops an empty schema.
    fn drop_schema(&self, _ctx: &Context, _schema: &str) -> Result<()> {
        Err(refusal(Capability::SCHEMA_DDL))
    }

    /// Drops a table.
    fn drop_table(&self, _ctx: &Context, _name: &TableName) -> Result<()> {
        Err(refusal(Capability::WRITES))
    }

    /// Starts a write, and returns a string that identifies it to [`write`](Self::write),
    /// [`commit_write`](Self::commit_write) and [`abort_write`](Self::abort_write).
    fn begin_write(&self, _ctx: &Context, _request: &WriteRequest) -> Result<String> {
        Err(refusal(Capability::WRITES))
    }

    /// Stores batches without making them visible, and returns the fragments that the commit needs.
    fn write(&self, _ctx: &Context, _write: &str, _batches: BatchStream) -> Result<Vec<Fragment>> {
        Err(refusal(Capability::WRITES))
    }

    /// Commits a write, making all of its fragments visible or none.
    fn commit_write(&self, _ctx: &Context, _write: &str, _fragments: &[Fragment]) -> Result<()> {
        Err(refusal(Capability::WRITES))
    }

    /// Discards everything that a write has stored.
    fn abort_write(&self, _ctx: &Context, _write: &str) -> Result<()> {
        Err(refusal(Capability::WRITES))
    }

    /// Runs a procedure.
    fn call_procedure(&self, _ctx: &Context, _call: &ProcedureCall) -> Result<Option<BatchStream>> {
        Err(refusal(Capability::PROCEDURES))
    }

    /// Learns that a query is about to make its first call.
    fn begin_query(&self, _ctx: &Context) -> Result<()> {
        Ok(())
    }

    /// Learns that a query has ended.
    fn end_query(&self, _ctx: &Context) -> Result<()> {
        Ok(())
    }

    /// Deletes the rows that pass every filter, and returns their number.
    fn delete_rows(
        &self,
        _ctx: &Context,
        _name: &TableName,
        _filters: &[Predicate],
    ) -> Result<u64> {
        Err(refusal(Capability::DELETES))
    }

    /// Renames a table or a view.
    fn rename_table(&self, _ctx: &Context, _name: &TableName, _new_name: &TableName) -> Result<()> {
        Err(refusal(Capability::RENAMES))
    }

    /// Lists those names of [`list_tables`](Self::list_tables) that are views.
    fn list_views(&self, _ctx: &Context, _schema: &str) -> Result<Vec<String>> {
        Err(refusal(Capability::VIEWS))
    }

    /// Stores a view.
    fn create_view(
        &self,
        _ctx: &Context,
        _name: &TableName,
        _view: &Table,
        _replace: bool,
    ) -> Result<()> {
        Err(refusal(Capability::VIEWS))
    }

    /// Drops a view.
    fn drop_view(&self, _ctx: &Context, _name: &TableName) -> Result<()> {
        Err(refusal(Capability::VIEWS))
    }

    /// Describes the result of a table function. Its scans have [`arguments`](ScanRequest::arguments).
    fn table_function(&self, _ctx: &Context, _call: &ProcedureCall) -> Result<Table> {
        Err(refusal(Capability::TABLE_FUNCTIONS))
    }
}
