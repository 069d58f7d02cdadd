//! The memory that all queries share.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::common::{human_readable_size, resources_datafusion_err};
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool, MemoryReservation};

use crate::errors::{EngineResult, external, from_datafusion};

/// A pool in which operators that can spill do so early enough to leave room for those that cannot.
///
/// In DataFusion's greedy pool, sorts take everything and the merge above them fails. Its fair
/// pool divides the memory among all operators, idle or not, so that large plans spill needlessly.
#[derive(Debug)]
pub(crate) struct TieredPool {
    limit: usize,
    /// Up to this size, an operator gains little by spilling.
    small: usize,
    used: AtomicUsize,
}

impl TieredPool {
    pub(crate) fn new(limit: usize, partitions: usize) -> Self {
        Self { limit, small: limit / partitions / 8, used: AtomicUsize::new(0) }
    }

    /// How full the pool may be once `reservation` has grown.
    fn ceiling(&self, reservation: &MemoryReservation, more: usize) -> usize {
        let consumer = reservation.consumer();
        // The last merge of a sort holds a few batches of each partition, which exist already.
        // Refusing it would free nothing and fail a sort that is all but done.
        if consumer.name().starts_with("SortPreservingMergeExec") {
            return usize::MAX;
        }
        let is_large = reservation.size().saturating_add(more) > self.small;
        let tenths = match consumer.can_spill() {
            true if is_large && reservation.size() > 0 => 5,
            true => 9,
            // This operator takes all the memory that it can get, to merge more runs at once.
            false if is_large && consumer.name().starts_with("ExternalSorterMerge") => 8,
            false => 10,
        };
        self.limit / 10 * tenths
    }
}

impl MemoryPool for TieredPool {
    fn name(&self) -> &str {
        "tiered"
    }

    fn grow(&self, _: &MemoryReservation, more: usize) {
        self.used.fetch_add(more, Relaxed);
    }

    fn shrink(&self, _: &MemoryReservation, less: usize) {
        self.used.fetch_sub(less, Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, more: usize) -> EngineResult<()> {
        let ceiling = self.ceiling(reservation, more);
        let grown = |used: usize| used.checked_add(more).filter(|&sum| more == 0 || sum <= ceiling);
        if self.used.try_update(Relaxed, Relaxed, grown).is_ok() {
            return Ok(());
        }
        let (operator, more) = (reservation.consumer().name(), human_readable_size(more));
        let exhausted = resources_datafusion_err!("{operator} asked for {more} more, with {self}");
        // On DataFusion's own error, this join would spill, and then repeat or lose unmatched rows
        // (24675, 24745).
        if operator.starts_with("NestedLoopJoinLoad") {
            return Err(external(from_datafusion(&exhausted)));
        }
        Err(exhausted)
    }

    fn reserved(&self) -> usize {
        self.used.load(Relaxed)
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit)
    }
}

impl fmt::Display for TieredPool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (used, limit) = (human_readable_size(self.reserved()), human_readable_size(self.limit));
        write!(f, "{used} of {limit} in use")
    }
}
