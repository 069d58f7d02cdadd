//! The `presto-thrift` connector: a read-only client of Presto's Thrift connector service.

mod block;
mod client;
mod columns;
mod constraint;
mod data;
mod messages;
mod metadata;
mod paging;
mod payloads;
mod ranges;
mod settings;

use mortise_spi::{Export, export_plugin};

export_plugin! {
    name: "thrift",
    components: [
        Export::metadata_connector::<metadata::ThriftMetadata>("presto-thrift", payloads::SCHEMAS),
        Export::data_connector::<data::ThriftData>("presto-thrift", payloads::SCHEMAS),
    ],
}
