//! Plugins in child processes, for probing and for isolation.
//!
//! The channel carries calls of any `Endpoint` in both directions, so it knows no trait and no
//! method.

mod batches;
mod child;
mod frame;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod parent;
mod peer;
mod proxy;
mod shared;
mod views;
mod workers;

pub use child::run_child_if_requested;
pub(crate) use child::this_program;
pub(crate) use parent::{ChildProcess, Limits};

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::Label;

/// Set in a child's environment, to the version of its host.
const CHILD_VARIABLE: &str = "MORTISE_CHILD_OF";

/// The handle of the object that a child serves first. Any call of it loads the plugin.
const BOOTSTRAP: u64 = 0;

#[derive(Serialize, Deserialize)]
struct LoadRequest {
    label: Label,
    /// Where the library on the child's standard output came from. `None` if it is linked in.
    path: Option<PathBuf>,
    log_level: Option<mortise_spi::LogLevel>,
}
