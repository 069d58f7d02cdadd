use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::{Context, Envelope, Result, Session};

with_method_list!(
    /// The coordinator's registry of workers, which the host provides to an engine that has the
    /// capability [`CLUSTER`](crate::Capability::CLUSTER).
    ///
    /// The engine delivers each worker's announcement, and notices when a worker is gone. The host
    /// decides whether a worker may join, and picks versions of splits and handles that all workers
    /// can read.
    ///
    /// ```
    /// use mortise_spi::*;
    ///
    /// /// Whether a worker that has just called may be given tasks now.
    /// fn admit(ctx: &Context, fleet: &dyn Fleet, worker: &Worker, said: &[u8]) -> Result<bool> {
    ///     fleet.announce(ctx, worker, said)?;
    ///     match fleet.standing(ctx, &worker.id)? {
    ///         Standing::Active => Ok(true),
    ///         Standing::Refused { findings, .. } => Err(Error::configuration(findings)),
    ///         _ => Ok(false),
    ///     }
    /// }
    /// ```
    pub trait Fleet: Send + Sync {
        /// Registers a worker, so that the host can check whether it may join.
        ///
        /// `announcement` is what [`ExecutionPlugin::work`](crate::ExecutionPlugin::work) was given
        /// on that worker. Each announcement needs a new worker id.
        fn announce(&self, ctx: &Context, worker: &Worker, announcement: &[u8]) -> Result<()>;

        /// Returns whether a worker may be given tasks. The answer can change when a query ends and
        /// when the host reloads.
        fn standing(&self, ctx: &Context, worker_id: &str) -> Result<Standing>;

        /// Removes a worker that has left or is lost. An unknown id is not an error.
        fn remove(&self, ctx: &Context, worker_id: &str) -> Result<()>;

        /// Returns the catalog and session with which workers read the scan that has `handle`, or
        /// `None` if only this process can read it.
        fn place(
            &self,
            ctx: &Context,
            catalog: &str,
            handle: &Envelope,
        ) -> Result<Option<Placement>>;
    }
);

/// The id and address of a worker that announces itself to the coordinator.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Worker {
    /// Its id.
    pub id: String,
    /// Where it listens, as `HOST:PORT`.
    pub address: String,
}

impl Worker {
    /// Creates a worker's identity from its id and its `HOST:PORT` address.
    pub fn new(id: impl Into<String>, address: impl Into<String>) -> Self {
        Self { id: id.into(), address: address.into() }
    }
}

/// The host's decision on whether a worker may be given tasks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Standing {
    /// The worker can run any task of any query.
    Active,
    /// The worker must never be given a task.
    #[non_exhaustive]
    Refused {
        /// The reasons for the refusal, for the worker's admin.
        findings: String,
    },
    /// The worker must get no task yet, because it cannot read the splits of a running query. A
    /// query counts as running until the engine has dropped its
    /// [`Environment`](crate::Environment).
    #[serde(other)]
    Waiting,
}

impl Standing {
    /// A refusal for these reasons.
    pub fn refused(findings: impl Into<String>) -> Self {
        Self::Refused { findings: findings.into() }
    }
}

/// The catalog and session with which workers read a scan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Placement {
    /// The catalog whose data half a worker asks its host for.
    pub catalog: String,
    /// The session to read with.
    pub session: Session,
}

impl Placement {
    /// Creates a placement from the workers' name for the catalog and the session to read with.
    pub fn new(catalog: impl Into<String>, session: Session) -> Self {
        Self { catalog: catalog.into(), session }
    }
}
