use mortise_sync::lock;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::inspect::{open, read_label, unreadable};
use crate::finding::{Code, Finding, Subject};
use crate::platform::files::{self, FileIdentity};
use crate::plugin::label::Label;

/// The bytes of a library at one moment.
///
/// On Linux they are a sealed copy in memory, so what is checked is what is loaded, and writing
/// to the file cannot crash a process that has it mapped. Elsewhere they are the file itself.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) file: File,
    /// Where the bytes came from.
    pub(crate) path: PathBuf,
}

/// A file, and whether it was taken in place.
type Identity = (FileIdentity, bool);

/// Libraries are never unloaded, so an unchanged file must not be copied and loaded again.
static TAKEN: Mutex<Vec<(Identity, Weak<Snapshot>)>> = Mutex::new(Vec::new());

impl Snapshot {
    /// Takes a snapshot of `path`, which must still have the label that was read earlier. With
    /// `in_place`, the file itself is used and not a copy.
    pub(crate) fn take(path: &Path, label: &Label, in_place: bool) -> Result<Arc<Self>, Finding> {
        let source = open(path)?;
        let identity = FileIdentity::of(&source).map_err(|error| unreadable(path, &error))?;
        let identity = (identity, in_place);

        let mut taken = lock(&TAKEN);
        taken.retain(|(_, snapshot)| snapshot.strong_count() > 0);
        let earlier = taken.iter().find(|(other, _)| *other == identity);
        let snapshot = match earlier.and_then(|(_, snapshot)| snapshot.upgrade()) {
            Some(snapshot) => snapshot,
            None => {
                let file =
                    if in_place { Ok(source) } else { files::sealed_copy(source, &label.name) };
                let file = file.map_err(|error| unreadable(path, &error))?;
                let snapshot = Arc::new(Self { file, path: path.to_owned() });
                taken.push((identity, Arc::downgrade(&snapshot)));
                snapshot
            }
        };
        if read_label(&snapshot.reopen().map_err(|error| unreadable(path, &error))?, path)?
            != *label
        {
            let message = "The file was replaced after its label was read.";
            return Err(Subject::file(path).error(Code::LabelMismatch, message, "Try again."));
        }
        Ok(snapshot)
    }

    /// A path that leads to these bytes for as long as `self` lives.
    pub(crate) fn load_path(&self) -> PathBuf {
        // A bare name would make the loader search the system's folders.
        let absolute = || std::path::absolute(&self.path).unwrap_or_else(|_| self.path.clone());
        files::path_of_open(&self.file).unwrap_or_else(absolute)
    }

    /// The bytes, with a read position that no other thread or process shares.
    pub(crate) fn reopen(&self) -> io::Result<File> {
        File::open(self.load_path())
    }
}
