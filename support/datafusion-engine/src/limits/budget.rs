//! What one query may use. Functions get no context from DataFusion, so they find it by their thread.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::sync::{Arc, Mutex, Weak};

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::common::{human_readable_size, resources_err};
use datafusion::execution::memory_pool::{
    MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};
use mortise_spi::{Context, Error, ErrorKind};
use mortise_sync::lock;

use crate::errors::{EngineResult, external};
use crate::settings::MEMORY_LIMIT;

/// One value, and one batch where that can be arranged, may take this part of the memory limit.
const SHARE: usize = 16;
pub(super) const LEAST_SHARE: usize = 16 << 20;
const CONSUMER: &str = "the function ";

/// Says which query a group of threads is working for.
pub(super) type Assignment = Arc<Mutex<Option<Arc<Budget>>>>;

thread_local! {
    static ASSIGNMENT: RefCell<Option<Assignment>> = const { RefCell::new(None) };
    static IS_FOLDING: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn assign_this_thread(assignment: Option<Assignment>) {
    ASSIGNMENT.set(assignment);
}

/// Fails if the query that this thread works for is over.
pub(crate) fn check_cancelled() -> EngineResult<()> {
    Budget::current().map_or(Ok(()), |budget| budget.ctx.check().map_err(external))
}

/// Runs the simplifier, during which large constants are left uncomputed: a plan is copied often.
pub(crate) fn while_folding<T>(simplify: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_FOLDING.set(self.0);
        }
    }
    let _restore = Restore(IS_FOLDING.replace(true));
    simplify()
}

pub(super) fn is_folding() -> bool {
    IS_FOLDING.get()
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    /// Nothing has been returned, so the plan can still start again.
    Fresh,
    Restarting {
        batch_rows: usize,
    },
    Committed,
}

/// It is also the query's memory pool, which passes every request on to the engine's.
pub(crate) struct Budget {
    pub(super) ctx: Context,
    pub(super) batch_rows: usize,
    memory: Arc<dyn MemoryPool>,
    stage: Mutex<Stage>,
    /// Large results of functions, charged until they are dropped or an operator takes them over.
    results: Mutex<Vec<(Weak<dyn Array>, MemoryReservation)>>,
}

impl Budget {
    pub(crate) fn new(ctx: Context, memory: Arc<dyn MemoryPool>, batch_rows: usize) -> Arc<Self> {
        let (stage, results) = (Mutex::new(Stage::Fresh), Mutex::default());
        Arc::new(Self { ctx, batch_rows, memory, stage, results })
    }

    pub(super) fn current() -> Option<Arc<Self>> {
        ASSIGNMENT.with_borrow(|assignment| lock(assignment.as_ref()?).clone())
    }

    /// Gives up starting again. Returns `false` if that has been asked for already.
    pub(crate) fn commit(&self) -> bool {
        let mut stage = lock(&self.stage);
        if *stage == Stage::Fresh {
            *stage = Stage::Committed;
        }
        *stage == Stage::Committed
    }

    pub(crate) fn is_committed(&self) -> bool {
        *lock(&self.stage) == Stage::Committed
    }

    /// The rows in a batch with which the plan must start again, if it must.
    pub(crate) fn restart(&self) -> Option<usize> {
        match *lock(&self.stage) {
            Stage::Restarting { batch_rows } => Some(batch_rows),
            _ => None,
        }
    }

    pub(super) fn share(&self) -> usize {
        match self.memory.memory_limit() {
            MemoryLimit::Finite(limit) => (limit / SHARE).max(LEAST_SHARE),
            _ => usize::MAX / SHARE,
        }
    }

    fn rows_that_fit(&self, row_bytes: usize) -> usize {
        // Half, so that slightly wider rows do not cause another start.
        1 << (self.share() / row_bytes.max(1) / 2).max(1).ilog2()
    }

    /// Has the plan start again with smaller batches, if `rows` such rows are too much and it can.
    pub(super) fn prefer_to_fit(&self, row_bytes: usize, rows: usize) -> EngineResult<()> {
        if rows <= 1 || row_bytes.saturating_mul(rows) <= self.share() {
            return Ok(());
        }
        let (batch_rows, mut stage) = (self.rows_that_fit(row_bytes), lock(&self.stage));
        if *stage == Stage::Committed || batch_rows >= self.batch_rows {
            return Ok(());
        }
        if *stage == Stage::Fresh {
            *stage = Stage::Restarting { batch_rows };
        }
        Err(external(Error::internal("the query starts again with smaller batches")))
    }

    /// For a batch that DataFusion is about to build, and that cannot be charged.
    pub(super) fn require_fit(
        &self,
        what: &str,
        row_bytes: usize,
        rows: usize,
    ) -> EngineResult<()> {
        self.prefer_to_fit(row_bytes, rows)?;
        let bytes = row_bytes.saturating_mul(rows);
        if bytes / (SHARE / 4) <= self.share() {
            return Ok(());
        }
        let (size, fewer) = (human_readable_size(bytes), self.rows_that_fit(row_bytes));
        if fewer >= rows {
            return resources_err!("{what} would take {size} at once");
        }
        let message = format!(
            "{what} could take {size} for one batch of these wide rows: run SET SESSION \
             execution_batch_size = {fewer}, or raise {MEMORY_LIMIT}"
        );
        Err(external(Error::new(ErrorKind::ResourceExhausted, message)))
    }

    pub(super) fn reservation_for(&self, function: &str) -> MemoryReservation {
        self.release_dropped();
        MemoryConsumer::new(format!("{CONSUMER}{function}")).register(&self.memory)
    }

    pub(super) fn hold(&self, result: &ArrayRef, reservation: MemoryReservation) {
        lock(&self.results).push((Arc::downgrade(result), reservation));
    }

    pub(crate) fn release_dropped(&self) {
        lock(&self.results).retain(|(result, _)| result.strong_count() > 0);
    }
}

impl MemoryPool for Budget {
    fn name(&self) -> &str {
        self.memory.name()
    }

    fn grow(&self, reservation: &MemoryReservation, more: usize) {
        self.memory.grow(reservation, more);
    }

    fn shrink(&self, reservation: &MemoryReservation, less: usize) {
        self.memory.shrink(reservation, less);
    }

    fn try_grow(&self, reservation: &MemoryReservation, more: usize) -> EngineResult<()> {
        // The operator is charging for a batch, and the results in it must not count twice.
        lock(&self.results).clear();
        self.memory.try_grow(reservation, more)
    }

    fn reserved(&self) -> usize {
        self.memory.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.memory.memory_limit()
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.memory, f)
    }
}

impl fmt::Debug for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Budget").finish_non_exhaustive()
    }
}
