//! The `system` catalog: what the host knows about itself, with one file for each schema.

mod connector;
mod jdbc;
mod metadata;
mod runtime;

use std::collections::BTreeSet;

use mortise_spi::arrow_schema::Field;
use mortise_spi::{Context, Descriptor, Result, ScanRequest};

use super::Catalog;
use super::information_schema::NameFilter;
use crate::base::rows::Cell;
use crate::cluster::WorkerRegistry;
use crate::plugin::{PluginMetrics, Report};
pub(crate) use connector::system_catalog;

/// What the system tables need to know about their host.
pub(crate) trait HostView: Send + Sync + 'static {
    fn visible_catalogs(&self, ctx: &Context) -> Result<Vec<String>>;
    fn catalog(&self, name: &str) -> Result<Catalog>;
    fn report(&self) -> &Report;
    /// In the order of the report's plugins.
    fn metrics(&self) -> Vec<PluginMetrics>;
    fn workers(&self) -> &WorkerRegistry;
    fn engine_descriptor(&self) -> Result<&Descriptor>;
    fn types_the_engine_lacks(&self, field: &Field) -> Result<BTreeSet<&'static str>>;
    #[cfg(feature = "sql")]
    fn queries(&self) -> Vec<crate::query::QueryHandle>;
}

type Rows = Result<Vec<Vec<Cell>>>;

/// A table's schema, name and columns, and how to make its rows.
type SystemTable =
    (&'static str, &'static str, &'static str, fn(&dyn HostView, &Context, &ScanRequest) -> Rows);

/// The rows of each catalog that the user sees and that is `wanted`.
fn per_catalog(
    host: &dyn HostView,
    ctx: &Context,
    wanted: Option<NameFilter<'_>>,
    rows: impl Fn(&Catalog) -> Rows,
) -> Rows {
    let names = host
        .visible_catalogs(ctx)?
        .into_iter()
        .filter(|name| wanted.as_ref().is_none_or(|wanted| wanted.allows(name)));
    Ok(names.map(|name| rows(&host.catalog(&name)?)).collect::<Result<Vec<_>>>()?.concat())
}
