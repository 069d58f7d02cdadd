//! The server's record of a query. It lives on after the engine has finished, while the client
//! reads the result.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_host::{Host, QueryHandle, SessionChange};
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;
use tokio::sync::watch;

use crate::service::{Generation, Setup};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Phase {
    /// Submitted, and not yet begun.
    Waiting,
    Planning,
    /// Planned, and waiting for a permit to run.
    Queued,
    Running,
    /// Every item has been produced, but the reader has not seen the end. It holds no permit.
    Finishing,
    /// Its reader has seen the end.
    Finished,
    Failed,
}

/// What is known about a result before its rows. If the statement makes a change, that change is
/// already committed.
#[derive(Debug)]
pub(crate) struct Header {
    pub(crate) columns: SchemaRef,
    pub(crate) update_type: Option<&'static str>,
    pub(crate) update_count: Option<u64>,
    pub(crate) change: Option<SessionChange>,
}

struct Status {
    phase: Phase,
    header: Option<Arc<Header>>,
    error: Option<Error>,
    /// Set while a change runs. It may commit despite a cancellation, so only its own outcome can
    /// fail the query.
    is_changing: bool,
    is_change: Option<bool>,
}

struct ClientActivity {
    last_heard: Instant,
    /// The number of requests that are waiting for this query.
    waiting: usize,
    /// Parts of the result that the client has yet to collect.
    uncollected: u64,
}

pub(crate) struct Query {
    handle: QueryHandle,
    setup: Arc<Setup>,
    /// Absent once it has ended, so that plugins from before a reload can close.
    host: Mutex<Option<Host>>,
    status: watch::Sender<Status>,
    client: Mutex<ClientActivity>,
}

/// A guard that keeps the query's client from counting as idle.
pub(crate) struct WaitingRequest<'a>(&'a Query);

impl Drop for WaitingRequest<'_> {
    fn drop(&mut self) {
        let mut client = lock(&self.0.client);
        client.waiting -= 1;
        client.last_heard = Instant::now();
    }
}

impl Query {
    pub(super) fn new(handle: QueryHandle, generation: &Generation) -> Arc<Self> {
        let status = Status {
            phase: Phase::Waiting,
            header: None,
            error: None,
            is_changing: false,
            is_change: None,
        };
        let client = ClientActivity { last_heard: Instant::now(), waiting: 0, uncollected: 0 };
        let (status, client) = (watch::Sender::new(status), Mutex::new(client));
        let (setup, host) = (generation.setup.clone(), Mutex::new(Some(generation.host.clone())));
        Arc::new(Self { handle, setup, host, status, client })
    }

    /// The host's handle, with the query's id, user, text, context and statistics. To stop the
    /// query, call [`fail`](Self::fail) and not the handle.
    pub(crate) fn handle(&self) -> &QueryHandle {
        &self.handle
    }

    /// The settings that it runs with.
    pub(crate) fn setup(&self) -> &Arc<Setup> {
        &self.setup
    }

    /// The plugins that it runs with, until it ends.
    pub(crate) fn host(&self) -> Result<Host> {
        let ended = || self.error().unwrap_or_else(|| Error::internal("the query has ended"));
        let host = lock(&self.host).clone();
        host.ok_or_else(ended)
    }

    pub(super) fn take_host(&self) -> Option<Host> {
        lock(&self.host).take()
    }

    pub(crate) fn phase(&self) -> Phase {
        self.status.borrow().phase
    }

    /// Why it failed.
    pub(crate) fn error(&self) -> Option<Error> {
        self.status.borrow().error.clone()
    }

    /// The header, once it has started.
    pub(crate) fn header(&self) -> Option<Arc<Header>> {
        self.status.borrow().header.clone()
    }

    /// Whether the statement makes a change. `None` until it is planned.
    pub(crate) fn is_change(&self) -> Option<bool> {
        self.status.borrow().is_change
    }

    /// Lets the query be planned and run. Nothing runs before this, so a submission that a client
    /// repeats does not run twice.
    pub(crate) fn begin(&self) {
        self.advance(Phase::Planning);
    }

