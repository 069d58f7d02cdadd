use std::sync::Mutex;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, ThreadId};
use std::time::Duration;

use mortise_spi::{Error, ErrorKind, Result};

use crate::lock;

type Work = Box<dyn FnOnce() + Send>;

/// How long a thread waits for further work. A short query needs several, and starting one costs
/// much more than waking one.
const LINGER: Duration = Duration::from_millis(200);

struct IdleThread {
    name: &'static str,
    /// A process that was forked has the list, and none of its threads.
    process: u32,
    id: ThreadId,
    next_work: SyncSender<Work>,
}

static IDLE: Mutex<Vec<IdleThread>> = Mutex::new(Vec::new());

/// Runs `work` at once, on a thread that nothing waits for.
pub fn spawn(name: &'static str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let (mut work, process): (Work, _) = (Box::new(work), std::process::id());
    let idle = {
        let mut idle = lock(&IDLE);
        let latest =
            idle.iter().rposition(|thread| (thread.name, thread.process) == (name, process));
        latest.map(|at| idle.remove(at))
    };
    if let Some(thread) = idle {
        let Err(unsent) = thread.next_work.send(work) else { return Ok(()) };
        work = unsent.0;
    }
    let run = move || {
        std::iter::once(work)
            .chain(std::iter::from_fn(|| wait_for_work(name)))
            .for_each(|work| work())
    };
    let started = thread::Builder::new().name(format!("mortise-{name}")).spawn(run);
    started.map(drop).map_err(|error| {
        Error::new(ErrorKind::ResourceExhausted, format!("cannot start a thread: {error}"))
    })
}

fn wait_for_work(name: &'static str) -> Option<Work> {
    let ((next_work, works), id) = (sync_channel(1), thread::current().id());
    lock(&IDLE).push(IdleThread { name, process: std::process::id(), id, next_work });
    works.recv_timeout(LINGER).ok().or_else(|| {
        // Unless this drops the sender, someone has taken it and is about to send.
        lock(&IDLE).retain(|thread| thread.id != id);
        works.recv().ok()
    })
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier, mpsc};

    use super::*;

    #[test]
    fn work_never_waits_for_other_work_or_gets_lost() {
        for pause in [Duration::ZERO, LINGER / 2, LINGER, LINGER, LINGER * 2] {
            let (all_running, (sender, ended)) = (Arc::new(Barrier::new(20)), mpsc::channel());
            for _ in 0..20 {
                let (all_running, sender) = (all_running.clone(), sender.clone());
                spawn("test", move || sender.send(all_running.wait()).unwrap()).unwrap();
            }
            drop(sender);
            assert_eq!(ended.iter().count(), 20);
            thread::sleep(pause);
        }
    }
}
