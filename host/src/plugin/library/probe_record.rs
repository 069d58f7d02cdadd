//! Remembers that a cached copy has loaded in a child without a crash or a hang.
//!
//! The same bytes, host and environment are then loaded straight into the host, where every other
//! check runs as it would in the child.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::cache::{CachedCopy, draft_in, short_hash};
use super::elf;
use crate::platform::files::FileIdentity;
use crate::platform::private_folder;

/// Any other dependency could be replaced by one that crashes.
const SYSTEM_LIBRARIES: [&str; 7] =
    ["ld-linux", "libc.", "libdl.", "libgcc_s.", "libm.", "libpthread.", "librt."];
/// A shell changes these all the time.
const IGNORED_VARIABLES: [&str; 4] = ["_", "OLDPWD", "PWD", "SHLVL"];

#[derive(Debug)]
pub(crate) struct ProbeRecord {
    file: PathBuf,
    version: String,
}

impl ProbeRecord {
    /// `None` unless what happens when the copy is loaded can be taken to stay the same.
    pub(super) fn of(copy: &CachedCopy) -> Option<Self> {
        let is_system =
            |name: &String| SYSTEM_LIBRARIES.iter().any(|known| name.starts_with(known));
        let needs_only_system = elf::dependencies(&copy.file)?.iter().all(is_system);
        needs_only_system.then(|| Self { file: copy.note.clone(), version: copy.version.clone() })
    }

    pub(crate) fn has_passed(&self, program: &Path) -> bool {
        let recorded = private_folder::open_own_file(&self.file).and_then(io::read_to_string);
        recorded.is_ok_and(|recorded| self.conditions(program).is_ok_and(|now| now == recorded))
    }

    /// If this fails, the next start only probes again.
    pub(crate) fn set_passed(&self, program: &Path) {
        let write = |conditions: String| {
            let folder = self.file.parent().ok_or(io::ErrorKind::NotFound)?;
            let mut draft = draft_in(folder)?;
            draft.write_all(conditions.as_bytes())?;
            Ok(draft.persist(&self.file)?)
        };
        _ = self.conditions(program).and_then(write);
    }

    fn conditions(&self, program: &Path) -> io::Result<String> {
        let program = FileIdentity::of(&File::open(program)?)?;
        let mut variables: BTreeMap<_, _> = std::env::vars_os().collect();
        variables.retain(|name, _| !IGNORED_VARIABLES.iter().any(|ignored| name == ignored));
        Ok(short_hash(format!("{} {program:?} {variables:?}", self.version).as_bytes()))
    }
}
