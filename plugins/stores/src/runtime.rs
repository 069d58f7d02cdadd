//! Runs requests for callers that block, on whatever thread they are.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use futures::StreamExt;
use futures::stream::BoxStream;
use mortise_spi::{Context, Error, ErrorKind, Result};
use tokio::runtime::{Builder, Handle};

/// For one request or chunk. A limit on a whole download would count a slow reader's time.
const PATIENCE: Duration = Duration::from_secs(120);
const CANCELLATION_POLL: Duration = Duration::from_millis(25);

/// Threads that can be used and dropped anywhere, also inside another runtime.
#[derive(Clone)]
pub struct Runtime {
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
    /// Starts a few threads with this name.
    pub fn start(name: &str) -> Result<Self> {
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(threads).thread_name(name).enable_all().build()?;
        Ok(Self { handle: runtime.handle().clone(), _owner: Arc::new(Owner(Some(runtime))) })
    }

    /// Waits for one request.
    pub fn run<F>(&self, ctx: &Context, work: F) -> Result<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        self.run_for(PATIENCE, ctx, work)
    }

    /// A blocking iterator over a stream, which keeps the runtime alive.
    pub fn pull<T: Send + 'static>(
        &self,
        ctx: &Context,
        stream: BoxStream<'static, Result<T>>,
    ) -> impl Iterator<Item = Result<T>> + use<T> {
        let (ctx, runtime, mut stream) = (ctx.clone(), self.clone(), Some(stream));
        std::iter::from_fn(move || match runtime.run(&ctx, stream.take()?.into_future()) {
            Ok((item, rest)) => {
                stream = Some(rest);
                item
            }
            Err(error) => Some(Err(error)),
        })
    }

    /// Waits on a plain channel, because `block_on` panics inside another runtime.
    pub fn run_for<F>(&self, limit: Duration, ctx: &Context, work: F) -> Result<F::Output>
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
