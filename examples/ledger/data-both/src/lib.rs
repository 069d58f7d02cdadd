//! A data half of the example `ledger` connector that reads versions 1 and 2 of the splits. It
//! can replace the one that reads only version 1, one worker at a time.

use std::sync::Arc;

use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use mortise_spi::*;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct Day {
    day: i64,
}

impl Payload for Day {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "1.0.0");
}

#[derive(Serialize, Deserialize)]
struct Days {
    first_day: i64,
    last_day: i64,
}

impl Payload for Days {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "2.0.0");
}

#[derive(Serialize, Deserialize)]
struct Scan {
    columns: Vec<String>,
}

impl Payload for Scan {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("ledger.scan", "1.0.0");
}

struct BothVersions;

impl Component for BothVersions {
    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl DataConnector for BothVersions {
    fn read(&self, _: &Context, request: &ReadRequest) -> Result<BatchStream> {
        let days = match request.split.holds::<Day>() {
            true => request.split.open().map(|Day { day }| day..=day)?,
            false => {
                request.split.open().map(|Days { first_day, last_day }| first_day..=last_day)?
            }
        };
        let sale = |day| [(day, "cash", 100 * day), (day, "sales", -100 * day)];
        let (days, accounts, cents): (Vec<i64>, Vec<&str>, Vec<i64>) =
            days.flat_map(sale).collect();
        let entries = RecordBatch::try_from_iter([
            ("day", Arc::new(Int64Array::from(days)) as ArrayRef),
            ("account", Arc::new(StringArray::from(accounts))),
            ("cents", Arc::new(Int64Array::from(cents))),
        ])?;
        BatchStream::from(entries).select(&request.handle.open::<Scan>()?.columns)
    }
}

export_plugin! {
    name: "ledger_data",
    components: [Export::data_connector::<BothVersions>("ledger", &[Day::SCHEMA, Days::SCHEMA, Scan::SCHEMA])],
    version: "2.0.0",
}
