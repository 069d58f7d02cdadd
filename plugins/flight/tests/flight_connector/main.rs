//! The Flight connector, through a host, against services on loopback.

mod behaviour;
mod messages;
mod reading;
mod security;
mod service;
mod writing;

use std::ops::Range;
use std::sync::Arc;

use mortise_host::{Host, ScanOptions};
use mortise_plugin_flight as _;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{Int64Array, RecordBatch};
use mortise_spi::{Context, QualifiedName, Result};

/// A host whose catalog `remote` is at `uri`, with more `flight.` properties.
fn try_host(uri: &str, more: &[(&str, &str)]) -> Result<Host> {
    let own = [("uri", uri)].into_iter().chain(more.iter().copied());
    let properties = own.map(|(name, value)| (format!("flight.{name}"), value));
    let connector = ("connector.name".to_owned(), "flight");
    Ok(Host::builder().catalog("remote", properties.chain([connector])).start()?)
}

fn host(uri: &str, more: &[(&str, &str)]) -> Host {
    try_host(uri, more).unwrap()
}

fn numbers(range: Range<i64>) -> RecordBatch {
    RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(range)) as _)]).unwrap()
}

fn scan_with(host: &Host, ctx: &Context, options: &ScanOptions) -> Result<Vec<RecordBatch>> {
    host.scan(ctx, &QualifiedName::new("remote", "default", "t"), options)?.collect()
}

/// Column `n` of `default.t`.
fn scan(host: &Host) -> Result<Vec<i64>> {
    let batches = scan_with(host, &Context::default(), &ScanOptions::default())?.into_iter();
    Ok(batches.flat_map(|batch| batch["n"].as_primitive::<Int64Type>().values().to_vec()).collect())
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}
