//! The C struct of each interface. A released struct never changes: a new capability gets a new
//! interface.
//!
//! These comments are copied into `mortise.h`. Every function follows the rules for threads,
//! ownership and lifetime at [`MortiseMethod`], except where its own comment differs.

use abi_stable::StableAbi;

use super::types::MortiseMethod;

/// `mortise.plugin`, version 1. The root object of a loaded library.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePluginV1 {
    /// The size of this struct.
    pub size: usize,
    /// Returns the loaded plugin's label, so that the host can compare it with the one in the file.
    ///
    /// Request: nothing.
    /// Reply: json: the label.
    pub describe: MortiseMethod,
    /// Creates a new, unopened object for a component, without I/O.
    ///
    /// Request: json {kind, name}.
    /// Reply: object with `mortise.component` and the interfaces of the component's kind.
    pub create: MortiseMethod,
}

/// `mortise.component`, version 1. Offered by every component. A metadata connector that also
/// offers `mortise.data` serves as both halves.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseComponentV1 {
    /// The size of this struct.
    pub size: usize,
    /// Describes what the component offers and needs, without I/O. It may be called before or after
    /// `open`.
    ///
    /// Request: nothing.
    /// Reply: json: Descriptor.
    pub describe: MortiseMethod,
    /// Configures the object. It is called at most once, before any function of the object's other
    /// interfaces, and while no other call runs on the object.
    ///
    /// Request: json {name, properties}.
    /// Reply: nothing.
    pub open: MortiseMethod,
}

/// `mortise.metadata`, version 1. The metadata half of a connector.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseMetadataV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists the schemas.
    ///
    /// Request: nothing.
    /// Reply: json: array of names.
    pub list_schemas: MortiseMethod,
    /// Lists the tables of a schema.
    ///
    /// Request: json {schema}.
    /// Reply: json: array of names.
    pub list_tables: MortiseMethod,
    /// Describes a table.
    ///
    /// Request: json {schema, table}.
    /// Reply: json: Table, or nothing if there is no such table.
    pub table: MortiseMethod,
    /// Plans a scan and makes its table handle. It must change nothing.
    ///
    /// Request: json: ScanRequest.
    /// Reply: json: ScanPlan.
    pub plan_scan: MortiseMethod,
    /// Lists the splits of a scan.
    ///
    /// Request: json {handle, split_version}.
    /// Reply: json: array of Split, or an object with `mortise.pages` that gives such arrays, or
    /// both.
    pub splits: MortiseMethod,
}

/// `mortise.pages`, version 1. An iterator over pages of splits (in `json`) or over chunks of a
/// segment (in `bytes`).
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePagesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Returns the next item. It gets one call at a time, and none after the end or an error. The
    /// caller may release the object before the end.
    ///
    /// Request: nothing.
    /// Reply: json or bytes; nothing at the end.
    pub next: MortiseMethod,
}

/// `mortise.schema-ddl`, version 1. A metadata half with the capability `schema-ddl`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSchemaDdlV1 {
    /// The size of this struct.
    pub size: usize,
    /// Creates a schema.
    ///
    /// Request: json {schema, properties}.
    /// Reply: nothing.
    pub create_schema: MortiseMethod,
    /// Drops an empty schema.
    ///
    /// Request: json {schema}.
    /// Reply: nothing.
    pub drop_schema: MortiseMethod,
}

/// `mortise.metadata-writes`, version 1. A metadata half with the capability `writes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseMetadataWritesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Drops a table.
    ///
    /// Request: json {schema, table}.
    /// Reply: nothing.
    pub drop_table: MortiseMethod,
    /// Starts a write and returns its write handle. Nothing is visible before the commit.
    ///
    /// Request: json: WriteRequest.
    /// Reply: json: Envelope.
    pub begin_write: MortiseMethod,
    /// Commits a write, making all of its fragments visible or none. It is called once for a
    /// handle, after all of that handle's writers have ended.
    ///
    /// Request: json {handle, fragments}.
    /// Reply: nothing.
    pub commit_write: MortiseMethod,
    /// Discards a write. It is called in place of a commit, or after a commit that failed.
    ///
    /// Request: json {handle}.
    /// Reply: nothing.
    pub abort_write: MortiseMethod,
}

