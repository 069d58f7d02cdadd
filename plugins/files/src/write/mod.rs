//! Creating, filling and dropping tables. Only tables that were created here are changed.
//!
//! 1. Writers put files in the write's hidden staging folder.
//! 2. The commit puts a pending marker in the table, and moves the files in under names that
//!    give the write and its number of files.
//! 3. While the marker is there, readers skip the files of a write that is not whole. So the
//!    last move commits an insert, and the manifest commits a new table.
//!
//! This needs no atomic step larger than one object. Where folders can be renamed, a new table
//! is also assembled in the staging folder, so that other programs never see half of it.

mod checks;
mod commit;
mod ddl;
mod layout;
mod manifest;
mod naming;
mod stage;
mod visible;

pub(crate) use checks::storable_types;
pub(crate) use commit::{abort, begin, commit};
pub(crate) use ddl::{create_schema, drop_schema, drop_table};
pub(crate) use layout::table_properties;
pub(crate) use manifest::Manifest;
pub(crate) use naming::{WriteId, is_ours};
pub(crate) use stage::stage;
pub(crate) use visible::committed_files;
