//! Labels, linked plugins, and plugins of other ages.

use std::process::Command;
use std::sync::{Arc, Mutex};

use mortise_host::{Host, inspect};
use mortise_spi::{Context, MetadataConnector, SegmentHandle, SpoolingManager, TableName};
use mortise_test_support::library;
use mortise_tests::CPlugin;
use object::{Object, ObjectSymbol};
use serde_json::json;
use {ledger_data as _, ledger_metadata as _};

use crate::setup::*;

#[test]
fn a_plugin_exports_its_entry_and_no_other_function() {
    for package in [TPCH, JSON, FILESYSTEM, TROUBLE] {
        let bytes = std::fs::read(library(package)).unwrap();
        let file = object::File::parse(bytes.as_slice()).unwrap();
        let exported: Vec<&str> = file
            .dynamic_symbols()
            .filter(|s| s.is_definition())
            .map(|s| s.name().unwrap())
            .collect();
        assert_eq!(exported, [inspect(library(package)).unwrap().entry]);
    }
}

#[test]
fn a_stripped_library_keeps_its_label_and_works() {
    let dir = tempfile::tempdir().unwrap();
    let stripped = dir.path().join("libstripped.so");
    assert!(
        Command::new("strip")
            .arg("--strip-all")
            .arg(library(TPCH))
            .arg("-o")
            .arg(&stripped)
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(inspect(&stripped).unwrap(), inspect(library(TPCH)).unwrap());
    let host = builder(&[]).plugin_file(stripped).start().unwrap();
    assert_eq!(lines(&read(&host, "tpch.tiny.region").unwrap()).len(), 5);
}

#[test]
fn linked_plugins_run_like_loaded_ones() {
    let linked = with_catalogs(Host::builder(), &["ledger"]).start().unwrap();
    assert!(linked.report().plugins.iter().all(|plugin| plugin.path.is_none()));
    let loaded =
        with_catalogs(builder(&["ledger-metadata", "ledger-data"]), &["ledger"]).start().unwrap();
    assert_eq!(
        read(&linked, "ledger.books.entries").unwrap(),
        read(&loaded, "ledger.books.entries").unwrap()
    );
}

#[test]
fn a_library_takes_the_place_of_a_linked_plugin_of_its_name() {
    let report = Host::builder().plugin_file(library("ledger-data-next")).list();
    let seen = report
        .plugins
        .iter()
        .map(|p| (p.label.name.as_str(), p.label.version.major, p.overrides_linked));
    assert_eq!(seen.collect::<Vec<_>>(), [("ledger_data", 3, true), ("ledger_metadata", 1, false)]);
}

#[test]
fn one_library_reached_by_two_paths_is_one_plugin() {
    let dir = mortise_test_support::plugin_dir(&[JSON]);
    assert_eq!(builder(&[JSON]).plugin_dir(dir.path()).start().unwrap().report().plugins.len(), 1);
}

#[test]
fn the_host_falls_back_where_a_plugin_lacks_a_later_interface() {
    let dir = tempfile::tempdir().unwrap();
    for lacking in ["mortise.direct-location", "mortise.pruning"] {
        let path = CPlugin::new("old")
            .with("spooling-manager", "m", json!({}))
            .text("LACKS", lacking)
            .build_as(&dir.path().join(lacking));
        let host = builder(&[])
            .plugin_file(path)
            .spooling_manager([("spooling-manager.name", "m")])
            .start()
            .unwrap();
        let (manager, ctx): (&dyn SpoolingManager, _) =
            (host.spooling().unwrap().manager.as_ref(), Context::default());
        match lacking {
            "mortise.pruning" => assert_eq!(manager.prune(&ctx), Ok(0)),
            _ => assert_eq!(
                manager
                    .direct_location(&ctx, &SegmentHandle::new("x", std::time::SystemTime::now())),
                Ok(None)
            ),
        }
    }
}

#[test]
fn what_a_later_plugin_adds_is_ignored() {
    let dir = tempfile::tempdir().unwrap();
    let descriptor = json!({
        "later-field": [1],
        "capabilities": [{"name": "time-travel"}],
        "properties": [{"name": "x", "type": "colour", "later-field": 1}, {"name": "y", "scope": "galaxy", "required": true}],
    });
    // It also answers to an interface that the host has never heard of, and has a longer table.
    let plugin = CPlugin::new("later")
        .connector("c", descriptor)
        .label("later-field", json!({}))
        .code("METADATA_SIZE", "400");
    let host = builder(&[])
        .plugin_file(plugin.build(dir.path()))
        .catalog("c", [("connector.name", "c"), ("x", "red")])
        .start()
        .unwrap();
    assert_eq!(codes(host.report()), []);
    assert!(
        host.catalog("c")
            .unwrap()
            .table(&Context::default(), &TableName::new("default", "odd"))
            .unwrap()
            .is_some()
    );
}

#[test]
fn a_reload_keeps_what_has_not_changed_and_a_bad_one_changes_nothing() {
    let first = with_catalogs(builder(&[MEMORY, TPCH, FILESYSTEM]), &["memory", "tpch"]);
    let old = first.start().unwrap();
    create(&old, "memory.default.t", scan(&old, "tpch.tiny.region").unwrap()).unwrap();

    assert!(first.clone().catalog("bad", [("connector.name", "nothing")]).reload(&old).is_err());
    let new = first.clone().catalog("more", [("connector.name", "memory")]).reload(&old).unwrap();
    assert_eq!(read(&new, "memory.default.t").unwrap(), read(&old, "memory.default.t").unwrap());
    assert!(read(&new, "more.default.t").is_err() && old.catalog("more").is_err());
    assert_eq!(new.spooling().unwrap().secret_key, old.spooling().unwrap().secret_key);
    assert_ne!(
        first.start().unwrap().spooling().unwrap().secret_key,
        old.spooling().unwrap().secret_key
    );
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl std::io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// The one test that sets this process's subscriber, and the only one that reads `log`.
#[test]
fn a_plugins_logs_reach_the_hosts_tracing() {
    let log = Log::default();
    let writer = log.clone();
    tracing_subscriber::fmt()
        .with_max_level(tracing::Level::INFO)
        .with_writer(move || writer.clone())
        .with_ansi(false)
        .init();
    for setup in
        [trouble(), with_catalogs(with_children(&[TROUBLE]), &["trouble"]).isolate("trouble")]
    {
        let mut session = mortise_spi::Session::default();
        session.query_id = "q1".into();
        let rows = setup.start().unwrap().scan(
            &Context::new(session),
            &name("trouble.do.log"),
            &Default::default(),
        );
        assert_eq!(rows.unwrap().count(), 1);
        let text = String::from_utf8(std::mem::take(&mut log.0.lock().unwrap())).unwrap();
        let line = |with: &str| text.lines().find(|line| line.contains(with)).unwrap_or_default();
        assert_says(
            line("through the context"),
            &["WARN", "plugin=\"trouble\"", "query_id=\"q1\""],
        );
        assert_says(line("through tracing"), &["WARN", "answer=42", "plugin=\"trouble\""]);
        assert_eq!(line("too fine"), "");
    }
}
