//! The table of each interface. A released table never changes: a new capability is a new table.
//!
//! The comments become those of `mortise.h`.

use abi_stable::StableAbi;

use super::types::MortiseMethod;

/// `mortise.plugin`, version 1. A loaded library.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePluginV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says what was loaded, so that the host can compare it with the file's label. Request:
    /// nothing. Reply: json: the label.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub describe: MortiseMethod,
    /// Makes a new, unopened object of a component, without I/O. Request: json {kind, name}. Reply:
    /// object with `mortise.component` and the interfaces of its kind.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub create: MortiseMethod,
}

/// `mortise.component`, version 1. Any component. A metadata connector that also offers
/// `mortise.data` serves as both halves.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseComponentV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says what the component offers and needs, without I/O. Request: nothing. Reply: json:
    /// Descriptor.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: before or after
    /// `open`.
    pub describe: MortiseMethod,
    /// Configures the object. Request: json {name, properties}. Reply: nothing.
    ///
    /// Threads: any, alone. Ownership: none passes. Lifetime: at most once, before any slot of
    /// another table.
    pub open: MortiseMethod,
}

/// `mortise.metadata`, version 1. The metadata half of a connector.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseMetadataV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists the schemas. Request: nothing. Reply: json: array of names.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub list_schemas: MortiseMethod,
    /// Lists the tables of a schema. Request: json {schema}. Reply: json: array of names.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub list_tables: MortiseMethod,
    /// Describes a table. Request: json {schema, table}. Reply: json: Table, or nothing if there is
    /// no such table.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub table: MortiseMethod,
    /// Makes a table handle, and changes nothing. Request: json: ScanRequest. Reply: json:
    /// ScanPlan.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub plan_scan: MortiseMethod,
    /// Lists the splits of a scan. Request: json {handle, split_version}. Reply: json: array of
    /// Split, or an object with `mortise.pages` that gives such arrays, or both.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub splits: MortiseMethod,
}

/// `mortise.pages`, version 1. A sequence: pages of splits in `json`, or chunks of a segment in
/// `bytes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePagesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Gives the next item. Request: nothing. Reply: json or bytes; nothing at the end.
    ///
    /// Threads: any, one call at a time. Ownership: the caller gets the reply. Lifetime: until the
    /// end, an error or an early release.
    pub next: MortiseMethod,
}

/// `mortise.schema-ddl`, version 1. A metadata half with the capability `schema-ddl`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSchemaDdlV1 {
    /// The size of this struct.
    pub size: usize,
    /// Creates a schema. Request: json {schema, properties}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: until the object is released.
    pub create_schema: MortiseMethod,
    /// Drops an empty schema. Request: json {schema}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: until the object is released.
    pub drop_schema: MortiseMethod,
}

/// `mortise.metadata-writes`, version 1. A metadata half with the capability `writes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseMetadataWritesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Drops a table. Request: json {schema, table}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: until the object is released.
    pub drop_table: MortiseMethod,
    /// Opens a write, of which nothing is visible yet. Request: json: WriteRequest. Reply: json:
    /// Envelope.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub begin_write: MortiseMethod,
    /// Makes all fragments visible, or none. Request: json {handle, fragments}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: once for a handle, after all its
    /// writers have ended.
    pub commit_write: MortiseMethod,
    /// Discards a write. Request: json {handle}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: in place of a commit, or after one
    /// that failed.
    pub abort_write: MortiseMethod,
}

/// `mortise.system-tables`, version 1. A metadata half with the capability `system-tables`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSystemTablesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads a whole system table. Request: json {schema, table}. Reply: stream.
    ///
    /// Threads: any, at once. Ownership: the caller gets the stream. Lifetime: until the object is
    /// released.
    pub read: MortiseMethod,
}

/// `mortise.procedures`, version 1. A metadata half with the capability `procedures`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseProceduresV1 {
    /// The size of this struct.
    pub size: usize,
    /// Runs a procedure. Request: json {schema, name, arguments}. Reply: stream, or nothing.
    ///
    /// Threads: any, at once. Ownership: the caller gets the stream. Lifetime: until the object is
    /// released.
    pub call: MortiseMethod,
}

/// `mortise.data`, version 1. The data half of a connector.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDataV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads one split. Request: json {handle, split, hints}. Reply: stream of the columns that the
    /// scan asked for.
    ///
    /// Threads: any, at once. Ownership: the caller gets the stream. Lifetime: until the object is
    /// released.
    pub read: MortiseMethod,
}

