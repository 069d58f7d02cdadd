//! Begins, commits and aborts a write.
//!
//! A commit or an abort that has started runs to its end, so neither takes the caller's context.

use mortise_spi::{Context, Error, ErrorKind, Fragment, Result, TableName, WriteRequest};

use super::ddl::{is_tables_own, own_table, remove_table};
use super::layout::{Layout, TimeStorage};
use super::manifest::Manifest;
use super::naming::{DataFile, MANIFEST, OPEN, WriteId};
use super::stage::stage_empty;
use super::visible::Contents;
use crate::catalog::Catalog;
use crate::names::new_folder;
use crate::payloads::{StagedFile, WriteHandle};
use crate::storage::{Storage, join, name_of, parent_of};

pub(crate) fn begin(
    ctx: &Context,
    catalog: &Catalog,
    request: &WriteRequest,
) -> Result<WriteHandle> {
    let (name, id) = (request.table.clone(), WriteId::new()?);
    let (folder, Manifest { creator, definition, times, .. }) = match &request.create {
        Some(definition) => {
            (free_folder(ctx, catalog, &name)?, Manifest::new(id, definition.clone()))
        }
        None => own_table(ctx, catalog, &name, "insert into")?,
    };
    Layout::new(&definition, times)?;
    let storage = catalog.storage();
    remove_leftovers(ctx, storage, &folder)?;
    storage.create_new(ctx, &join(&id.staging_folder(&folder), OPEN), Vec::new())?;
    Ok(WriteHandle { name, id, creator, folder, definition })
}

fn free_folder(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<String> {
    let folder = new_folder("table", &name.table)?;
    let schema = catalog.existing_schema(ctx, &name.schema)?;
    if catalog.table_files(ctx, name)?.is_some() {
        return Err(Error::table_exists(name));
    }
    let folder = join(&schema.path, &folder);
    match catalog.storage().walk(ctx, &folder)?.iter().find(|file| !is_tables_own(file.name())) {
        Some(file) => Err(in_the_way(name, &file.path)),
        None => Ok(folder),
    }
}

fn in_the_way(name: &TableName, path: &str) -> Error {
    let message = format!("cannot create '{name}': {path:?} is in the way; move or delete it");
    Error::new(ErrorKind::AlreadyExists, message)
}

/// Deletes what killed writes and drops have left in and beside a table.
fn remove_leftovers(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<()> {
    for staging in storage.list(ctx, parent_of(folder))?.folders {
        if WriteId::of_staging_folder(name_of(&staging)).is_some_and(WriteId::is_abandoned) {
            remove_staging(storage, &staging)?;
        }
    }
    let contents = Contents::list(ctx, storage, folder)?;
    if contents.is_dropped {
        return remove_table(storage, folder);
    }
    let partial = contents.partial_writes();
    let pending = contents.files.iter().filter_map(|file| WriteId::of_pending_marker(file.name()));
    for write in pending.filter(|write| write.is_abandoned()) {
        if partial.contains(&write) {
            roll_back(storage, folder, write)?;
        }
        storage.remove(ctx, &write.pending_marker(folder))?;
    }
    Ok(())
}

pub(super) fn check_open(ctx: &Context, storage: &dyn Storage, handle: &WriteHandle) -> Result<()> {
    let marker = storage.find(ctx, &join(&handle.id.staging_folder(&handle.folder), OPEN))?;
    let ended = || Error::invalid_input(format!("the write to '{}' has ended", handle.name));
    marker.map(drop).ok_or_else(ended)
}

pub(crate) fn commit(
    catalog: &Catalog,
    handle: &WriteHandle,
    fragments: &[Fragment],
) -> Result<()> {
    let (ctx, storage) = (&Context::default(), catalog.storage());
    let staging = handle.id.staging_folder(&handle.folder);
    check_open(ctx, storage, handle)?;
    let mut staged = fragments.iter().map(staged_file).collect::<Result<Vec<_>>>()?;
    if handle.creator == handle.id {
        let layout = Layout::new(&handle.definition, TimeStorage::Annotated)?;
        if staged.is_empty() && layout.partition_columns.is_empty() {
            staged = stage_empty(ctx, storage, handle, &layout)?;
        }
        free_folder(ctx, catalog, &handle.name)?;
        create(ctx, catalog, handle, &staged)?;
    } else if !staged.is_empty() {
        insert(ctx, storage, handle, &staged)?;
    }
    // The write is visible. What stays behind if this fails is harmless, and is deleted later.
    _ = remove_staging(storage, &staging)
        .and_then(|()| storage.remove(ctx, &handle.id.pending_marker(&handle.folder)));
    Ok(())
}

fn staged_file(fragment: &Fragment) -> Result<StagedFile> {
    serde_json::from_slice(fragment.bytes())
        .map_err(|error| Error::invalid_data(format!("malformed fragment of a write: {error}")))
}

fn create(
    ctx: &Context,
    catalog: &Catalog,
    handle: &WriteHandle,
    staged: &[StagedFile],
) -> Result<()> {
    let storage = catalog.storage();
    let manifest = Manifest::new(handle.id, handle.definition.clone());
    let assemble = |folder: &str| {
        move_in(ctx, storage, handle, staged, folder)?;
        manifest.write(ctx, storage, folder)
    };
    let created = if storage.has_folders() {
        let draft = join(&handle.id.staging_folder(&handle.folder), "table");
        storage.prune(&handle.folder);
        assemble(&draft).and_then(|()| storage.rename(ctx, &draft, &handle.folder))
    } else {
        assemble(&handle.folder)
    };
    created.map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => free_folder(ctx, catalog, &handle.name)
            .err()
            .unwrap_or_else(|| in_the_way(&handle.name, &handle.folder)),
        _ => error,
    })
}

