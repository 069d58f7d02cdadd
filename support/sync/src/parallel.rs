//! Work on several threads, read through one iterator with bounded memory.
//!
//! Dropping the iterator cancels the work. A panic or an error ends it with that error, so it
//! is never merely short.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};

use mortise_spi::internal::guard;
use mortise_spi::{Context, Result};

use crate::{CancelOnDrop, lock, receive, spawn};

/// Sends the items of `start()` until they end, fail or are no longer wanted.
fn pump<T, I: IntoIterator<Item = Result<T>>>(
    ctx: &Context,
    to: &SyncSender<Result<T>>,
    start: impl FnOnce() -> Result<I>,
) {
    let pumped = guard("a worker thread", || {
        for item in start()? {
            if to.send(Ok(item?)).is_err() {
                break;
            }
            ctx.check()?;
        }
        Ok(())
    });
    if let Err(error) = pumped {
        let _ = to.send(Err(error));
    }
}

/// Iterates by calling `next` until it ends or fails, and then drops it.
fn until_error<T>(next: impl FnMut() -> Result<Option<T>>) -> impl Iterator<Item = Result<T>> {
    let mut next = Some(next);
    std::iter::from_fn(move || {
        let item = next.as_mut()?().transpose();
        if !matches!(item, Some(Ok(_))) {
            next = None;
        }
        item
    })
}

/// Runs `work` on each job, `threads` at a time, and yields the items in the order of the jobs.
///
/// At most `threads + 1` jobs are under way, and each runs `depth` items ahead of the reader. A
/// further thread starts only when a job has been taken, so a single job starts at most two.
pub fn ordered<J, T, I, Jobs, Work>(
    ctx: &Context,
    jobs: Jobs,
    threads: usize,
    depth: usize,
    work: Work,
) -> impl Iterator<Item = Result<T>> + Send + use<J, T, I, Jobs, Work>
where
    J: 'static,
    T: Send + 'static,
    I: IntoIterator<Item = Result<T>> + 'static,
    Jobs: Iterator<Item = Result<J>> + Send + 'static,
    Work: Fn(&Context, J) -> Result<I> + Send + Sync + 'static,
{
    let scope = CancelOnDrop(ctx.child());
    let (queue, outputs) = sync_channel(threads.max(1));
    let source = Source { jobs: Box::new(jobs), queue, spare_threads: threads.saturating_sub(1) };
    let pool =
        Arc::new(Pool { ctx: scope.0.clone(), source: Mutex::new(Some(source)), depth, work });
    let mut started = spawn("worker", move || pool.run());
    let mut current: Option<Receiver<Result<T>>> = None;
    until_error(move || {
        std::mem::replace(&mut started, Ok(()))?;
        loop {
            if let Some(item) = current
                .as_ref()
                .map(|output| receive(output, || scope.0.check()))
                .transpose()?
                .flatten()
            {
                return item.map(Some);
            }
            current = receive(&outputs, || scope.0.check())?;
            if current.is_none() {
                return Ok(None);
            }
        }
    })
}

struct Source<J, T> {
    jobs: Box<dyn Iterator<Item = Result<J>> + Send>,
    /// The output of each job, in order.
    queue: SyncSender<Receiver<Result<T>>>,
    spare_threads: usize,
}

struct Pool<J, T, Work> {
    ctx: Context,
    source: Mutex<Option<Source<J, T>>>,
    depth: usize,
    work: Work,
}

impl<J: 'static, T: Send + 'static, I, Work> Pool<J, T, Work>
where
    I: IntoIterator<Item = Result<T>>,
    Work: Fn(&Context, J) -> Result<I> + Send + Sync + 'static,
{
    fn run(self: Arc<Self>) {
        while let Some((job, output)) = self.take_job() {
            pump(&self.ctx, &output, || (self.work)(&self.ctx, job?));
        }
    }

    fn take_job(self: &Arc<Self>) -> Option<(Result<J>, SyncSender<Result<T>>)> {
        let mut slot = lock(&self.source);
        let mut source = slot.take()?;
        let job = guard("a worker thread", || {
            self.ctx.check()?;
            source.jobs.next().transpose()
        });
        let job = job.transpose()?;
        let (sender, receiver) = sync_channel(self.depth);
        source.queue.send(receiver).ok()?;
        if job.is_ok() {
            if source.spare_threads > 0 {
                source.spare_threads -= 1;
                let pool = self.clone();
                // A failure to start the thread is ignored: with fewer threads the work is only
                // slower.
                let _ = spawn("worker", move || pool.run());
            }
            *slot = Some(source);
        }
        Some((job, sender))
    }
}

/// Reads `source` one item ahead on a thread of its own, so that a wait for it can time out.
pub fn ahead<T: Send + 'static>(
    ctx: &Context,
    source: impl Iterator<Item = Result<T>> + Send + 'static,
) -> Result<Receiver<Result<T>>> {
    let (ctx, (sender, items)) = (ctx.clone(), sync_channel(0));
    spawn("ahead", move || pump(&ctx, &sender, || Ok(source))).map(|()| items)
}

/// Reads all of `sources` at once, and yields their items as they come.
pub fn merged<T, I>(
    ctx: &Context,
    sources: Vec<I>,
) -> Result<impl Iterator<Item = Result<T>> + Send + use<T, I>>
where
    T: Send + 'static,
    I: Iterator<Item = Result<T>> + Send + 'static,
{
    let scope = CancelOnDrop(ctx.child());
    let (sender, items) = sync_channel(sources.len());
    for source in sources {
        let (ctx, sender) = (scope.0.clone(), sender.clone());
        spawn("partition", move || pump(&ctx, &sender, || Ok(source)))?;
    }
    Ok(until_error(move || receive(&items, || scope.0.check())?.transpose()))
}
