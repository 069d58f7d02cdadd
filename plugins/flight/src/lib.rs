//! The `flight` connector: any Arrow Flight service as a catalog.

mod client;
mod credentials;
mod data;
mod location;
mod metadata;
mod payloads;
mod reader;
mod settings;
mod staging;
mod tables;
mod tls;
mod upload;

use mortise_spi::{Export, export_plugin};

export_plugin! {
    name: "flight",
    components: [
        Export::metadata_connector::<metadata::FlightMetadata>("flight", payloads::SCHEMAS),
        Export::data_connector::<data::FlightRows>("flight", payloads::SCHEMAS),
    ],
}
