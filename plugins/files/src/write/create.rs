//! Makes the staged files of a write into a new table, perhaps in the place of an old one.

use mortise_spi::{Context, Error, ErrorKind, Result, TableName};

use super::commit::move_in;
use super::manifest::{Manifest, Predecessor};
use super::ownership::{
    conflict, free_folder, in_the_way, not_a_table, require_own, require_own_files,
};
use super::record::{Entry, Record, retrying};
use super::visible::Contents;
use crate::catalog::Catalog;
use crate::payloads::{StagedFile, WriteHandle};
use crate::storage::{Storage, join};

/// The folder for a new table. With `replace`, a table of ours may be in it.
pub(super) fn target_folder(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    replace: bool,
) -> Result<String> {
    let find_old = || if replace { catalog.table_files(ctx, name) } else { Ok(None) };
    let old = match find_old()? {
        Some(old) => old,
        None => match free_folder(ctx, catalog, name) {
            // Another process may have created the table just now.
            Err(taken) => find_old()?.ok_or(taken)?,
            free => return free,
        },
    };
    let (folder, _) = require_own(old, name, "replace")?;
    require_own_files(&catalog.storage().walk(ctx, &folder)?, name, "replace")?;
    Ok(folder)
}

pub(super) fn create(catalog: &Catalog, handle: &WriteHandle, staged: &[StagedFile]) -> Result<()> {
    let (ctx, storage) = (&Context::default(), catalog.storage());
    let WriteHandle { name, folder, .. } = handle;
    if target_folder(ctx, catalog, name, handle.replace)? != *folder {
        return Err(conflict(name));
    }
    let manifest = Manifest::new(handle.id, handle.definition.clone());
    if !storage.has_folders() || Record::read(ctx, storage, folder)?.is_some() {
        move_in(storage, handle, staged, folder)?;
        return retrying(ctx, || publish(storage, handle, &manifest, staged.len()));
    }
    let draft = join(&handle.id.staging_folder(folder), "table");
    storage.prune(folder);
    move_in(storage, handle, staged, &draft)?;
    Record::write(storage, &draft, None, &Entry::Table(manifest))?;
    storage.rename(ctx, &draft, folder).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => {
            free_folder(ctx, catalog, name).err().unwrap_or_else(|| in_the_way(name, folder))
        }
        _ => error,
    })
}

/// Commits a table whose files are in its folder, by writing the manifest.
fn publish(
    storage: &dyn Storage,
    handle: &WriteHandle,
    manifest: &Manifest,
    file_count: usize,
) -> Result<()> {
    let WriteHandle { name, folder, id, .. } = handle;
    let contents = Contents::read(&Context::default(), storage, folder)?;
    let manifest = match contents.record.as_ref().map(|record| &record.entry) {
        None | Some(Entry::DroppedView) => manifest.clone(),
        Some(_) if !handle.replace => return Err(Error::table_exists(name)),
        Some(Entry::View(_)) => return Err(not_a_table(name)),
        Some(Entry::Table(_)) => {
            require_own_files(&contents.tree.files, name, "replace")?;
            manifest.hiding(contents.removed_by_any_change(Some(*id)), Predecessor::Present)
        }
    };
    // A drop or another change may have taken some of the files.
    let own_files = contents.data_files().filter(|(_, own)| own.write == *id);
    let intact = own_files.filter(|(file, own)| !contents.is_obsolete(file, own)).count();
    if contents.is_dropped || intact != file_count {
        return Err(conflict(name));
    }
    Record::write(storage, folder, contents.record.as_ref(), &Entry::Table(manifest))
}
