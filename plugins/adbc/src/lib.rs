//! The `adbc` connector: any database with an ADBC driver as a catalog.

mod column;
mod connection;
mod data;
mod described;
mod dialect;
mod metadata;
mod native;
mod payloads;
mod secrets;
mod select;
mod settings;
mod snapshot;
mod values;
mod write;

use mortise_spi::{Export, export_plugin};

export_plugin! {
    name: "adbc",
    components: [
        Export::metadata_connector::<metadata::AdbcMetadata>("adbc", payloads::SCHEMAS),
        Export::data_connector::<data::AdbcRows>("adbc", payloads::SCHEMAS),
    ],
}
