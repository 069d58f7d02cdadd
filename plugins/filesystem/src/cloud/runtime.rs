//! Runs requests for callers that block, on whatever thread they are.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use mortise_spi::{Context, Error, ErrorKind, Result};
use tokio::runtime::{Builder, Handle};

/// For one request or chunk. A limit on a whole download would count a slow reader's time.
const PATIENCE: Duration = Duration::from_secs(120);
const CANCELLATION_POLL: Duration = Duration::from_millis(25);

#[derive(Clone)]
pub(super) struct Runtime {
    handle: Handle,
    _owner: Arc<Owner>,
}

struct Owner(Option<tokio::runtime::Runtime>);

impl Drop for Owner {
    fn drop(&mut self) {
        // An ordinary drop waits, which panics on a thread of another runtime.
        if let Some(runtime) = self.0.take() {
            runtime.shutdown_background();
        }
    }
}

impl Runtime {
    pub(super) fn start() -> Result<Self> {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
        let mut builder = Builder::new_multi_thread();
        let runtime =
            builder.worker_threads(threads).thread_name("spooling").enable_all().build()?;
        Ok(Self { handle: runtime.handle().clone(), _owner: Arc::new(Owner(Some(runtime))) })
    }

    pub(super) fn run<F>(&self, ctx: &Context, work: F) -> Result<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        self.run_for(PATIENCE, ctx, work)
    }

    /// Waits on a plain channel, because `block_on` panics inside another runtime.
    pub(super) fn run_for<F>(&self, limit: Duration, ctx: &Context, work: F) -> Result<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        ctx.check()?;
        let (done, output) = mpsc::sync_channel(1);
        let task = self.handle.spawn(async move { done.send(work.await).is_ok() });
        let started = Instant::now();
        let error = loop {
            match output.recv_timeout(CANCELLATION_POLL) {
                Ok(output) => return Ok(output),
                Err(RecvTimeoutError::Disconnected) => {
                    break Error::new(ErrorKind::Panic, "the object store's client panicked");
                }
                Err(RecvTimeoutError::Timeout) if started.elapsed() > limit => {
                    let message = format!("the object store did not answer within {limit:?}");
                    break Error::new(ErrorKind::TimedOut, message);
                }
                Err(RecvTimeoutError::Timeout) => {
                    if let Err(cancelled) = ctx.check() {
                        break cancelled;
                    }
                }
            }
        };
        task.abort();
        Err(error)
    }
}
