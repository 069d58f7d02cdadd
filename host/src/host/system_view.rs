//! Shows the host to the `system` catalog.

use std::collections::BTreeSet;

use mortise_spi::arrow_schema::Field;
use mortise_spi::{Context, Descriptor, Result};

use super::Host;
use crate::catalog::{Catalog, HostView};
use crate::cluster::WorkerRegistry;
use crate::plugin::{PluginMetrics, Report};

impl HostView for Host {
    fn visible_catalogs(&self, ctx: &Context) -> Result<Vec<String>> {
        Host::visible_catalogs(self, ctx)
    }

    fn catalog(&self, name: &str) -> Result<Catalog> {
        Host::catalog(self, name)
    }

    fn report(&self) -> &Report {
        Host::report(self)
    }

    fn metrics(&self) -> Vec<PluginMetrics> {
        Host::metrics(self)
    }

    fn workers(&self) -> &WorkerRegistry {
        &self.0.cluster.workers
    }

    fn engine_descriptor(&self) -> Result<&Descriptor> {
        Ok(&self.open_engine()?.descriptor)
    }

    fn types_the_engine_lacks(&self, field: &Field) -> Result<BTreeSet<&'static str>> {
        Host::types_the_engine_lacks(self, field)
    }

    #[cfg(feature = "sql")]
    fn queries(&self) -> Vec<crate::query::QueryHandle> {
        self.0.reload_state.queries.all()
    }
}
