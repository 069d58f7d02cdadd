//! The system's loader of shared libraries.

#![deny(clippy::undocumented_unsafe_blocks)]

use std::error::Error as _;
use std::mem::ManuallyDrop;
use std::path::Path;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

/// A loaded library. It is never unloaded, so no pointer into it can dangle.
pub(crate) struct LoadedLibrary(ManuallyDrop<Library>);

impl LoadedLibrary {
    /// Loads the library at `path`. The error is the system's own text.
    ///
    /// # Safety
    ///
    /// This runs the library's constructors, which must be sound.
    pub(crate) unsafe fn open(path: &Path) -> Result<Self, String> {
        // SAFETY: the caller vouches for the constructors. RTLD_NOW reports a missing symbol here,
        // not at its first use.
        match unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) } {
            Ok(library) => Ok(Self(ManuallyDrop::new(library))),
            Err(error) => {
                Err(error.source().map_or_else(|| error.to_string(), ToString::to_string))
            }
        }
    }

    /// The function that the library exports as `name`.
    ///
    /// # Safety
    ///
    /// `F` must be the type of a pointer to that function.
    pub(crate) unsafe fn function<F: Copy>(&self, name: &str) -> Option<F> {
        // SAFETY: the caller vouches for the type, and the library stays loaded.
        unsafe { self.0.get::<F>(name) }.ok().map(|symbol| *symbol)
    }
}
