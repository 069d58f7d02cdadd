use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::types::NamedType;
use crate::{
    BatchStream, ByteStream, Context, DataConnector, Error, FunctionNamespace, FunctionSpec,
    MetadataConnector, Result,
};

with_method_list!(
    /// An engine's access to the host, and its only way to reach tables and other plugins'
    /// functions.
    ///
    /// Every call may block. Pass on the query's context, or a child of it.
    ///
    /// ```
    /// use mortise_spi::*;
    ///
    /// fn count(ctx: &Context, host: &dyn Environment, table: &QualifiedName) -> Result<usize> {
    ///     let (metadata, data) = (host.metadata(ctx, &table.catalog)?, host.data(ctx, &table.catalog)?);
    ///     let handle = metadata.plan_scan(ctx, &ScanRequest::new(table.name.clone(), vec![]))?.handle;
    ///     let mut rows = 0;
    ///     for page in metadata.splits(ctx, &SplitRequest::new(handle.clone()))? {
    ///         for split in page? {
    ///             for batch in data.read(ctx, &ReadRequest::new(handle.clone(), split.envelope))? {
    ///                 rows += batch?.num_rows();
    ///             }
    ///         }
    ///     }
    ///     Ok(rows)
    /// }
    /// ```
    pub trait Environment: Send + Sync {
        /// Lists the catalogs, function namespaces and named types that a query may use.
        fn offer(&self, ctx: &Context) -> Result<Offer>;

        /// Returns the metadata half of a catalog. The host picks the envelope versions, and lets
        /// system tables be scanned like any other table.
        fn metadata(&self, ctx: &Context, catalog: &str) -> Result<Arc<dyn MetadataConnector>>;

        /// Returns the data half of a catalog.
        fn data(&self, ctx: &Context, catalog: &str) -> Result<Arc<dyn DataConnector>>;

        /// Returns a function namespace, through which its functions are called.
        fn functions(&self, ctx: &Context, namespace: &str) -> Result<Arc<dyn FunctionNamespace>>;

        /// On a worker, spools consecutive rows of a result, and returns replies for the
        /// coordinator.
        ///
        /// `order` holds the instructions that [`Execution::export`](crate::Execution::export) was
        /// given.
        fn export(&self, _ctx: &Context, _order: &[u8], _rows: BatchStream) -> Result<ByteStream> {
            Err(Error::unsupported("exporting rows outside a worker"))
        }
    }
);

/// The catalogs, function namespaces and named types that a host makes available to its engine.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Offer {
    /// The names of the catalogs.
    pub catalogs: Vec<String>,
    /// The function namespaces.
    pub namespaces: Vec<NamespaceInfo>,
    /// The named types of all plugins.
    pub named_types: Vec<NamedType>,
}

/// The functions of one namespace.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct NamespaceInfo {
    /// The namespace's name.
    pub name: String,
    /// Whether the functions can also be called without the namespace's name.
    pub is_default: bool,
    /// Its functions.
    pub functions: Vec<FunctionSpec>,
}
