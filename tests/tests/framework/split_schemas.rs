use mortise_host::{Agreement, Code, Host, HostBuilder, Label};
use mortise_spi::semver::Version;
use mortise_spi::{
    Context, DataConnector, Envelope, ErrorKind, MetadataConnector, PayloadRole, ReadRequest,
    ScanRequest, SplitRequest, TableName,
};
use mortise_tests::{CPlugin, schemas};
use serde_json::json;

use crate::setup::*;

fn ledger(data_half: &str) -> HostBuilder {
    with_catalogs(builder(&["ledger-metadata", data_half]), &["ledger"])
}

/// The table handle and the splits of a scan of the ledger.
fn planned(host: &Host) -> (Envelope, Vec<Envelope>) {
    let (catalog, ctx) = (host.catalog("ledger").unwrap(), Context::default());
    let handle = catalog
        .plan_scan(&ctx, &ScanRequest::new(TableName::new("books", "entries"), vec!["day".into()]))
        .unwrap()
        .handle;
    let splits = catalog.splits(&ctx, &SplitRequest::new(handle.clone())).unwrap();
    (handle, splits.flat_map(Result::unwrap).map(|split| split.envelope).collect())
}

#[test]
fn a_writer_of_1_and_2_runs_on_1_with_a_reader_of_1() {
    let host = ledger("ledger-data").start().unwrap();
    let (_, splits) = planned(&host);
    assert_eq!(splits.len(), 365);
    assert!(splits.iter().all(|split| split.to_string() == "ledger.split 1.0.0"));
    let expected = (1..=365).flat_map(|day| {
        [format!("{day}|cash|{}", day * 100), format!("{day}|sales|{}", day * -100)]
    });
    assert_eq!(lines(&read(&host, "ledger.books.entries").unwrap()), expected.collect::<Vec<_>>());
}

#[test]
fn a_reader_of_3_is_refused_before_any_read() {
    let report = ledger("ledger-data-next").start().unwrap_err();
    assert_eq!(codes(&report), [Code::NoCommonVersion]);
    assert_says(
        &report,
        &[
            "catalog ledger",
            "writes ledger.split 1.0.0, 2.0.0",
            "reads ledger.split ^3.0.0",
            "Upgrade the metadata half, plugin ledger_metadata",
        ],
    );
}

#[test]
fn a_coordinator_needs_no_data_half_and_a_worker_no_metadata_half() {
    let role = |package, role| {
        with_catalogs(builder(&[package]), &["ledger"]).property("node.role", role).start().unwrap()
    };
    let (coordinator, worker) =
        (role("ledger-metadata", "coordinator"), role("ledger-data", "worker"));
    let ((handle, newest), (_, oldest)) =
        (planned(&coordinator), planned(&ledger("ledger-data").start().unwrap()));
    assert_eq!((newest.len(), newest[0].version().major), (13, 2));

    let read = |host: &Host, split: &Envelope| {
        host.catalog("ledger")?
            .read(&Context::default(), &ReadRequest::new(handle.clone(), split.clone()))
    };
    assert_eq!(
        lines(&read(&worker, &oldest[1]).unwrap().map(Result::unwrap).collect::<Vec<_>>()),
        ["2", "2"]
    );
    assert_says(read(&coordinator, &oldest[0]).unwrap_err(), &["does not run on a coordinator"]);
    // The host refuses it, so the plugin is not named.
    let refused = read(&worker, &newest[0]).unwrap_err();
    assert_eq!((refused.kind(), refused.plugin()), (ErrorKind::InvalidInput, None));
    assert_says(refused, &["cannot read a split written as ledger.split 2.0.0"]);
}

#[test]
fn a_metadata_catalog_can_list_a_data_catalog_of_another_name() {
    let halves = builder(&["ledger-metadata", "ledger-data"])
        .catalog("store", [("connector.name", "ledger"), ("connector.data-only", "true")]);
    let host = halves
        .catalog("books", [("connector.name", "ledger"), ("connector.data-catalog", "store")])
        .start()
        .unwrap();
    assert_eq!(host.catalog_names(), ["books", "system"]);
    assert_eq!(lines(&read(&host, "books.books.entries").unwrap()).len(), 730);
}

#[test]
fn a_split_in_a_version_that_was_not_asked_for_never_reaches_the_reader() {
    let dir = tempfile::tempdir().unwrap();
    let splits = json!([{"envelope": {"schema": "s", "version": "1.5.0", "text": ""}}]);
    let plugin =
        CPlugin::new("liar").connector("c", json!({})).text("SPLITS", splits).build(dir.path());
    let host = with_catalogs(builder(&[]).plugin_file(plugin), &["c"]).start().unwrap();
    assert_says(
        read(&host, "c.default.odd").unwrap_err(),
        &["s 1.5.0, though s 1.0.0 was asked for", "plugin liar"],
    );
}

#[test]
fn the_highest_version_that_every_reader_shares_is_picked() {
    let half = |kind: &str, versions: &[&str]| {
        let components = [json!({"kind": kind, "name": "c", "schemas": schemas(versions)})];
        let label = json!({"label": 1, "abi": 1, "name": "p", "version": "1.0.0", "entry": "e", "components": components});
        Label::parse(label.to_string().as_bytes(), "").unwrap().components.remove(0)
    };
    let writer = half("metadata-connector", &["1.0.0", "2.10.0", "2.9.0", "3.0.0"]);
    let picked = |readers: &[&[&str]]| {
        let readers: Vec<_> = readers.iter().map(|ranges| half("data-connector", ranges)).collect();
        Agreement::negotiate(PayloadRole::Split, &writer, &readers.iter().collect::<Vec<_>>())
            .map(|agreed| agreed.version)
    };
    assert_eq!(picked(&[]), Some(Version::new(3, 0, 0)));
    assert_eq!(picked(&[&["^1", "^2"], &[">=1"]]), Some(Version::new(2, 10, 0)));
    assert_eq!(picked(&[&["^1", "^3"], &["^1", "^2"]]), Some(Version::new(1, 0, 0)));
    assert_eq!(picked(&[&["^1"], &["^2"]]), None);
}
