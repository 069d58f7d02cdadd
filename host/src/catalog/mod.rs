mod arguments;
mod checked;
mod declaration;
mod definition;
mod information_schema;
mod layouts;
mod like;
mod lookup;
mod metrics;
mod on_workers;
mod permissions;
mod planned;
mod pushdown;
mod query_scope;
mod scan;
mod system;
mod write;

use std::fmt;
use std::sync::Arc;

use mortise_spi::internal::{Remote, count_towards, serve_connector};
use mortise_spi::{
    Capability, ComponentKind, Config, Connector, Context, Descriptor, Error, MetadataConnector,
    PayloadRole, Properties, PropertyScope, Result,
};

use crate::base::counters::ScanCounters;
use crate::base::credentials::{CredentialNames, without_credentials};
use crate::cluster::{Cluster, QueryVersions};
use crate::plugin::{ComponentLabel, OpenComponent, SchemaLabel};
use crate::validation::{Agreement, Agreements, Declared, DeclaredCatalog};
pub(crate) use definition::lacking_types;
pub use like::LikePattern;
pub(crate) use lookup::pick;
#[cfg(feature = "sql")]
pub(crate) use lookup::require_kind;
pub use metrics::ConnectorMetric;
pub(crate) use metrics::Counters;
pub(crate) use on_workers::WriteOrder;
pub(crate) use permissions::Permissions;
use planned::PlannedScans;
use query_scope::Hold;
pub(crate) use query_scope::QueryScope;
pub use scan::ScanOptions;
pub(crate) use system::{HostView, system_catalog};
#[cfg(feature = "sql")]
pub(crate) use {
    arguments::check_call, definition::storable_columns, layouts::in_layouts_of,
    metrics::QueryMetrics,
};

/// A configured connector, which implements both [`MetadataConnector`] and
/// [`DataConnector`](mortise_spi::DataConnector).
///
/// It passes the negotiated versions and the connector's own session properties with each call, and
/// checks every envelope. It also adds `information_schema`, lets system tables be scanned like any
/// other, and ignores case in a name that has no exact match. If the host has an access control, each
/// call is checked for the user of its session.
///
/// If a call's session has a query id, the connector is told that this query has begun. It is told
/// of the end when the value, its clones and its streams are dropped, or have gone on to another
/// query, or were given `end_query`.
#[derive(Clone)]
pub struct Catalog {
    cluster: Cluster,
    permissions: Permissions,
    parts: Arc<CatalogParts>,
    counters: Arc<ScanCounters>,
    query: Arc<QueryScans>,
    scope: Arc<QueryScope>,
}

/// What the scans of one query share, through whichever catalog value they are made.
#[derive(Default)]
pub(crate) struct QueryScans {
    versions: QueryVersions,
    planned: PlannedScans,
}

#[derive(Clone)]
pub(crate) struct CatalogParts {
    pub(crate) name: String,
    pub(crate) connector: String,
    pub(crate) metadata: Option<OpenComponent>,
    pub(crate) data: Option<OpenComponent>,
    pub(crate) agreements: Agreements,
    /// The two halves as the rules see them, if they can work in different processes.
    pub(crate) declared: [Option<Declared>; 2],
    /// `None` for a connector of the host's own, which passes them all on to other catalogs.
    pub(crate) credentials: Option<CredentialNames>,
    pub(crate) metrics: Option<Arc<Counters>>,
}

impl CatalogParts {
    /// A catalog whose rows come from other catalogs, which each pick their own credentials.
    fn of_host_tables<C: Connector>(name: &str, schema_id: &str, connector: C) -> Self {
        Self { credentials: None, ..Self::of_connector(name, schema_id, connector) }
    }

    /// A catalog of a connector in this program, whose envelopes have the schema `schema_id`.
    pub(crate) fn of_connector<C: Connector>(name: &str, schema_id: &str, connector: C) -> Self {
        let remote = Remote(serve_connector(schema_id, connector));
        remote
            .open(&Context::default(), &Config::default())
            .expect("the connector is open already");
        let schema = |role| SchemaLabel {
            role,
            id: schema_id.to_owned(),
            version: C::SCHEMA_VERSION.to_owned(),
        };
        let schemas = [PayloadRole::Split, PayloadRole::TableHandle, PayloadRole::WriteHandle]
            .map(schema)
            .into();
        let label = ComponentLabel {
            kind: ComponentKind::MetadataConnector,
            name: name.to_owned(),
            schemas,
        };
        let descriptor = C::describe();
        let credentials = descriptor.properties_in(PropertyScope::Credential);
        let credentials = credentials.map(|spec| (spec.name.clone(), spec.name.clone()));
        let both = OpenComponent {
            remote,
            descriptor: descriptor.clone(),
            config: Properties::new(),
            is_isolated: false,
        };
        Self {
            name: name.to_owned(),
            connector: schema_id.to_owned(),
            metadata: Some(both.clone()),
            data: Some(both),
            agreements: Agreements::with_itself(&label),
            declared: [None, None],
            credentials: Some(CredentialNames(credentials.collect())),
            metrics: Counters::new(name, descriptor.metrics.clone()),
        }
    }
}

impl Catalog {
    pub(crate) fn new(
        cluster: Cluster,
        permissions: Permissions,
        parts: Arc<CatalogParts>,
    ) -> Self {
        Self {
            cluster,
            permissions,
            parts,
            counters: Arc::default(),
            query: Arc::default(),
            scope: Arc::default(),
        }
    }

