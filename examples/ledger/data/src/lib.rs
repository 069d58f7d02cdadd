//! The data half of the example `ledger` connector, which reads the rows of each split.
//!
//! It is older than its metadata half, and reads only version 1 of the splits. To read version 2 as
//! well, it would add a struct for that version, tell the two apart with [`Envelope::holds`], and
//! list both schemas in `export_plugin!`. The `data-both` example does that.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use mortise_spi::*;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct SplitV1 {
    day: i64,
}

impl Payload for SplitV1 {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "1.0.0");
}

#[derive(Serialize, Deserialize)]
struct Scan {
    columns: Vec<String>,
}

impl Payload for Scan {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("ledger.scan", "1.0.0");
}

struct LedgerData;

impl Component for LedgerData {
    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl DataConnector for LedgerData {
    /// Returns the entries of the split's day: one sale, booked to two accounts so that they
    /// balance.
    fn read(&self, _: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let (Scan { columns }, SplitV1 { day }) = (request.handle.open()?, request.split.open()?);
        let entries = RecordBatch::try_from_iter([
            ("day", Arc::new(Int64Array::from(vec![day, day])) as ArrayRef),
            ("account", Arc::new(StringArray::from(vec!["cash", "sales"]))),
            ("cents", Arc::new(Int64Array::from(vec![100 * day, -100 * day]))),
        ])?;
        BatchStream::from(entries).select(&columns)
    }
}

export_plugin! {
    name: "ledger_data",
    components: [Export::data_connector::<LedgerData>("ledger", &[SplitV1::SCHEMA, Scan::SCHEMA])],
}
