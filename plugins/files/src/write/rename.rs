//! Renames a table or a view by renaming its folder.

use std::collections::BTreeSet;

use mortise_spi::{Context, Error, ErrorKind, Result, TableName};

use super::leftovers::remove_leftovers;
use super::naming::is_tables_own;
use super::ownership::{
    conflict, existing, free_folder, in_the_way, require_own, require_own_files,
};
use super::visible::Contents;
use crate::catalog::Catalog;
use crate::storage::parent_of;

pub(crate) fn rename_table(
    ctx: &Context,
    catalog: &Catalog,
    name: &TableName,
    new_name: &TableName,
) -> Result<()> {
    let (storage, found) = (catalog.storage(), existing(ctx, catalog, name)?);
    let is_view = found.view.is_some();
    let from = if is_view { found.path } else { require_own(found, name, "rename")?.0 };
    if !storage.has_folders() {
        return Err(not_on_object_stores(name, is_view));
    }
    let to = free_folder(ctx, catalog, new_name)?;
    // Locks are taken in the order of their names, so that two renames cannot wait for each other.
    let schemas = BTreeSet::from([parent_of(&from), parent_of(&to)]);
    let _locks = schemas.into_iter().map(|it| storage.lock(ctx, it)).collect::<Result<Vec<_>>>()?;
    if free_folder(ctx, catalog, new_name)? != to {
        return Err(conflict(new_name));
    }
    remove_leftovers(ctx, storage, &to)?;
    storage.prune(&to);

    let Contents { tree, record, .. } = Contents::read(ctx, storage, &from)?;
    let record = record.ok_or_else(|| Error::table_not_found(name))?;
    require_own_files(&tree.files, name, "rename")?;
    // Otherwise a reader would not notice a folder that left and came back while it was listed.
    record.renew(storage, &from)?;
    storage.rename(ctx, &from, &to).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => in_the_way(new_name, &to),
        _ => error,
    })?;
    let hidden_files = tree.files.iter().filter(|file| !is_tables_own(file.name()));
    if let Some(path) = hidden_files.map(|file| &file.path).chain(&tree.hidden_folders).min() {
        ctx.warn(&format!("hidden files of others, such as {path:?}, have moved along to {to:?}"));
    }
    Ok(())
}

fn not_on_object_stores(name: &TableName, is_view: bool) -> Error {
    let remedy = if is_view {
        "create the view under the new name, and then drop this one"
    } else {
        "copy the table with CREATE TABLE AS, and then drop it"
    };
    let message =
        format!("cannot rename '{name}': an object store cannot rename in one step; {remedy}");
    Error::new(ErrorKind::Unsupported, message)
}
