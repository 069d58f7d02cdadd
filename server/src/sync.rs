use std::sync::{Mutex, MutexGuard, PoisonError};

/// Every value behind a lock in this crate is whole after each statement, so a panic elsewhere
/// is no reason to stop using it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Drops a value whose destructor may call a plugin, which must not happen on a runtime thread.
pub(crate) async fn discard(value: impl Send + 'static) {
    let dropped = mortise_host::unblock(move || {
        drop(value);
        Ok(())
    });
    let _ = dropped.await;
}
