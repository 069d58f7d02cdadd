//! The host's catalogs as DataFusion catalogs.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{CatalogProvider, SchemaProvider, TableProvider};
use datafusion::prelude::SessionContext;
use mortise_spi::{Context, Environment, LogLevel, MetadataConnector, QualifiedName, Result};

use crate::errors::{EngineResult, external};
use crate::table::HostTable;
use crate::threads::off_runtime;

/// Makes every catalog of a Mortise host readable in an application's own `SessionContext`.
///
/// Scans get the same pushdown and statistics as in the engine. Connectors are called with `ctx`,
/// so cancelling it stops every scan. A catalog of the same name is replaced.
///
/// Rows are read on tokio's blocking threads. Listing schemas and tables and planning a scan
/// wait for the connector on the calling thread, mostly because those calls are not `async`.
pub fn register_catalogs(
    session: &SessionContext,
    host: Arc<dyn Environment>,
    ctx: &Context,
) -> Result<()> {
    for name in host.offer(ctx)?.catalogs {
        let catalog = Catalog { ctx: ctx.clone(), host: host.clone(), name: name.clone() };
        session.register_catalog(name, Arc::new(catalog));
    }
    Ok(())
}

#[derive(Clone)]
struct Catalog {
    ctx: Context,
    host: Arc<dyn Environment>,
    name: String,
}

impl Catalog {
    /// DataFusion's listings cannot fail, so a failure is logged and lists nothing.
    fn list(&self, list: impl Fn(&dyn MetadataConnector) -> Result<Vec<String>>) -> Vec<String> {
        let names = self.host.metadata(&self.ctx, &self.name).and_then(|half| list(&*half));
        names.unwrap_or_else(|error| {
            self.ctx.log(LogLevel::Warn, &format!("cannot list catalog {}: {error}", self.name));
            Vec::new()
        })
    }
}

impl fmt::Debug for Catalog {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl CatalogProvider for Catalog {
    fn schema_names(&self) -> Vec<String> {
        self.list(|metadata| metadata.list_schemas(&self.ctx))
    }

    // A connector may have schemas that it does not list, so every schema is assumed to exist.
    fn schema(&self, name: &str) -> Option<Arc<dyn SchemaProvider>> {
        Some(Arc::new(Schema { catalog: self.clone(), name: name.to_owned() }))
    }
}

#[derive(Debug)]
struct Schema {
    catalog: Catalog,
    name: String,
}

#[async_trait]
impl SchemaProvider for Schema {
    fn table_names(&self) -> Vec<String> {
        self.catalog.list(|metadata| metadata.list_tables(&self.catalog.ctx, &self.name))
    }

    async fn table(&self, table: &str) -> EngineResult<Option<Arc<dyn TableProvider>>> {
        let Catalog { ctx, host, name } = self.catalog.clone();
        let name = QualifiedName::new(name, &self.name, table);
        let table = off_runtime(move || HostTable::open(&ctx, &host, &name)).await;
        Ok(table.map_err(external)?.map(|table| Arc::new(table) as _))
    }

    fn table_exist(&self, table: &str) -> bool {
        self.table_names().iter().any(|name| name == table)
    }
}
