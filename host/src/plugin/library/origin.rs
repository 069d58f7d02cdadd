//! Gives `$ORIGIN` a meaning for a library that is loaded from a copy in memory.

use std::io;
use std::path::{Component, Path, PathBuf};

use tempfile::TempDir;

use crate::platform::files::link;

/// A temporary folder of links, in which a library's dependencies lie around it as they do around
/// its file. It is needed only while the library is loaded.
pub(super) struct LinkedOrigin {
    /// The path to load the library by.
    pub(super) library: PathBuf,
    _folder: TempDir,
}

impl LinkedOrigin {
    /// `dependencies` were found relative to `origin`, the folder of the library's file.
    pub(super) fn new(library: &Path, origin: &Path, dependencies: &[PathBuf]) -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("mortise-origin-").tempdir()?;
        let relative = || dependencies.iter().filter_map(|path| path.strip_prefix(origin).ok());
        // One level for each `..`, so that no link is made outside the folder.
        let steps_up =
            |path: &Path| path.components().filter(|c| *c == Component::ParentDir).count();
        let mut new_origin = folder.path().to_owned();
        new_origin
            .extend(std::iter::repeat_n(".level", relative().map(steps_up).max().unwrap_or(0)));
        std::fs::create_dir_all(&new_origin)?;
        for path in relative() {
            let place = new_origin.join(path);
            std::fs::create_dir_all(place.parent().unwrap_or(&new_origin))?;
            link(&origin.join(path), &place)?;
        }
        let place = new_origin.join(".plugin");
        link(library, &place)?;
        Ok(Self { library: place, _folder: folder })
    }
}