    /// Begins the query, and waits until it has reached `phase` or has failed.
    pub(crate) async fn reach(&self, phase: Phase) -> Result<()> {
        self.begin();
        let _waiting = self.client_waits();
        self.wait(|status| status.phase >= phase).await;
        self.error().map_or(Ok(()), Err)
    }

    /// Begins the query, and waits for its header.
    pub(crate) async fn started(&self) -> Result<Arc<Header>> {
        self.begin();
        let _waiting = self.client_waits();
        self.wait(|status| status.header.is_some() || status.error.is_some()).await;
        self.error().map_or(Ok(()), Err)?;
        self.header().ok_or_else(|| Error::internal("a query started without a header"))
    }

    pub(crate) fn cancel(&self) {
        self.fail(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
    }

    /// Stops the query with `error`, unless it has ended. A change that commits anyway still
    /// succeeds.
    pub(crate) fn fail(&self, error: Error) {
        self.status.send_if_modified(|status| {
            if status.phase >= Phase::Finished {
                return false;
            }
            let is_change = status.header.as_ref().is_some_and(|of| of.update_type.is_some());
            if is_change && status.phase == Phase::Finishing {
                status.phase = Phase::Finished;
                return true;
            }
            self.handle.fail(error.clone());
            // The engine may be done while its rows are still being encoded.
            self.handle.context().cancel();
            if !status.is_changing {
                // When one side fails, the other reports a cancellation. Prefer the real cause.
                let earlier = self
                    .handle
                    .error()
                    .filter(|own| own.kind() != ErrorKind::Cancelled || error.kind() == own.kind());
                (status.phase, status.error) = (Phase::Failed, earlier.or(Some(error)));
            }
            !status.is_changing
        });
    }

    /// Fails the query even if it has finished, because items that were read from it never reached
    /// the client.
    pub(crate) fn undelivered(&self, error: Error) {
        self.fail(error.clone());
        self.status.send_modify(|status| {
            status.phase = Phase::Failed;
            status.error.get_or_insert(error);
        });
    }

    /// Resets the client's idle time.
    pub(crate) fn touch(&self) {
        lock(&self.client).last_heard = Instant::now();
    }

    pub(crate) fn client_waits(&self) -> WaitingRequest<'_> {
        lock(&self.client).waiting += 1;
        WaitingRequest(self)
    }

    /// Records that the client has `parts` more parts to fetch. A shutdown waits for them.
    pub(crate) fn add_uncollected(&self, parts: u64) {
        lock(&self.client).uncollected += parts;
    }

    /// Records that the client has fetched one part.
    pub(crate) fn mark_collected(&self) {
        let mut client = lock(&self.client);
        (client.uncollected, client.last_heard) =
            (client.uncollected.saturating_sub(1), Instant::now());
    }

    pub(super) fn has_uncollected(&self) -> bool {
        lock(&self.client).uncollected > 0
    }

    pub(super) fn idle_time(&self) -> Duration {
        let client = lock(&self.client);
        if client.waiting > 0 { Duration::ZERO } else { client.last_heard.elapsed() }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.phase() >= Phase::Finished
    }

    /// Waits until the query has reached `phase`. The wait does not count as client activity.
    pub(super) async fn passed(&self, phase: Phase) {
        self.wait(|status| status.phase >= phase).await;
    }

    pub(super) fn advance(&self, phase: Phase) {
        self.status.send_if_modified(|status| {
            let is_later = status.phase < phase;
            status.phase = status.phase.max(phase);
            is_later
        });
    }

    pub(super) fn set_planned(&self, is_change: bool) {
        self.status.send_modify(|status| status.is_change = Some(is_change));
        self.advance(Phase::Queued);
    }

    pub(super) fn set_changing(&self, is_changing: bool) {
        self.status.send_modify(|status| status.is_changing = is_changing);
    }

    pub(super) fn publish(&self, header: Header) {
        self.status.send_modify(|status| status.header = Some(Arc::new(header)));
    }

    async fn wait(&self, until: impl FnMut(&Status) -> bool) {
        // This fails only if the sender is dropped, and `self` owns the sender.
        let _ = self.status.subscribe().wait_for(until).await;
    }
}
