//! Locations, names and listings.

use std::fs;

use mortise_plugin_files::{FilesData, FilesMetadata};
use mortise_spi::*;

use crate::harness::*;

#[test]
fn folders_are_schemas_and_files_or_folders_are_tables() {
    let files = Files::new();
    for path in [
        "Loose.CSV",
        "default/inner.tsv",
        "Sales/a.b.csv",
        "Sales/many/1.csv",
        "Sales/many/deep/2.csv",
        "Sales/spark.csv/part-0.csv",
    ] {
        files.put(path, "n\n1\n");
    }
    for ignored in [
        ".x.csv",
        "_x.csv",
        "~$x.csv",
        "x.pdf",
        ".git/x.csv",
        "Sales/many/_SUCCESS",
        "Sales/many/_temporary/3.csv",
        "Sales/many/README.txt",
        "Sales/pictures/x.png",
    ] {
        files.put(ignored, "other\nthing\n");
    }
    assert_eq!(files.metadata.list_schemas(&files.ctx).unwrap(), ["default", "sales"]);
    assert_eq!(files.tables("default"), ["inner", "loose"]);
    assert_eq!(files.tables("sales"), ["a.b", "many", "spark"]);
    assert_eq!(files.rows("sales.many"), ["1", "1"]);
    assert_eq!(files.rows("Sales.A.B"), ["1"]);
    let missing = fails(files.metadata.list_tables(&files.ctx, "nope"), &["nope"]);
    assert_eq!(missing.sqlstate(), sqlstate::SCHEMA_NOT_FOUND);
    fails(files.table("sales.pictures"), &["does not exist"]);
}

#[test]
fn two_files_of_one_name_fail_only_that_table() {
    let files = Files::new();
    files.put("t.csv", "n\n1\n").put("t.jsonl", "{\"n\":1}\n").put("other.csv", "n\n2\n");
    assert_eq!(files.tables("default"), ["other", "t"]);
    fails(files.table("t"), &["t.csv", "t.jsonl", "rename"]);
    assert_eq!(files.rows("other"), ["2"]);
    files.put("s/mixed/a.csv", "n\n1\n").put("s/mixed/b.jsonl", "{\"n\":1}\n");
    fails(files.table("s.mixed"), &["b.jsonl", "CSV"]);
}

#[test]
fn a_bad_location_or_setting_is_a_configuration_error() {
    let files = Files::new();
    let (missing, file) = (files.path("missing"), files.put("t.csv", "n\n1\n").path("t.csv"));
    let here = url::Url::from_file_path(files.path("")).unwrap();
    let open = |location: &str, more: &[(&str, &str)]| {
        FilesMetadata::open(&files.ctx, &config(&[&[("files.location", location)], more].concat()))
    };
    for (outcome, expected) in [
        (open(missing.to_str().unwrap(), &[]), "does not exist"),
        (open(file.to_str().unwrap(), &[]), "not a folder"),
        (open("ftp://x/y", &[]), "s3://"),
        (open(here.as_str(), &[("files.encoding", "klingon")]), "klingon"),
        (open(here.as_str(), &[("files.csv.delimiter", "::")]), "one ASCII character"),
    ] {
        assert_eq!(fails(outcome, &["files.", expected]).kind(), ErrorKind::Configuration);
    }
    assert_eq!(
        open(here.as_str(), &[]).unwrap().list_tables(&files.ctx, "default").unwrap(),
        ["t"]
    );
}

#[test]
fn no_name_escapes_the_location() {
    let files = Files::new();
    files.put("../secret.csv", "n\n1\n").put("../secret/t.csv", "n\n1\n").put("s/t.csv", "n\n1\n");
    let (before, absolute) = (files.entries(), files.folder.path().join("secret"));
    for bad in [
        "..",
        ".",
        "",
        "../secret",
        "..\\secret",
        "s/t",
        "%2e%2e",
        "..%2fsecret",
        "a\0b",
        "_x",
        absolute.to_str().unwrap(),
    ] {
        for name in [
            TableName::new("default", bad),
            TableName::new(bad, "secret"),
            TableName::new(bad, "t"),
        ] {
            assert_eq!(files.metadata.table(&files.ctx, &name).unwrap(), None, "{name}");
            fails(files.metadata.drop_table(&files.ctx, &name), &["does not exist"]);
            let request = WriteRequest::create(name, TableDefinition::new(numbers([]).schema()));
            assert!(files.write(&request, &[]).is_err(), "{bad:?}");
        }
        fails(files.metadata.create_schema(&files.ctx, bad, &Properties::new()), &["cannot name"]);
        fails(files.metadata.drop_schema(&files.ctx, bad), &["does not exist"]);
    }
    assert_eq!(files.entries(), before);
    assert_eq!(fs::read_dir(files.folder.path()).unwrap().count(), 3);
}