/// `mortise.system-tables`, version 1. A metadata half with the capability `system-tables`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSystemTablesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads a whole system table.
    ///
    /// Request: json {schema, table}.
    /// Reply: stream.
    pub read: MortiseMethod,
}

/// `mortise.procedures`, version 1. A metadata half with the capability `procedures`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseProceduresV1 {
    /// The size of this struct.
    pub size: usize,
    /// Runs a procedure.
    ///
    /// Request: json {schema, name, arguments}.
    /// Reply: stream, or nothing.
    pub call: MortiseMethod,
}

/// `mortise.data`, version 1. The data half of a connector.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDataV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads one split.
    ///
    /// Request: json {handle, split, hints}.
    /// Reply: stream of the columns that the scan asked for.
    pub read: MortiseMethod,
}

/// `mortise.data-writes`, version 1. A data half with the capability `writes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDataWritesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Stores batches for a later commit.
    ///
    /// Request: json {handle}, stream.
    /// Reply: json: array of Fragment.
    pub write: MortiseMethod,
}

/// `mortise.encoding`, version 1. A component of kind `query-data-encoder`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEncodingV1 {
    /// The size of this struct.
    pub size: usize,
    /// Creates the encoder for one query's result.
    ///
    /// Request: json {columns}.
    /// Reply: object with `mortise.encoder`.
    pub create_encoder: MortiseMethod,
    /// Creates a decoder for one query's result.
    ///
    /// Request: json {columns}.
    /// Reply: object with `mortise.decoder`.
    pub create_decoder: MortiseMethod,
}

/// `mortise.encoder`, version 1. The encoder of one query.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEncoderV1 {
    /// The size of this struct.
    pub size: usize,
    /// Encodes one segment.
    ///
    /// Request: stream.
    /// Reply: bytes, and json {uncompressed_size, attributes} if there are any.
    pub encode: MortiseMethod,
}

/// `mortise.decoder`, version 1. The decoder of one query.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDecoderV1 {
    /// The size of this struct.
    pub size: usize,
    /// Decodes one segment.
    ///
    /// Request: bytes, json {uncompressed_size, attributes}.
    /// Reply: stream.
    pub decode: MortiseMethod,
}

/// `mortise.spooling`, version 1. A component of kind `spooling-manager`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSpoolingV1 {
    /// The size of this struct.
    pub size: usize,
    /// Stores a whole segment. If it fails, it leaves nothing behind.
    ///
    /// Request: json {encoding, rows, size}, object with `mortise.pages` that gives the segment's
    /// bytes.
    /// Reply: json: SegmentHandle.
    pub spool: MortiseMethod,
    /// Reads a segment.
    ///
    /// Request: json: SegmentHandle.
    /// Reply: bytes, or an object with `mortise.pages`, or both.
    pub unspool: MortiseMethod,
    /// Deletes a segment. It is not an error if the segment is already gone.
    ///
    /// Request: json: SegmentHandle.
    /// Reply: nothing.
    pub drop_segment: MortiseMethod,
}

/// `mortise.direct-location`, version 1. A spooling manager with the capability `direct-location`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDirectLocationV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says where a client can download a segment.
    ///
    /// Request: json: SegmentHandle.
    /// Reply: json {uri, headers, short_lived?}, or nothing.
    pub locate: MortiseMethod,
}

/// `mortise.pruning`, version 1. A spooling manager with the capability `pruning`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePruningV1 {
    /// The size of this struct.
    pub size: usize,
    /// Deletes expired segments.
    ///
    /// Request: nothing.
    /// Reply: json: the number of segments deleted.
    pub prune: MortiseMethod,
}

/// `mortise.functions`, version 1. A component of kind `function-namespace`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseFunctionsV1 {
    /// The size of this struct.
    pub size: usize,
    /// Computes a scalar function.
    ///
    /// Request: bytes: its name; stream: one batch of arguments.
    /// Reply: stream: one batch of one column.
    pub invoke: MortiseMethod,
}

/// `mortise.engine`, version 1. A component of kind `execution-plugin`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEngineV1 {
    /// The size of this struct.
    pub size: usize,
    /// Plans a statement, and changes nothing.
    ///
    /// Request: json {source: sql, substrait or native}, bytes: the statement; object with
    /// `mortise.environment`; stream, if any: one row of parameters.
    /// Reply: json: PlanInfo; object with `mortise.plan`.
    pub plan: MortiseMethod,
    /// Computes a scalar function as a query would.
    ///
    /// Request: bytes: its name; stream: one batch of arguments; object with `mortise.environment`.
    /// Reply: stream: one batch of one column.
    pub evaluate: MortiseMethod,
}

