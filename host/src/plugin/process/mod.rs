//! Plugins in child processes, for probing and for isolation.
//!
//! The channel carries calls of any `Endpoint` in both directions, so it knows no trait and no
//! method.

mod batches;
mod bootstrap;
mod child;
mod frame;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod leftover_work;
mod parent;
mod peer;
mod proxy;
mod query_results;
mod serving;
mod views;
mod workers;

pub use child::run_child_if_requested;
pub(crate) use child::this_program;
pub(crate) use parent::{ChildProcess, ChildProgram, Limits};
