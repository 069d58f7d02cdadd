//! From a file to a plugin's root object. Only `loader` runs any of the file's code.

mod cache;
mod defect;
mod discovery;
mod elf;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;
mod inspect;
#[allow(unsafe_code)]
mod loader;
mod origin;
mod probe_record;
mod snapshot;
mod trust;

pub(crate) use discovery::{SearchPaths, discover};
pub use inspect::inspect;
pub(crate) use loader::{enter_linked, load};
pub(crate) use snapshot::Snapshot;
pub(crate) use trust::Trust;
pub use trust::{LockFile, LockedPlugin};
