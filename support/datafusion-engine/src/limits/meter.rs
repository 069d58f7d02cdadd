//! Charges the result of a function that computes it in parts, and bounds each value itself.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::{ScalarValue, exec_err};
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::logical_expr::ColumnarValue;

use super::budget::{Budget, LEAST_SHARE, is_folding};
use super::calls::{LARGEST_FOLDED, SMALL, joined};
use super::sizes;
use crate::errors::EngineResult;

/// An Arrow array of texts has at most 2 GB.
const LARGEST_VALUE: usize = 256 << 20;
const LARGEST_RESULT: usize = i32::MAX as usize;

pub(crate) struct Meter {
    name: &'static str,
    budget: Option<Arc<Budget>>,
    reservation: Option<MemoryReservation>,
    parts: Vec<ArrayRef>,
    rows: usize,
    done: usize,
    held: usize,
}

impl Meter {
    /// For a call on a batch of `rows` rows.
    pub(crate) fn new(name: &'static str, rows: usize) -> Self {
        Self {
            name,
            budget: Budget::current(),
            reservation: None,
            parts: Vec::new(),
            rows,
            done: 0,
            held: 0,
        }
    }

    pub(crate) fn largest_value(&self) -> usize {
        let share = self.budget.as_ref().map_or(LEAST_SHARE, |budget| budget.share());
        if is_folding() { LARGEST_FOLDED } else { share.min(LARGEST_VALUE) }
    }

    pub(crate) fn add(&mut self, part: ArrayRef) -> EngineResult<()> {
        (self.done, self.held) = (self.done + part.len(), self.held + sizes::total(&part));
        self.parts.push(part);
        if let Some(budget) = self.budget.as_ref().filter(|_| self.held > SMALL) {
            budget.prefer_to_fit(self.held / self.done.max(1), self.rows)?;
            // Joining the parts copies them.
            self.reservation
                .get_or_insert_with(|| budget.reservation_for(self.name))
                .try_resize(2 * self.held)?;
        }
        if self.held > LARGEST_RESULT {
            return exec_err!(
                "{} gives more than 2 GB for one batch: lower execution_batch_size",
                self.name
            );
        }
        Ok(())
    }

    /// A constant has been computed for one row, and stands for all.
    pub(crate) fn finish(self, is_constant: bool) -> EngineResult<ColumnarValue> {
        let result = joined(self.parts)?;
        if is_constant {
            self.budget
                .map_or(Ok(()), |budget| budget.require_fit(self.name, self.held, self.rows))?;
            return ScalarValue::try_from_array(&result, 0).map(ColumnarValue::Scalar);
        }
        if let Some((budget, reservation)) = self.budget.zip(self.reservation) {
            reservation.resize(self.held);
            budget.hold(&result, reservation);
        }
        Ok(ColumnarValue::Array(result))
    }
}
