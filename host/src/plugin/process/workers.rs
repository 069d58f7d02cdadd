use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use mortise_spi::Result;
use mortise_sync::{lock, spawn};

type Job = Box<dyn FnOnce() + Send>;

/// Runs each job at once, on an idle thread or a new one. A call may wait for a call back, so
/// a queue in front of a fixed number of threads could deadlock.
#[derive(Default)]
pub(super) struct Workers {
    idle: Arc<Mutex<Vec<Sender<Job>>>>,
}

impl Workers {
    const MAX_IDLE: usize = 16;

    pub(super) fn run(&self, job: impl FnOnce() + Send + 'static) -> Result<()> {
        let mut job: Job = Box::new(job);
        while let Some(worker) = lock(&self.idle).pop() {
            match worker.send(job) {
                Ok(()) => return Ok(()),
                Err(returned) => job = returned.0,
            }
        }
        let idle = Arc::downgrade(&self.idle);
        spawn("call", move || {
            loop {
                job();
                let (sender, receiver) = channel();
                match idle.upgrade() {
                    Some(idle) if lock(&idle).len() < Self::MAX_IDLE => lock(&idle).push(sender),
                    _ => return,
                }
                let Ok(next) = receiver.recv() else { return };
                job = next;
            }
        })
    }
}
