//! The engine's own threads. Plans are trees that are built, walked and dropped by recursion,
//! so none of that happens on a caller's stack.

use std::any::Any;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use mortise_spi::{Context, Error, ErrorKind, Result};
use tokio::runtime::{Builder, Handle, Runtime};

/// How often a wait looks for cancellation.
pub const TICK: Duration = Duration::from_millis(20);

/// Enough for the deepest statement allowed, unoptimized. Only the pages in use take memory.
const STACK_BYTES: usize = 128 << 20;

/// A runtime that may be used and dropped on any thread, also one of another runtime.
pub struct Threads {
    handle: Handle,
    runtime: Option<Runtime>,
}

impl Threads {
    /// Starts so many threads that compute.
    pub fn start(workers: usize) -> Result<Arc<Self>> {
        let runtime = Builder::new_multi_thread()
            .worker_threads(workers)
            .thread_name("datafusion")
            .thread_stack_size(STACK_BYTES)
            .enable_all()
            .build()?;
        Ok(Arc::new(Self { handle: runtime.handle().clone(), runtime: Some(runtime) }))
    }

    /// How many of them compute.
    pub fn count(&self) -> usize {
        self.handle.metrics().num_workers()
    }

    /// Their runtime.
    pub fn handle(&self) -> &Handle {
        &self.handle
    }

    /// Waits for `work`, which runs where it may block and may call [`block_on`].
    pub(crate) fn run<T: Send + 'static>(
        &self,
        ctx: &Context,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, receiver) = mpsc::channel();
        self.handle.spawn_blocking(move || {
            let outcome = catch_unwind(AssertUnwindSafe(work));
            // The caller is gone if it was cancelled.
            let _ = sender.send(outcome.unwrap_or_else(|panic| Err(panicked(&*panic))));
        });
        receive(&receiver, || ctx.check())?
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// Finishes a future inside [`Threads::run`].
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    Handle::current().block_on(future)
}

/// The next message, unless `check` fails first.
pub(crate) fn receive<T>(receiver: &Receiver<T>, check: impl Fn() -> Result<()>) -> Result<T> {
    loop {
        check()?;
        match receiver.recv_timeout(TICK) {
            Ok(message) => return Ok(message),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                check()?;
                return Err(Error::internal("the engine stopped before the query was done"));
            }
        }
    }
}

/// The error for a caught panic. Its kind is not `Panic`, because the engine is still sound.
pub(crate) fn panicked(panic: &(dyn Any + Send)) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
    Error::new(ErrorKind::Internal, format!("DataFusion panicked: {text}"))
}

/// A value that is dropped on a blocking thread, because that may block or recurse deeply.
pub struct DropAside<T: Send + 'static> {
    value: Option<T>,
    runtime: Handle,
}

impl<T: Send + 'static> DropAside<T> {
    /// Holds `value`, to drop it on `runtime`.
    pub fn new(value: T, runtime: Handle) -> Self {
        Self { value: Some(value), runtime }
    }

    /// Takes the value back.
    pub fn into_inner(mut self) -> T {
        self.value.take().expect("the value is there until it is taken or dropped")
    }
}

impl<T: Send + 'static> Deref for DropAside<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.value.as_ref().expect("the value is there until it is taken or dropped")
    }
}

impl<T: Send + 'static> Drop for DropAside<T> {
    fn drop(&mut self) {
        if let Some(value) = self.value.take() {
            self.runtime.spawn_blocking(move || drop(value));
        }
    }
}

/// Locks a mutex whose contents stay valid if a holder panics.
pub fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// A child context that is cancelled when this is dropped.
pub struct CancelOnDrop(pub Context);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}
