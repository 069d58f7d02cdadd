//! The SPI's blocking calls over futures, with cancellation.

use std::sync::Arc;

use futures::{Stream, StreamExt};
use mortise_datafusion_engine::{TICK, Threads};
use mortise_spi::{Context, Error, Result};

/// Ends when `ctx` is cancelled, with the error for that.
pub(crate) async fn cancelled(ctx: &Context) -> Error {
    loop {
        if let Err(error) = ctx.check() {
            return error;
        }
        tokio::time::sleep(TICK).await;
    }
}

pub(crate) async fn unless_cancelled<T>(
    ctx: &Context,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::select! {
        biased;
        error = cancelled(ctx) => Err(error),
        outcome = work => outcome,
    }
}

/// The items of `stream`, each fetched on the thread that asks for it.
pub(crate) fn blocking<T: Send, S: Stream<Item = Result<T>> + Send>(
    threads: Arc<Threads>,
    ctx: Context,
    stream: S,
) -> impl Iterator<Item = Result<T>> + Send {
    let mut stream = Box::pin(stream);
    std::iter::from_fn(move || {
        let next = unless_cancelled(&ctx, async { stream.next().await.transpose() });
        threads.handle().block_on(next).transpose()
    })
}