/// `mortise.plan`, version 1. A planned statement.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePlanV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists everything in the plan that the engine cannot run.
    ///
    /// Request: nothing.
    /// Reply: json: array of {kind, name, reason}.
    pub check: MortiseMethod,
    /// Serializes the plan.
    ///
    /// Request: json {format: text, native or substrait}.
    /// Reply: bytes.
    pub serialize: MortiseMethod,
    /// Starts the plan. Cancelling the context stops it.
    ///
    /// Request: nothing.
    /// Reply: json {partitions}; object with `mortise.execution`.
    pub execute: MortiseMethod,
}

/// `mortise.execution`, version 1. A running plan.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExecutionV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads one partition of the result. It is called once for each partition.
    ///
    /// Request: json {partition}.
    /// Reply: stream.
    pub read: MortiseMethod,
    /// Reports the resources used so far.
    ///
    /// Request: nothing.
    /// Reply: json {cpu_millis, peak_memory_bytes, spilled_bytes}.
    pub progress: MortiseMethod,
}

/// `mortise.environment`, version 1. An engine's access to the host's catalogs and functions. The
/// objects that it returns are already open.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEnvironmentV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists the catalogs, function namespaces and named types that a query may use.
    ///
    /// Request: nothing.
    /// Reply: json {catalogs, namespaces, named_types}.
    pub offer: MortiseMethod,
    /// Gives the metadata half of a catalog.
    ///
    /// Request: json {name}.
    /// Reply: object with `mortise.metadata`.
    pub metadata: MortiseMethod,
    /// Gives the data half of a catalog.
    ///
    /// Request: json {name}.
    /// Reply: object with `mortise.data`.
    pub data: MortiseMethod,
    /// Gives a function namespace.
    ///
    /// Request: json {name}.
    /// Reply: object with `mortise.functions`.
    pub functions: MortiseMethod,
}

/// `mortise.cluster`, version 1. An engine with the capability `cluster`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseClusterV1 {
    /// The size of this struct.
    pub size: usize,
    /// Starts to listen for workers, unless the engine already does. On a coordinator, each host
    /// that uses the engine calls it before its first `plan`. It gets one call at a time.
    ///
    /// Request: object with `mortise.fleet`.
    /// Reply: json {address}.
    pub coordinate: MortiseMethod,
    /// Joins the coordinator and runs its tasks until the context is cancelled. It is called on a
    /// worker, one call at a time.
    ///
    /// Request: bytes: the worker's announcement, to pass to `announce` of `mortise.fleet`; object
    /// with `mortise.environment` and `mortise.exporter`.
    /// Reply: nothing.
    pub work: MortiseMethod,
}

/// `mortise.fleet`, version 1. The coordinator's registry of workers, which the host provides to a
/// cluster's engine.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseFleetV1 {
    /// The size of this struct.
    pub size: usize,
    /// Registers a worker, so that the host can check whether it may join. It is called once for
    /// each id.
    ///
    /// Request: json {id, address}; bytes: the worker's announcement.
    /// Reply: nothing.
    pub announce: MortiseMethod,
    /// Says whether a worker may be given tasks. It may be called from the worker's `announce`
    /// until its `remove`.
    ///
    /// Request: json {id}.
    /// Reply: json {kind: active, waiting or refused; findings}.
    pub standing: MortiseMethod,
    /// Removes a worker from the registry.
    ///
    /// Request: json {id}.
    /// Reply: nothing.
    pub remove: MortiseMethod,
    /// Returns the catalog and session with which workers read a scan.
    ///
    /// Request: json {catalog, handle}.
    /// Reply: json {catalog, session}, or nothing if only this process can read the scan.
    pub place: MortiseMethod,
}

/// `mortise.export`, version 1. A running plan whose result rows may be held by workers.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExportV1 {
    /// The size of this struct.
    pub size: usize,
    /// Has each worker that holds result rows pass them to its `mortise.exporter`, if the result
    /// has more than `more_than` rows. It is called at most once, before any batch is read, and
    /// while no other call runs on the object.
    ///
    /// Request: json {more_than}; bytes: the host's instructions, to pass on unchanged.
    /// Reply: object with `mortise.pages` that gives the exporters' replies, or nothing if the host
    /// is to read the rows itself.
    pub start: MortiseMethod,
}

