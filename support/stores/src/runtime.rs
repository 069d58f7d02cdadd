//! Runs requests for callers that block, on whatever thread they are.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::BoxStream;
use mortise_runtime::{Limit, Reactor, wait};
use mortise_spi::{Context, Error, ErrorKind, Result};

/// For one request or chunk. A limit on a whole download would count a slow reader's time.
const PATIENCE: Duration = Duration::from_secs(120);

/// Threads that can be used and dropped anywhere, also inside another runtime.
#[derive(Clone)]
pub struct Runtime(Arc<Reactor>);

impl Runtime {
    /// Starts a few threads with this name.
    pub fn start(name: &str) -> Result<Self> {
        Ok(Self(Arc::new(Reactor::start(name, 4)?)))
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

    /// Waits for one request, for at most `time`.
    pub fn run_for<F>(&self, time: Duration, ctx: &Context, work: F) -> Result<F::Output>
    where
        F: Future<Output: Send> + Send + 'static,
    {
        ctx.check()?;
        let mut task = {
            let _entered = self.0.enter();
            tokio::spawn(work)
        };
        let outcome = wait(ctx, Limit { time, property: "from the object store" }, &mut task);
        task.abort();
        outcome?.map_err(|_| Error::new(ErrorKind::Panic, "the object store's client panicked"))
    }
}
