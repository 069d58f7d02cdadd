//! Waits for futures from blocking code, on any thread, with cancellation and a time limit.
//!
//! The future is polled by the thread that waits, so it may borrow, and its work is done there.

use std::pin::pin;
use std::sync::Arc;
use std::task::{self, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use mortise_spi::{Context, Error, ErrorKind, Result};
use tokio::runtime::{Builder, EnterGuard, Handle};

const CANCELLATION_POLL: Duration = Duration::from_millis(25);

/// Threads that drive sockets. They can be used and dropped inside another runtime.
pub struct Reactor {
    handle: Handle,
    runtime: Option<tokio::runtime::Runtime>,
}

impl Reactor {
    /// Starts up to `threads` threads with this name.
    pub fn start(name: &str, threads: usize) -> Result<Self> {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(threads);
        let runtime = Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name(name)
            .enable_all()
            .build()?;
        Ok(Self { handle: runtime.handle().clone(), runtime: Some(runtime) })
    }

    /// Until the guard is dropped, new sockets and tasks belong to this reactor.
    pub fn enter(&self) -> EnterGuard<'_> {
        self.handle.enter()
    }

    /// [`wait`] for a future that makes sockets, timers or tasks.
    pub fn wait<F: Future>(&self, ctx: &Context, limit: Limit, work: F) -> Result<F::Output> {
        let _entered = self.enter();
        wait(ctx, limit, work)
    }
}

impl Drop for Reactor {
    fn drop(&mut self) {
        // An ordinary drop waits, which panics on a thread of another runtime.
        self.runtime.take().into_iter().for_each(tokio::runtime::Runtime::shutdown_background);
    }
}

/// How long to wait.
#[derive(Clone, Copy)]
pub struct Limit {
    /// The time.
    pub time: Duration,
    /// The property that sets it, for the error to name.
    pub property: &'static str,
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Blocks until `work` is done. A cancellation or the limit drops it.
pub fn wait<F: Future>(ctx: &Context, limit: Limit, work: F) -> Result<F::Output> {
    // Inside a task, tokio would otherwise demand a yield that never comes.
    let mut work = pin!(tokio::task::unconstrained(work));
    let (waker, started) = (Waker::from(Arc::new(Unpark(thread::current()))), Instant::now());
    loop {
        ctx.check()?;
        if let Poll::Ready(output) = work.as_mut().poll(&mut task::Context::from_waker(&waker)) {
            return Ok(output);
        }
        let Some(left) = limit.time.checked_sub(started.elapsed()) else {
            let message = format!("nothing came within {:?} ({})", limit.time, limit.property);
            return Err(Error::new(ErrorKind::TimedOut, message));
        };
        thread::park_timeout(left.min(CANCELLATION_POLL));
    }
}

/// Sleeps, unless the work is cancelled.
pub fn pause(ctx: &Context, time: Duration) -> Result<()> {
    let started = Instant::now();
    while let Some(left) = time.checked_sub(started.elapsed()) {
        ctx.check()?;
        thread::sleep(left.min(CANCELLATION_POLL));
    }
    ctx.check()
}

/// Sleeps before a retry: 50 ms before number 0, and twice as long for each next, up to 3.2 s.
pub fn back_off(ctx: &Context, retry: usize) -> Result<()> {
    pause(ctx, Duration::from_millis(50 << retry.min(6)))
}
