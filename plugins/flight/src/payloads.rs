//! All that the metadata half tells the data half. No credential is in it.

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
    /// The service's own bytes, which a fragment knows how to put in JSON.
    pub(crate) ticket: Fragment,
    /// As the service wrote them. With none, the ticket is for the service itself.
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
