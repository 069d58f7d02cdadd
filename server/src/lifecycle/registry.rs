//! The queries that the server knows, and their expiry.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::admission::Admission;
use super::{ABANDONED, QUEUE_FULL, Query, SHUTTING_DOWN};
use crate::discard::discard;
use crate::properties::{CLIENT_TIMEOUT, MAX_OPEN};
use crate::service::Service;
use crate::settings::Settings;

/// How many queries may be planned at once. Each takes a thread, but mostly waits for a connector.
const PLANNERS: usize = 64;
const TICK: Duration = Duration::from_millis(100);
/// A shutdown stops waiting for an ended query's unfetched parts once its client is idle this long.
const DRAIN_IDLE_LIMIT: Duration = Duration::from_secs(5);

struct Entry {
    query: Arc<Query>,
    attachment: Option<Arc<dyn Any + Send + Sync>>,
}

#[derive(Default)]
struct Known {
    entries: HashMap<String, Entry>,
    /// Entries evicted at the limit. They wait here to be dropped outside the runtime's threads.
    evicted: Vec<Entry>,
    is_draining: bool,
}

pub(crate) struct Queries {
    known: Mutex<Known>,
    planners: Semaphore,
    pub(super) admission: Admission,
}

pub(crate) struct Load {
    pub(crate) open: usize,
    pub(crate) running: usize,
    pub(crate) queued: usize,
}

fn shutting_down() -> Error {
    Error::new(ErrorKind::Unavailable, "the server is shutting down").with_sqlstate(SHUTTING_DOWN)
}

impl Queries {
    pub(crate) fn new(settings: &Settings) -> Self {
        let (known, admission) = Default::default();
        let queries = Self { known, planners: Semaphore::new(PLANNERS), admission };
        queries.set_limits(settings);
        queries
    }

    pub(crate) fn set_limits(&self, settings: &Settings) {
        self.admission.set_limits(settings.max_running, settings.max_queued);
    }

    /// Waits for a permit to plan, or to do other short work in a plugin.
    pub(crate) async fn planner(&self) -> Result<SemaphorePermit<'_>> {
        self.planners.acquire().await.map_err(|_| shutting_down())
    }

    pub(super) fn register(&self, query: &Arc<Query>) -> Result<()> {
        let (mut known, limit) = (lock(&self.known), query.setup().settings.max_open);
        if known.is_draining {
            return Err(shutting_down());
        }
        if known.entries.len() >= limit {
            let ended = known.entries.iter().filter(|(_, entry)| entry.query.has_ended());
            let least_missed = ended
                .max_by_key(|(_, entry)| (!entry.query.has_uncollected(), entry.query.idle_time()))
                .map(|(id, _)| id.clone());
            let Some(evicted) = least_missed.and_then(|id| known.entries.remove(&id)) else {
                let message = format!(
                    "{limit} queries are open, the most that {MAX_OPEN} allows: try again later"
                );
                let full = Error::new(ErrorKind::ResourceExhausted, message);
                return Err(full.with_sqlstate(QUEUE_FULL).with_retryable(true));
            };
            known.evicted.push(evicted);
        }
        let entry = Entry { query: query.clone(), attachment: None };
        known.entries.insert(query.handle().id().to_owned(), entry);
        Ok(())
    }

    /// Finds a query, whoever owns it. The caller must check a secret or the owner before using it.
    pub(crate) fn find(&self, id: &str) -> Option<Arc<Query>> {
        lock(&self.known).entries.get(id).map(|entry| entry.query.clone())
    }

    /// Stores a protocol's state with the query, until the query is forgotten. Returns `false` if
    /// the query is unknown, as it is when its submission was refused.
    pub(crate) fn attach(&self, query: &Query, state: Arc<dyn Any + Send + Sync>) -> bool {
        let mut known = lock(&self.known);
        let entry = known.entries.get_mut(query.handle().id());
        entry.map(|entry| entry.attachment = Some(state)).is_some()
    }

    pub(crate) fn attached<T: Any + Send + Sync>(&self, id: &str) -> Option<Arc<T>> {
        lock(&self.known).entries.get(id)?.attachment.clone()?.downcast().ok()
    }

    pub(crate) fn load(&self) -> Load {
        let (running, queued) = self.admission.load();
        let open = self.all().iter().filter(|query| !query.has_ended()).count();
        Load { open, running, queued }
    }

    /// Whether a shutdown has begun.
    pub(crate) fn is_draining(&self) -> bool {
        lock(&self.known).is_draining
    }

    /// Refuses new queries, and waits until all have ended and active clients have their results.
    pub(crate) async fn drain(&self) {
        lock(&self.known).is_draining = true;
        let is_awaited = |query: &Arc<Query>| {
            !query.has_ended() || (query.has_uncollected() && query.idle_time() < DRAIN_IDLE_LIMIT)
        };
        while self.all().iter().any(is_awaited) {
            tokio::time::sleep(TICK).await;
        }
    }

    /// Fails and forgets every query. Returns their state, so that the caller decides where to drop
    /// it.
    pub(crate) fn fail_all(&self) -> impl Send + use<> {
        let closed = Known { is_draining: true, ..Known::default() };
        let forgotten = std::mem::replace(&mut *lock(&self.known), closed);
        forgotten.entries.values().for_each(|entry| entry.query.fail(shutting_down()));
        forgotten
    }

    fn all(&self) -> Vec<Arc<Query>> {
        lock(&self.known).entries.values().map(|entry| entry.query.clone()).collect()
    }

    /// Fails open queries that have timed out or whose client is idle. Removes and returns the
    /// ended queries that have expired or were evicted.
    fn sweep(&self) -> Vec<Entry> {
        let timeout = |query: &Query| query.setup().settings.client_timeout;
        let is_idle = |query: &Query| query.idle_time() >= timeout(query);
        for query in self.all().iter().filter(|query| !query.has_ended()) {
            // The host's time limit can expire while nothing is reading the query's result.
            if let Some(error) = query.handle().error().filter(|e| e.kind() == ErrorKind::TimedOut)
            {
                query.fail(error);
            } else if is_idle(query) {
                let message = format!(
                    "the query was abandoned: its client was silent for {:?} ({CLIENT_TIMEOUT})",
                    timeout(query)
                );
                query.fail(Error::new(ErrorKind::Cancelled, message).with_sqlstate(ABANDONED));
                // Keeps the query for one more timeout, so that a returning client learns the
                // cause.
                query.touch();
            }
        }
        let mut known = lock(&self.known);
        let mut forgotten = std::mem::take(&mut known.evicted);
        let expired =
            known.entries.extract_if(|_, entry| entry.query.has_ended() && is_idle(&entry.query));
        forgotten.extend(expired.map(|(_, entry)| entry));
        forgotten
    }
}

impl Service {
    pub(crate) async fn expire_queries(self: Arc<Self>) {
        while self.closing.run_until_cancelled(tokio::time::sleep(TICK)).await.is_some() {
            for query in self.queries.all().iter().filter(|query| !query.has_ended()) {
                self.require_account(query.handle().user()).unwrap_or_else(|it| query.fail(it));
            }
            let forgotten = self.queries.sweep();
            if !forgotten.is_empty() {
                self.tasks.spawn(discard(forgotten));
            }
        }
    }
}