/// `mortise.data-writes`, version 1. A data half with the capability `writes`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDataWritesV1 {
    /// The size of this struct.
    pub size: usize,
    /// Stores batches for a later commit. Request: json {handle}, stream. Reply: json: array of
    /// Fragment.
    ///
    /// Threads: any, at once. Ownership: the callee owns the batches that it reads, and may take
    /// the stream. Lifetime: until the object is released.
    pub write: MortiseMethod,
}

/// `mortise.encoding`, version 1. A component of kind `query-data-encoder`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEncodingV1 {
    /// The size of this struct.
    pub size: usize,
    /// Makes the encoder of one query. Request: json {columns}. Reply: object with
    /// `mortise.encoder`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub create_encoder: MortiseMethod,
    /// Makes a decoder. Request: json {columns}. Reply: object with `mortise.decoder`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub create_decoder: MortiseMethod,
}

/// `mortise.encoder`, version 1. The encoder of one query.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEncoderV1 {
    /// The size of this struct.
    pub size: usize,
    /// Encodes one segment. Request: stream. Reply: bytes, and json {uncompressed_size, attributes}
    /// if there are any.
    ///
    /// Threads: any, at once. Ownership: the callee owns the batches that it reads; the caller gets
    /// the bytes. Lifetime: until the object is released.
    pub encode: MortiseMethod,
}

/// `mortise.decoder`, version 1. The decoder of one query.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDecoderV1 {
    /// The size of this struct.
    pub size: usize,
    /// Decodes one segment. Request: bytes, json {uncompressed_size, attributes}. Reply: stream.
    ///
    /// Threads: any, at once. Ownership: the callee may take the bytes; the caller gets the stream.
    /// Lifetime: until the object is released.
    pub decode: MortiseMethod,
}

/// `mortise.spooling`, version 1. A component of kind `spooling-manager`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseSpoolingV1 {
    /// The size of this struct.
    pub size: usize,
    /// Stores a segment whole, or leaves nothing. Request: json {encoding, rows, size}, object with
    /// `mortise.pages`. Reply: json: SegmentHandle.
    ///
    /// Threads: any, at once. Ownership: the callee owns the chunks that it reads, and may take the
    /// object. Lifetime: until the object is released.
    pub spool: MortiseMethod,
    /// Reads a segment. Request: json: SegmentHandle. Reply: bytes, or an object with
    /// `mortise.pages`, or both.
    ///
    /// Threads: any, at once. Ownership: the caller gets the bytes and the object. Lifetime: until
    /// the object is released.
    pub unspool: MortiseMethod,
    /// Deletes a segment. One that is gone is no error. Request: json: SegmentHandle. Reply:
    /// nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: until the object is released.
    pub drop_segment: MortiseMethod,
}

/// `mortise.direct-location`, version 1. A spooling manager with the capability `direct-location`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseDirectLocationV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says where a client can download a segment. Request: json: SegmentHandle. Reply: json {uri,
    /// headers}, or nothing.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub locate: MortiseMethod,
}

/// `mortise.pruning`, version 1. A spooling manager with the capability `pruning`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePruningV1 {
    /// The size of this struct.
    pub size: usize,
    /// Deletes expired segments. Request: nothing. Reply: json: their number.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub prune: MortiseMethod,
}

/// `mortise.functions`, version 1. A component of kind `function-namespace`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseFunctionsV1 {
    /// The size of this struct.
    pub size: usize,
    /// Computes a scalar function. Request: bytes: its name; stream: one batch of arguments. Reply:
    /// stream: one batch of one column.
    ///
    /// Threads: any, at once. Ownership: the callee owns the batch that it reads; the caller gets
    /// the stream. Lifetime: until the object is released.
    pub invoke: MortiseMethod,
}

/// `mortise.engine`, version 1. A component of kind `execution-plugin`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEngineV1 {
    /// The size of this struct.
    pub size: usize,
    /// Plans a statement, and changes nothing. Request: json {source: sql, substrait or native},
    /// bytes: the statement; object with `mortise.environment`; stream, if any: one row of
    /// parameters. Reply: json: PlanInfo; object with `mortise.plan`.
    ///
    /// Threads: any, at once. Ownership: the callee may take the environment; the caller gets the
    /// plan. Lifetime: until the object is released.
    pub plan: MortiseMethod,
    /// Computes a scalar function as a query would. Request: bytes: its name; stream: one batch of
    /// arguments; object with `mortise.environment`. Reply: stream: one batch of one column.
    ///
    /// Threads: any, at once. Ownership: the callee owns the batch that it reads; the caller gets
    /// the stream. Lifetime: until the object is released.
    pub evaluate: MortiseMethod,
}

