//! The tpch connector, called through its trait and compared with `tpchgen`'s own output.

mod metadata;
mod rows;

use mortise_plugin_tpch::{Tpch, TpchSplit};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Config, Connector, Context, Result, ScanRequest, Session, TableName};

const TABLES: [&str; 8] =
    ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"];

fn tpch() -> Tpch {
    let properties = [("tpch.rows-per-split", "32768")].into_iter().collect();
    Tpch::open(&Context::default(), &Config::new("tpch", properties)).unwrap()
}

/// A scan of every column.
fn scan(schema: &str, table: &str) -> ScanRequest {
    let name = TableName::new(schema, table);
    let columns = tpch().table(&Context::default(), &name).unwrap().unwrap().columns;
    ScanRequest::new(name, columns.fields().iter().map(|field| field.name().clone()).collect())
}

fn splits(scan: &ScanRequest, rows_per_split: u32) -> impl Iterator<Item = TpchSplit> + use<> {
    let mut session = Session::default();
    session.properties.set("rows_per_split", rows_per_split.to_string());
    tpch().splits(&Context::new(session), scan).unwrap().flat_map(Result::unwrap)
}

fn read(scan: &ScanRequest, splits: impl IntoIterator<Item = TpchSplit>) -> RecordBatch {
    let stream = |split| tpch().read(&Context::default(), scan, split).unwrap();
    joined(splits.into_iter().flat_map(stream).map(Result::unwrap))
}

fn joined(batches: impl Iterator<Item = RecordBatch>) -> RecordBatch {
    let batches: Vec<_> = batches.collect();
    arrow_select::concat::concat_batches(&batches[0].schema(), &batches).unwrap()
}
