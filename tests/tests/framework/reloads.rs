//! What a reload keeps, what it closes, and what it costs.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use mortise_host::{Code, Host, PluginMetrics};
use mortise_test_support::library;
use tempfile::TempDir;

use crate::setup::*;

const TABLE: &str = "memory.default.t";

fn fill(host: &Host) {
    create(host, TABLE, scan(host, "tpch.tiny.region").unwrap()).unwrap();
}

fn metrics(host: &Host, plugin: &str) -> PluginMetrics {
    host.metrics().into_iter().find(|it| it.plugin == plugin).unwrap()
}

#[test]
fn a_library_is_known_by_its_bytes() {
    let folder = TempDir::new().unwrap();
    let file = folder.path().join("libmemory.so");
    fs::copy(library(MEMORY), &file).unwrap();
    let builder = with_catalogs(builder(&[TPCH]).plugin_dir(folder.path()), &["memory", "tpch"]);
    let old = builder.start().unwrap();
    fill(&old);

    let later = SystemTime::now() + Duration::from_secs(60);
    File::options().append(true).open(&file).unwrap().set_modified(later).unwrap();
    let touched = builder.reload(&old).unwrap();
    fs::remove_file(&file).unwrap();
    fs::copy(library(MEMORY), &file).unwrap();
    let copied = builder.reload(&touched).unwrap();
    for host in [&touched, &copied] {
        assert_eq!((codes(host.report()), lines(&read(host, TABLE).unwrap()).len()), (vec![], 5));
    }

    fs::write(&file, [fs::read(&file).unwrap(), vec![0]].concat()).unwrap();
    let refusal = builder.reload(&copied).err().unwrap();
    assert_eq!(codes(&refusal), [Code::DataWouldBeLost]);
    assert_says(refusal, &["catalog memory", "its plugin", "reload.discardable-catalogs"]);
    assert!(read(&copied, TABLE).is_ok());
}

#[test]
fn each_closed_catalog_is_named_and_tables_in_memory_go_only_when_allowed() {
    let bare = builder(&[MEMORY, TPCH]);
    let both = with_catalogs(bare.clone(), &["memory", "tpch"]);
    let (without_memory, old) = (with_catalogs(bare.clone(), &["tpch"]), both.start().unwrap());
    assert_eq!(codes(without_memory.reload(&old).unwrap().report()), [Code::CatalogClosed]);
    fill(&old);

    let changed = [("connector.name", "memory"), ("memory.max-size", "1GB")];
    let changed = with_catalogs(bare.clone(), &["tpch"]).catalog("memory", changed);
    for (builder, words) in [(without_memory, "removes"), (changed, "its properties")] {
        let refusal = builder.clone().skip_refused(true).reload(&old).err().unwrap();
        assert_eq!(codes(&refusal), [Code::DataWouldBeLost]);
        assert_says(refusal, &[words]);
        let new =
            builder.property("reload.discardable-catalogs", "other, Memory").reload(&old).unwrap();
        assert_says(new.report(), &[words, "are discarded"]);
        assert!(read(&new, TABLE).is_err() && read(&old, TABLE).is_ok());
    }
    let new = with_catalogs(bare, &["memory"]).reload(&old).unwrap();
    assert_eq!(codes(new.report()), [Code::CatalogClosed]);
    assert_says(new.report(), &["catalog tpch", "removes"]);
}

fn build(folder: &TempDir, plugin: &str, version: &str) -> u64 {
    let plugin = mortise_tests::CPlugin::new(plugin).connector("c", serde_json::json!({}));
    fs::metadata(plugin.label("version", version.into()).build(folder.path())).unwrap().len()
}

#[test]
fn each_loaded_version_of_a_library_shows_in_the_metrics() {
    let folder = TempDir::new().unwrap();
    let builder = with_catalogs(builder(&[]).plugin_dir(folder.path()), &["c"]);
    let mut total = build(&folder, "versioned", "1.0.0");
    let mut host = builder.start().unwrap();
    for (version, count) in [("1.0.0", 1), ("1.0.1", 2), ("1.0.2", 3), ("1.0.1", 3)] {
        let size = build(&folder, "versioned", version);
        let before = metrics(&host, "versioned").library_versions;
        host = builder.reload(&host).unwrap();
        total += size * (count - before);
        let now = metrics(&host, "versioned");
        assert_eq!((now.library_versions, now.library_bytes), (count, total), "{version}");
    }
}

#[test]
fn an_old_child_ends_with_its_last_user() {
    let folder = TempDir::new().unwrap();
    let builder =
        with_catalogs(with_children(&[]).plugin_dir(folder.path()), &["c"]).isolate("replaced");
    build(&folder, "replaced", "1.0.0");
    let old = builder.start().unwrap();
    let in_use = old.catalog("c").unwrap();
    build(&folder, "replaced", "1.0.1");
    let new = builder.reload(&old).unwrap();
    drop(old);
    assert_eq!(metrics(&new, "replaced").processes, 2);
    assert!(in_use.find_table(&Default::default(), &name("c.default.t").name).unwrap().is_some());
    drop(in_use);
    eventually("the old child has ended", || {
        let now = metrics(&new, "replaced");
        (now.processes, now.library_versions) == (1, 1)
    });
}
