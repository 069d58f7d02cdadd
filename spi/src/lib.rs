//! Write a Mortise plugin: implement a trait, name it in [`export_plugin!`], build a `cdylib`.
//!
//! | To supply | Implement |
//! |---|---|
//! | Tables, in one piece | [`Connector`] |
//! | Tables, as two halves that may run apart | [`MetadataConnector`] and [`DataConnector`] |
//! | A result encoding | [`QueryDataEncoderFactory`], [`QueryDataEncoder`], [`QueryDataDecoder`] |
//! | Storage for result segments | [`SpoolingManager`] |
//! | A query engine | [`ExecutionPlugin`] |
//! | Functions and named types | [`FunctionNamespace`] |
//! | Rules for who may do what | [`AccessControl`] |
//!
//! All but [`Connector`] also implement [`Component`], which declares and configures them.
//!
//! ```
//! use std::sync::Arc;
//! use mortise_spi::arrow_array::{Int64Array, RecordBatch};
//! use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
//! use mortise_spi::*;
//!
//! struct Numbers(SchemaRef);
//!
//! impl Connector for Numbers {
//!     type Split = i64;
//!
//!     fn open(_: &Context, _: &Config) -> Result<Self> {
//!         Ok(Self(Arc::new(Schema::new(vec![Field::new("n", DataType::Int64, false)]))))
//!     }
//!     fn list_tables(&self, _: &Context, _schema: &str) -> Result<Vec<String>> {
//!         Ok(vec!["numbers".into()])
//!     }
//!     fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
//!         Ok((*name == TableName::new("default", "numbers")).then(|| Table::new(self.0.clone())))
//!     }
//!     fn splits(&self, _: &Context, _: &ScanRequest) -> Result<SplitSource<i64>> {
//!         Ok(SplitSource::new([0, 100, 200]))
//!     }
//!     fn read(&self, _: &Context, _: &ScanRequest, start: i64) -> Result<BatchStream> {
//!         let numbers = Int64Array::from_iter_values(start..start + 100);
//!         Ok(RecordBatch::try_new(self.0.clone(), vec![Arc::new(numbers)])?.into())
//!     }
//! }
//!
//! export_plugin! { name: "numbers", components: [Export::connector::<Numbers>("numbers")] }
//! ```
//!
//! # Later releases
//!
//! They add items, fields, variants and trait methods with defaults. So build a value with its
//! constructor or `default()` and then set its fields, and match with `..` and `_`. Name Arrow,
//! `bytes`, `semver` and `tracing` through this crate's re-exports, so that the versions match.

// Every public item is permanent, so each must have room to grow.
#![warn(missing_debug_implementations, unnameable_types)]
#![warn(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]

#[allow(unsafe_code, missing_debug_implementations, unnameable_types)]
#[allow(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]
mod abi;
mod access;
#[allow(missing_debug_implementations, unnameable_types)]
#[allow(clippy::exhaustive_enums, clippy::exhaustive_structs, clippy::return_self_not_must_use)]
mod bridge;
mod capability;
mod component;
mod connector;
mod context;
mod descriptor;
mod encoder;
mod envelope;
mod error;
mod execution;
mod export;
mod field_json;
mod forwarding;
mod function;
mod json;
mod label;
mod log_forwarding;
mod predicate;
mod producer;
mod properties;
mod spooling;
mod stream;
mod value;

pub mod sqlstate;
pub mod types;

pub use {arrow_array, arrow_buffer, arrow_data, arrow_schema, bytes, semver, tracing};

pub use access::{Access, AccessControl, Operation};
pub use capability::Capability;
pub use component::{Component, ComponentKind, Config};
pub use connector::{
    Aggregate, Aggregation, ColumnStatistics, Connector, DataConnector, Fragment, Grouping,
    MetadataConnector, ProcedureCall, Pushdown, ReadRequest, ScanPlan, ScanRequest, SortKey, Split,
    SplitRequest, SplitSource, Statistics, Table, TableDefinition, TableKind, TableName, Top, View,
    WriteRequest,
};
pub use context::{Context, LogLevel, Session};
pub use descriptor::{Descriptor, Needs, ProcedureSpec};
pub use encoder::{EncodedSegment, QueryDataDecoder, QueryDataEncoder, QueryDataEncoderFactory};
pub use envelope::{Envelope, Payload, PayloadRole, PayloadSchema};
pub use error::{Error, ErrorKind, Location, Result};
pub use execution::{
    Action, Environment, Execution, ExecutionPlugin, Fleet, NamespaceInfo, Offer, Placement, Plan,
    PlanFormat, PlanInfo, Progress, QualifiedName, Source, Standing, Statement, Unsupported,
    Worker,
};
pub use export::{Export, Plugin};
pub use function::{FunctionKind, FunctionNamespace, FunctionSpec, Signature, SignatureType};
pub use predicate::{Comparison, Predicate};
pub use properties::{Properties, PropertyScope, PropertySpec, PropertyType, Role};
pub use spooling::{DirectLocation, SegmentHandle, SegmentInfo, SpoolingManager};
pub use stream::{BatchStream, ByteStream};
pub use value::Value;

/// For [`export_plugin!`] and the Mortise crates of the same version. Not a stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::__forward_every_method as forward_every_method;
    pub use crate::abi::arrow::{
        error_of_stream, export_for_arrow, import_batch, import_from_arrow,
    };
    pub use crate::abi::arrow_types::ArrowArrayStream;
    pub use crate::abi::entry::{EntryError, LinkedPlugin, enter, serve_entry};
    pub use crate::abi::guard::guard;
    pub use crate::abi::interfaces::{Interface, Method};
    pub use crate::abi::types::{
        MORTISE_ABI_VERSION, MortiseContext, MortiseEntry, MortiseMessage, MortiseStatus,
    };
    pub use crate::bridge::{Endpoint, Message, Object, Remote, serve_connector};
    pub use crate::capability::{CapabilityRule, refusal};
    pub use crate::field_json::schema as schema_json;
    pub use crate::forwarding::MethodList;
    pub use crate::json::parse_json;
    pub use crate::label::{LABEL_FORMAT, LABEL_SECTIONS, label_bytes, label_length};
    pub use crate::log_forwarding::{
        LogSink, METRIC_SOURCE, WARNING_SOURCE, count_towards, deliver_metrics, deliver_warnings,
        emit as emit_log, enabled as log_enabled, install as forward_logs,
    };
    pub use crate::stream::BATCH_MISMATCH;
    pub use inventory;
}
