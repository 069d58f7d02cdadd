//! How a process learns that it is a host's child, and which plugin to load.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::plugin::label::Label;

/// Set in a child's environment, to the version of its host.
pub(super) const CHILD_VARIABLE: &str = "MORTISE_CHILD_OF";

/// The handle of the object that a child serves first. Any call of it loads the plugin.
pub(super) const BOOTSTRAP: u64 = 0;

#[derive(Serialize, Deserialize)]
pub(super) struct LoadRequest {
    pub(super) label: Label,
    /// Where the library on the child's standard output came from. `None` if it is linked in.
    pub(super) path: Option<PathBuf>,
    pub(super) log_level: Option<mortise_spi::LogLevel>,
}
