//! A plugin's warnings reach the user of its query, wherever connector and engine run.

use mortise_host::Host;

use crate::setup::*;

fn warnings_of(host: &Host, table: &str) -> Vec<String> {
    let result = host.session().execute(&format!("SELECT * FROM trouble.do.{table}")).unwrap();
    let handle = result.handle().clone();
    assert_eq!(lines(&result.collect::<Result<Vec<_>, _>>().unwrap()).len(), 1);
    handle.warnings()
}

#[test]
fn each_warning_reaches_its_own_query_once() {
    for isolated in ["", "trouble", "tiny_engine", "trouble,tiny_engine"] {
        let builder = with_catalogs(with_children(&[TROUBLE, TINY_ENGINE]), &["trouble"]);
        let host = builder.property("plugin.isolated", isolated).start().unwrap();
        assert_eq!(warnings_of(&host, "warn"), ["mind the gap", "mind the step"], "{isolated}");
        assert_eq!(warnings_of(&host, "log"), [""; 0], "{isolated}");
    }
}

#[test]
fn a_connector_can_say_why_a_table_does_not_exist() {
    let folder = tempfile::tempdir().unwrap();
    write_file(&folder.path().join("default/sales.xlsx"), "cells");
    let catalog =
        [("connector.name", "files"), ("files.location", folder.path().to_str().unwrap())];
    let host =
        builder(&["mortise-plugin-files", DATAFUSION]).catalog("f", catalog).start().unwrap();
    let errors = ["SELECT * FROM f.default.sales", "DESCRIBE f.default.sales"]
        .map(|sql| host.session().error(sql));
    for error in errors.into_iter().chain(read(&host, "f.default.sales").err()) {
        assert_eq!(error.sqlstate(), mortise_spi::sqlstate::TABLE_NOT_FOUND);
        assert_says(error, &["does not exist", "sales.xlsx"]);
    }
}

#[test]
fn warnings_are_limited_in_number_and_size() {
    let host = with_catalogs(builder(&[TROUBLE, TINY_ENGINE]), &["trouble"]).start().unwrap();
    let warnings = warnings_of(&host, "warn_a_lot");
    assert_eq!(warnings.len(), 101);
    assert!(warnings[99].starts_with("99 éé") && warnings[99].len() == 1999);
    assert_says(&warnings[100], &["more than 100 warnings"]);
}
