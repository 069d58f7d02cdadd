//! Chooses the version of a table that a query reads, and keeps to it until the query ends.

use std::sync::Arc;

use mortise_spi::{
    Context, ProcedureSpec, Properties, PropertySpec, PropertyType, Result, TableName,
};
use mortise_sync::PerQuery;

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

/// The versions that each open query has read.
#[derive(Default)]
pub(crate) struct Versions(pub(crate) PerQuery<Wanted, Arc<TableVersion>>);

impl Versions {
    pub(crate) fn get(
        &self,
        ctx: &Context,
        catalog: &Catalog,
        wanted: &Wanted,
    ) -> Result<Option<Arc<TableVersion>>> {
        self.0.get_or_look_up(ctx, wanted, || match wanted.version {
            Some(version) => catalog.earlier(ctx, &wanted.name, version),
            None => catalog.latest(ctx, &wanted.name),
        })
    }

    /// The version that a scan was planned on.
    pub(crate) fn of_scan(
        &self,
        ctx: &Context,
        catalog: &Catalog,
        handle: &TableHandle,
    ) -> Result<Arc<TableVersion>> {
        let TableHandle { folder, table_id, version, .. } = handle;
        let known = self.0.find(ctx, |it| {
            (&it.folder, it.table_id(), it.version()) == (folder, table_id, *version)
        });
        known.map_or_else(|| catalog.at_version(ctx, folder, table_id, *version), Ok)
    }
}
