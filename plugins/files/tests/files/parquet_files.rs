//! Parquet files of other writers.

use std::sync::Arc;

use mortise_spi::arrow_array::types::Int32Type;
use mortise_spi::arrow_array::*;
use mortise_spi::*;

use crate::harness::*;

#[test]
fn files_are_merged_by_column_name() {
    let files = Files::new();
    let first = batch([
        ("ID", Arc::new(Int32Array::from(vec![1]))),
        ("Tag", Arc::new(DictionaryArray::<Int32Type>::from_iter(["a"]))),
    ]);
    let second = batch([
        ("tag", Arc::new(LargeStringArray::from(vec!["b"]))),
        ("new", Arc::new(BooleanArray::from(vec![true]))),
        ("id", Arc::new(Int64Array::from(vec![1 << 40]))),
    ]);
    files
        .put("s/t/000000_0", parquet(&first, 9, 9))
        .put("s/t/1.snappy.parquet", parquet(&second, 9, 9));
    assert_eq!(files.columns("s.t"), "id Int64, tag Utf8View, new Boolean");
    assert_eq!(files.rows("s.t"), ["1|a|NULL", "1099511627776|b|true"]);

    let request = ScanRequest::new(name("s.t"), ["new", "id", "id"].map(Into::into).into());
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap())[0], "NULL|1|1");
    fails(files.plan(&ScanRequest::new(name("s.t"), vec!["nope".into()])), &["no column \"nope\""]);

    files.put(
        "s/t/2.parquet",
        parquet(&batch([("id", Arc::new(StringArray::from(vec!["x"])))]), 9, 9),
    );
    fails(files.table("s.t"), &["s/t/2.parquet", "s/t/000000_0", "\"id\""]);
}

#[test]
fn a_file_compressed_as_a_whole_is_one_split() {
    let (files, plain) = (Files::new(), parquet(&numbers(0..4), 2, 2));
    files.put("wrapped.parquet.gz", gzip(&plain)).put("misnamed.parquet.gzip", plain);
    for (table, splits) in [("wrapped", 1), ("misnamed", 2)] {
        assert_eq!(files.plan(&files.request(table).unwrap()).unwrap().1.len(), splits);
        assert_eq!(files.rows(table), ["0", "1", "2", "3"]);
    }
}

#[test]
fn damage_anywhere_is_an_error_that_names_the_file_and_never_a_panic() {
    let (files, whole) = (Files::new(), parquet(&numbers(0..8), 4, 2));
    for content in [&whole[..0], &whole[..whole.len() - 1], b"n\n1\n2\n3\n4\n"] {
        fails(files.put("t.parquet", content).scan("t"), &["t.parquet", "not Parquet"]);
    }
    let mut refused = 0;
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x55;
        if let Err(error) =
            files.put(&format!("s{at}/t.parquet"), damaged).scan(&format!("s{at}.t"))
        {
            assert!(error.message().contains("t.parquet"), "{error}");
            refused += 1;
        }
        std::fs::remove_dir_all(files.path(&format!("s{at}"))).unwrap();
    }
    assert!(refused > 50);
}

#[test]
fn a_footer_that_would_exhaust_the_stack_or_memory_is_refused() {
    // In Thrift's compact protocol: version 1, and a schema list with the length that follows.
    let schema =
        |length: &[u8], groups: &[u8]| [b"\x15\x02\x19\xfc", length, groups, b"\0"].concat();
    let group_of = |children: &[u8]| [b"\x35\x00\x18\x01g\x15", children, b"\0"].concat();
    for (footer, expected) in [
        (schema(b"\x80\x80\x04", &group_of(b"\x02").repeat(1 << 16)), "32 deep"),
        (schema(b"\x01", &group_of(b"\xfe\xff\xff\xff\x0f")), "malformed"),
        (schema(b"\xff\xff\xff\xff\x07", b""), "malformed"),
    ] {
        let file = [b"PAR1", &footer[..], &(footer.len() as u32).to_le_bytes(), b"PAR1"].concat();
        fails(Files::new().put("t.parquet", file).table("t"), &["t.parquet", expected]);
    }
}

#[test]
fn a_footer_longer_than_the_first_read_is_fetched() {
    let (files, content) = (Files::new(), parquet(&numbers(0..1000), 1, 1));
    assert!(u32::from_le_bytes(*content[content.len() - 8..].first_chunk().unwrap()) > 64 << 10);
    let request = files.put("t.parquet", content).request("t").unwrap();
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1[999..]).unwrap()), ["999"]);
}

#[test]
fn statistics_describe_the_scan() {
    let files = Files::new();
    let values = Int64Array::from(vec![None, None, Some(7), Some(-3), Some(5)]);
    files.put("t.parquet", parquet(&batch([("n", Arc::new(values))]), 2, 2));
    let mut request = files.request("t").unwrap();
    let statistics = files.plan(&request).unwrap().0.statistics;
    assert_eq!(
        (statistics.rows, statistics.rows_are_exact, statistics.bytes),
        (Some(5), true, Some(40))
    );
    let ColumnStatistics { nulls, min, max, .. } = statistics.columns["n"].clone();
    assert_eq!((nulls, min, max), (Some(2), Some(Value::Integer(-3)), Some(Value::Integer(7))));

    request.columns.clear();
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()).len(), 5);
    request.filters.push(compare("n", Comparison::Greater, Value::Integer(6)));
    let statistics = files.plan(&request).unwrap().0.statistics;
    assert_eq!((statistics.rows, statistics.rows_are_exact), (Some(2), false));
}
