//! The result of planning: a statement's columns, and a closure that runs it.

use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::{BatchStream, Result};

use super::session_change::SessionChange;

/// The one column of a write's result.
pub(crate) const COUNT_COLUMN: &str = "rows:bigint";

/// What running a statement gives.
pub(crate) enum Outcome {
    Rows(BatchStream),
    Session(SessionChange),
    /// A change was made, to this many rows if it was a write.
    Changed(Option<u64>),
}

/// A statement that has passed every check.
pub(crate) struct Work {
    pub(crate) columns: SchemaRef,
    pub(crate) update_type: Option<&'static str>,
    /// Whether running it takes more than a moment.
    pub(crate) is_heavy: bool,
    pub(crate) run: Box<dyn FnOnce() -> Result<Outcome> + Send>,
}

impl Work {
    pub(crate) fn rows(batch: RecordBatch) -> Self {
        Self {
            columns: batch.schema(),
            update_type: None,
            is_heavy: false,
            run: Box::new(|| Ok(Outcome::Rows(batch.into()))),
        }
    }

    pub(crate) fn update(
        update_type: &'static str,
        run: impl FnOnce() -> Result<Outcome> + Send + 'static,
    ) -> Self {
        Self {
            columns: Arc::new(Schema::empty()),
            update_type: Some(update_type),
            is_heavy: true,
            run: Box::new(run),
        }
    }

    pub(crate) fn session(update_type: &'static str, change: SessionChange) -> Self {
        Self { is_heavy: false, ..Self::update(update_type, || Ok(Outcome::Session(change))) }
    }
}
