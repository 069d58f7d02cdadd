//! Private parsers, for the targets in `fuzz/`.

pub use crate::library::fuzzing::{neighbours, read_label};
