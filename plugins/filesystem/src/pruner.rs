//! Pruning in the background.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use mortise_spi::tracing::{debug, warn};
use mortise_spi::{Context, Result};

use crate::store::Store;

/// A thread that prunes after every interval. Dropping this stops it, and waits for it.
pub(crate) struct Pruner {
    ctx: Context,
    stop: Sender<()>,
    thread: Option<JoinHandle<()>>,
}

impl Pruner {
    pub(crate) fn start(store: Arc<dyn Store>, interval: Duration) -> Result<Self> {
        let (stop, stopped) = mpsc::channel();
        let ctx = Context::default();
        let pass = ctx.clone();
        let thread = thread::Builder::new().name("segment-pruner".into()).spawn(move || {
            while stopped.recv_timeout(interval) == Err(RecvTimeoutError::Timeout) {
                match store.prune(&pass, SystemTime::now()) {
                    Ok(count) => debug!("pruned {count} expired segments"),
                    Err(_) if pass.is_cancelled() => {}
                    Err(error) => warn!("{error}; pruning is tried again in {interval:?}"),
                }
            }
        })?;
        Ok(Self { ctx, stop, thread: Some(thread) })
    }
}

impl Drop for Pruner {
    fn drop(&mut self) {
        self.ctx.cancel();
        // Either fails only if the thread has panicked, and so has stopped.
        let _ = self.stop.send(());
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
