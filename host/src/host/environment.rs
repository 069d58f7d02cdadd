use std::sync::Arc;

use mortise_spi::internal::forward_every_method;
use mortise_spi::{
    BatchStream, ByteStream, Context, DataConnector, Environment, Error, ErrorKind,
    FunctionNamespace, MetadataConnector, Offer, Result, sqlstate,
};

use super::Host;
use super::namespace::Namespace;
use crate::base::counters::ScanCounters;
use crate::catalog::{Catalog, QueryScans, QueryScope, WriteOrder};
use crate::cluster::WorkerOptions;

/// The host as the engine of one query sees it.
pub(crate) struct HostEnvironment {
    host: Host,
    counters: Arc<ScanCounters>,
    scans: Arc<QueryScans>,
    /// Absent if it may serve many queries, as on a worker.
    scope: Option<Arc<QueryScope>>,
    /// Present if it serves a coordinator's tasks.
    worker: Option<WorkerOptions>,
}

impl HostEnvironment {
    pub(crate) fn new(host: Host, counters: Arc<ScanCounters>) -> Self {
        Self { host, counters, scans: Arc::default(), scope: None, worker: None }
    }

    pub(crate) fn in_scope(self, scope: Arc<QueryScope>) -> Self {
        Self { scope: Some(scope), ..self }
    }

    pub(crate) fn of_worker(self, worker: WorkerOptions) -> Self {
        Self { worker: Some(worker), ..self }
    }

    fn catalog(&self, name: &str) -> Result<Catalog> {
        let catalog = self.host.catalog(name)?.in_scope(self.scope.clone().unwrap_or_default());
        let catalog = if self.worker.is_some() { catalog.for_coordinator() } else { catalog };
        Ok(catalog.with_counters(self.counters.clone()).in_query(self.scans.clone()))
    }
}

impl Host {
    /// Returns the interface through which an engine reaches this host's catalogs and functions.
    pub fn environment(&self) -> Arc<dyn Environment> {
        Arc::new(HostEnvironment::new(self.clone(), Arc::default()))
    }
}

forward_every_method!(
    impl Environment for HostEnvironment {
        fn offer(&self, ctx: &Context) -> Result<Offer> {
            let mut offer = Offer::default();
            offer.catalogs = self.host.visible_catalogs(ctx)?;
            offer.namespaces = self.host.namespaces();
            offer.named_types = self.host.named_types();
            Ok(offer)
        }

        fn metadata(&self, _: &Context, catalog: &str) -> Result<Arc<dyn MetadataConnector>> {
            Ok(Arc::new(self.catalog(catalog)?))
        }

        fn data(&self, _: &Context, catalog: &str) -> Result<Arc<dyn DataConnector>> {
            Ok(Arc::new(self.catalog(catalog)?))
        }

        fn functions(&self, _: &Context, namespace: &str) -> Result<Arc<dyn FunctionNamespace>> {
            let opened = self.host.0.namespaces.get(namespace).ok_or_else(|| {
                Error::new(ErrorKind::NotFound, format!("there is no function namespace '{namespace}'"))
                    .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
            })?;
            Ok(Arc::new(Namespace { name: namespace.to_owned(), opened: opened.clone() }))
        }

        fn export(&self, ctx: &Context, order: &[u8], rows: BatchStream) -> Result<ByteStream> {
            if let Some(write) = self.worker.as_ref().and_then(|_| WriteOrder::parse(order)) {
                let catalog = self.catalog(&write.write_to)?;
                return write.carry_out(ctx, catalog, rows);
            }
            self.host.export(ctx, order, rows, &self.worker.clone().unwrap_or_default())
        }
    }
);
