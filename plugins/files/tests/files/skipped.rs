//! Files that are easy to overlook are read, or the user is told about them.

use std::io::Write;

use mortise_spi::*;

use crate::harness::*;

fn zlib(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn deflate_is_read_to_its_last_stream() {
    let (files, whole) = (Files::new(), [zlib("n\n1\n"), zlib(""), zlib("2\n")].concat());
    assert_eq!(files.put("t.csv.deflate", &whole).rows("t"), ["1", "2"]);
    fails(
        files.put("cut.csv.deflate", &whole[..whole.len() - 6]).scan("cut"),
        &["cut.csv.deflate"],
    );
    let framed = zlib("n\n3\n");
    assert_eq!(files.put("bare.csv.deflate", &framed[2..framed.len() - 4]).rows("bare"), ["3"]);
    assert_eq!(files.put("plain.csv", "x^2\n4\n").columns("plain"), "x^2 Int64");
}

#[test]
fn parquet_without_an_extension_is_read() {
    let files = Files::new();
    files.put("s/t/k=1/export", parquet(&numbers([1]), 9, 9)).put("s/t/manifest", "PA");
    files.put("s/t/2024_$folder$", "");
    assert_eq!((files.tables("s"), files.rows("s.t")), (vec!["t".into()], vec!["1|1".into()]));
}

#[test]
fn a_missing_table_mentions_what_has_its_name() {
    for (path, table, expected) in [
        ("T.xlsx", "t", &["\"T.xlsx\"", "convert"][..]),
        ("s/app.jsonl.1", "s.app", &["s/app.jsonl.1", "after the extension"]),
        ("t", "t", &["no extension"]),
        ("_t.csv", "_t", &["_t.csv", "starts with"]),
        ("s/_t/a.csv", "s.t", &["s/_t", "starts with"]),
        ("s/t/k=1/a.orc", "s.t", &["\"s/t\" has no", "s/t/k=1/a.orc"]),
        ("t/k=a/part-0.csv", "t", &["is a schema", "t/k=a", "files.location"]),
        ("t.csv", "default.t.csv", &["is the table \"t\""]),
    ] {
        let files = Files::new();
        let request = ScanRequest::new(name(table), Vec::new());
        let error = fails(files.put(path, "n\n1\n").plan(&request), expected);
        assert_eq!(
            (error.kind(), error.sqlstate()),
            (ErrorKind::NotFound, sqlstate::TABLE_NOT_FOUND)
        );
        assert!(error.message().starts_with(Error::table_not_found(&name(table)).message()));
    }
    let request = ScanRequest::new(name("t"), Vec::new());
    let error = fails(Files::new().put("tea.xlsx", "x").plan(&request), &[]);
    assert_eq!(error.message(), Error::table_not_found(&name("t")).message());
}
