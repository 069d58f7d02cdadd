//! Adapters for calling the host from `async` code. The work runs on threads of its own, so no
//! runtime thread blocks, and any executor will do.

use std::fmt;
use std::pin::Pin;
use std::task::{self, Poll};

use mortise_spi::internal::guard;
use mortise_spi::{Context, Error, Result};
use mortise_sync::spawn;
use tokio::sync::{mpsc, oneshot};

/// Runs a blocking call of the host or a plugin on another thread, and awaits its result. A panic
/// becomes an error.
///
/// Dropping the future does not stop `work`: cancel its context for that.
///
/// ```no_run
/// use mortise_host::{Host, unblock};
///
/// # async fn example() -> mortise_host::spi::Result<()> {
/// let host = unblock(|| Ok(Host::builder().plugin_dir("plugins").start()?)).await?;
/// println!("{:?}", host.catalog_names());
/// # Ok(())
/// # }
/// ```
pub async fn unblock<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, outcome) = oneshot::channel();
    spawn("unblock", move || drop(sender.send(guard("a blocking call", work))))?;
    outcome.await.unwrap_or_else(|_| Err(Error::internal("a blocking call ended without a result")))
}

/// An async `Stream` over one of the host's blocking iterators. It stays one item ahead of its
/// reader.
///
/// ```no_run
/// # async fn example(host: mortise_host::Host) -> mortise_host::spi::Result<()> {
/// let mut session = host.session();
/// let mut batches = session.execute_async("SELECT * FROM tpch.tiny.orders").await?.into_stream();
/// while let Some(batch) = batches.next().await {
///     println!("{:?}", batch?);
/// }
/// # Ok(())
/// # }
/// ```
#[must_use = "dropping a stream cancels its work"]
pub struct AsyncStream<T> {
    items: mpsc::Receiver<Result<T>>,
    cancel: Option<Box<dyn FnOnce() + Send + Sync>>,
}

impl<T> Drop for AsyncStream<T> {
    fn drop(&mut self) {
        self.cancel.take().into_iter().for_each(|cancel| cancel());
    }
}

impl<T: Send + 'static> AsyncStream<T> {
    /// Calls `open` and reads the iterator that it returns, on another thread.
    ///
    /// `open` gets a child of `ctx`, which is cancelled when the stream is dropped. If `open`
    /// fails, its error is the stream's only item.
    pub fn new<I>(ctx: &Context, open: impl FnOnce(&Context) -> Result<I> + Send + 'static) -> Self
    where
        I: IntoIterator<Item = Result<T>>,
    {
        let (scope, (sender, items)) = (ctx.child(), mpsc::channel(1));
        let (ctx, failure) = (scope.clone(), sender.clone());
        let started = spawn("stream", move || {
            let pumped = guard("a blocking stream", || {
                for item in open(&ctx)? {
                    if sender.blocking_send(Ok(item?)).is_err() {
                        break;
                    }
                }
                Ok(())
            });
            let _ = pumped.map_err(|error| sender.blocking_send(Err(error)));
        });
        let _ = started.map_err(|error| failure.try_send(Err(error)));
        Self { items, cancel: Some(Box::new(move || scope.cancel())) }
    }

    /// Replaces what dropping the stream does, for work that already has a context of its own.
    pub(crate) fn on_drop(mut self, cancel: impl FnOnce() + Send + Sync + 'static) -> Self {
        self.cancel = Some(Box::new(cancel));
        self
    }

    /// Returns the next item, or `None` at the end. Dropping the future does not lose an item.
    pub async fn next(&mut self) -> Option<Result<T>> {
        self.items.recv().await
    }
}

impl<T> futures_core::Stream for AsyncStream<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Result<T>>> {
        self.items.poll_recv(cx)
    }
}

impl<T> fmt::Debug for AsyncStream<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AsyncStream").finish_non_exhaustive()
    }
}
