use std::sync::{Mutex, MutexGuard, PoisonError};

use mortise_spi::{Error, ErrorKind, Result};

/// Locks `mutex`. No lock in this crate guards state that a panic could leave half changed.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts a thread that nothing waits for.
pub(crate) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let started = std::thread::Builder::new().name(format!("mortise-{name}")).spawn(work);
    started.map(drop).map_err(|error| {
        Error::new(ErrorKind::ResourceExhausted, format!("cannot start a thread: {error}"))
    })
}

/// Cancels a context when the work under it is dropped.
pub(crate) struct CancelOnDrop(pub(crate) mortise_spi::Context);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
