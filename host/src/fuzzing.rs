//! Private parsers, for the targets in `fuzz/`.

pub use crate::plugin::library::fuzzing::{origin_dependencies, read_label};
pub use crate::plugin::process::fuzzing::{are_valid_views, copy_frame, read_batch, write_batch};
