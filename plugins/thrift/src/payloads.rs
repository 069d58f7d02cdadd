//! The splits and handles that the metadata half sends to the data half.

use mortise_spi::{Fragment, Payload, PayloadSchema, Predicate, TableName};
use serde::{Deserialize, Serialize};

use crate::columns::Column;
use crate::settings::Address;

pub(crate) const SCHEMAS: &[PayloadSchema] = &[TableHandle::SCHEMA, ThriftSplit::SCHEMA];

#[derive(Serialize, Deserialize)]
pub(crate) struct TableHandle {
    pub(crate) name: TableName,
    pub(crate) columns: Vec<Column>,
    pub(crate) filters: Vec<Predicate>,
    /// The columns that the filters constrain.
    pub(crate) filtered: Vec<Column>,
}

impl Payload for TableHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("thrift.table", "1.0.0");
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ThriftSplit {
    /// The service's opaque id. It is a `Fragment` only because that serializes bytes as JSON.
    pub(crate) id: Fragment,
    /// The servers that can read it. With none, any configured one can.
    pub(crate) servers: Vec<Address>,
}

impl Payload for ThriftSplit {
    const SCHEMA: PayloadSchema = PayloadSchema::split("thrift.split", "1.0.0");
}
