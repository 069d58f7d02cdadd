//! Chooses the version of a table that a query reads, and keeps to it until the query ends.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use mortise_spi::{
    Context, ProcedureSpec, Properties, PropertySpec, PropertyType, Result, TableName,
};
use mortise_sync::lock;

use crate::catalog::Catalog;
use crate::log::TableVersion;
use crate::payloads::TableHandle;

const SCHEMA: &str = "schema_name";
const TABLE: &str = "table_name";
const VERSION: &str = "version";

pub(crate) fn function() -> ProcedureSpec {
    let required = |name, of, about| PropertySpec::new(name, of, about).required();
    ProcedureSpec::new("system", "table_at_version", "A table as it was at an earlier version.")
        .with_argument(required(SCHEMA, PropertyType::String, "The table's schema."))
        .with_argument(required(TABLE, PropertyType::String, "The table's name."))
        .with_argument(
            required(VERSION, PropertyType::Integer, "The number of a commit.")
                .with_range(0, i64::MAX),
        )
}

/// A table, and a version of it or its latest.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Wanted {
    pub(crate) name: TableName,
    version: Option<u64>,
}

impl Wanted {
    pub(crate) fn latest(name: &TableName) -> Self {
        Self { name: name.clone(), version: None }
    }

    pub(crate) fn of_call(arguments: &Properties) -> Result<Self> {
        let name = TableName::new(arguments.text(SCHEMA)?, arguments.text(TABLE)?);
        Ok(Self { name, version: Some(arguments.integer(VERSION)? as u64) })
    }
}

/// The versions that each open query has read, by the query's id.
#[derive(Default)]
pub(crate) struct Versions(Mutex<HashMap<String, HashMap<Wanted, Arc<TableVersion>>>>);

impl Versions {
    pub(crate) fn begin(&self, ctx: &Context) {
        lock(&self.0).entry(ctx.session().query_id.clone()).or_default();
    }

    pub(crate) fn end(&self, ctx: &Context) {
        lock(&self.0).remove(&ctx.session().query_id);
    }

    pub(crate) fn get(
        &self,
        ctx: &Context,
        catalog: &Catalog,
        wanted: &Wanted,
    ) -> Result<Option<Arc<TableVersion>>> {
        let query = &ctx.session().query_id;
        if let Some(known) = lock(&self.0).get(query).and_then(|known| known.get(wanted)) {
            return Ok(Some(known.clone()));
        }
        let found = match wanted.version {
            Some(version) => catalog.earlier(ctx, &wanted.name, version)?,
            None => catalog.latest(ctx, &wanted.name)?,
        };
        Ok(found.map(|found| match lock(&self.0).get_mut(query) {
            Some(known) => known.entry(wanted.clone()).or_insert(found).clone(),
            None => found,
        }))
    }

    /// The version that a scan was planned on.
    pub(crate) fn of_scan(
        &self,
        ctx: &Context,
        catalog: &Catalog,
        handle: &TableHandle,
    ) -> Result<Arc<TableVersion>> {
        let TableHandle { folder, table_id, version, .. } = handle;
        let is_it = |it: &&Arc<TableVersion>| {
            (&it.folder, it.table_id(), it.version()) == (folder, table_id, *version)
        };
        let known = lock(&self.0)
            .get(&ctx.session().query_id)
            .and_then(|all| all.values().find(is_it).cloned());
        known.map_or_else(|| catalog.at_version(ctx, folder, table_id, *version), Ok)
    }
}
