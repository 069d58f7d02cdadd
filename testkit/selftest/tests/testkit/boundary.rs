//! Load, scan, error, panic and early drop, with real libraries in this process.
//! `.ci/abi` also runs these under valgrind.

use std::time::Duration;

use mortise_host::{Host, ScanOptions};
use mortise_spi::{BatchStream, Context, ErrorKind, QualifiedName, Result};
use mortise_testkit::Suite;
use tempfile::TempDir;

use crate::{Workshop, c_example, defects_library, frozen};

/// Valgrind slows a program down some fifty times.
fn patient(library: std::path::PathBuf) -> Suite {
    Suite::library(library).timeout(Duration::from_secs(600))
}

fn scan(defect: &str) -> Result<BatchStream> {
    let builder = Host::builder().linked_plugins(false).plugin_file(defects_library());
    let host =
        builder.catalog("rust", [("connector.name", "tables"), ("defect", defect)]).start()?;
    host.scan(
        &Context::default(),
        &QualifiedName::new("rust", "default", "numbers"),
        &ScanOptions::default(),
    )
}

#[test]
fn every_trait_in_rust() {
    let folder = TempDir::new().unwrap();
    let suite = patient(defects_library()).property("folder", folder.path().to_str().unwrap());
    suite
        .property("writable", "true")
        .allow_writes("folder")
        .allow_writes("scratch")
        .assert_passes();
}

#[test]
fn every_trait_in_c() {
    frozen::all_pass(patient);
    patient(c_example::build(&Workshop::new())).assert_passes();
}

#[test]
fn a_panic_becomes_an_error() {
    for defect in ["panics", "panics-in-a-stream"] {
        let error = scan(defect).unwrap().find_map(Result::err).unwrap();
        assert_eq!((error.kind(), error.plugin()), (ErrorKind::Panic, Some("defects")));
    }
}

#[test]
fn a_batch_outlives_its_stream_and_its_host() -> Result<()> {
    drop(scan("")?);
    let first = scan("")?.next().unwrap()?;
    assert_eq!(
        mortise_spi::Value::from_array(first.column(0), 9),
        Some(mortise_spi::Value::Integer(9))
    );
    Ok(())
}
