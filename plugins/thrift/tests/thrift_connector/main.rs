//! The Thrift connector, through a host, against services on loopback.

mod behaviour;
mod blocks;
mod constraints;
mod failures;
mod service;
mod values;

use mortise_host::{Host, ScanOptions};
use mortise_plugin_thrift as _;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{Context, QualifiedName, Result};

/// A host whose catalog `remote` is at `addresses`, with more `presto.thrift.client.` properties.
fn host(addresses: &str, more: &[(&str, &str)]) -> Host {
    let own = [("addresses", addresses)].into_iter().chain(more.iter().copied());
    let properties = own.map(|(name, value)| (format!("presto.thrift.client.{name}"), value));
    let connector = ("connector.name".to_owned(), "presto-thrift");
    Host::builder().catalog("remote", properties.chain([connector])).start().unwrap()
}

fn scan_with(host: &Host, ctx: &Context, options: &ScanOptions) -> Result<Vec<RecordBatch>> {
    host.scan(ctx, &QualifiedName::new("remote", "s", "t"), options)?.collect()
}

fn scan(host: &Host) -> Result<Vec<RecordBatch>> {
    scan_with(host, &Context::default(), &ScanOptions::default())
}

#[track_caller]
fn assert_fails<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}
