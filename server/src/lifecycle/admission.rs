//! Limits how many queries run at once. The others wait in order of arrival, and a reload may
//! change the limits.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;
use tokio::sync::oneshot;

use super::QUEUE_FULL;
use crate::settings::MAX_QUEUED;

#[derive(Clone, Default)]
pub(super) struct Admission(Arc<Mutex<Line>>);

#[derive(Default)]
struct Line {
    max_running: usize,
    max_queued: usize,
    running: usize,
    waiting: VecDeque<oneshot::Sender<Turn>>,
}

/// A permit to run one query. Dropping it admits the next.
pub(super) struct Turn(Option<Admission>);

impl Drop for Turn {
    fn drop(&mut self) {
        if let Some(admission) = self.0.take() {
            admission.change(|line| line.running -= 1);
        }
    }
}

impl Admission {
    pub(super) fn set_limits(&self, max_running: usize, max_queued: usize) {
        self.change(|line| (line.max_running, line.max_queued) = (max_running, max_queued));
    }

    /// Waits for a permit, or fails if the queue is full. Dropping the future leaves the queue.
    pub(super) async fn turn(&self) -> Result<Turn> {
        let (sender, turn) = oneshot::channel();
        self.change(|line| {
            line.waiting.retain(|waiter| !waiter.is_closed());
            if line.running >= line.max_running && line.waiting.len() >= line.max_queued {
                let message = format!(
                    "{} queries are running and {} are queued, the most that {MAX_QUEUED} \
                     allows: try again later",
                    line.running,
                    line.waiting.len()
                );
                let full = Error::new(ErrorKind::ResourceExhausted, message);
                return Err(full.with_sqlstate(QUEUE_FULL).with_retryable(true));
            }
            line.waiting.push_back(sender);
            Ok(())
        })?;
        turn.await.map_err(|_| Error::internal("a queued query lost its place"))
    }

    /// Returns the numbers of running and of queued queries.
    pub(super) fn load(&self) -> (usize, usize) {
        let line = lock(&self.0);
        (line.running, line.waiting.iter().filter(|waiter| !waiter.is_closed()).count())
    }

    /// Applies `edit`, and then admits as many queued queries as the limit allows.
    fn change<T>(&self, edit: impl FnOnce(&mut Line) -> T) -> T {
        let mut line = lock(&self.0);
        let edited = edit(&mut line);
        while line.running < line.max_running
            && let Some(waiter) = line.waiting.pop_front()
        {
            match waiter.send(Turn(Some(self.clone()))) {
                Ok(()) => line.running += 1,
                // The waiter is gone. Disarm the uncounted permit, whose drop would lock again.
                Err(mut unwanted) => unwanted.0 = None,
            }
        }
        edited
    }
}
