use std::fs::File;
use std::path::{Path, PathBuf};

use crate::finding::Finding;
use crate::plugin::label::Label;

/// [`inspect`](crate::inspect), for a file that is open.
pub fn read_label(file: &File) -> Result<Label, Finding> {
    super::inspect::read_label(file, Path::new("library"))
}

/// The libraries that would be loaded before `file`, were it in `dir`.
pub fn origin_dependencies(file: &File, dir: &Path) -> Vec<PathBuf> {
    super::elf::origin_dependencies(file, dir).unwrap_or_default()
}
