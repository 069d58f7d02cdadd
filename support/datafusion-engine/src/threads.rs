//! The engine's own threads. Plans are trees that are built, walked and dropped by recursion,
//! so none of that happens on a caller's stack.

use std::any::Any;

use mortise_runtime::Runtime;
use mortise_spi::{Error, ErrorKind, Result};
use tokio::runtime::Handle;

/// Enough for the deepest statement allowed, in a debug build. Only the pages in use take memory.
const STACK_BYTES: usize = 128 << 20;

/// Starts `count` threads whose stacks are large enough for any plan.
pub fn start_threads(count: usize) -> Result<Runtime> {
    start_threads_with(count, || ())
}

pub(crate) fn start_threads_with(
    count: usize,
    on_start: impl Fn() + Send + Sync + 'static,
) -> Result<Runtime> {
    Runtime::for_computing("datafusion", count, STACK_BYTES, on_start)
}

/// From async code: runs `call` on a thread where it may block, such as a call to a connector.
pub async fn off_runtime<T: Send + 'static>(
    call: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(call).await.map_err(|error| match error.try_into_panic() {
        Ok(panic) => panicked(&*panic),
        Err(_) => stopped(),
    })?
}

/// Finishes a future on a thread that plans.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    Handle::current().block_on(future)
}

pub(crate) fn stopped() -> Error {
    Error::internal("the engine stopped before the query was done")
}

/// The error for a caught panic. Its kind is not `Panic`, because the engine is still sound.
pub(crate) fn panicked(panic: &(dyn Any + Send)) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    Error::new(ErrorKind::Internal, format!("DataFusion panicked: {text}"))
}
