//! Keeps idle connections, and limits how many exist.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use mortise_spi::{Context, Error, ErrorKind, Result};
use mortise_sync::{CANCELLATION_POLL, lock};

use crate::settings::{CONNECTION_TIMEOUT, MAX_CONNECTIONS};

pub(super) struct Pool<C> {
    limit: usize,
    timeout: Duration,
    state: Mutex<State<C>>,
    freed: Condvar,
}

struct State<C> {
    idle: Vec<C>,
    permits_given: usize,
    last_progress: Instant,
}

/// The right to have one connection. Drop or [`keep`](Self::keep) the connection before this.
pub(super) struct Permit<'a, C>(&'a Pool<C>);

impl<C> Pool<C> {
    pub(super) fn new(limit: usize, timeout: Duration) -> Self {
        let state = State { idle: Vec::new(), permits_given: 0, last_progress: Instant::now() };
        Self { limit, timeout, state: Mutex::new(state), freed: Condvar::new() }
    }

    /// Waits for a permit. The timeout counts from the last progress of any connection, so a wait
    /// behind running scans goes on, and a wait for scans that are themselves waiting fails.
    pub(super) fn permit(&self, ctx: &Context) -> Result<Permit<'_, C>> {
        let (started, mut state) = (Instant::now(), lock(&self.state));
        loop {
            ctx.check()?;
            if state.permits_given < self.limit {
                state.permits_given += 1;
                return Ok(Permit(self));
            }
            if started.max(state.last_progress).elapsed() >= self.timeout {
                let message = format!(
                    "all {} connections are in use, and none has delivered rows for {:?}: run \
                     fewer scans at once, or raise {MAX_CONNECTIONS} or {CONNECTION_TIMEOUT}",
                    self.limit, self.timeout
                );
                return Err(Error::new(ErrorKind::ResourceExhausted, message));
            }
            let woken = self.freed.wait_timeout(state, CANCELLATION_POLL);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl<C> Permit<'_, C> {
    /// Takes an idle connection that passes `is_alive`, and closes those that fail it.
    pub(super) fn reuse(&self, is_alive: impl Fn(&mut C) -> bool) -> Option<C> {
        loop {
            let mut connection = lock(&self.0.state).idle.pop()?;
            if is_alive(&mut connection) {
                return Some(connection);
            }
        }
    }

    pub(super) fn note_progress(&self) {
        lock(&self.0.state).last_progress = Instant::now();
    }

    /// Leaves a connection for the next permit.
    pub(super) fn keep(self, connection: C) {
        lock(&self.0.state).idle.push(connection);
    }
}

impl<C> Drop for Permit<'_, C> {
    fn drop(&mut self) {
        self.note_progress();
        lock(&self.0.state).permits_given -= 1;
        self.0.freed.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;

    use super::*;

    const FOREVER: Duration = Duration::from_secs(86_400);

    #[test]
    fn many_threads_share_no_more_connections_than_the_limit() {
        let (pool, opened) = (Pool::new(3, FOREVER), AtomicUsize::new(0));
        let use_one = || {
            let permit = pool.permit(&Context::default()).unwrap();
            let connection = permit.reuse(|_| true).unwrap_or_else(|| opened.fetch_add(1, SeqCst));
            std::thread::yield_now();
            permit.keep(connection);
        };
        std::thread::scope(|threads| {
            for _ in 0..12 {
                threads.spawn(|| (0..50).for_each(|_| use_one()));
            }
        });
        assert!((1..=3).contains(&opened.into_inner()));
    }

    #[test]
    fn a_wait_that_cannot_end_is_an_error_with_the_remedy() {
        let (pool, ctx) = (Pool::<()>::new(1, Duration::from_millis(1)), Context::default());
        let held = pool.permit(&ctx).unwrap();
        let error = pool.permit(&ctx).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::ResourceExhausted);
        assert!(error.message().contains(MAX_CONNECTIONS));
        drop(held);
        assert!(pool.permit(&ctx).is_ok());
    }

    #[test]
    fn a_wait_can_be_cancelled() {
        let (pool, ctx) = (Pool::<()>::new(1, FOREVER), Context::default());
        let _held = pool.permit(&ctx).unwrap();
        std::thread::scope(|threads| {
            let waiter = threads.spawn(|| pool.permit(&ctx).err().unwrap().kind());
            ctx.cancel();
            assert_eq!(waiter.join().unwrap(), ErrorKind::Cancelled);
        });
    }

    #[test]
    fn dead_connections_are_not_reused() {
        let (pool, ctx) = (Pool::new(2, FOREVER), Context::default());
        let (first, second) = (pool.permit(&ctx).unwrap(), pool.permit(&ctx).unwrap());
        first.keep("alive");
        second.keep("dead");
        let permit = pool.permit(&ctx).unwrap();
        assert_eq!(permit.reuse(|state| *state == "alive"), Some("alive"));
        assert_eq!(permit.reuse(|_| true), None);
    }
}
