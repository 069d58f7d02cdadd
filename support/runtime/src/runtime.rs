use std::sync::Arc;

use futures::{Stream, StreamExt};
use mortise_spi::{Context, Result};
use tokio::runtime::{Builder, EnterGuard, Handle};

use crate::{Limit, wait};

/// A tokio runtime that can be used and dropped on any thread. Clones share its threads.
#[derive(Clone)]
pub struct Runtime(Arc<Owned>);

struct Owned {
    handle: Handle,
    runtime: Option<tokio::runtime::Runtime>,
}

impl Drop for Owned {
    fn drop(&mut self) {
        // An ordinary drop waits, which panics on a thread of another runtime.
        self.runtime.take().into_iter().for_each(tokio::runtime::Runtime::shutdown_background);
    }
}

impl Runtime {
    /// Starts threads that drive sockets and timers: one for each core, up to `max_threads`.
    pub fn for_network(name: &str, max_threads: usize) -> Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self::start(Builder::new_multi_thread().thread_name(name), cores.min(max_threads))
    }

    /// Starts exactly `threads` threads, each with a stack of `stack_bytes`. Each of them, and each
    /// thread for blocking work, first calls `on_start`.
    pub fn for_computing(
        name: &str,
        threads: usize,
        stack_bytes: usize,
        on_start: impl Fn() + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut builder = Builder::new_multi_thread();
        builder.on_thread_start(on_start);
        Self::start(builder.thread_name(name).thread_stack_size(stack_bytes), threads)
    }

    fn start(builder: &mut Builder, threads: usize) -> Result<Self> {
        let runtime = builder.worker_threads(threads).enable_all().build()?;
        Ok(Self(Arc::new(Owned { handle: runtime.handle().clone(), runtime: Some(runtime) })))
    }

    /// Its handle, for spawning tasks.
    pub fn handle(&self) -> &Handle {
        &self.0.handle
    }

    /// The number of threads that run its tasks.
    pub fn thread_count(&self) -> usize {
        self.handle().metrics().num_workers()
    }

    /// Until the guard is dropped, new sockets, timers and tasks belong to this runtime.
    pub fn enter(&self) -> EnterGuard<'_> {
        self.handle().enter()
    }

    /// Like [`wait`], for a future that makes sockets, timers or tasks.
    pub fn wait<F: Future>(&self, ctx: &Context, limit: Limit, work: F) -> Result<F::Output> {
        let _entered = self.enter();
        wait(ctx, limit, work)
    }

    /// Turns a stream into a blocking iterator, which keeps the runtime alive.
    ///
    /// `limit` applies to each item, so a slow reader's time does not count. A cancellation or a
    /// time-out is the last item.
    pub fn iterate<T, S: Stream<Item = Result<T>>>(
        &self,
        ctx: &Context,
        limit: Limit,
        stream: S,
    ) -> impl Iterator<Item = Result<T>> + use<T, S> {
        let (ctx, runtime, mut rest) = (ctx.clone(), self.clone(), Some(Box::pin(stream)));
        std::iter::from_fn(move || {
            runtime.wait(&ctx, limit, rest.as_mut()?.next()).unwrap_or_else(|error| {
                rest = None;
                Some(Err(error))
            })
        })
    }
}
