mod checked;
mod information_schema;
mod like;
mod scan;
mod system;
mod write;

use std::fmt;
use std::sync::Arc;

use mortise_spi::internal::{Remote, serve_connector};
use mortise_spi::{
    ComponentKind, Config, Connector, Context, Descriptor, Error, MetadataConnector, PayloadRole,
    Properties, Result, ScanRequest, Table, TableName,
};

use crate::base::counters::ScanCounters;
use crate::base::text::suggestion;
use crate::cluster::{Cluster, QueryVersions};
use crate::plugin::{ComponentLabel, OpenComponent, SchemaLabel};
use crate::validation::{Agreement, Agreements, DeclaredCatalog};
use information_schema::INFORMATION_SCHEMA;
pub use like::LikePattern;
pub use scan::ScanOptions;
pub(crate) use system::{HostView, system_catalog};

/// A configured connector, which implements both [`MetadataConnector`] and
/// [`DataConnector`](mortise_spi::DataConnector).
///
/// It passes the negotiated versions and the connector's own session properties with each call, and
/// checks every envelope. It also adds `information_schema`, lets system tables be scanned like any
/// other, and ignores case in a name that has no exact match.
#[derive(Clone)]
pub struct Catalog {
    cluster: Cluster,
    parts: Arc<CatalogParts>,
    counters: Arc<ScanCounters>,
    versions: Arc<QueryVersions>,
}

#[derive(Clone)]
pub(crate) struct CatalogParts {
    pub(crate) name: String,
    pub(crate) connector: String,
    pub(crate) metadata: Option<OpenComponent>,
    pub(crate) data: Option<OpenComponent>,
    pub(crate) agreements: Agreements,
}

impl CatalogParts {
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
        let both = OpenComponent {
            remote,
            descriptor: C::describe(),
            config: Properties::new(),
            is_isolated: false,
        };
        Self {
            name: name.to_owned(),
            connector: schema_id.to_owned(),
            metadata: Some(both.clone()),
            data: Some(both),
            agreements: Agreements::with_itself(&label),
        }
    }
}

impl Catalog {
    pub(crate) fn new(cluster: Cluster, parts: Arc<CatalogParts>) -> Self {
        Self { cluster, parts, counters: Arc::default(), versions: Arc::default() }
    }

    /// Makes its scans and writes count towards a query's figures.
    pub(crate) fn with_counters(self, counters: Arc<ScanCounters>) -> Self {
        Self { counters, ..self }
    }

    /// Makes its scans use the versions that the rest of a query uses.
    pub(crate) fn with_versions(self, versions: Arc<QueryVersions>) -> Self {
        Self { versions, ..self }
    }

    /// What this host declares about the catalog, if workers read it in its place.
    fn read_by_workers(&self) -> Option<&DeclaredCatalog> {
        self.cluster.coordinated_catalog(self.name()).filter(|_| self.parts.data.is_none())
    }

    /// Returns this catalog with the versions to scan in, which in a cluster depend on the workers.
    fn for_scanning(&self, ctx: &Context) -> Result<Self> {
        let Some(declared) = self.read_by_workers() else {
            return Ok(self.clone());
        };
        let versions = self.cluster.versions_for(ctx, self.name(), declared, &self.versions)?;
        let parts = CatalogParts { agreements: (*versions).clone(), ..(*self.parts).clone() };
        Ok(Self { parts: Arc::new(parts), ..self.clone() })
    }

