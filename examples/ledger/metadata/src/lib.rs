//! The metadata half of the example `ledger` connector, which lists the tables and plans scans. The
//! data half is a separate library. The two share no code, only the JSON format of their splits and
//! table handles.
//!
//! This half can write splits in two versions, so that it works with both old and new data halves.

use std::sync::Arc;

use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::*;
use serde::{Deserialize, Serialize};

const DAYS: u32 = 365;
const DAYS_PER_SPLIT: u32 = 30;

/// Version 1 of the split: a single day.
#[derive(Serialize, Deserialize)]
struct SplitV1 {
    day: u32,
}

impl Payload for SplitV1 {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "1.0.0");
}

/// Version 2 of the split: a range of days, so that a scan has far fewer splits.
#[derive(Serialize, Deserialize)]
struct SplitV2 {
    first_day: u32,
    last_day: u32,
}

impl Payload for SplitV2 {
    const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "2.0.0");
}

#[derive(Serialize, Deserialize)]
struct Scan {
    columns: Vec<String>,
}

impl Payload for Scan {
    const SCHEMA: PayloadSchema = PayloadSchema::table_handle("ledger.scan", "1.0.0");
}

struct LedgerMetadata;

impl Component for LedgerMetadata {
    fn describe() -> Descriptor {
        Descriptor::new().needing_types(["int64", "utf8"])
    }

    fn open(_: &Context, _: &Config) -> Result<Self> {
        Ok(Self)
    }
}

impl MetadataConnector for LedgerMetadata {
    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(vec!["books".into()])
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        match schema {
            "books" => Ok(vec!["entries".into()]),
            other => Err(Error::schema_not_found(other)),
        }
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let columns = Schema::new(vec![
            Field::new("day", DataType::Int64, false),
            Field::new("account", DataType::Utf8, false),
            Field::new("cents", DataType::Int64, false),
        ]);
        Ok((*name == TableName::new("books", "entries")).then(|| Table::new(Arc::new(columns))))
    }

    fn plan_scan(&self, ctx: &Context, request: &ScanRequest) -> Result<ScanPlan> {
        self.table(ctx, &request.table)?.ok_or_else(|| Error::table_not_found(&request.table))?;
        Ok(ScanPlan::new(Envelope::seal(&Scan { columns: request.columns.clone() })?))
    }

    fn splits(&self, _: &Context, request: &SplitRequest) -> Result<SplitSource> {
        // The host has picked the highest version that the data half reads.
        Ok(if SplitV2::is_version(&request.split_version) {
            SplitSource::new((1..=DAYS).step_by(DAYS_PER_SPLIT as usize)).try_map(|first_day| {
                let last_day = DAYS.min(first_day + DAYS_PER_SPLIT - 1);
                Envelope::seal(&SplitV2 { first_day, last_day }).map(Split::from)
            })
        } else {
            SplitSource::new(1..=DAYS)
                .try_map(|day| Envelope::seal(&SplitV1 { day }).map(Split::from))
        })
    }
}

export_plugin! {
    name: "ledger_metadata",
    components: [Export::metadata_connector::<LedgerMetadata>("ledger", &[SplitV1::SCHEMA, SplitV2::SCHEMA, Scan::SCHEMA])],
}
