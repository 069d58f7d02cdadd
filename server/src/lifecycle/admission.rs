//! Limits how many queries run at once. The others wait in order of arrival, and a reload may
//! change the limits.
//!
//! `query_priority` only decides which of a user's queries gets that user's turn, so that nobody can
//! push others back.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use mortise_spi::{Error, ErrorKind, Result, Session};
use mortise_sync::lock;
use tokio::sync::oneshot;

use super::QUEUE_FULL;
use crate::properties::MAX_QUEUED;

#[derive(Clone, Default)]
pub(super) struct Admission(Arc<Mutex<Queue>>);

#[derive(Default)]
struct Queue {
    max_running: usize,
    max_queued: usize,
    running: usize,
    waiting: VecDeque<Waiter>,
}

struct Waiter {
    user: String,
    priority: i64,
    permit: oneshot::Sender<RunPermit>,
}

impl Queue {
    fn next_waiter(&mut self) -> Option<Waiter> {
        let first = self.waiting.front()?;
        let own = self
            .waiting
            .iter()
            .enumerate()
            .filter(|(_, it)| it.user == first.user && !it.permit.is_closed());
        let urgent =
            own.min_by_key(|(_, it)| std::cmp::Reverse(it.priority)).map_or(0, |(at, _)| at);
        self.waiting.swap(0, urgent);
        self.waiting.pop_front()
    }
}

/// A permit to run one query. Dropping it admits the next.
pub(super) struct RunPermit(Option<Admission>);

impl Drop for RunPermit {
    fn drop(&mut self) {
        if let Some(admission) = self.0.take() {
            admission.change(|queue| queue.running -= 1);
        }
    }
}

impl Admission {
    pub(super) fn set_limits(&self, max_running: usize, max_queued: usize) {
        self.change(|queue| (queue.max_running, queue.max_queued) = (max_running, max_queued));
    }

    /// Waits for a permit, or fails if the queue is full. Dropping the future leaves the queue.
    pub(super) async fn acquire(&self, session: &Session) -> Result<RunPermit> {
        let priority = session.properties.integer("query_priority").unwrap_or(1);
        let (sender, permit) = oneshot::channel();
        self.change(|queue| {
            queue.waiting.retain(|waiter| !waiter.permit.is_closed());
            if queue.running >= queue.max_running && queue.waiting.len() >= queue.max_queued {
                let message = format!(
                    "{} queries are running and {} are queued, the most that {MAX_QUEUED} \
                     allows: try again later",
                    queue.running,
                    queue.waiting.len()
                );
                let full = Error::new(ErrorKind::ResourceExhausted, message);
                return Err(full.with_sqlstate(QUEUE_FULL).with_retryable(true));
            }
            queue.waiting.push_back(Waiter {
                user: session.user.clone(),
                priority,
                permit: sender,
            });
            Ok(())
        })?;
        permit.await.map_err(|_| Error::internal("a queued query lost its place"))
    }

    /// Returns the numbers of running and of queued queries.
    pub(super) fn load(&self) -> (usize, usize) {
        let queue = lock(&self.0);
        (queue.running, queue.waiting.iter().filter(|waiter| !waiter.permit.is_closed()).count())
    }

    /// Applies `edit`, and then admits as many queued queries as the limit allows.
    fn change<T>(&self, edit: impl FnOnce(&mut Queue) -> T) -> T {
        let mut queue = lock(&self.0);
        let edited = edit(&mut queue);
        while queue.running < queue.max_running
            && let Some(waiter) = queue.next_waiter()
        {
            match waiter.permit.send(RunPermit(Some(self.clone()))) {
                Ok(()) => queue.running += 1,
                // The waiter is gone. Disarm the uncounted permit, whose drop would lock again.
                Err(mut unwanted) => unwanted.0 = None,
            }
        }
        edited
    }
}
