//! Waits that end early when their context is cancelled.

use std::pin::pin;
use std::sync::Arc;
use std::task::{self, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use mortise_spi::{Context, Error, ErrorKind, Result};
use mortise_sync::CANCELLATION_POLL;

/// How long to wait.
#[derive(Clone, Copy)]
pub struct Limit {
    /// The longest wait.
    pub time: Duration,
    /// What the error names in brackets: usually the property that sets the limit.
    pub property: &'static str,
}

impl Limit {
    /// Waits until the work is done or cancelled.
    pub const NONE: Self = Self { time: Duration::MAX, property: "" };
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Blocks until `work` is done. If `ctx` is cancelled or the limit passes, it drops `work` and fails.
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

/// For async code: completes when `ctx` is cancelled, with the error that says so.
pub async fn cancelled(ctx: &Context) -> Error {
    loop {
        if let Err(error) = ctx.check() {
            return error;
        }
        tokio::time::sleep(CANCELLATION_POLL).await;
    }
}

/// Sleeps for `time`, or fails as soon as `ctx` is cancelled.
pub fn pause(ctx: &Context, time: Duration) -> Result<()> {
    let started = Instant::now();
    while let Some(left) = time.checked_sub(started.elapsed()) {
        ctx.check()?;
        thread::sleep(left.min(CANCELLATION_POLL));
    }
    ctx.check()
}

/// Sleeps before a retry: 50 ms before retry 0, doubling each time up to 3.2 s.
pub fn back_off(ctx: &Context, retry: usize) -> Result<()> {
    pause(ctx, Duration::from_millis(50 << retry.min(6)))
}
