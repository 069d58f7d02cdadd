//! [`Host`], which owns the open components and hands them to the layers below. Its methods are
//! grouped by job in this folder. Those for building one and for SQL are in `builder` and `sql`.

mod asynchronous;
mod cluster;
mod declared;
mod environment;
mod namespace;
mod reload_state;
mod segments;
mod session_properties;
mod system_view;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use mortise_spi::{
    Access, BatchStream, Context, Error, ErrorKind, ExecutionPlugin, Operation, Properties,
    PropertySpec, QualifiedName, QueryDataEncoderFactory, Result, sqlstate,
};

use crate::base::text::{listed, suggestion};
use crate::catalog::{Catalog, CatalogParts, Permissions, ScanOptions, system_catalog};
use crate::cluster::Cluster;
use crate::config::keys;
use crate::plugin::{Instance, OpenComponent, PluginMetrics, Report, Runner};
use crate::segments::Spooling;
use crate::validation::SYSTEM_CATALOG;
#[cfg(feature = "sql")]
pub(crate) use environment::HostEnvironment;
pub(crate) use reload_state::ReloadState;

/// A running host: a validated set of plugins, with their components open and ready for calls.
///
/// Clones are cheap and share everything. Every method may block; see [`unblock`](crate::unblock).
#[derive(Clone)]
pub struct Host(pub(crate) Arc<HostParts>);

pub(crate) struct HostParts {
    pub(crate) report: Report,
    pub(crate) config: Properties,
    /// The session properties that the host and the application declare.
    pub(crate) session_properties: Vec<PropertySpec>,
    pub(crate) catalogs: BTreeMap<String, Arc<CatalogParts>>,
    pub(crate) engine: Option<(String, OpenComponent)>,
    pub(crate) namespaces: BTreeMap<String, OpenComponent>,
    pub(crate) encodings: BTreeMap<String, OpenComponent>,
    pub(crate) unoffered: BTreeMap<String, OpenComponent>,
    pub(crate) spooling: Option<Spooling>,
    pub(crate) access: Permissions,
    pub(crate) instances: Vec<Arc<Instance>>,
    pub(crate) runners: Vec<Arc<Runner>>,
    pub(crate) reload_state: Arc<ReloadState>,
    pub(crate) cluster: Cluster,
}

impl Host {
    /// Returns the host's plugins, and the findings that did not stop the start.
    pub fn report(&self) -> &Report {
        &self.0.report
    }

    /// Returns the validated values of `config.properties`, with defaults filled in.
    pub fn properties(&self) -> &Properties {
        &self.0.config
    }

    /// Lists the names of the catalogs, sorted, including `system`. For a list to show to a user, see
    /// [`visible_catalogs`](Self::visible_catalogs).
    pub fn catalog_names(&self) -> Vec<String> {
        let mut names: Vec<String> =
            self.0.catalogs.keys().cloned().chain([SYSTEM_CATALOG.to_owned()]).collect();
        names.sort();
        names
    }

    /// Lists the catalogs that the access control lets the session's user see, sorted.
    pub fn visible_catalogs(&self, ctx: &Context) -> Result<Vec<String>> {
        self.0.access.filter(ctx, self.catalog_names(), |name| Access::new(Operation::List, name))
    }

    /// Fails with `PermissionDenied` unless the session's user may do this.
    ///
    /// The host's catalogs and sessions ask by themselves. This is for what an application shows in
    /// another way.
    pub fn check_access(&self, ctx: &Context, access: &Access) -> Result<()> {
        self.0.access.require(ctx, access)
    }

    /// Looks up a catalog by name, ignoring case.
    pub fn catalog(&self, name: &str) -> Result<Catalog> {
        let parts = match name.to_lowercase().as_str() {
            SYSTEM_CATALOG => Some(Arc::new(system_catalog(self.clone()))),
            name => self.0.catalogs.get(name).cloned(),
        };
        let HostParts { cluster, access, catalogs, .. } = &*self.0;
        parts.map(|parts| Catalog::new(cluster.clone(), access.clone(), parts)).ok_or_else(|| {
            // A suggestion could name a catalog that the user may not see.
            let shown = catalogs.keys().filter(|_| !access.are_checked());
            let near = suggestion(name, shown.map(String::as_str));
            Error::new(ErrorKind::NotFound, format!("catalog '{name}' does not exist{near}"))
                .with_sqlstate(sqlstate::CATALOG_NOT_FOUND)
        })
    }

    /// Reads a table without an engine. Splits are read in parallel, and rows come in split order.
    ///
    /// ```no_run
    /// use mortise_host::ScanOptions;
    /// use mortise_host::spi::{Context, QualifiedName};
    ///
    /// # fn example(host: mortise_host::Host) -> mortise_host::spi::Result<()> {
    /// let orders = QualifiedName::new("tpch", "tiny", "orders");
    /// let options = ScanOptions::default().with_columns(["o_orderkey"]).with_limit(10);
    /// for batch in host.scan(&Context::default(), &orders, &options)? {
    ///     println!("{:?}", batch?);
    /// }
    /// # Ok(())
    /// # }
    /// ```
    pub fn scan(
        &self,
        ctx: &Context,
        table: &QualifiedName,
        options: &ScanOptions,
    ) -> Result<BatchStream> {
        let buffer_bytes = self.properties().data_size(keys::RESULT_BUFFER)?;
        self.catalog(&table.catalog)?.scan(ctx, table, options, self.concurrency(), buffer_bytes)
    }

    /// Lists the ids of the encodings to offer to clients, sorted.
    pub fn encoding_ids(&self) -> Vec<String> {
        self.0.encodings.keys().cloned().collect()
    }

    /// Looks up an encoding by id. This also finds encodings that are switched off, which are not
    /// checked to support every type of the engine.
    pub fn encoding(&self, id: &str) -> Result<Arc<dyn QueryDataEncoderFactory>> {
        let key = id.to_lowercase();
        let found = self.0.encodings.get(&key).or(self.0.unoffered.get(&key)).ok_or_else(|| {
            let message = format!(
                "there is no encoding '{id}'; the encodings are: {}",
                listed(self.0.encodings.keys())
            );
            Error::new(ErrorKind::NotFound, message)
        })?;
        Ok(Arc::new(found.remote.clone()))
    }

    /// Returns the spooling configuration, or `None` if the host does not spool.
    pub fn spooling(&self) -> Option<&Spooling> {
        self.0.spooling.as_ref()
    }

    /// Returns the engine, for calls that a SQL session does not offer.
    pub fn engine(&self) -> Result<Arc<dyn ExecutionPlugin>> {
        Ok(Arc::new(self.open_engine()?.remote.clone()))
    }

    pub(crate) fn open_engine(&self) -> Result<&OpenComponent> {
        let missing = || {
            Error::configuration(
                "there is no engine to run SQL: install a plugin with an execution-plugin",
            )
        };
        self.0.engine.as_ref().map(|(_, engine)| engine).ok_or_else(missing)
    }

    /// Returns the usage counters of each plugin.
    pub fn metrics(&self) -> Vec<PluginMetrics> {
        self.0.runners.iter().map(|runner| runner.metrics()).collect()
    }

    pub(crate) fn concurrency(&self) -> usize {
        self.0.config.integer(keys::CONCURRENCY).map_or(1, |threads| threads as usize)
    }
}

impl fmt::Debug for Host {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Host").field("catalogs", &self.catalog_names()).finish_non_exhaustive()
    }
}
