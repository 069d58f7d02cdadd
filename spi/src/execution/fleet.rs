use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::{Context, Envelope, Result, Session};

with_method_list!(
    /// A coordinator's host, as an engine with [`CLUSTER`](crate::Capability::CLUSTER) sees it.
    ///
    /// The engine carries announcements and notices who has gone. The host judges each worker, and
    /// has splits and handles written in versions that all of them read.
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
        /// Hands over what [`ExecutionPlugin::work`](crate::ExecutionPlugin::work) was given on a
        /// worker, under an id that is new for each announcement.
        fn announce(&self, ctx: &Context, worker: &Worker, announcement: &[u8]) -> Result<()>;

        /// Whether a worker may be given tasks. It changes as queries end and when the host reloads.
        fn standing(&self, ctx: &Context, worker_id: &str) -> Result<Standing>;

        /// Forgets a worker that has left or is lost. One that is unknown is no error.
        fn remove(&self, ctx: &Context, worker_id: &str) -> Result<()>;

        /// How workers read the scan that has `handle`, or `None` if only this process can.
        fn place(
            &self,
            ctx: &Context,
            catalog: &str,
            handle: &Envelope,
        ) -> Result<Option<Placement>>;
    }
);

/// Who an announcement is from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Worker {
    /// Its id.
    pub id: String,
    /// Where it listens, as `HOST:PORT`.
    pub address: String,
}

impl Worker {
    /// A worker.
    pub fn new(id: impl Into<String>, address: impl Into<String>) -> Self {
        Self { id: id.into(), address: address.into() }
    }
}

/// What the host says of a worker.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Standing {
    /// It can run any task of any query.
    Active,
    /// It gets no task, ever.
    #[non_exhaustive]
    Refused {
        /// Why, for the worker's admin.
        findings: String,
    },
    /// It gets no task yet, because it cannot read the splits of a query that is under way.
    /// A query is under way until the engine has dropped its [`Environment`](crate::Environment).
    #[serde(other)]
    Waiting,
}

impl Standing {
    /// A refusal for these reasons.
    pub fn refused(findings: impl Into<String>) -> Self {
        Self::Refused { findings: findings.into() }
    }
}

/// How workers read a scan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Placement {
    /// The catalog whose data half to ask for.
    pub catalog: String,
    /// The session to read with.
    pub session: Session,
}

impl Placement {
    /// A placement.
    pub fn new(catalog: impl Into<String>, session: Session) -> Self {
        Self { catalog: catalog.into(), session }
    }
}
