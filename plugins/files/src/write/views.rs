//! Creates and drops views. A view is a folder that holds only its record.

use mortise_spi::{Context, Error, Result, Table, TableName};

use super::leftovers::remove_leftovers;
use super::naming::MANIFEST;
use super::ownership::{conflict, existing, free_folder, lock_schema, not_a_view};
use super::record::{Entry, Record, retrying};
use super::visible::Contents;
use crate::catalog::{Catalog, TableFiles};
use crate::storage::{Storage, join};

pub(crate) fn is_view(ctx: &Context, storage: &dyn Storage, folder: &str) -> Result<bool> {
    Ok(Record::read(ctx, storage, folder)?.is_some_and(|it| matches!(it.entry, Entry::View(_))))
}

pub(crate) fn create_view(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    view: &Table,
    replace: bool,
) -> Result<()> {
    if view.view.is_none() {
        return Err(Error::invalid_input(format!("the view '{name}' has no query")));
    }
    let storage = catalog.storage();
    let folder = match free_folder(ctx, catalog, name) {
        Err(taken) if replace => match catalog.table_files(ctx, name)? {
            Some(TableFiles { path, view: Some(_), .. }) => path,
            _ => return Err(taken),
        },
        outcome => outcome?,
    };
    let _lock = lock_schema(ctx, storage, &folder)?;
    remove_leftovers(ctx, storage, &folder)?;
    retrying(ctx, || {
        let Contents { record, is_dropped, .. } = Contents::read(ctx, storage, &folder)?;
        match record.as_ref().map(|record| &record.entry) {
            None if is_dropped => return Err(conflict(name)),
            None | Some(Entry::DroppedView) => {}
            Some(Entry::View(_)) if replace => {}
            Some(_) => return Err(Error::table_exists(name)),
        }
        Record::write(storage, &folder, record.as_ref(), &Entry::View(view.clone()))
    })
}

pub(crate) fn drop_view(ctx: &Context, catalog: &Catalog, name: &TableName) -> Result<()> {
    let (storage, found) = (catalog.storage(), existing(ctx, catalog, name)?);
    let TableFiles { path: folder, view: Some(_), .. } = found else {
        return Err(not_a_view(name));
    };
    let _lock = lock_schema(ctx, storage, &folder)?;
    remove_leftovers(ctx, storage, &folder)?;
    retrying(ctx, || {
        let record = Record::read(ctx, storage, &folder)?;
        match record.as_ref().map(|record| &record.entry) {
            None | Some(Entry::DroppedView) => Err(Error::table_not_found(name)),
            Some(Entry::Table(_)) => Err(not_a_view(name)),
            Some(Entry::View(_)) if storage.has_folders() => {
                storage.remove(ctx, &join(&folder, MANIFEST)).map(|()| storage.prune(&folder))
            }
            // A delete could hit a table that has taken the name since the record was read.
            Some(Entry::View(_)) => {
                Record::write(storage, &folder, record.as_ref(), &Entry::DroppedView)
            }
        }
    })
}