    /// Fails if only workers have the data half: the process that commits rows must write them.
    pub(crate) fn require_writer(&self) -> Result<()> {
        if self.read_by_workers().is_none() {
            return Ok(());
        }
        Err(Error::new(
            mortise_spi::ErrorKind::Unsupported,
            format!(
                "a cluster cannot write rows to catalog {}: run the statement in a single process",
                self.name()
            ),
        ))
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

    /// Returns the metadata half without the host's checks, for tools that test it.
    ///
    /// Calls reach it unchanged: no version is set, no session property is picked out, and no
    /// answer is checked.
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

    /// Calls the metadata half with its own session properties.
    fn with_metadata<T>(
        &self,
        ctx: &Context,
        call: impl FnOnce(&Remote, &Context) -> Result<T>,
    ) -> Result<T> {
        let half = self.metadata_half()?;
        call(&half.remote, &half.context_for(ctx, self.name()))
    }

    /// Looks up a schema, and returns its name as the connector spells it.
    pub fn find_schema(&self, ctx: &Context, schema: &str) -> Result<Option<String>> {
        if let Some(listed) = pick(schema, self.list_schemas(ctx)?) {
            return Ok(Some(listed));
        }
        // A connector may have more schemas than it lists.
        match self.with_metadata(ctx, |half, ctx| half.list_tables(ctx, schema)) {
            Err(error) if error.kind() == mortise_spi::ErrorKind::NotFound => Ok(None),
            listing => Ok((!listing?.is_empty()).then(|| schema.to_owned())),
        }
    }

    /// Looks up a table, and returns its name as the connector spells it, and its description.
    pub fn find_table(
        &self,
        ctx: &Context,
        name: &TableName,
    ) -> Result<Option<(TableName, Table)>> {
        if name.schema.eq_ignore_ascii_case(INFORMATION_SCHEMA) {
            return Ok(information_schema::table(name));
        }
        let look_up = |name: TableName| {
            let table = self.with_metadata(ctx, |half, ctx| half.table(ctx, &name))?;
            Ok(table.map(|table| (name, table)))
        };
        if let Some(exact) = look_up(name.clone())? {
            return Ok(Some(exact));
        }
        let Some(schema) = self.find_schema(ctx, &name.schema)? else {
            return Ok(None);
        };
        let tables = self.with_metadata(ctx, |half, ctx| half.list_tables(ctx, &schema))?;
        let respelled = pick(&name.table, tables).map(|table| TableName::new(schema, table));
        respelled.filter(|respelled| respelled != name).map_or(Ok(None), look_up)
    }

    /// Looks up a table like [`find_table`](Self::find_table), but fails if there is none. The
    /// error says which part of the name is wrong.
    pub fn require_table(&self, ctx: &Context, name: &TableName) -> Result<(TableName, Table)> {
        if let Some(found) = self.find_table(ctx, name)? {
            return Ok(found);
        }
        let tables = self.list_tables(ctx, &name.schema)?;
        let near = suggestion(&name.table, tables.iter().map(String::as_str));
        let why = self.reason_for_absence(ctx, name).unwrap_or_default();
        let message = format!("table '{}.{name}' does not exist{why}{near}", self.name());
        Err(Error::new(mortise_spi::ErrorKind::NotFound, message)
            .with_sqlstate(mortise_spi::sqlstate::TABLE_NOT_FOUND))
    }

    /// What the connector adds to the standard error when it is asked to scan a missing table.
    fn reason_for_absence(&self, ctx: &Context, name: &TableName) -> Option<String> {
        let mut request = ScanRequest::new(name.clone(), Vec::new());
        request.handle_version = self.agreement(PayloadRole::TableHandle)?.version.clone();
        let error = self.with_metadata(ctx, |half, ctx| half.plan_scan(ctx, &request)).err()?;
        let standard = Error::table_not_found(name);
        let reason = match error.message().strip_prefix(standard.message()) {
            Some(rest) => rest.to_owned(),
            None => format!(": {}", error.message()),
        };
        (error.sqlstate() == standard.sqlstate()).then_some(reason)
    }

    pub(crate) fn require_schema(&self, ctx: &Context, schema: &str) -> Result<String> {
        self.find_schema(ctx, schema)?
            .ok_or_else(|| Error::schema_not_found(&format!("{}.{schema}", self.name())))
    }
}

/// `wanted` itself, or else the only name that differs from it in case alone.
pub(crate) fn pick(wanted: &str, mut names: Vec<String>) -> Option<String> {
    if names.iter().any(|name| name == wanted) {
        return Some(wanted.to_owned());
    }
    names.retain(|name| name.to_lowercase() == wanted.to_lowercase());
    names.pop().filter(|_| names.is_empty())
}

impl fmt::Debug for Catalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalog")
            .field("name", &self.name())
            .field("connector", &self.connector())
            .finish_non_exhaustive()
    }
}
