//! A host as the coordinator or a worker of a cluster.

use std::sync::Arc;

use mortise_spi::{Capability, Context, Error, ExecutionPlugin, Result, Role};

use super::Host;
use super::environment::HostEnvironment;
use crate::cluster::{Cluster, WorkerOptions};
use crate::config::keys;
use crate::finding::{Code, Culprit, Finding, Subject};
use crate::validation::role_in;

impl Host {
    /// Runs this host as a worker: joins the coordinator and runs its tasks. When `ctx` is
    /// cancelled, the worker finishes its part of the running queries, leaves the cluster and
    /// returns.
    ///
    /// This needs `node.role=worker`. If the coordinator refuses the worker, the error has the
    /// findings.
    pub fn work(&self, ctx: &Context, options: WorkerOptions) -> Result<()> {
        let engine = self.open_engine().ok().filter(|engine| engine.can(Capability::CLUSTER));
        let engine = engine.filter(|_| role_in(self.properties()) == Role::Worker);
        let engine = engine.ok_or_else(|| {
            Error::configuration(format!(
                "a worker needs {}=worker and an engine that forms a cluster",
                keys::ROLE
            ))
        })?;
        let mut declarations = (*self.0.cluster.declarations).clone();
        declarations.spooling.take_if(|_| options.manager.is_none());
        let environment = HostEnvironment::new(self.clone(), Arc::default()).of_worker(options);
        engine.remote.work(ctx, &declarations.to_bytes()?, Arc::new(environment))
    }

    /// On a cluster's coordinator, has the engine listen for workers. Returns a finding on failure.
    pub(crate) fn coordinate(&self) -> Option<Finding> {
        let (name, engine) = self.0.engine.as_ref().filter(|(_, engine)| {
            engine.can(Capability::CLUSTER) && role_in(self.properties()) == Role::Coordinator
        })?;
        let Cluster { workers, declarations, .. } = &self.0.cluster;
        let listening = engine.remote.coordinate(&Context::default(), workers.clone());
        let failure = listening.map(|at| workers.coordinate(at, declarations.clone())).err()?;
        Some(Subject::new("configuration", Culprit::Configuration).error(
            Code::OpenFailed,
            format!("The engine '{name}' cannot coordinate: {failure}."),
            "Correct the properties that it names, or what they point to.",
        ))
    }
}
