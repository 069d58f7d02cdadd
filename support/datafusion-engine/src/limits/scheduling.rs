//! Gives each running query its own threads, so that the system divides the processor among queries.
//!
//! On shared threads, a query that computes for minutes in one batch would stop all the others.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use datafusion::execution::memory_pool::MemoryPool;
use datafusion::physical_plan::ExecutionPlan;
use mortise_runtime::{Limit, Runtime};
use mortise_spi::{Context, Error, ErrorKind, Result};
use mortise_sync::{CANCELLATION_POLL, lock};
use tokio::runtime::Handle;

use super::budget::{Assignment, Budget, assign_this_thread};
use super::guard_operators;
use crate::errors::EngineResult;
use crate::threads::{off_runtime, start_threads, start_threads_with};

/// How many groups of threads are kept for later queries.
const MAX_IDLE: usize = 8;
/// Work that still runs this long after its query has ended is abandoned.
const TIME_TO_STOP: Duration = Duration::from_secs(2);
const MAX_ABANDONED_BY_USER: usize = 8;
const MAX_ABANDONED: usize = 64;

pub(crate) struct Scheduler {
    /// For planning, which happens on its blocking threads, and for supervising. It computes no rows.
    pub(crate) shared: Runtime,
    memory: Arc<dyn MemoryPool>,
    idle: Mutex<Vec<Threads>>,
    work: Mutex<Vec<Weak<Work>>>,
}

struct Threads {
    runtime: Runtime,
    assignment: Assignment,
}

/// It lives for as long as some thread is busy for a query.
struct Work {
    ctx: Context,
    seen_cancelled: Mutex<Option<Instant>>,
}

impl Work {
    fn is_abandoned(&self) -> bool {
        self.ctx.is_cancelled()
            && lock(&self.seen_cancelled).get_or_insert_with(Instant::now).elapsed() > TIME_TO_STOP
    }
}

impl Scheduler {
    pub(crate) fn start(threads: usize, memory: Arc<dyn MemoryPool>) -> Result<Arc<Self>> {
        let (idle, work) = Default::default();
        Ok(Arc::new(Self { shared: start_threads(threads)?, memory, idle, work }))
    }

    fn admit(&self, ctx: &Context) -> Result<Arc<Work>> {
        let mut all = lock(&self.work);
        all.retain(|work| work.strong_count() > 0);
        let abandoned: Vec<_> =
            all.iter().filter_map(Weak::upgrade).filter(|it| it.is_abandoned()).collect();
        let own = abandoned.iter().filter(|work| work.ctx.session().user == ctx.session().user);
        let (kind, whose) = match (abandoned.len(), own.count()) {
            (MAX_ABANDONED.., _) => (ErrorKind::Unavailable, format!("{MAX_ABANDONED} queries")),
            (_, MAX_ABANDONED_BY_USER..) => {
                (ErrorKind::ResourceExhausted, format!("{MAX_ABANDONED_BY_USER} of your queries"))
            }
            _ => {
                let work = Arc::new(Work { ctx: ctx.clone(), seen_cancelled: Mutex::default() });
                all.push(Arc::downgrade(&work));
                return Ok(work);
            }
        };
        let message = format!("{whose} were cancelled and have not stopped yet: try again later");
        Err(Error::new(kind, message).with_retryable(true))
    }

    /// From a caller's thread: waits for `plan`, which runs on a large stack and may block.
    pub(crate) fn plan<T: Send + 'static>(
        &self,
        ctx: &Context,
        plan: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        struct Assigned(#[allow(dead_code)] Arc<Work>);
        impl Drop for Assigned {
            fn drop(&mut self) {
                assign_this_thread(None);
            }
        }
        let (work, budget) = (self.admit(ctx)?, Budget::new(ctx.clone(), self.memory.clone(), 1));
        budget.commit();
        let assigned = move || {
            let _assigned = Assigned(work);
            assign_this_thread(Some(Arc::new(Mutex::new(Some(budget)))));
            plan()
        };
        self.shared.wait(ctx, Limit::NONE, off_runtime(assigned))?
    }

    pub(crate) fn threads_for(self: &Arc<Self>, budget: Arc<Budget>) -> Result<QueryThreads> {
        let (work, idle) = (self.admit(&budget.ctx)?, lock(&self.idle).pop());
        let threads = idle.map_or_else(|| self.start_threads(), Ok)?;
        *lock(&threads.assignment) = Some(budget.clone());
        Ok(QueryThreads { threads: Some(threads), budget, work, scheduler: self.clone() })
    }

    fn start_threads(&self) -> Result<Threads> {
        let assignment = Assignment::default();
        let own = assignment.clone();
        let assign = move || assign_this_thread(Some(own.clone()));
        Ok(Threads { runtime: start_threads_with(self.shared.thread_count(), assign)?, assignment })
    }
}

/// The threads of one query. Once this is dropped and their tasks have ended, another query gets them.
pub struct QueryThreads {
    threads: Option<Threads>,
    budget: Arc<Budget>,
    work: Arc<Work>,
    scheduler: Arc<Scheduler>,
}

impl QueryThreads {
    /// For spawning the query's tasks.
    pub fn handle(&self) -> &Handle {
        self.threads.as_ref().expect("they are there until the drop").runtime.handle()
    }

    /// Holds a plan's operators to the query's budget.
    pub fn guard(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        is_reduced: bool,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        guard_operators(plan, &self.budget, is_reduced)
    }
}

impl Drop for QueryThreads {
    fn drop(&mut self) {
        let Some(threads) = self.threads.take() else { return };
        let (work, scheduler) = (self.work.clone(), Arc::downgrade(&self.scheduler));
        work.ctx.cancel();
        self.scheduler.shared.handle().spawn(async move {
            let mut pause = Duration::from_millis(1);
            while threads.runtime.handle().metrics().num_alive_tasks() > 0 {
                tokio::time::sleep(pause).await;
                pause = CANCELLATION_POLL.min(pause * 2);
                work.is_abandoned();
            }
            *lock(&threads.assignment) = None;
            if let Some(scheduler) = scheduler.upgrade() {
                let mut idle = lock(&scheduler.idle);
                if idle.len() < MAX_IDLE {
                    idle.push(threads);
                }
            }
        });
    }
}
