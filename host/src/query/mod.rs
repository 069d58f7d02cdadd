//! A query once it has been submitted: its handle, its result, and the history of queries.

mod handle;
mod history;
mod result;
mod session_change;
mod stats;
mod warnings;
mod work;

pub(crate) use handle::QueryGuard;
pub use handle::QueryHandle;
pub(crate) use history::QueryHistory;
pub use result::{PlannedQuery, QueryResult};
pub use session_change::SessionChange;
pub use stats::{QueryState, QueryStats};
pub(crate) use work::{COUNT_COLUMN, Outcome, Work};
