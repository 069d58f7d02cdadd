//! Threads, locking and cancellation for blocking code. Nothing here needs an async runtime.

pub mod parallel;
mod per_query;
mod process_folder;
mod threads;

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use mortise_spi::{Context, Result};

pub use per_query::PerQuery;
pub use process_folder::ProcessFolder;
pub use threads::spawn;

/// How often a wait checks for cancellation. A [`Context`] cannot wake a thread.
pub const CANCELLATION_POLL: Duration = Duration::from_millis(20);

/// Locks `mutex`, even if an earlier holder panicked.
///
/// Use it only for state that a panic cannot leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits for the next message, or returns `None` once every sender is gone.
///
/// It calls `check` before and during the wait, and gives up with its error.
pub fn receive<T>(from: &Receiver<T>, check: impl Fn() -> Result<()>) -> Result<Option<T>> {
    loop {
        check()?;
        match from.recv_timeout(CANCELLATION_POLL) {
            Ok(message) => return Ok(Some(message)),
            // Senders also leave because of a cancellation, which is not the end of their messages.
            Err(RecvTimeoutError::Disconnected) => return check().map(|()| None),
            Err(RecvTimeoutError::Timeout) => {}
        }
    }
}

/// Cancels a context when dropped, so that work stops when its result is no longer wanted.
pub struct CancelOnDrop(pub Context);

impl CancelOnDrop {
    /// Gives up the guard without cancelling the context.
    pub fn disarm(mut self) {
        self.0 = Context::default();
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