/// `mortise.plan`, version 1. A planned statement.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortisePlanV1 {
    /// The size of this struct.
    pub size: usize,
    /// Lists all that cannot run. Request: nothing. Reply: json: array of {kind, name, reason}.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub check: MortiseMethod,
    /// Writes the plan. Request: json {format: text, native or substrait}. Reply: bytes.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub serialize: MortiseMethod,
    /// Starts the plan. Cancelling the context stops it. Request: nothing. Reply: json
    /// {partitions}; object with `mortise.execution`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub execute: MortiseMethod,
}

/// `mortise.execution`, version 1. A running plan.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExecutionV1 {
    /// The size of this struct.
    pub size: usize,
    /// Reads one partition. Request: json {partition}. Reply: stream.
    ///
    /// Threads: any, at once. Ownership: the caller gets the stream. Lifetime: once for each
    /// partition.
    pub read: MortiseMethod,
    /// Says what the work has cost so far. Request: nothing. Reply: json {cpu_millis,
    /// peak_memory_bytes, spilled_bytes}.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub progress: MortiseMethod,
}

/// `mortise.environment`, version 1. The host, as an engine sees it. The objects that it gives are
/// open.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseEnvironmentV1 {
    /// The size of this struct.
    pub size: usize,
    /// Says what there is. Request: nothing. Reply: json {catalogs, namespaces, named_types}.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub offer: MortiseMethod,
    /// Gives the metadata half of a catalog. Request: json {name}. Reply: object with
    /// `mortise.metadata`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub metadata: MortiseMethod,
    /// Gives the data half of a catalog. Request: json {name}. Reply: object with `mortise.data`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub data: MortiseMethod,
    /// Gives a function namespace. Request: json {name}. Reply: object with `mortise.functions`.
    ///
    /// Threads: any, at once. Ownership: the caller gets the object. Lifetime: until the object is
    /// released.
    pub functions: MortiseMethod,
}

/// `mortise.cluster`, version 1. An engine with the capability `cluster`.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseClusterV1 {
    /// The size of this struct.
    pub size: usize,
    /// Starts to listen for workers, unless it does already. Request: object with `mortise.fleet`.
    /// Reply: json {address}.
    ///
    /// Threads: any, one call at a time. Ownership: the callee may take the fleet. Lifetime: on a
    /// coordinator, before the first `plan` of each host that uses the engine.
    pub coordinate: MortiseMethod,
    /// Runs tasks until the context is cancelled. Request: bytes: the announcement; object with
    /// `mortise.environment` and `mortise.exporter`. Reply: nothing.
    ///
    /// Threads: any, one call at a time. Ownership: the callee may take the environment. Lifetime:
    /// on a worker, until the object is released.
    pub work: MortiseMethod,
}

/// `mortise.fleet`, version 1. A coordinator's host, as the engine of a cluster sees it.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseFleetV1 {
    /// The size of this struct.
    pub size: usize,
    /// Has a worker judged. Request: json {id, address}; bytes: its announcement. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: once for each id.
    pub announce: MortiseMethod,
    /// Says whether a worker may get tasks. Request: json {id}. Reply: json {kind: active, waiting
    /// or refused; findings}.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: from `announce` until
    /// `remove`.
    pub standing: MortiseMethod,
    /// Forgets a worker. Request: json {id}. Reply: nothing.
    ///
    /// Threads: any, at once. Ownership: none passes. Lifetime: until the object is released.
    pub remove: MortiseMethod,
    /// Says how workers read a scan. Request: json {catalog, handle}. Reply: json {catalog,
    /// session}, or nothing if only this process can read it.
    ///
    /// Threads: any, at once. Ownership: the caller gets the reply. Lifetime: until the object is
    /// released.
    pub place: MortiseMethod,
}

/// `mortise.export`, version 1. A running plan whose rows may lie on workers.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExportV1 {
    /// The size of this struct.
    pub size: usize,
    /// Gives the rows to the `mortise.exporter` of the workers that hold them. Request: json
    /// {more_than}; bytes: the order. Reply: object with `mortise.pages` that gives their replies,
    /// or nothing if the rows are to be read.
    ///
    /// Threads: any, alone. Ownership: the caller gets the object. Lifetime: at most once, before
    /// any batch is read.
    pub start: MortiseMethod,
}

/// `mortise.exporter`, version 1. A worker's host, as a place for rows of a result.
#[repr(C)]
#[derive(StableAbi)]
pub struct MortiseExporterV1 {
    /// The size of this struct.
    pub size: usize,
    /// Takes a run of rows. Request: bytes: the order; stream. Reply: object with `mortise.pages`.
    ///
    /// Threads: any, at once. Ownership: the callee takes the stream; the caller gets the object.
    /// Lifetime: until the object is released.
    pub take: MortiseMethod,
}
