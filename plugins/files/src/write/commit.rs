//! Begins, commits and aborts a write.
//!
//! A commit or an abort that has got the lock runs to its end, even if its caller gives up.

use mortise_spi::{Context, Error, Fragment, Result, TableName, WriteRequest};

use super::create::{create, target_folder};
use super::layout::{Layout, TimeStorage};
use super::leftovers::{finish_change, remove_files_of, remove_leftovers, remove_staging};
use super::manifest::Manifest;
use super::naming::{DROPPED, DataFile, OPEN, WriteId};
use super::ownership::{lock_if_possible, lock_schema, own_table};
use super::record::retrying;
use super::stage::stage_empty;
use super::visible::Contents;
use crate::catalog::Catalog;
use crate::payloads::{StagedFile, WriteHandle};
use crate::storage::{Storage, join, parent_of};

pub(crate) fn begin(
    ctx: &Context,
    catalog: &Catalog,
    request: &WriteRequest,
) -> Result<WriteHandle> {
    let (name, storage) = (&request.table, catalog.storage());
    let Some(definition) = &request.create else {
        let (folder, manifest) = own_table(ctx, catalog, name, "insert into")?;
        return open(ctx, storage, name, folder, &manifest, WriteId::for_table(manifest.creator)?);
    };
    let folder = target_folder(ctx, catalog, name, request.replace)?;
    let manifest = Manifest::new(WriteId::new()?, definition.clone());
    let handle = open(ctx, storage, name, folder, &manifest, manifest.creator)?;
    Ok(WriteHandle { replace: request.replace, ..handle })
}

fn open(
    ctx: &Context,
    storage: &dyn Storage,
    name: &TableName,
    folder: String,
    manifest: &Manifest,
    id: WriteId,
) -> Result<WriteHandle> {
    manifest.layout()?;
    let _lock = lock_if_possible(ctx, storage, parent_of(&folder))?;
    remove_leftovers(ctx, storage, &folder)?;
    storage.create_new(ctx, &join(&id.staging_folder(&folder), OPEN), Vec::new())?;
    let (creator, definition) = (manifest.creator, manifest.definition.clone());
    Ok(WriteHandle { name: name.clone(), id, creator, folder, definition, replace: false })
}

pub(super) fn check_open(ctx: &Context, storage: &dyn Storage, handle: &WriteHandle) -> Result<()> {
    let marker = storage.find(ctx, &join(&handle.id.staging_folder(&handle.folder), OPEN))?;
    let ended = || Error::invalid_input(format!("the write to '{}' has ended", handle.name));
    marker.map(drop).ok_or_else(ended)
}

pub(crate) fn commit(
    ctx: &Context,
    catalog: &Catalog,
    handle: &WriteHandle,
    fragments: &[Fragment],
) -> Result<()> {
    let storage = catalog.storage();
    check_open(ctx, storage, handle)?;
    let mut staged = fragments.iter().map(staged_file).collect::<Result<Vec<_>>>()?;
    if handle.creator != handle.id {
        return insert(ctx, storage, handle, &staged);
    }
    let layout = Layout::new(&handle.definition, TimeStorage::Annotated)?;
    if staged.is_empty() && layout.partition_columns.is_empty() {
        staged = stage_empty(ctx, storage, handle, &layout)?;
    }
    let _lock = if handle.replace {
        lock_schema(ctx, storage, &handle.folder)?
    } else {
        lock_if_possible(ctx, storage, parent_of(&handle.folder))?
    };
    create(catalog, handle, &staged)?;
    close(storage, handle);
    if handle.replace {
        finish_change(ctx, storage, &handle.folder);
    }
    Ok(())
}

fn staged_file(fragment: &Fragment) -> Result<StagedFile> {
    serde_json::from_slice(fragment.bytes())
        .map_err(|error| Error::invalid_data(format!("malformed fragment of a write: {error}")))
}

fn insert(
    ctx: &Context,
    storage: &dyn Storage,
    handle: &WriteHandle,
    staged: &[StagedFile],
) -> Result<()> {
    let _lock = lock_if_possible(ctx, storage, parent_of(&handle.folder))?;
    if !staged.is_empty() {
        check_same_table(storage, handle)?;
        move_in(storage, handle, staged, &handle.folder)?;
        check_same_table(storage, handle)?;
    }
    close(storage, handle);
    Ok(())
}

fn check_same_table(storage: &dyn Storage, handle: &WriteHandle) -> Result<()> {
    let (ctx, folder) = (&Context::default(), &handle.folder);
    let is_dropped = storage.find(ctx, &join(folder, DROPPED))?.is_some();
    match Manifest::of_table(ctx, storage, folder)? {
        Some(manifest) if manifest.creator == handle.creator && !is_dropped => Ok(()),
        _ => Err(Error::table_not_found(&handle.name)
            .context("it was dropped, renamed or replaced during the insert")),
    }
}

/// Adds a file without rows, from which other programs learn the columns of an empty table.
pub(super) fn insert_empty_file(
    ctx: &Context,
    storage: &dyn Storage,
    name: &TableName,
    folder: String,
    manifest: &Manifest,
) -> Result<()> {
    let handle = open(ctx, storage, name, folder, manifest, WriteId::for_table(manifest.creator)?)?;
    let staged = stage_empty(ctx, storage, &handle, &manifest.layout()?);
    staged
        .and_then(|staged| insert(ctx, storage, &handle, &staged))
        .inspect_err(|_| _ = abort(storage, &handle))
}

/// Ends a write that is visible. What stays behind if this fails is harmless, and is deleted later.
fn close(storage: &dyn Storage, handle: &WriteHandle) {
    _ = remove_staging(storage, &handle.id.staging_folder(&handle.folder)).and_then(|()| {
        storage.remove(&Context::default(), &handle.id.pending_marker(&handle.folder))
    });
}

pub(super) fn move_in(
    storage: &dyn Storage,
    handle: &WriteHandle,
    staged: &[StagedFile],
    folder: &str,
) -> Result<()> {
    let (write, creates, count) = (handle.id, handle.creator == handle.id, staged.len());
    let (ctx, staging) = (&Context::default(), write.staging_folder(&handle.folder));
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
        let _lock = lock_if_possible(ctx, storage, parent_of(&handle.folder))?;
        retrying(ctx, || roll_back(storage, handle))?;
        storage.remove(ctx, &marker)?;
        storage.prune(&handle.folder);
    }
    remove_staging(storage, &staging)
}

fn roll_back(storage: &dyn Storage, handle: &WriteHandle) -> Result<()> {
    let contents = Contents::read(&Context::default(), storage, &handle.folder)?;
    // Its manifest was written after all, and others may have changed the table since.
    if contents.manifest().is_some_and(|manifest| manifest.creator == handle.id) {
        return Ok(());
    }
    // A manifest that was sent and never answered must not arrive after its files are gone.
    if let Some(record) = contents.record.as_ref().filter(|_| handle.replace) {
        record.renew(storage, &handle.folder)?;
    }
    remove_files_of(storage, &contents, handle.id)
}
