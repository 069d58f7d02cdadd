//! Sessions and operations, by their handles.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_host::Host;
use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;
use subtle::ConstantTimeEq;

use super::Hive;
use super::messages::HandleId;
use super::operation::Operation;
use super::state::{Saved, State};
use super::thrift::Binary;
use crate::lifecycle::QUEUE_FULL;
use crate::properties::MAX_OPEN;
use crate::properties::{HIVE_IDLE_TIMEOUT, HIVE_MAX_SESSIONS};
use crate::security::random;

/// The SQLSTATEs for invalid handles. Connection pools drop a connection that reports `NO_SESSION`.
pub(super) const NO_SESSION: &str = "08003";
pub(super) const NO_OPERATION: &str = "HY010";

/// The id and secret of a session or operation, and the record of its use.
pub(super) struct Handle {
    guid: [u8; 16],
    secret: [u8; 16],
    /// When it was last used, and how many calls are using it now.
    usage: Mutex<(Instant, usize)>,
}

impl Handle {
    pub(super) fn new() -> Self {
        Self { guid: random(), secret: random(), usage: Mutex::new((Instant::now(), 0)) }
    }

    pub(super) fn id(&self) -> HandleId {
        HandleId { guid: Binary(self.guid.into()), secret: Binary(self.secret.into()) }
    }

    fn is_opened_by(&self, id: &HandleId) -> bool {
        self.secret[..].ct_eq(&id.secret.0).into()
    }

    /// Keeps the handle from expiring until the guard is dropped.
    pub(super) fn mark_in_use(&self) -> UsageGuard<'_> {
        lock(&self.usage).1 += 1;
        UsageGuard(self)
    }

    fn idle_time(&self) -> Duration {
        let (since, users) = *lock(&self.usage);
        if users > 0 { Duration::ZERO } else { since.elapsed() }
    }
}

pub(super) struct UsageGuard<'a>(&'a Handle);

impl Drop for UsageGuard<'_> {
    fn drop(&mut self) {
        let mut usage = lock(&self.0.usage);
        *usage = (Instant::now(), usage.1 - 1);
    }
}

pub(super) struct Session {
    pub(super) handle: Handle,
    pub(super) user: String,
    /// The protocol version that was agreed.
    pub(super) version: i32,
    saved: Mutex<Saved>,
}

impl Session {
    pub(super) fn new(user: String, version: i32, saved: Saved) -> Self {
        Self { handle: Handle::new(), user, version, saved: Mutex::new(saved) }
    }

    /// Returns a copy of the session's state. Changing the copy does not affect the session.
    pub(super) fn state(&self, host: &Host) -> State {
        State::restore(host, lock(&self.saved).clone())
    }