fn insert(
    ctx: &Context,
    storage: &dyn Storage,
    handle: &WriteHandle,
    staged: &[StagedFile],
) -> Result<()> {
    let check_same_table = || match Manifest::of_table(ctx, storage, &handle.folder)? {
        Some(manifest) if manifest.creator == handle.creator => Ok(()),
        _ => Err(Error::table_not_found(&handle.name).context("it was dropped during the insert")),
    };
    check_same_table()?;
    move_in(ctx, storage, handle, staged, &handle.folder)?;
    check_same_table()
}

fn move_in(
    ctx: &Context,
    storage: &dyn Storage,
    handle: &WriteHandle,
    staged: &[StagedFile],
    folder: &str,
) -> Result<()> {
    let (write, creates, count) = (handle.id, handle.creator == handle.id, staged.len());
    let staging = write.staging_folder(&handle.folder);
    storage.create_new(ctx, &write.pending_marker(folder), Vec::new())?;
    for (number, file) in (1..).zip(staged) {
        let name = DataFile { creates, write, number, count }.to_string();
        let target = join(&join(folder, &file.partition), &name);
        storage.rename(ctx, &join(&staging, &file.name), &target)?;
    }
    Ok(())
}

/// Does nothing to a write that has been committed.
pub(crate) fn abort(storage: &dyn Storage, handle: &WriteHandle) -> Result<()> {
    let ctx = &Context::default();
    let (staging, marker) =
        (handle.id.staging_folder(&handle.folder), handle.id.pending_marker(&handle.folder));
    if storage.find(ctx, &marker)?.is_some() && storage.find(ctx, &join(&staging, OPEN))?.is_some()
    {
        roll_back(storage, &handle.folder, handle.id)?;
        storage.remove(ctx, &marker)?;
        storage.prune(&handle.folder);
    }
    remove_staging(storage, &staging)
}

/// Deletes a write's files. Its pending marker must exist: once one file is gone, the marker
/// hides the others from readers.
fn roll_back(storage: &dyn Storage, folder: &str, write: WriteId) -> Result<()> {
    let ctx = &Context::default();
    let contents = Contents::list(ctx, storage, folder)?;
    if contents.manifest.is_some_and(|manifest| manifest.creator == write) {
        storage.remove(ctx, &join(folder, MANIFEST))?;
    }
    let mut files = contents.files;
    files.retain(|file| DataFile::parse(file.name()).is_some_and(|ours| ours.write == write));
    files.iter().try_for_each(|file| storage.remove(ctx, &file.path))
}

pub(super) fn remove_staging(storage: &dyn Storage, staging: &str) -> Result<()> {
    let ctx = &Context::default();
    storage.remove(ctx, &join(staging, OPEN))?;
    storage.walk(ctx, staging)?.iter().try_for_each(|file| storage.remove(ctx, &file.path))?;
    storage.prune(staging);
    Ok(())
}
