//! The `files` connector: Parquet, CSV and JSON Lines files as tables.
//!
//! [`FilesMetadata`] finds the tables, infers their columns and commits writes. [`FilesData`]
//! reads and writes rows. It learns about a table only from handles and splits.

mod cache;
mod catalog;
mod columnar;
mod compression;
mod data;
mod metadata;
mod names;
mod payloads;
mod planning;
mod settings;
mod storage;
mod text;
mod write;

use mortise_spi::{Export, export_plugin};

pub use data::FilesData;
pub use metadata::FilesMetadata;

export_plugin! {
    name: "files",
    components: [
        Export::metadata_connector::<FilesMetadata>("files", payloads::SCHEMAS),
        Export::data_connector::<FilesData>("files", payloads::SCHEMAS),
    ],
}
