//! Deletes the files that writes, drops and changes no longer need, also after they were killed.
//!
//! Whoever calls these functions on a table's folder holds the schema's lock.

use std::collections::BTreeSet;

use mortise_spi::{Context, Result};

use super::manifest::Predecessor;
use super::naming::{DROPPED, MANIFEST, OPEN, WriteId, is_ours, is_tables_own};
use super::record::{Entry, Record};
use super::visible::{Contents, pending_writes};
use crate::storage::{DRAFT_FILE, FileRef, Storage, is_changed, join, name_of, parent_of};

/// Deletes what has been left in and beside a table's folder.
pub(super) fn remove_leftovers(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<()> {
    for staging in storage.list(ctx, parent_of(folder))?.folders {
        if WriteId::of_staging_folder(name_of(&staging)).is_some_and(WriteId::is_abandoned) {
            remove_staging(storage, &staging)?;
        }
    }
    let contents = Contents::read(ctx, storage, folder)?;
    if contents.is_dropped {
        return finish_drop(storage, folder);
    }
    if contents.has(DRAFT_FILE) {
        storage.remove(ctx, &join(folder, DRAFT_FILE))?;
    }
    end_writes(storage, folder, &contents, WriteId::is_abandoned)?;
    // Readers skip these files, so one that cannot be deleted need not stop a write.
    _ = remove_obsolete(storage, folder, &contents);
    Ok(())
}

/// Deletes the files that a change has just taken out of a table. The change stands if this fails.
pub(super) fn finish_change(ctx: &Context, storage: &dyn Storage, folder: &str) {
    let finish = || {
        let contents = Contents::read(&Context::default(), storage, folder)?;
        remove_obsolete(storage, folder, &contents)?;
        // An insert with such an id holds the lock while it commits, so this one has stopped.
        let creator = contents.manifest().filter(|_| storage.has_folders()).map(|it| it.creator);
        let has_stopped = |write: WriteId| creator.is_some_and(|creator| write.is_for(creator));
        end_writes(storage, folder, &contents, has_stopped)
    };
    if let Err(error) = finish() {
        ctx.warn(&format!(
            "the change was made, but other programs may see old files in {folder:?} until the \
             next write to the table: {}",
            error.message()
        ));
    }
}

/// Deletes the obsolete files, and then stops naming them in the manifest.
fn remove_obsolete(storage: &dyn Storage, folder: &str, contents: &Contents) -> Result<()> {
    let Some(manifest) = contents.manifest() else { return Ok(()) };
    let mut partitions = BTreeSet::new();
    for (file, _) in contents.data_files().filter(|(file, name)| contents.is_obsolete(file, name)) {
        storage.remove(&Context::default(), &file.path)?;
        partitions.extend(contents.relative(file).split_once('/').map(|(top, _)| top));
    }
    // An empty `key=value` folder would look like a partition.
    partitions.into_iter().for_each(|partition| storage.prune(&join(folder, partition)));
    let removed = contents.removed_from_pending_writes();
    let predecessor = match manifest.predecessor() {
        Predecessor::Present => Predecessor::Deleted,
        other => other,
    };
    if removed == *manifest.removed() && predecessor == manifest.predecessor() {
        return Ok(());
    }
    let entry = Entry::Table(manifest.hiding(removed, predecessor));
    match Record::write(storage, folder, contents.record.as_ref(), &entry) {
        // The change that came first does this when it finishes.
        Err(error) if is_changed(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Deletes the pending markers of the chosen writes, and their files unless they took effect.
fn end_writes(
    storage: &dyn Storage,
    folder: &str,
    contents: &Contents,
    is_chosen: impl Fn(WriteId) -> bool,
) -> Result<()> {
    for write in pending_writes(&contents.tree.files).into_iter().filter(|it| is_chosen(*it)) {
        if contents.unfinished.contains(&write) {
            remove_files_of(storage, contents, write)?;
        }
        storage.remove(&Context::default(), &write.pending_marker(folder))?;
    }
    Ok(())
}

/// The write's pending marker must exist: once one file is gone, it hides the others from readers.
pub(super) fn remove_files_of(
    storage: &dyn Storage,
    contents: &Contents,
    write: WriteId,
) -> Result<()> {
    let mut files = contents.data_files().filter(|(_, name)| name.write == write);
    files.try_for_each(|(file, _)| storage.remove(&Context::default(), &file.path))
}

pub(super) fn remove_staging(storage: &dyn Storage, staging: &str) -> Result<()> {
    let ctx = &Context::default();
    storage.remove(ctx, &join(staging, OPEN))?;
    storage.walk(ctx, staging)?.iter().try_for_each(|file| storage.remove(ctx, &file.path))?;
    storage.prune(staging);
    Ok(())
}

/// Deletes the files of a dropped table, unless another process has done that already.
pub(super) fn finish_drop(storage: &dyn Storage, folder: &str) -> Result<()> {
    let files = storage.walk(&Context::default(), folder)?;
    if files.iter().all(|file| file.name() != DROPPED) {
        return Ok(());
    }
    remove_table(storage, folder, files)
}

/// Deletes the manifest first, while the markers keep a new table from taking the name.
/// The markers go last, because they hide the remaining data files.
pub(super) fn remove_table(
    storage: &dyn Storage,
    folder: &str,
    mut files: Vec<FileRef>,
) -> Result<()> {
    let ctx = &Context::default();
    files.retain(|file| is_tables_own(file.name()));
    files.sort_by_key(|file| {
        (file.name() != MANIFEST, file.name() == DROPPED, !is_ours(file.name()))
    });
    for file in files {
        // Without a lock, an open write may still be moving files in, and needs its marker.
        if let Some(write) = WriteId::of_pending_marker(file.name())
            && !storage.has_folders()
            && storage.find(ctx, &join(&write.staging_folder(folder), OPEN))?.is_some()
        {
            continue;
        }
        storage.remove(ctx, &file.path)?;
    }
    storage.prune(folder);
    Ok(())
}
