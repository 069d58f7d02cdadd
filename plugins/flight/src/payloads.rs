//! The splits and handles that the metadata half sends to the data half. None holds credentials.

use mortise_spi::{Fragment, Payload, PayloadSchema, Table, TableName};
use serde::{Deserialize, Serialize};

pub(crate) const SCHEMAS: &[PayloadSchema] =
    &[TableHandle::SCHEMA, FlightSplit::SCHEMA, WriteHandle::SCHEMA];

#[derive(Serialize, Deserialize)]
pub(crate) struct TableHandle {
    pub(crate) name: TableName,
    pub(crate) path: Vec<String>,
    /// Only the columns to return.
    pub(crate) table: Table,
}

impl Payload for TableHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("flight.table", "1.0.0");
}

#[derive(Serialize, Deserialize)]
pub(crate) struct FlightSplit {
    /// The service's opaque ticket. It is a `Fragment` only because that serializes bytes as JSON.
    pub(crate) ticket: Fragment,
    /// The URIs as the service gave them. If there are none, the configured service takes the
    /// ticket.
    pub(crate) locations: Vec<String>,
}

impl Payload for FlightSplit {
    const SCHEMA: PayloadSchema = PayloadSchema::split("flight.split", "1.0.0");
}

#[derive(Serialize, Deserialize)]
pub(crate) struct WriteHandle {
    pub(crate) id: u64,
    pub(crate) name: TableName,
    pub(crate) path: Vec<String>,
    pub(crate) table: Table,
    pub(crate) creates: bool,
}

impl Payload for WriteHandle {
    const SCHEMA: PayloadSchema = PayloadSchema::write_handle("flight.write", "1.0.0");
}
