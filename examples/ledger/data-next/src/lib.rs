//! A data half of the example `ledger` connector that is too new for its metadata half: it reads
//! only version 3 of the splits. Every host refuses the pair, and says which half to upgrade.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use mortise_spi::*;
use serde::{Deserialize, Serialize};

/// Version 3 of the split holds the entries themselves, each as day, account and cents.
#[derive(Serialize, Deserialize)]
struct SplitV3 {
    entries: Vec<(i64, String, i64)>,
}

impl Payload for SplitV3 {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "3.0.0");
}

#[derive(Serialize, Deserialize)]
struct Scan {
    columns: Vec<String>,
}

impl Payload for Scan {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("ledger.scan", "1.0.0");
}

struct NextData;

impl Component for NextData {
    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl DataConnector for NextData {
    fn read(&self, _: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let (days, accounts, cents): (Vec<_>, Vec<_>, Vec<_>) =
            request.split.open::<SplitV3>()?.entries.into_iter().collect();
        let columns: [ArrayRef; 3] = [
            Arc::new(Int64Array::from(days)),
            Arc::new(StringArray::from(accounts)),
            Arc::new(Int64Array::from(cents)),
        ];
        let entries =
            RecordBatch::try_from_iter(["day", "account", "cents"].into_iter().zip(columns))?;
        BatchStream::from(entries).select(&request.handle.open::<Scan>()?.columns)
    }
}

export_plugin! {
    name: "ledger_data",
    components: [Export::data_connector::<NextData>("ledger", &[SplitV3::SCHEMA, Scan::SCHEMA])],
    version: "3.0.0",
}
