use mortise_sync::lock;
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::cache;
use super::inspect::{open, read_label, unreadable};
use super::probe_record::ProbeRecord;
use crate::finding::{Code, Finding, Subject};
use crate::platform::files::{self, FileIdentity};
use crate::plugin::label::Label;

/// The bytes of a library at one moment.
///
/// On Linux they are a copy that nothing writes to, so what is checked is what is loaded, and writing
/// to the file cannot crash a process that has it mapped. Elsewhere they are the file itself.
#[derive(Debug)]
pub(crate) struct Snapshot {
    pub(crate) file: File,
    /// Where the bytes came from.
    pub(crate) path: PathBuf,
    pub(crate) plugin: String,
    /// Present for a cached copy that need not be probed at every start.
    pub(crate) probe: Option<ProbeRecord>,
}

/// Where the bytes of a snapshot are kept.
#[derive(Clone, PartialEq)]
pub(crate) enum Keeping {
    /// In sealed memory.
    Sealed,
    /// In a folder of copies, or else in sealed memory.
    Cached(PathBuf),
    /// In the library's own file.
    InPlace,
}

type Identity = (FileIdentity, Keeping);

/// Libraries are never unloaded, so the same bytes must not be copied and loaded again.
static TAKEN: Mutex<Vec<(Identity, Weak<Snapshot>)>> = Mutex::new(Vec::new());

impl Snapshot {
    /// Takes a snapshot of `path`, which must still have the label that was read earlier.
    pub(crate) fn take(
        path: &Path,
        label: &Label,
        keeping: &Keeping,
    ) -> Result<Arc<Self>, Finding> {
        let source = open(path)?;
        let identity = FileIdentity::of(&source).map_err(|error| unreadable(path, &error))?;
        let identity = (identity, keeping.clone());

        let mut taken = lock(&TAKEN);
        taken.retain(|(_, snapshot)| snapshot.strong_count() > 0);
        let known = taken.iter().find(|(other, _)| *other == identity);
        // The folder decides which dependencies a library gets.
        let is_equal = |other: &Arc<Self>| {
            (other.path.parent(), &other.plugin) == (path.parent(), &label.name)
                && other.has_bytes_of(path).unwrap_or(false)
        };
        let earlier = known.and_then(|(_, snapshot)| snapshot.upgrade()).or_else(|| {
            let alike = taken.iter().filter(|((_, other), _)| other == keeping);
            alike.filter_map(|(_, snapshot)| snapshot.upgrade()).find(is_equal)
        });
        let snapshot = match earlier {
            Some(snapshot) => snapshot,
            None => {
                let cached = match keeping {
                    Keeping::Cached(folder) => cache::copy_of(&source, path, folder),
                    _ => None,
                };
                let probe = cached.as_ref().and_then(ProbeRecord::of);
                let file = match cached {
                    Some(copy) => Ok(copy.file),
                    None if *keeping == Keeping::InPlace => Ok(source),
                    None => files::sealed_copy(source, &label.name),
                };
                let file = file.map_err(|error| unreadable(path, &error))?;
                let snapshot = Arc::new(Self {
                    file,
                    path: path.to_owned(),
                    plugin: label.name.clone(),
                    probe,
                });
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

    fn has_bytes_of(&self, path: &Path) -> io::Result<bool> {
        let files = [self.reopen()?, files::open_without_waiting(path)?];
        if files[0].metadata()?.len() != files[1].metadata()?.len() {
            return Ok(false);
        }
        let [mut own, mut other] = files.map(|file| BufReader::with_capacity(1 << 18, file));
        loop {
            let (left, right) = (own.fill_buf()?, other.fill_buf()?);
            let common = left.len().min(right.len());
            if common == 0 || left[..common] != right[..common] {
                return Ok(left.is_empty() && right.is_empty());
            }
            own.consume(common);
            other.consume(common);
        }
    }

    /// The size of each version of a plugin's library that this process holds.
    pub(crate) fn sizes_held(plugin: &str) -> Vec<u64> {
        let held: Vec<_> = lock(&TAKEN).iter().filter_map(|(_, it)| it.upgrade()).collect();
        let own = held.iter().filter(|snapshot| snapshot.plugin == plugin);
        own.map(|snapshot| snapshot.file.metadata().map_or(0, |it| it.len())).collect()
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
