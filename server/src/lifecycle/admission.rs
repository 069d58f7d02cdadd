//! Turns to run, first come first served, under limits that a reload may change.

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

/// The right to run, until it is dropped.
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

    /// Waits for a turn. Dropping the future gives up the place in line.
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

    /// How many run, and how many wait.
    pub(super) fn load(&self) -> (usize, usize) {
        let line = lock(&self.0);
        (line.running, line.waiting.iter().filter(|waiter| !waiter.is_closed()).count())
    }

    /// Applies `edit`, and hands out the turns that are then free.
    fn change<T>(&self, edit: impl FnOnce(&mut Line) -> T) -> T {
        let mut line = lock(&self.0);
        let edited = edit(&mut line);
        while line.running < line.max_running
            && let Some(waiter) = line.waiting.pop_front()
        {
            match waiter.send(Turn(Some(self.clone()))) {
                Ok(()) => line.running += 1,
                // Never counted, and its destructor would take the lock again.
                Err(mut unwanted) => unwanted.0 = None,
            }
        }
        edited
    }
}
