//! The file that says what a folder is: a table of ours, a view, or a view that was dropped.
//!
//! Tables and views share one file name, so a single conditional write decides who gets a name.

use std::io::Read;
use std::time::Duration;

use mortise_spi::{Context, Error, ErrorKind, Result, Table};
use serde::{Deserialize, Serialize};

use super::manifest::Manifest;
use super::naming::{MANIFEST, WriteId};
use crate::storage::{FileRef, Storage, changed, is_changed, join};

/// The version of a table that has only been created and inserted into. Release 1.0 reads it.
pub(super) const FIRST_VERSION: u32 = 1;
/// The version of anything else. Release 1.0 would show deleted rows, and refuses it instead.
pub(super) const VERSION: u32 = 2;
const MAX_BYTES: u64 = 16 << 20;
const KEPT_REVISIONS: usize = 32;
const MAX_ATTEMPTS: u32 = 20;

#[derive(Clone)]
pub(super) enum Entry {
    Table(Manifest),
    View(Table),
    /// The name is free. An object store cannot delete on a condition, so this stays.
    DroppedView,
}

/// One revision of the file.
pub(super) struct Record {
    file: FileRef,
    /// An id for each of the latest writes of the file, newest first. Release 1.0 wrote none.
    revisions: Vec<WriteId>,
    pub(super) entry: Entry,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Kind {
    #[default]
    Table,
    View,
    DroppedView,
}

/// All of the file but the fields of a table's manifest, which stand beside these.
#[derive(Serialize, Deserialize)]
struct Header {
    #[serde(default)]
    kind: Kind,
    #[serde(default)]
    revisions: Vec<WriteId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    view: Option<Table>,
}

impl Record {
    pub(super) fn read(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<Option<Self>> {
        retrying(ctx, || {
            let Some(file) = storage.find(ctx, &join(folder, MANIFEST))? else { return Ok(None) };
            let read = || {
                let mut json = Vec::new();
                storage.stream(ctx, &file, 0..file.size.min(MAX_BYTES))?.read_to_end(&mut json)?;
                parse(&json)
            };
            let (revisions, entry) = read().map_err(|error| file.name_in(error))?;
            Ok(Some(Self { file, revisions, entry }))
        })
    }

    pub(super) fn manifest(&self) -> Option<&Manifest> {
        match &self.entry {
            Entry::Table(manifest) => Some(manifest),
            Entry::View(_) | Entry::DroppedView => None,
        }
    }

    /// Goes by content, because two local files can have the same size and modification time.
    pub(super) fn is_same_revision(&self, other: &Self) -> bool {
        let creator = |record: &Self| record.manifest().map(|manifest| manifest.creator);
        self.revisions == other.revisions && creator(self) == creator(other)
    }

    /// Writes a new revision with the same content, so that whoever relies on this one fails.
    pub(super) fn renew(&self, storage: &dyn Storage, folder: &str) -> Result<()> {
        Self::write(storage, folder, Some(self), &self.entry)
    }

    /// Puts `entry` in the place of `previous`, or fails with [`changed`] if that is no longer
    /// the current revision. The caller holds the schema's lock.
    pub(super) fn write(
        storage: &dyn Storage,
        folder: &str,
        previous: Option<&Self>,
        entry: &Entry,
    ) -> Result<()> {
        let (ctx, id) = (&Context::default(), WriteId::new()?);
        let earlier = previous.into_iter().flat_map(|previous| previous.revisions.iter().copied());
        let json = encode([id].into_iter().chain(earlier).take(KEPT_REVISIONS).collect(), entry)?;
        let expected = previous.map(|previous| &previous.file);
        let Err(error) = storage.put_if(ctx, &join(folder, MANIFEST), expected, json) else {
            return Ok(());
        };
        // The write may have been made and its answer lost. A resent one then finds a conflict.
        match Self::read(ctx, storage, folder) {
            Ok(Some(now)) if now.revisions.contains(&id) => Ok(()),
            Ok(_) => Err(error),
            Err(unread) => {
                let cause = if is_changed(&error) { unread } else { error };
                let message = format!("{}; check whether the change was made", cause.message());
                Err(Error::new(cause.kind(), message))
            }
        }
    }
}

fn parse(json: &[u8]) -> Result<(Vec<WriteId>, Entry)> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let damaged = |why: String| Error::invalid_data(format!("{why}; restore it from a backup"));
    let malformed = |error: serde_json::Error| damaged(error.to_string());
    let Versioned { version } = serde_json::from_slice(json).map_err(malformed)?;
    if !(FIRST_VERSION..=VERSION).contains(&version) {
        let message = format!(
            "it has version {version}, and this plugin reads up to {VERSION}; upgrade the plugin"
        );
        return Err(Error::new(ErrorKind::Unsupported, message));
    }
    let Header { kind, revisions, view } = serde_json::from_slice(json).map_err(malformed)?;
    let entry = match (kind, view) {
        (Kind::Table, _) => Entry::Table(serde_json::from_slice(json).map_err(malformed)?),
        (Kind::View, Some(view)) if view.view.is_some() => Entry::View(view),
        (Kind::View, _) => return Err(damaged("the view has no query".to_owned())),
        (Kind::DroppedView, _) => Entry::DroppedView,
    };
    Ok((revisions, entry))
}

fn encode(revisions: Vec<WriteId>, entry: &Entry) -> Result<Vec<u8>> {
    #[derive(Serialize)]
    struct Stored<'a> {
        /// A manifest has its own.
        #[serde(skip_serializing_if = "Option::is_none")]
        version: Option<u32>,
        #[serde(flatten)]
        manifest: Option<&'a Manifest>,
        #[serde(flatten)]
        header: Header,
    }
    let (kind, manifest, view) = match entry {
        Entry::Table(manifest) => (Kind::Table, Some(manifest), None),
        Entry::View(view) => (Kind::View, None, Some(view.clone())),
        Entry::DroppedView => (Kind::DroppedView, None, None),
    };
    let version = manifest.is_none().then_some(VERSION);
    let stored = Stored { version, manifest, header: Header { kind, revisions, view } };
    let json = serde_json::to_vec_pretty(&stored).map_err(|e| Error::internal(e.to_string()))?;
    if json.len() as u64 > MAX_BYTES {
        let message = format!(
            "{MANIFEST} would be larger than {} MB; delete fewer partitions at a time, or \
             shorten the definition",
            MAX_BYTES >> 20
        );
        return Err(Error::new(ErrorKind::ResourceExhausted, message));
    }
    Ok(json)
}

/// Repeats `attempt` while it fails because another process changed what it had read.
pub(super) fn retrying<T>(ctx: &Context, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    for failures in 1..MAX_ATTEMPTS {
        match attempt() {
            Err(error) if is_changed(&error) => ctx.check()?,
            outcome => return outcome,
        }
        // A random pause keeps rivals from colliding again.
        let pause = getrandom::u32().unwrap_or_default() % (failures * failures);
        std::thread::sleep(Duration::from_millis(pause.into()));
    }
    attempt()
}

/// Fails with [`changed`] unless the folder still has this revision.
pub(super) fn check_current(
    ctx: &Context,
    storage: &dyn Storage,
    folder: &str,
    record: &Record,
) -> Result<()> {
    match Record::read(ctx, storage, folder)? {
        Some(now) if now.is_same_revision(record) => Ok(()),
        _ => Err(record.file.name_in(changed())),
    }
}
