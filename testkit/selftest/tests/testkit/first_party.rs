//! Each first-party plugin passes, in each of the three ways that a plugin runs.

use std::fs;

use mortise_spi::TableName;
use mortise_test_support::library;
use mortise_testkit::Suite;
use tempfile::TempDir;
use {
    ::ledger_metadata as _, ledger_data as _, mortise_example_functions as _,
    mortise_plugin_arrow as _, mortise_plugin_datafusion as _, mortise_plugin_files as _,
    mortise_plugin_filesystem as _, mortise_plugin_json as _, mortise_plugin_memory as _,
    mortise_plugin_parquet as _, mortise_plugin_tpch as _,
};

use crate::{PUSHDOWN, SINCE_1_1, WRITES, isolated, passes_but_skips};

/// A module of three tests. `$check` gets the suite, to configure and run.
macro_rules! in_every_way {
    ($plugin:ident in $package:literal $(with $other:literal)?, $check:expr) => {
        mod $plugin {
            use super::*;

            const CHECK: fn(Suite) = $check;

            #[test]
            fn linked_in() {
                CHECK(Suite::linked(stringify!($plugin)));
            }

            #[test]
            fn loaded() {
                CHECK(isolated(library($package))$(.with_library(library($other)))?.in_process());
            }

            #[test]
            fn in_a_child() {
                CHECK(isolated(library($package))$(.with_library(library($other)))?);
            }
        }
    };
}

fn text(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

fn files_to_read() -> TempDir {
    let folder = TempDir::new().unwrap();
    for (year, rows) in
        [("2023", "1,a\n2,\n"), ("2024", "3,c\n"), ("__HIVE_DEFAULT_PARTITION__", "4,d\n5,e\n")]
    {
        let partition = folder.path().join(format!("default/sales/year={year}"));
        fs::create_dir_all(&partition).unwrap();
        fs::write(partition.join("part.csv"), format!("id,label\n{rows}")).unwrap();
    }
    fs::write(
        folder.path().join("events.jsonl"),
        "{\"at\": 1.5, \"tags\": [\"x\"]}\n{\"at\": null}\n",
    )
    .unwrap();
    folder
}

in_every_way!(tpch in "mortise-plugin-tpch", |suite| {
    let tables = [("tiny", "nation", Some(25)), ("tiny", "supplier", None), ("sf100000", "lineitem", None)];
    let suite = tables.into_iter().fold(suite, |suite, (schema, table, rows)| suite.table(TableName::new(schema, table), rows));
    passes_but_skips(&suite.property("tpch.rows-per-split", "30").max_rows(200), &[&PUSHDOWN[..], &WRITES, &SINCE_1_1].concat());
});

in_every_way!(memory in "mortise-plugin-memory", |suite| passes_but_skips(&suite.allow_writes("scratch"), &["pushdown-limit", "credentials", "table-functions"]));

in_every_way!(files in "mortise-plugin-files", |suite| {
    let folder = files_to_read();
    passes_but_skips(&suite.property("files.location", text(&folder)).allow_writes("scratch"), &[&SINCE_1_1[..3], &SINCE_1_1[4..7]].concat());
    assert!(!folder.path().join("scratch").exists());
});

in_every_way!(ledger_metadata in "ledger-metadata" with "ledger-data", |suite| {
    let suite = suite.table(TableName::new("books", "entries"), Some(730));
    passes_but_skips(&suite, &[&PUSHDOWN[..], &WRITES, &SINCE_1_1].concat());
});

in_every_way!(json in "mortise-plugin-json", |suite| passes_but_skips(&suite, &["disclaimed"]));
in_every_way!(arrow in "mortise-plugin-arrow", |suite| passes_but_skips(&suite, &["disclaimed"]));
in_every_way!(parquet in "mortise-plugin-parquet", |suite| passes_but_skips(&suite, &["disclaimed"]));

in_every_way!(filesystem in "mortise-plugin-filesystem", |suite| {
    let folder = TempDir::new().unwrap();
    passes_but_skips(&suite.property("fs.location", text(&folder)).allow_writes("filesystem"), &[]);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
});

in_every_way!(datafusion in "mortise-plugin-datafusion", |suite| passes_but_skips(&suite, &["disclaimed"]));
in_every_way!(example_functions in "mortise-example-functions", |suite| passes_but_skips(&suite, &[]));

#[test]
fn nothing_is_written_unless_it_is_allowed() {
    let folder = TempDir::new().unwrap();
    Suite::linked("files").property("files.location", text(&folder)).assert_passes();
    let store = folder.path().join("store");
    let results =
        Suite::linked("filesystem").property("fs.location", store.to_str().unwrap()).run().unwrap();
    assert!(results.iter().all(|result| result.detail.contains("not allowed")), "{results:?}");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
