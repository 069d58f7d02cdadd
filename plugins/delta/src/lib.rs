//! The `delta` connector: Delta Lake tables, read-only.
//!
//! [`DeltaMetadata`] replays a table's log with `delta_kernel`, and chooses the files of a scan.
//! [`DeltaData`] reads those files. It never opens the log.

mod cache;
mod catalog;
mod data;
mod kernel;
mod log;
mod metadata;
mod parquet_file;
mod payloads;
mod planning;
mod read;
mod settings;
mod splits;
mod storage;
mod versions;

use mortise_spi::{Export, export_plugin};

pub use data::DeltaData;
pub use metadata::DeltaMetadata;

export_plugin! {
    name: "delta",
    components: [
        Export::metadata_connector::<DeltaMetadata>("delta", payloads::SCHEMAS),
        Export::data_connector::<DeltaData>("delta", payloads::SCHEMAS),
    ],
}
