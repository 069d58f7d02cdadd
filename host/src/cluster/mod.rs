//! The host's part in a cluster. The engine carries the messages. This module decides which
//! workers may join, and in which versions splits are written.

mod registry;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_spi::{Context, Error, ErrorKind, Result, SpoolingManager};
use mortise_sync::{CANCELLATION_POLL, lock};

use crate::config::keys;
use crate::validation::{Agreements, Declarations, DeclaredCatalog};
pub(crate) use registry::WorkerRegistry;

/// The schema id in the handles of tables that the host scans itself, and never sends to a worker.
/// It cannot clash with a component's name, because those have no colon.
pub(crate) const HOST_TABLE_SCHEMA: &str = "mortise:host-table";

/// How a worker spools results for its coordinator. By default it spools none.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct WorkerOptions {
    /// The manager that stores the worker's segments. It must store them in the same way as the
    /// manager in the coordinator's [`SegmentOptions`](crate::SegmentOptions).
    pub manager: Option<Arc<dyn SpoolingManager>>,
    /// The URI at which the application serves those segments to clients, if it does.
    pub uri: Option<String>,
}

impl fmt::Debug for WorkerOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WorkerOptions").field("uri", &self.uri).finish_non_exhaustive()
    }
}

/// The schema versions that one query uses for each catalog. They are fixed at the catalog's first
/// scan, and workers that cannot read them get no task until this is dropped.
#[derive(Default)]
pub(crate) struct QueryVersions(Mutex<BTreeMap<String, Arc<Agreements>>>);

/// One host's view of its cluster. A host that runs alone has one with no workers.
#[derive(Clone)]
pub(crate) struct Cluster {
    pub(crate) workers: Arc<WorkerRegistry>,
    /// What this host declares about itself.
    pub(crate) declarations: Arc<Declarations>,
    /// How long a query waits for a first worker.
    pub(crate) worker_wait: Duration,
}

impl Cluster {
    /// What this host declares about `catalog`, if it coordinates workers that can read it.
    pub(crate) fn coordinated_catalog(&self, catalog: &str) -> Option<&DeclaredCatalog> {
        self.declarations.catalogs.get(catalog).filter(|_| self.workers.is_coordinating())
    }

    /// The versions that a query uses for `catalog`. They depend on the workers, so this waits
    /// for the first of them.
    pub(crate) fn versions_for(
        &self,
        ctx: &Context,
        catalog: &str,
        declared: &DeclaredCatalog,
        query: &QueryVersions,
    ) -> Result<Arc<Agreements>> {
        let (mut fixed, started) = (lock(&query.0), Instant::now());
        loop {
            let earlier = fixed.get(catalog).cloned();
            if let Some(versions) = earlier.or_else(|| self.workers.reserve_versions(declared)) {
                fixed.insert(catalog.to_owned(), versions.clone());
                return Ok(versions);
            }
            ctx.check()?;
            if started.elapsed() >= self.worker_wait {
                let message = format!(
                    "no worker has joined within {:?} ({}): start one, or see in \
                     system.runtime.nodes why it was refused",
                    self.worker_wait,
                    keys::WORKER_WAIT
                );
                return Err(Error::new(ErrorKind::Unavailable, message));
            }
            std::thread::sleep(CANCELLATION_POLL);
        }
    }
}
