//! Which of the files in a table's folder a reader may see.

use std::collections::{BTreeSet, HashMap, HashSet};

use mortise_spi::{Context, Result, Table};

use super::manifest::{Manifest, Predecessor};
use super::naming::{DROPPED, DataFile, MANIFEST, WriteId};
use super::record::{Entry, Record, check_current, retrying};
use crate::storage::{FileRef, Storage, Tree, changed, join, name_of};

/// A table's folder, listed while its record stayed the same. Writes may be under way in it.
pub(crate) struct Contents {
    folder: String,
    pub(super) tree: Tree,
    /// Absent if the table is dropped.
    pub(super) record: Option<Record>,
    pub(super) is_dropped: bool,
    /// The writes that have files here, and have neither taken effect nor ended.
    pub(super) unfinished: HashSet<WriteId>,
}

impl Contents {
    pub(crate) fn read(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<Self> {
        retrying(ctx, || Self::read_once(ctx, storage, folder))
    }

    fn read_once(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<Self> {
        let mut contents = Self {
            folder: folder.to_owned(),
            record: Record::read(ctx, storage, folder)?,
            tree: storage.tree(ctx, folder)?,
            is_dropped: false,
            unfinished: HashSet::new(),
        };
        // Without a marker, a write has ended. Either the listing overlapped its end, and a second
        // one finds all of it or none, or some of its files were deleted, and the rest count.
        let mut ended = contents.unproven_writes();
        if !ended.is_empty() {
            ended = &ended - &pending_writes(&storage.list(ctx, folder)?.files);
        }
        if !ended.is_empty() {
            contents.tree = storage.tree(ctx, folder)?;
        }
        contents.unfinished = &contents.unproven_writes() - &ended;
        contents.is_dropped = contents.has(DROPPED);
        match &contents.record {
            _ if contents.is_dropped => contents.record = None,
            Some(record) => check_current(ctx, storage, folder, record)?,
            None if contents.has(MANIFEST) => {
                return Err(changed().context(format_args!("cannot read {folder:?}")));
            }
            None => {}
        }
        Ok(contents)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        let path = join(&self.folder, name);
        self.tree.files.iter().any(|file| file.path == path)
    }

    pub(crate) fn manifest(&self) -> Option<&Manifest> {
        self.record.as_ref()?.manifest()
    }

    pub(crate) fn view(&self) -> Option<&Table> {
        match &self.record.as_ref()?.entry {
            Entry::View(view) => Some(view),
            Entry::Table(_) | Entry::DroppedView => None,
        }
    }

    /// The files of the writes that have taken effect, and those that users put there.
    pub(crate) fn visible(&self) -> Tree {
        let is_visible = |file: &&FileRef| {
            DataFile::parse(file.name()).is_none_or(|ours| {
                !self.is_dropped
                    && !self.unfinished.contains(&ours.write)
                    && !self.is_obsolete(file, &ours)
            })
        };
        let files = self.tree.files.iter().filter(is_visible).cloned().collect();
        Tree { files, hidden_folders: self.tree.hidden_folders.clone() }
    }

    pub(super) fn data_files(&self) -> impl Iterator<Item = (&FileRef, DataFile)> {
        self.tree.files.iter().filter_map(|file| Some((file, DataFile::parse(file.name())?)))
    }

    /// A file's path within the table, which a rename does not change.
    pub(super) fn relative<'a>(&self, file: &'a FileRef) -> &'a str {
        file.path.strip_prefix(&self.folder).unwrap_or(&file.path).trim_start_matches('/')
    }

    /// Whether a change has taken the file out of the table for good.
    pub(super) fn is_obsolete(&self, file: &FileRef, name: &DataFile) -> bool {
        let Some(manifest) = self.manifest() else { return false };
        let is_of_successor = name.creates && self.unfinished.contains(&name.write);
        manifest.removed().contains(self.relative(file))
            || manifest.predecessor() == Predecessor::Present
                && !name.write.is_for(manifest.creator)
                && !is_of_successor
    }

    /// The removed files that the manifest must name even after they are deleted, or their write
    /// would look unfinished.
    pub(super) fn removed_from_pending_writes(&self) -> BTreeSet<String> {
        let pending = pending_writes(&self.tree.files);
        let is_pending = |path: &&String| {
            DataFile::parse(name_of(path)).is_some_and(|name| pending.contains(&name.write))
        };
        self.manifest()
            .into_iter()
            .flat_map(Manifest::removed)
            .filter(is_pending)
            .cloned()
            .collect()
    }

    /// What a change must list as removed, besides the files that it removes itself. `successor`
    /// is the change's own write, if it replaces the table.
    ///
    /// That includes the files of every other replacement under way: a running one then fails, and
    /// a killed one leaves no rows for other programs. A successor also names those of a creator
    /// that still has its marker, which would otherwise look like a replacement under way.
    pub(super) fn removed_by_any_change(&self, successor: Option<WriteId>) -> BTreeSet<String> {
        let mut rivals = self.unfinished.clone();
        if let Some(successor) = successor {
            rivals.extend(pending_writes(&self.tree.files));
            rivals.remove(&successor);
        }
        let is_removed = |(file, name): &(&FileRef, DataFile)| {
            self.manifest().is_some_and(|it| it.removed().contains(self.relative(file)))
                || name.creates && rivals.contains(&name.write)
        };
        let mut removed = self.removed_from_pending_writes();
        removed.extend(self.data_files().filter(is_removed).map(|it| self.relative(it.0).into()));
        removed
    }

    /// The writes whose files alone do not show that they are part of this table: some files are
    /// missing, or the write is meant for another table of this name.
    fn unproven_writes(&self) -> HashSet<WriteId> {
        let Some(manifest) = self.manifest() else {
            return self.data_files().map(|(_, name)| name.write).collect();
        };
        let kept = self.data_files().filter(|it| !manifest.removed().contains(self.relative(it.0)));
        let removed = manifest.removed().iter().filter_map(|path| DataFile::parse(name_of(path)));
        let mut missing = HashMap::new();
        for name in kept.map(|(_, name)| name).chain(removed) {
            // An insert of release 1.0 does not name its table, but it cannot be older than that.
            let may_be_foreign = manifest.predecessor() != Predecessor::None
                || name.write.began_before(manifest.creator);
            let is_for_another =
                name.creates || may_be_foreign && !name.write.is_for(manifest.creator);
            let expected = if is_for_another { usize::MAX } else { name.count };
            let missing = missing.entry(name.write).or_insert(expected);
            *missing = missing.saturating_sub(1);
        }
        missing.retain(|write, missing| *missing > 0 && *write != manifest.creator);
        missing.into_keys().collect()
    }
}

pub(super) fn pending_writes(files: &[FileRef]) -> HashSet<WriteId> {
    files.iter().filter_map(|file| WriteId::of_pending_marker(file.name())).collect()
}
