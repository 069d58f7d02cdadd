//! Which of the files in a table's folder a reader may see.

use std::collections::{BTreeSet, HashMap, HashSet};

use mortise_spi::{Context, Result};

use super::manifest::Manifest;
use super::naming::{DROPPED, DataFile, MANIFEST, WriteId};
use crate::storage::{FileRef, Storage, Tree, parent_of};

/// A table's folder as one listing found it, which may be in the middle of a change.
pub(super) struct Contents {
    pub(super) files: Vec<FileRef>,
    hidden_folders: BTreeSet<String>,
    pub(super) manifest: Option<Manifest>,
    pub(super) is_dropped: bool,
}

impl Contents {
    pub(super) fn list(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<Self> {
        let Tree { files, hidden_folders } = storage.tree(ctx, folder)?;
        let marker = |name| files.iter().find(|f| f.name() == name && parent_of(&f.path) == folder);
        let is_dropped = marker(DROPPED).is_some();
        let manifest = marker(MANIFEST).filter(|_| !is_dropped);
        let manifest = manifest.map(|file| Manifest::read(ctx, storage, file)).transpose()?;
        Ok(Self { files, hidden_folders, manifest, is_dropped })
    }

    /// The writes that lack one of their files, or their manifest.
    pub(super) fn partial_writes(&self) -> HashSet<WriteId> {
        let creator = self.manifest.as_ref().map(|manifest| manifest.creator);
        let mut missing = HashMap::new();
        for file in self.files.iter().filter_map(|file| DataFile::parse(file.name())) {
            let lacks_manifest = file.creates && creator != Some(file.write);
            let expected = file.count.saturating_add(lacks_manifest.into());
            let missing = missing.entry(file.write).or_insert(expected);
            *missing = missing.saturating_sub(1);
        }
        missing.into_iter().filter(|(_, missing)| *missing > 0).map(|(write, _)| write).collect()
    }
}

/// The files of whole writes and those that users put there, with the manifest if there is one.
pub(crate) fn committed_files(
    ctx: &Context,
    storage: &dyn Storage,
    folder: &str,
) -> Result<(Tree, Option<Manifest>)> {
    let mut contents = Contents::list(ctx, storage, folder)?;
    let mut hidden = contents.partial_writes();
    // Without a marker, a write has ended. Either the listing overlapped its end, and a second
    // one finds all of it or none, or a user has deleted some files, and the rest count.
    let mut ended = HashSet::new();
    for write in &hidden {
        if storage.find(ctx, &write.pending_marker(folder))?.is_none() {
            ended.insert(*write);
        }
    }
    if !ended.is_empty() {
        contents = Contents::list(ctx, storage, folder)?;
        hidden = &contents.partial_writes() - &ended;
    }
    let Contents { mut files, hidden_folders, manifest, is_dropped } = contents;
    files.retain(|file| {
        DataFile::parse(file.name()).is_none_or(|ours| !is_dropped && !hidden.contains(&ours.write))
    });
    Ok((Tree { files, hidden_folders }, manifest))
}