#[test]
fn the_data_half_checks_the_path_in_a_split() {
    let files = Files::new();
    files.put("t.csv", "n\n1\n").put("../t.csv", "n\n2\n");
    let mut reads = files.plan(&files.request("t").unwrap()).unwrap().1;
    let split = reads[0].split.clone();
    let payload = str::from_utf8(split.payload()).unwrap().replace("t.csv", "../t.csv");
    reads[0].split = Envelope::new(split.schema(), split.version().clone(), payload);
    fails(files.read(&reads), &["outside files.location"]);
}

#[cfg(unix)]
#[test]
fn links_are_followed_only_within_the_location() {
    let files = Files::new();
    let link = |target: &str, path: &str| {
        std::os::unix::fs::symlink(files.path(target), files.path(path)).unwrap()
    };
    files.put("../out/t.csv", "n\n9\n").put("s/t/1.csv", "n\n1\n").put("s/round/1.csv", "n\n1\n");
    link("../out", "elsewhere");
    link("../out/t.csv", "leak.csv");
    link("s/t/1.csv", "alias.csv");
    link("../out/t.csv", "s/t/2.csv");
    link("s/round", "s/round/again");
    assert_eq!(files.metadata.list_schemas(&files.ctx).unwrap(), ["default", "s"]);
    assert_eq!(files.tables("default"), ["alias"]);
    assert_eq!(files.rows("alias"), ["1"]);
    fails(files.table("s.t"), &["s/t/2.csv", "outside"]);
    fails(files.table("s.round"), &["second time"]);
    fails(files.metadata.create_schema(&files.ctx, "elsewhere", &Properties::new()), &["link"]);

    files.write(&create("s.own", &numbers([]), &[]), &[numbers([1])]).unwrap();
    link("s/own", "s/other_name");
    fails(files.drop_table("s.other_name"), &["link"]);
    assert_eq!(files.rows("s.own"), ["1"]);
}

#[test]
fn a_changed_file_is_inferred_again_and_never_read_by_an_old_plan() {
    let files = Files::new();
    let (plan, reads) = files.put("t.csv", "n\n1\n").plan(&files.request("t").unwrap()).unwrap();
    files.put("t.csv", "n\n1\nx\n");
    assert!(fails(files.read(&reads), &["t.csv", "changed"]).is_retryable());
    fails(files.metadata.splits(&files.ctx, &SplitRequest::new(plan.handle)), &["changed"]);
    assert_eq!(files.rows("t"), ["1", "x"]);
}

#[test]
fn cancelling_stops_inference_and_reading() {
    let files = Files::new();
    files.put("t.csv", format!("n\n{}", "1\n".repeat(9000))).put("u.csv", "n\n1\n");
    let reads = files.plan(&files.request("t").unwrap()).unwrap().1;
    let mut stream = files.data.read(&files.ctx, &reads[0]).unwrap();
    assert_eq!(stream.next().unwrap().unwrap().num_rows(), 8192);
    files.ctx.cancel();
    assert_eq!(stream.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(files.table("u").unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn the_halves_declare_the_same_configuration_and_hide_credentials() {
    let (metadata, data) = (FilesMetadata::describe(), FilesData::describe());
    assert!(metadata.properties_in(PropertyScope::Config).eq(&data.properties));
    for secret in ["s3.aws-secret-key", "azure.access-key", "gcs.json-key"] {
        assert!(data.properties.iter().any(|spec| spec.name == secret && spec.secret));
    }
}
