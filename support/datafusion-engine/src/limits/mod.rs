//! Keeps one query from costing the others their memory or their turn.
//!
//! DataFusion charges only what its operators keep. It allocates the result of a function, a join or
//! a window unasked, and cannot be interrupted within a batch.
//!
//! | Danger | Remedy |
//! |---|---|
//! | A function's result or time dwarfs its arguments | `calls`, with the estimates of `costs`; `meter` for the Trino dialect |
//! | An operator repeats a wide value for each row of a batch | `operators`, which asks for smaller batches |
//! | A window keeps its rows | `windows`, with the help of `frames` |
//! | A plan would be too large | `planning` |
//! | One batch takes minutes | `scheduling`: each query has its own threads |

mod budget;
mod calls;
mod costs;
mod expressions;
mod frames;
mod functions;
mod meter;
mod operators;
mod planning;
mod scheduling;
mod sizes;
mod windows;

pub(crate) use budget::{Budget, check_cancelled, while_folding};
pub(crate) use calls::LARGEST_FOLDED;
pub(crate) use expressions::{add_to, guard_constant_concatenation, guard_expressions};
pub(crate) use meter::Meter;
use operators::guard_operators;
pub(crate) use planning::{MAX_GROUPING_SETS, check_expression};
pub use scheduling::QueryThreads;
pub(crate) use scheduling::Scheduler;
pub(crate) use sizes::fixed_width;
