use std::collections::BTreeMap;
use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, RecordBatch};
use mortise_spi::types::NamedType;
use mortise_spi::{
    BatchStream, ByteStream, Capability, Context, DataConnector, Environment, Error, ErrorKind,
    FunctionNamespace, MetadataConnector, NamespaceInfo, Offer, Result, sqlstate,
};

use crate::catalog::ScanCounters;
use crate::fleet::Leases;
use crate::host::Opened;
use crate::{Host, WorkerOptions};

/// The host as the engine of one query sees it.
pub(crate) struct HostEnvironment {
    host: Host,
    counters: Arc<ScanCounters>,
    leases: Arc<Leases>,
    worker: WorkerOptions,
}

impl HostEnvironment {
    pub(crate) fn new(host: Host, counters: Arc<ScanCounters>) -> Self {
        Self { host, counters, leases: Arc::default(), worker: WorkerOptions::default() }
    }

    pub(crate) fn of_worker(self, worker: WorkerOptions) -> Self {
        Self { worker, ..self }
    }
}

impl Host {
    pub(crate) fn namespaces(&self) -> Vec<NamespaceInfo> {
        let describe = |(name, opened): (&String, &Opened)| {
            let mut info = NamespaceInfo::default();
            info.name = name.clone();
            info.is_default = opened.can(Capability::DEFAULT_NAMESPACE);
            info.functions = opened.descriptor.functions.clone();
            info
        };
        self.0.namespaces.iter().map(describe).collect()
    }

    pub(crate) fn named_types(&self) -> Vec<NamedType> {
        let halves =
            self.0.catalogs.values().flat_map(|parts| parts.metadata.iter().chain(&parts.data));
        let owners = self.0.namespaces.values().chain(halves).chain(self.opened_engine().ok());
        let named = owners
            .flat_map(|owner| &owner.descriptor.named_types)
            .map(|named| (&named.name, named.clone()));
        named.collect::<BTreeMap<_, _>>().into_values().collect()
    }
}

impl Environment for HostEnvironment {
    fn offer(&self, _: &Context) -> Result<Offer> {
        let mut offer = Offer::default();
        offer.catalogs = self.host.catalog_names();
        offer.namespaces = self.host.namespaces();
        offer.named_types = self.host.named_types();
        Ok(offer)
    }

    fn metadata(&self, _: &Context, catalog: &str) -> Result<Arc<dyn MetadataConnector>> {
        let catalog = self.host.catalog(catalog)?.counting(self.counters.clone());
        Ok(Arc::new(catalog.sharing(self.leases.clone())))
    }

    fn data(&self, _: &Context, catalog: &str) -> Result<Arc<dyn DataConnector>> {
        Ok(Arc::new(self.host.catalog(catalog)?.counting(self.counters.clone())))
    }

    fn functions(&self, _: &Context, namespace: &str) -> Result<Arc<dyn FunctionNamespace>> {
        let opened = self.host.0.namespaces.get(namespace).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("there is no function namespace '{namespace}'"))
                .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
        })?;
        Ok(Arc::new(Namespace { name: namespace.to_owned(), opened: opened.clone() }))
    }

    fn export(&self, ctx: &Context, order: &[u8], rows: BatchStream) -> Result<ByteStream> {
        self.host.export(ctx, order, rows, &self.worker)
    }
}

struct Namespace {
    name: String,
    opened: Opened,
}

impl FunctionNamespace for Namespace {
    fn invoke(&self, ctx: &Context, function: &str, arguments: &RecordBatch) -> Result<ArrayRef> {
        self.opened.remote.invoke(&self.opened.narrow(ctx, &self.name), function, arguments)
    }
}
