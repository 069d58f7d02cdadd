//! Creating, filling, changing and dropping tables and views. Only those that were created here
//! are changed.
//!
//! A write:
//!
//! 1. Writers put files in the write's hidden staging folder.
//! 2. The commit puts a pending marker in the table, and moves the files in under names that
//!    give the write and its number of files.
//! 3. While the marker is there, readers skip the files of a write that is not whole. So the
//!    last move commits an insert, and the manifest commits a new table.
//!
//! A delete or a replacement:
//!
//! 1. One conditional write of the manifest commits it. The manifest then hides the old files.
//! 2. The old files are deleted, and a second write stops naming them.
//!
//! A reader reads the manifest before and after it lists the files, and starts again if they differ.
//!
//! This needs no atomic step larger than one object. Where folders can be renamed, a new table
//! is also assembled in the staging folder, so that other programs never see half of it. A local
//! folder has no conditional write, so there whoever changes a table holds a lock on its schema.

mod checks;
mod commit;
mod create;
mod ddl;
mod delete;
mod layout;
mod leftovers;
mod manifest;
mod naming;
mod ownership;
mod record;
mod rename;
mod stage;
mod views;
mod visible;

pub(crate) use checks::storable_types;
pub(crate) use commit::{abort, begin, commit};
pub(crate) use ddl::{create_schema, drop_schema, drop_table};
pub(crate) use delete::delete_rows;
pub(crate) use layout::table_properties;
pub(crate) use manifest::Manifest;
pub(crate) use naming::{WriteId, is_ours, is_tables_own};
pub(crate) use rename::rename_table;
pub(crate) use stage::stage;
pub(crate) use views::{create_view, drop_view, is_view};
pub(crate) use visible::Contents;
