//! The host's part in a cluster. The engine moves the messages; who may join, and in which
//! versions splits are written, is decided here.

mod declarations;
mod roster;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_sync::{lock};
use mortise_spi::{
    Capability, Context, Error, ErrorKind, ExecutionPlugin, Result, Role, SpoolingManager,
};

use crate::catalog::CatalogParts;
use crate::config::keys;
use crate::environment::HostEnvironment;
use crate::finding::{Culprit, Subject};
use crate::validation::role_in;
use crate::{Code, Finding, Host};
pub(crate) use declarations::{Declarations, Declared, DeclaredCatalog};
pub(crate) use roster::Roster;

/// How a worker spools results for its coordinator. By default it does not.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct WorkerOptions {
    /// Where segments go: the like of what the coordinator gives [`Host::result_segments`].
    pub manager: Option<Arc<dyn SpoolingManager>>,
    /// Where the application serves those segments to clients, if it does.
    pub uri: Option<String>,
}

impl fmt::Debug for WorkerOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WorkerOptions").field("uri", &self.uri).finish_non_exhaustive()
    }
}

/// The catalogs of one query, each with the versions that it had at its first scan.
#[derive(Default)]
pub(crate) struct Leases(Mutex<BTreeMap<String, Arc<CatalogParts>>>);

impl Host {
    /// Joins the coordinator and runs its tasks. When `ctx` is cancelled, it finishes its part
    /// of the queries under way, leaves the cluster and returns.
    ///
    /// It needs `node.role=worker`. If the coordinator refuses it, the error has the findings.
    pub fn work(&self, ctx: &Context, options: WorkerOptions) -> Result<()> {
        let engine = self.opened_engine().ok().filter(|engine| engine.can(Capability::CLUSTER));
        let engine = engine.filter(|_| role_in(self.properties()) == Role::Worker);
        let engine = engine.ok_or_else(|| {
            Error::configuration(format!(
                "a worker needs {}=worker and an engine that forms a cluster",
                keys::ROLE
            ))
        })?;
        let mut declarations = (*self.0.declarations).clone();
        declarations.spooling.take_if(|_| options.manager.is_none());
        let environment = HostEnvironment::new(self.clone(), Arc::default()).of_worker(options);
        engine.remote.work(ctx, &declarations.to_bytes()?, Arc::new(environment))
    }

    /// Has the engine listen for workers, if this is a cluster's coordinator. Returns the failure.
    pub(crate) fn coordinate(&self) -> Option<Finding> {
        let (name, engine) = self.0.engine.as_ref().filter(|(_, engine)| {
            engine.can(Capability::CLUSTER) && role_in(self.properties()) == Role::Coordinator
        })?;
        let roster = &self.0.scratch.roster;
        let listening = engine.remote.coordinate(&Context::default(), roster.clone());
        let failure =
            listening.map(|at| roster.coordinate(at, self.0.declarations.clone())).err()?;
        Some(Subject::new("configuration", Culprit::Configuration).error(
            Code::OpenFailed,
            format!("The engine '{name}' cannot coordinate: {failure}."),
            "Correct the properties that it names, or what they point to.",
        ))
    }

    /// What is declared of a catalog, if workers read it.
    pub(crate) fn read_by_workers(&self, parts: &CatalogParts) -> Option<&DeclaredCatalog> {
        let is_remote = parts.data.is_none() && self.0.scratch.roster.is_coordinating();
        self.0.declarations.catalogs.get(&parts.name).filter(|_| is_remote)
    }

    /// `parts` with the versions that the query of `leases` uses. They depend on the workers, so
    /// this waits for the first of them.
    pub(crate) fn lease(
        &self,
        ctx: &Context,
        parts: &Arc<CatalogParts>,
        leases: &Leases,
    ) -> Result<Arc<CatalogParts>> {
        let Some(declared) = self.read_by_workers(parts) else {
            return Ok(parts.clone());
        };
        let mut leases = lock(&leases.0);
        let (started, patience) = (Instant::now(), self.properties().duration(keys::WORKER_WAIT)?);
        loop {
            let held = leases.get(&parts.name).cloned();
            if let Some(leased) = held.or_else(|| self.0.scratch.roster.lease(parts, declared)) {
                leases.insert(parts.name.clone(), leased.clone());
                return Ok(leased);
            }
            ctx.check()?;
            if started.elapsed() >= patience {
                let message = format!(
                    "no worker has joined within {patience:?} ({}): start one, or see in \
                     system.runtime.nodes why it was refused",
                    keys::WORKER_WAIT
                );
                return Err(Error::new(ErrorKind::Unavailable, message));
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}
