//! Runs work on a pooled connection, on a thread of its own.
//!
//! A driver's calls block, and some drivers cannot cancel. With the work on another thread, the
//! caller can always return as soon as its query is cancelled.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel, sync_channel};
use std::thread;
use std::time::Duration;

use mortise_spi::{Context, Error, Result};
use mortise_sync::{CANCELLATION_POLL, CancelOnDrop, receive};

use super::pool::Purpose;
use super::session::Interrupt;
use super::{Database, Session};
use crate::settings::Login;

/// A server ignores a cancellation that arrives before its statement, so it is sent again.
const INTERRUPT_INTERVAL: Duration = Duration::from_millis(200);

/// The items of running work. Dropping it cancels the work.
pub(crate) struct Job<T> {
    /// `None` marks the end, so that a thread that died is not taken for one that finished.
    items: Receiver<Result<Option<T>>>,
    wanted: CancelOnDrop,
}

/// Hands an item to the caller. It waits while the caller is one item behind.
pub(crate) type Emit<'a, T> = &'a dyn Fn(T) -> Result<()>;

impl<T: Send + 'static> Job<T> {
    /// Starts `work`. Its context is cancelled once its items are no longer wanted.
    pub(crate) fn start(
        database: &Arc<Database>,
        ctx: &Context,
        work: impl FnOnce(&Context, &mut Session, Emit<'_, T>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        Self::spawn(database, ctx, Purpose::Scan, work)
    }

    fn spawn(
        database: &Arc<Database>,
        ctx: &Context,
        purpose: Purpose,
        work: impl FnOnce(&Context, &mut Session, Emit<'_, T>) -> Result<()> + Send + 'static,
    ) -> Result<Self> {
        let (database, ctx, (sender, items)) = (database.clone(), ctx.child(), sync_channel(1));
        let wanted = CancelOnDrop(ctx.clone());
        let emit = {
            let sender = sender.clone();
            move |item| {
                let unwanted = |_| Error::internal("the result is no longer wanted");
                sender.send(Ok(Some(item))).map_err(unwanted)
            }
        };
        thread::Builder::new().name("adbc".into()).spawn(move || {
            let outcome = run(&database, &ctx, purpose, &emit, work);
            drop(database);
            let outcome = outcome.map_err(|error| ctx.check().err().unwrap_or(error));
            let _ = sender.send(outcome.map(|()| None));
        })?;
        Ok(Self { items, wanted })
    }

    /// Waits for the next item, or returns `None` if the work has ended well.
    pub(crate) fn next(&self) -> Result<Option<T>> {
        receive(&self.items, || self.wanted.0.check())?.ok_or_else(thread_died)?
    }

    /// Lets the work go on, until it ends or the context that started it is cancelled.
    pub(crate) fn detach(self) {
        self.wanted.disarm();
    }
}

impl Database {
    /// Runs work that changes nothing, and returns its result.
    pub(crate) fn ask<T: Send + 'static>(
        self: &Arc<Self>,
        ctx: &Context,
        work: impl FnOnce(&mut Session) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let job = Job::spawn(self, ctx, Purpose::Call, |_, session, emit| emit(work(session)?))?;
        let answer = job.next()?;
        // The connection is back in the pool only at the end.
        job.next()?;
        answer.ok_or_else(thread_died)
    }

    /// Runs work that changes the database. It waits for the outcome even after a cancellation,
    /// so that a change that was made is never reported as cancelled.
    pub(crate) fn change(
        self: &Arc<Self>,
        ctx: &Context,
        work: impl FnOnce(&Context, &mut Session) -> Result<()>,
    ) -> Result<()> {
        run(self, ctx, Purpose::Call, &|()| Ok(()), |ctx, session, _| work(ctx, session))
    }
}

fn run<T>(
    database: &Database,
    ctx: &Context,
    purpose: Purpose,
    emit: Emit<'_, T>,
    work: impl FnOnce(&Context, &mut Session, Emit<'_, T>) -> Result<()>,
) -> Result<()> {
    let (login, permit) = (Login::of(ctx)?, database.pool.permit(ctx, purpose)?);
    let idle =
        permit.reuse(|session| session.login == login, |session| session.rows("SELECT 1").is_ok());
    let mut session = idle.map_or_else(|| database.connect(login), Ok)?;
    let (interrupt, (running, ended)) = (session.interrupt.clone(), channel::<()>());
    let (outcome, was_interrupted) = thread::scope(|threads| {
        let watcher = thread::Builder::new().name("adbc-cancel".into());
        let watcher = watcher.spawn_scoped(threads, move || watch(ctx, &interrupt, &ended))?;
        let emit = |item| ctx.check().and_then(|()| emit(item)).map(|()| permit.note_progress());
        let outcome = ctx.check().and_then(|()| work(ctx, &mut session, &emit));
        drop(running);
        Ok::<_, Error>((outcome, watcher.join().unwrap_or(true)))
    })?;
    // After an error a transaction may be open, and a late cancellation would hit the next user.
    if outcome.is_ok() && !was_interrupted && session.is_reusable {
        permit.keep(session);
    }
    outcome
}

/// Interrupts the session's statements while `ctx` is cancelled. Returns whether it did.
fn watch(ctx: &Context, interrupt: &Interrupt, ended: &Receiver<()>) -> bool {
    let mut has_sent = false;
    let pause = |has_sent| if has_sent { INTERRUPT_INTERVAL } else { CANCELLATION_POLL };
    while ended.recv_timeout(pause(has_sent)) == Err(RecvTimeoutError::Timeout) {
        has_sent |= ctx.is_cancelled() && interrupt.send();
    }
    has_sent
}

fn thread_died() -> Error {
    Error::internal("the thread that called the driver ended without a result")
}
