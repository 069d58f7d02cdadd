//! Plugins that were written against the 1.0 header run in today's host.

use std::path::PathBuf;
use std::sync::Arc;

use mortise_host::Host;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Float64Type, Int64Type};
use mortise_spi::arrow_array::{ArrayRef, Int64Array, RecordBatch};
use mortise_spi::{Context, ErrorKind, Location, Result};
use mortise_testkit::{Outcome, Suite};

use crate::{
    CHILD, PUSHDOWN, SINCE_1_1, WRITES, Workshop, edited, isolated, passes_but_skips, source,
};

/// The frozen header comes first. The other folder is for `mortise_helpers.h`.
const INCLUDES: [&str; 2] = ["tests/abi-1.0", "spi/include"];

pub fn build(workshop: &Workshop, plugin: &str) -> PathBuf {
    workshop.library(plugin, &source(&format!("tests/abi-1.0/{plugin}.c")), &INCLUDES)
}

/// Each frozen plugin passes every check that applies to it, in suites that `start` makes.
pub fn all_pass(start: fn(PathBuf) -> Suite) {
    let workshop = Workshop::new();
    let suite = |plugin| start(build(&workshop, plugin));
    let connector = suite("metadata").with_library(build(&workshop, "data"));
    passes_but_skips(&connector, &[&PUSHDOWN[1..], &WRITES, &SINCE_1_1].concat());
    passes_but_skips(&suite("encoder"), &[]);
    let spooling = suite("spooling").property("frozen.folder", workshop.path().to_str().unwrap());
    passes_but_skips(&spooling.allow_writes("frozen"), &[]);
    passes_but_skips(&suite("engine"), &["plan-round-trip"]);
    passes_but_skips(&suite("functions"), &["aggregates"]);
}

#[test]
fn they_pass_in_a_child() {
    all_pass(isolated);
}

#[test]
fn the_frozen_engine_reads_the_frozen_connector() -> Result<()> {
    let workshop = Workshop::new();
    let libraries =
        ["metadata", "data", "engine", "functions"].map(|plugin| build(&workshop, plugin));
    let builder = libraries.iter().fold(Host::builder(), |builder, file| builder.plugin_file(file));
    let host = builder
        .linked_plugins(false)
        .child_program(CHILD)
        .catalog("old", [("connector.name", "frozen")])
        .start()?;

    let batches =
        host.session().execute("SELECT * FROM old.default.squares")?.collect::<Result<Vec<_>>>()?;
    let squares =
        batches.iter().flat_map(|batch| batch.column(1).as_primitive::<Int64Type>().values());
    assert_eq!(squares.sum::<i64>(), 328_350);

    let error = host.session().execute("SELECT 1").err().unwrap();
    assert_eq!((error.kind(), error.plugin()), (ErrorKind::Syntax, Some("frozen_engine")));
    assert_eq!(error.location(), Some(Location::new(1, 1)));

    let (ctx, numbers) =
        (Context::default(), Arc::new(Int64Array::from(vec![Some(3), None])) as ArrayRef);
    let namespace = host.environment().functions(&ctx, "frozen")?;
    let halves = namespace.invoke(&ctx, "half", &RecordBatch::try_from_iter([("", numbers)])?)?;
    assert_eq!(Vec::from_iter(halves.as_primitive::<Float64Type>()), [Some(1.5), None]);
    Ok(())
}

#[test]
fn a_version_that_the_host_would_not_pick_is_checked_too() {
    let (metadata, data) = (source("tests/abi-1.0/metadata.c"), source("tests/abi-1.0/data.c"));
    let misreads = edited(&data, "\"2.0.0\")) first", "\"2.0.0\") || first == 25) first");
    let miswrites = edited(&metadata, "\"2.0.0\" : \"1.0.0\"", "\"2.0.0\" : \"1.1.0\"");
    for (metadata, data, detail) in [
        (&metadata, &misreads, "reading frozen.split 1.0.0"),
        (&miswrites, &data, "asked for frozen.split 1.0.0, and wrote frozen.split 1.1.0"),
    ] {
        let workshop = Workshop::new();
        let suite = isolated(workshop.library("data", data, &INCLUDES));
        let results =
            suite.with_library(workshop.library("metadata", metadata, &INCLUDES)).run().unwrap();
        let failures: Vec<_> =
            results.iter().filter(|result| result.outcome == Outcome::Failed).collect();
        assert!(matches!(failures[..], [only] if only.detail.contains(detail)), "{failures:?}");
    }
}
