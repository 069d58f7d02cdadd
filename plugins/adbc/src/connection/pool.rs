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
    scans: usize,
    /// When a scan last delivered rows or ended.
    last_progress: Instant,
}

/// What a connection is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Work that waits for its caller. It never gets the last connection, because its caller may
    /// need that to go on, as an `INSERT` does to look at its table.
    Scan,
    /// Work that ends by itself.
    Call,
}

/// The right to have one connection. Drop or [`keep`](Self::keep) the connection before this.
pub(super) struct Permit<'a, C> {
    pool: &'a Pool<C>,
    purpose: Purpose,
}

impl<C> Pool<C> {
    pub(super) fn new(limit: usize, timeout: Duration) -> Self {
        let state =
            State { idle: Vec::new(), permits_given: 0, scans: 0, last_progress: Instant::now() };
        Self { limit, timeout, state: Mutex::new(state), freed: Condvar::new() }
    }

    /// Waits for a permit. The timeout counts from the last progress of any scan, so a wait
    /// behind running scans goes on, and a wait for scans that are themselves waiting fails.
    pub(super) fn permit(&self, ctx: &Context, purpose: Purpose) -> Result<Permit<'_, C>> {
        let (started, mut state) = (Instant::now(), lock(&self.state));
        loop {
            ctx.check()?;
            let scans = state.scans + usize::from(purpose == Purpose::Scan);
            if state.permits_given < self.limit && scans < self.limit {
                state.permits_given += 1;
                state.scans = scans;
                return Ok(Permit { pool: self, purpose });
            }
            if started.max(state.last_progress).elapsed() >= self.timeout {
                let message = format!(
                    "no connection became free, and no scan delivered rows, for {:?}: run fewer \
                     scans at once, or raise {MAX_CONNECTIONS} (now {}) or {CONNECTION_TIMEOUT}",
                    self.timeout, self.limit
                );
                return Err(Error::new(ErrorKind::ResourceExhausted, message));
            }
            let woken = self.freed.wait_timeout(state, CANCELLATION_POLL);
            state = woken.unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}

impl<C> Permit<'_, C> {
    /// Takes an idle connection that `fits` and passes `is_alive`, and closes those that fail it. If
    /// there is none, it makes room for a new one.
    pub(super) fn reuse(
        &self,
        fits: impl Fn(&C) -> bool,
        is_alive: impl Fn(&mut C) -> bool,
    ) -> Option<C> {
        loop {
            let mut state = lock(&self.pool.state);
            let Some(position) = state.idle.iter().rposition(&fits) else {
                let is_full = state.idle.len() + state.permits_given > self.pool.limit;
                let oldest = is_full.then(|| state.idle.remove(0));
                drop((state, oldest));
                return None;
            };
            let mut connection = state.idle.remove(position);
            drop(state);
            if is_alive(&mut connection) {
                return Some(connection);
            }
        }
    }

    pub(super) fn note_progress(&self) {
        if self.purpose == Purpose::Scan {
            lock(&self.pool.state).last_progress = Instant::now();
        }
    }

    /// Leaves a connection for the next permit.
    pub(super) fn keep(self, connection: C) {
        lock(&self.pool.state).idle.push(connection);
    }
}

impl<C> Drop for Permit<'_, C> {
    fn drop(&mut self) {
        self.note_progress();
        let mut state = lock(&self.pool.state);
        state.permits_given -= 1;
        state.scans -= usize::from(self.purpose == Purpose::Scan);
        self.pool.freed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;

    use super::Purpose::{Call, Scan};
    use super::*;

    const FOREVER: Duration = Duration::from_secs(86_400);

    #[test]
    fn many_threads_share_no_more_connections_than_the_limit() {
        let (pool, opened) = (Pool::new(3, FOREVER), AtomicUsize::new(0));
        let use_one = || {
            let permit = pool.permit(&Context::default(), Call).unwrap();
            let connection =
                permit.reuse(|_| true, |_| true).unwrap_or_else(|| opened.fetch_add(1, SeqCst));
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
        let held = pool.permit(&ctx, Call).unwrap();
        let error = pool.permit(&ctx, Call).err().unwrap();
        assert_eq!(error.kind(), ErrorKind::ResourceExhausted);
        assert!(error.message().contains(MAX_CONNECTIONS));
        drop(held);
        assert!(pool.permit(&ctx, Call).is_ok());
    }

    #[test]
    fn scans_leave_one_connection_for_calls() {
        let (pool, ctx) = (Pool::<()>::new(2, Duration::from_millis(1)), Context::default());
        let scan = pool.permit(&ctx, Scan).unwrap();
        assert!(pool.permit(&ctx, Scan).is_err());
        let _call = pool.permit(&ctx, Call).unwrap();
        drop(scan);
        assert!(pool.permit(&ctx, Scan).is_ok());
    }

    #[test]
    fn a_wait_can_be_cancelled() {
        let (pool, ctx) = (Pool::<()>::new(1, FOREVER), Context::default());
        let _held = pool.permit(&ctx, Call).unwrap();
        std::thread::scope(|threads| {
            let waiter = threads.spawn(|| pool.permit(&ctx, Call).err().unwrap().kind());
            ctx.cancel();
            assert_eq!(waiter.join().unwrap(), ErrorKind::Cancelled);
        });
    }

    #[test]
    fn dead_connections_are_not_reused() {
        let (pool, ctx) = (Pool::new(2, FOREVER), Context::default());
        let (first, second) = (pool.permit(&ctx, Call).unwrap(), pool.permit(&ctx, Call).unwrap());
        first.keep("alive");
        second.keep("dead");
        let permit = pool.permit(&ctx, Call).unwrap();
        assert_eq!(permit.reuse(|_| true, |state| *state == "alive"), Some("alive"));
        assert_eq!(permit.reuse(|_| true, |_| true), None);
    }

    #[test]
    fn another_logins_connection_is_never_lent_and_makes_room() {
        let (pool, ctx) = (Pool::new(2, FOREVER), Context::default());
        for (login, is_reused, idle) in [
            ("ann", false, &["ann"][..]),
            ("bo", false, &["ann", "bo"]),
            ("ann", true, &["bo", "ann"]),
            ("cy", false, &["ann", "cy"]),
        ] {
            let permit = pool.permit(&ctx, Call).unwrap();
            assert_eq!(permit.reuse(|own| *own == login, |_| true), is_reused.then_some(login));
            permit.keep(login);
            assert_eq!(lock(&pool.state).idle, idle);
        }
    }
}