/// `mortise.exporter`, version 1. Provided by a worker's host, to spool rows of a result.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExporterV1 {
    /// The size of this struct.
    pub size: usize,
    /// Spools consecutive rows of a result. The callee always takes over the stream.
    ///
    /// Request: bytes: the instructions that `start` of `mortise.export` was given; stream.
    /// Reply: object with `mortise.pages`.
    pub take: MortiseMethod,
}

/// `mortise.query-scope`, version 1. A half with the capability `query-scope`. An object that is both
/// halves is told once.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseQueryScopeV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says that the query in the context's session is about to make its first call.
    ///
    /// Request: nothing.
    /// Reply: nothing.
    pub begin: MortiseMethod,
    /// Says that the query has ended, and that its streams and objects are released. It is called once
    /// for each `begin` that succeeded, and must not mind a query that it does not know.
    ///
    /// Request: nothing.
    /// Reply: nothing.
    pub end: MortiseMethod,
}

/// `mortise.deletes`, version 1. A metadata half with the capability `deletes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDeletesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Deletes the rows that pass every filter, all of them or none. If it cannot apply a filter
    /// exactly, it fails with `MORTISE_UNSUPPORTED`.
    ///
    /// Request: json {schema, table, filters}.
    /// Reply: json: the number of rows deleted.
    pub delete_rows: MortiseMethod,
}

/// `mortise.renames`, version 1. A metadata half with the capability `renames`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseRenamesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Renames a table or a view. It fails if the new name is taken.
    ///
    /// Request: json {schema, table, to: {schema, table}}.
    /// Reply: nothing.
    pub rename_table: MortiseMethod,
}

/// `mortise.views`, version 1. A metadata half with the capability `views`. `mortise.metadata` lists
/// and describes its views together with its tables.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseViewsV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists the views of a schema.
    ///
    /// Request: json {schema}.
    /// Reply: json: array of names.
    pub list_views: MortiseMethod,
    /// Stores a view. With `replace`, it takes the place of a view of that name, but never of a table.
    ///
    /// Request: json {schema, table, description: Table, replace}.
    /// Reply: nothing.
    pub create_view: MortiseMethod,
    /// Drops a view.
    ///
    /// Request: json {schema, table}.
    /// Reply: nothing.
    pub drop_view: MortiseMethod,
}

/// `mortise.table-functions`, version 1. A metadata half with the capability `table-functions`, and
/// the one that `mortise.environment` gives. The rows are read by a scan that has `arguments`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseTableFunctionsV1 {
    /// The size of this struct.
    pub size: usize,
    /// Describes the result of a call. It must change nothing.
    ///
    /// Request: json {schema, name, arguments}.
    /// Reply: json: Table.
    pub describe: MortiseMethod,
}

/// `mortise.aggregates`, version 1. A function namespace with the capability `aggregate-functions`,
/// and the one that `mortise.environment` gives. A state is a binary value that is never NULL.
/// `sizes` divides a batch into groups of consecutive rows, and a group may be empty.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseAggregatesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Computes the state of each group from its rows.
    ///
    /// Request: bytes: the function's name; json {sizes}; stream: one batch of arguments.
    /// Reply: stream: one batch of one column, with a state for each group.
    pub accumulate: MortiseMethod,
    /// Merges the states of each group.
    ///
    /// Request: bytes: the function's name; json {sizes}; stream: one batch of one column of states.
    /// Reply: stream: one batch of one column, with a state for each group.
    pub merge: MortiseMethod,
    /// Computes the result of each state.
    ///
    /// Request: bytes: the function's name; stream: one batch of one column of states.
    /// Reply: stream: one batch of one column.
    pub finish: MortiseMethod,
}

/// `mortise.access`, version 1. An access control.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseAccessV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says whether the session's user may do each thing. It must deny an operation that it does
    /// not know. If it fails, all are denied.
    ///
    /// Request: json: array of {operation, catalog, schema?, name?}.
    /// Reply: json: array of booleans, in the same order.
    pub decide: MortiseMethod,
}