    /// Makes its scans and writes count towards a query's figures.
    pub(crate) fn with_counters(self, counters: Arc<ScanCounters>) -> Self {
        Self { counters, ..self }
    }

    /// Makes its scans part of a query.
    pub(crate) fn in_query(self, query: Arc<QueryScans>) -> Self {
        Self { query, ..self }
    }

    /// Makes it hold connectors open, and remember tables, together with other values.
    pub(crate) fn in_scope(self, scope: Arc<QueryScope>) -> Self {
        Self { scope, ..self }
    }

    /// Makes it take the credentials that a coordinator has selected, which come under the
    /// catalog's name.
    pub(crate) fn for_coordinator(self) -> Self {
        let declared =
            self.descriptors().flat_map(|it| it.properties_in(PropertyScope::Credential));
        let names = declared.map(|it| (it.name.clone(), format!("{}.{}", self.name(), it.name)));
        let credentials = Some(CredentialNames(names.collect()));
        Self { parts: Arc::new(CatalogParts { credentials, ..(*self.parts).clone() }), ..self }
    }

    /// What this host declares about the catalog, if workers read it in its place.
    fn read_by_workers(&self) -> Option<&DeclaredCatalog> {
        self.cluster.coordinated_catalog(self.name()).filter(|_| self.parts.data.is_none())
    }

    /// Returns this catalog with the versions to scan in, which in a cluster depend on the workers.
    fn with_query_versions(&self, ctx: &Context) -> Result<Self> {
        let Some(declared) = self.read_by_workers() else {
            return Ok(self.clone());
        };
        let versions =
            self.cluster.versions_for(ctx, self.name(), declared, &self.query.versions)?;
        let parts = CatalogParts { agreements: (*versions).clone(), ..(*self.parts).clone() };
        Ok(Self { parts: Arc::new(parts), ..self.clone() })
    }

    /// The catalog's name.
    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// The name of its connector.
    pub fn connector(&self) -> &str {
        &self.parts.connector
    }

    /// Returns the negotiated schema and version for the catalog's splits or handles of `role`.
    pub fn agreement(&self, role: PayloadRole) -> Option<&Agreement> {
        self.parts.agreements.get(role)
    }

    /// Returns what the connector has [counted](Context::count), for each metric that it declares.
    pub fn metrics(&self) -> Vec<ConnectorMetric> {
        self.parts.metrics.as_deref().map(Counters::totals).unwrap_or_default()
    }

    /// Returns the metadata half without the host's checks, for tools that test it.
    ///
    /// Calls reach it unchanged: no version is set, no session property is picked out, the
    /// access control is not asked, and no answer is checked.
    pub fn unchecked_metadata(&self) -> Result<Arc<dyn MetadataConnector>> {
        Ok(Arc::new(self.metadata_half()?.remote.clone()))
    }

    /// Returns the data half without the host's checks, like
    /// [`unchecked_metadata`](Self::unchecked_metadata).
    pub fn unchecked_data(&self) -> Result<Arc<dyn mortise_spi::DataConnector>> {
        Ok(Arc::new(self.data_half()?.remote.clone()))
    }

    /// What its halves declare, the metadata half first.
    pub(crate) fn descriptors(&self) -> impl Iterator<Item = &Descriptor> {
        self.parts.metadata.iter().chain(&self.parts.data).map(|half| &half.descriptor)
    }

    pub(crate) fn metadata_half(&self) -> Result<&OpenComponent> {
        self.half(&self.parts.metadata, "metadata", "worker")
    }

    fn data_half(&self) -> Result<&OpenComponent> {
        self.half(&self.parts.data, "data", "coordinator")
    }

    fn half<'a>(
        &self,
        half: &'a Option<OpenComponent>,
        which: &str,
        role: &str,
    ) -> Result<&'a OpenComponent> {
        let absent = || {
            Error::configuration(format!(
                "the {which} half of catalog {} does not run on a {role}",
                self.name()
            ))
        };
        half.as_ref().ok_or_else(absent)
    }

    /// Returns the context to call a half with, and begins the query for it if need be.
    fn enter(&self, half: &OpenComponent, ctx: &Context) -> Result<(Context, Option<Arc<Hold>>)> {
        let mut session = half.session_for(ctx, self.name());
        session.credentials = match &self.parts.credentials {
            Some(names) => names.select(ctx.session()),
            None => ctx.session().credentials.clone(),
        };
        count_towards(&mut session, self.parts.metrics.as_ref().map(|counters| counters.id));
        let ctx = ctx.with_session(session);
        let hold = half.can(Capability::QUERY_SCOPE).then(|| self.scope.hold(&half.remote, &ctx));
        let hold = hold.transpose().map_err(|error| without_credentials(error, &ctx))?;
        Ok((ctx, hold.flatten()))
    }

    /// Calls the metadata half with its own session properties and credentials.
    fn with_metadata<T>(
        &self,
        ctx: &Context,
        call: impl FnOnce(&Remote, &Context) -> Result<T>,
    ) -> Result<T> {
        let half = self.metadata_half()?;
        let (ctx, _hold) = self.enter(half, ctx)?;
        call(&half.remote, &ctx).map_err(|error| without_credentials(error, &ctx))
    }
}

impl fmt::Debug for Catalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalog")
            .field("name", &self.name())
            .field("connector", &self.connector())
            .finish_non_exhaustive()
    }
}