    /// Changes the session's state. After an error, the state is unchanged.
    pub(super) fn edit(
        &self,
        host: &Host,
        edit: impl FnOnce(&mut State) -> Result<()>,
    ) -> Result<()> {
        let mut saved = lock(&self.saved);
        let mut state = State::restore(host, saved.clone());
        edit(&mut state)?;
        *saved = state.save()?;
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Registry(Mutex<Known>);

#[derive(Default)]
struct Known {
    sessions: HashMap<[u8; 16], Arc<Session>>,
    operations: HashMap<[u8; 16], Arc<Operation>>,
}

impl Known {
    /// Removes and returns the operations that match `is_over` or whose session is gone.
    fn take_operations(&mut self, is_over: impl Fn(&Operation) -> bool) -> Vec<Arc<Operation>> {
        let taken = self.operations.extract_if(|_, operation| {
            !self.sessions.contains_key(&operation.session.handle.guid) || is_over(operation)
        });
        taken.map(|(_, operation)| operation).collect()
    }
}

fn invalid(what: &str, sqlstate: &str) -> Error {
    let message =
        format!("Invalid {what}: it is unknown, closed, or idle past {HIVE_IDLE_TIMEOUT}");
    Error::new(ErrorKind::NotFound, message).with_sqlstate(sqlstate)
}

fn full(limit: usize, what: &str, property: &str) -> Error {
    let message = format!("{limit} {what} are open, the most that {property} allows: close some");
    Error::new(ErrorKind::ResourceExhausted, message).with_sqlstate(QUEUE_FULL).with_retryable(true)
}

impl Hive {
    pub(super) fn add_session(&self, session: Session) -> Result<HandleId> {
        let (limit, id) = (self.service.current().hive.max_sessions, session.handle.id());
        let mut known = lock(&self.registry.0);
        if known.sessions.len() >= limit {
            return Err(full(limit, "sessions", HIVE_MAX_SESSIONS));
        }
        known.sessions.insert(session.handle.guid, Arc::new(session));
        Ok(id)
    }

    /// Registers an operation. At the limit, it evicts the ended one that has been idle longest.
    pub(super) fn add_operation(&self, operation: &Arc<Operation>) -> Result<()> {
        let (limit, mut known) = (self.service.current().settings.max_open, lock(&self.registry.0));
        if !known.sessions.contains_key(&operation.session.handle.guid) {
            return Err(invalid("SessionHandle", NO_SESSION));
        }
        if known.operations.len() >= limit {
            let ended = known.operations.values().filter(|other| other.has_ended());
            let oldest = ended.max_by_key(|other| other.handle.idle_time());
            let guid = oldest.ok_or_else(|| full(limit, "operations", MAX_OPEN))?.handle.guid;
            self.release(known.operations.remove(&guid));
        }
        known.operations.insert(operation.handle.guid, operation.clone());
        Ok(())
    }

    /// Finds a session. A wrong secret or owner gets the same error as an unknown id.
    pub(super) fn session(
        &self,
        id: &HandleId,
        may_use: impl FnOnce(&Session) -> bool,
    ) -> Result<Arc<Session>> {
        let found = lock(&self.registry.0).sessions.get(&id.guid.0[..]).cloned();
        let found = found.filter(|session| session.handle.is_opened_by(id) && may_use(session));
        found.ok_or_else(|| invalid("SessionHandle", NO_SESSION))
    }

    pub(super) fn operation(
        &self,
        id: &HandleId,
        may_use: impl FnOnce(&Session) -> bool,
    ) -> Result<Arc<Operation>> {
        let found = lock(&self.registry.0).operations.get(&id.guid.0[..]).cloned();
        let found = found.filter(|found| found.handle.is_opened_by(id) && may_use(&found.session));
        found.ok_or_else(|| invalid("OperationHandle", NO_OPERATION))
    }

    pub(super) fn close_session(&self, session: &Session) {
        let mut known = lock(&self.registry.0);
        known.sessions.remove(&session.handle.guid);
        self.release(known.take_operations(|_| false));
    }

    pub(super) fn close_operation(&self, operation: &Arc<Operation>) {
        lock(&self.registry.0).operations.remove(&operation.handle.guid);
        self.release([operation.clone()]);
    }

    /// Cancels the operations now, and frees their resources in the background.
    fn release(&self, operations: impl IntoIterator<Item = Arc<Operation>>) {
        let operations: Vec<_> = operations.into_iter().inspect(|over| over.cancel()).collect();
        if !operations.is_empty() {
            self.service.tasks.spawn(async {
                for operation in operations {
                    operation.free().await;
                }
            });
        }
    }

    /// Keeps closing idle sessions and operations, and closes all of them when the server stops.
    pub(super) async fn expire(self: Arc<Self>) {
        let mut is_closing = false;
        while !is_closing {
            let timeout = self.service.current().hive.idle_timeout;
            let pause = tokio::time::sleep((timeout / 4).min(Duration::from_secs(1)));
            is_closing = self.service.closing.run_until_cancelled(pause).await.is_none();
            let mut known = lock(&self.registry.0);
            known.sessions.retain(|_, session| !is_closing && session.handle.idle_time() < timeout);
            self.release(known.take_operations(|found| found.handle.idle_time() >= timeout));
        }
    }
}
