use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::capability::refusal;
use crate::internal::forward_every_method;
use crate::{
    BatchStream, Capability, Config, Context, DataConnector, Descriptor, Envelope, Error, Fragment,
    MetadataConnector, Predicate, ProcedureCall, Properties, Pushdown, ReadRequest, Result,
    ScanPlan, ScanRequest, Split, SplitRequest, SplitSource, Statistics, Table, TableName,
    WriteRequest,
};

/// A whole connector in one trait. [`Export::connector`](crate::Export::connector) makes both
/// halves from it, wraps its splits and handles in envelopes, and drops unwanted columns.
///
/// Unless its documentation differs, each method has the same contract as the method of that name
/// in [`MetadataConnector`] or [`DataConnector`].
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

    /// Returns statistics about the rows that a scan will return.
    fn statistics(&self, _ctx: &Context, _scan: &ScanRequest) -> Result<Statistics> {
        Ok(Statistics::default())
    }

    /// Whether [`splits`](Self::splits) and [`read`](Self::read) only compute or read local files.
    /// See [`ScanPlan::is_local`].
    fn is_local(&self) -> bool {
        false
    }

    /// Lists the splits of a scan.
    fn splits(&self, ctx: &Context, scan: &ScanRequest) -> Result<SplitSource<Self::Split>>;

    /// Reads the rows of one split. It may return extra columns, which Mortise then drops.
    ///
    /// `scan.filters` holds the planned filters, followed by the engine's
    /// [hints](ReadRequest::hints).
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
}

/// Both halves of a [`Connector`]. Its component's name is the schema id of every envelope.
pub(crate) struct Halves<C> {
    pub(crate) connector: C,
    pub(crate) schema_id: String,
}

impl<C: Connector> Halves<C> {
    fn seal(&self, value: &impl Serialize) -> Result<Envelope> {
        Envelope::seal_json(&self.schema_id, C::SCHEMA_VERSION, value)
    }
}

forward_every_method!(
    impl<C: Connector> MetadataConnector for Halves<C> {
        fn list_schemas(&self, ctx: &Context) -> Result<Vec<String>> {
            self.connector.list_schemas(ctx)
        }

        fn list_tables(&self, ctx: &Context, schema: &str) -> Result<Vec<String>> {
            self.connector.list_tables(ctx, schema)
        }

        fn table(&self, ctx: &Context, name: &TableName) -> Result<Option<Table>> {
            self.connector.table(ctx, name)
        }

        fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
            if self.connector.table(ctx, &request.table)?.is_none() {
                return Err(Error::table_not_found(&request.table));
            }
            let pushdown = |filter| self.connector.pushdown(ctx, &request.table, filter);
            Ok(ScanPlan::new(self.seal(request)?)
                .with_filters(request.filters.iter().map(pushdown).collect::<Result<_>>()?)
                .with_statistics(self.connector.statistics(ctx, request)?)
                .with_local(self.connector.is_local()))
        }

        fn splits(&self, ctx: &Context, request: &SplitRequest) -> Result<SplitSource> {
            let id = self.schema_id.clone();
            let seal =
                move |split| Envelope::seal_json(&id, C::SCHEMA_VERSION, &split).map(Split::from);
            Ok(self.connector.splits(ctx, &request.handle.open_json()?)?.try_map(seal))
        }

        fn create_schema(
            &self,
            ctx: &Context,
            schema: &str,
            properties: &Properties,
        ) -> Result<()> {
            self.connector.create_schema(ctx, schema, properties)
        }

        fn drop_schema(&self, ctx: &Context, schema: &str) -> Result<()> {
            self.connector.drop_schema(ctx, schema)
        }

        fn drop_table(&self, ctx: &Context, name: &TableName) -> Result<()> {
            self.connector.drop_table(ctx, name)
        }

        fn begin_write(&self, ctx: &Context, request: &WriteRequest) -> Result<Envelope> {
            self.seal(&self.connector.begin_write(ctx, request)?)
        }

        fn commit_write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            fragments: &[Fragment],
        ) -> Result<()> {
            self.connector.commit_write(ctx, &handle.open_json::<String>()?, fragments)
        }

        fn abort_write(&self, ctx: &Context, handle: &Envelope) -> Result<()> {
            self.connector.abort_write(ctx, &handle.open_json::<String>()?)
        }

        /// A `Connector` has no system tables. It can serve such rows from an ordinary table.
        fn read_system_table(&self, _: &Context, _: &TableName) -> Result<BatchStream> {
            Err(refusal(Capability::SYSTEM_TABLES))
        }

        fn call_procedure(
            &self,
            ctx: &Context,
            call: &ProcedureCall,
        ) -> Result<Option<BatchStream>> {
            self.connector.call_procedure(ctx, call)
        }
    }
);

forward_every_method!(
    impl<C: Connector> DataConnector for Halves<C> {
        fn read(&self, ctx: &Context, request: &ReadRequest) -> Result<BatchStream> {
            let mut scan: ScanRequest = request.handle.open_json()?;
            scan.filters.extend(request.hints.iter().cloned());
            self.connector.read(ctx, &scan, request.split.open_json()?)?.select(&scan.columns)
        }

        fn write(
            &self,
            ctx: &Context,
            handle: &Envelope,
            batches: BatchStream,
        ) -> Result<Vec<Fragment>> {
            self.connector.write(ctx, &handle.open_json::<String>()?, batches)
        }
    }
);
