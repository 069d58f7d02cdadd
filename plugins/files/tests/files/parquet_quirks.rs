//! Old types, checksums, encryption and wrong footers. `fixtures/generate.py` writes the inputs
//! that are not made here.

use std::sync::Arc;

use mortise_spi::arrow_array::{Date32Array, StringArray};
use mortise_spi::bytes::Bytes;
use mortise_spi::*;
use parquet::file::metadata::*;

use crate::harness::*;

pub const INT96_FAR: &[u8] = include_bytes!("../fixtures/int96-far.parquet");
pub const INT96_NANOS: &[u8] = include_bytes!("../fixtures/int96-nanos.parquet");

fn column(files: &Files, table: &str, column: &str) -> Result<Vec<String>> {
    let request = ScanRequest::new(name(table), vec![column.into()]);
    Ok(rows(&files.read(&files.plan(&request)?.1)?))
}

#[test]
fn int96_keeps_distant_dates_and_nanoseconds() {
    let files = Files::new();
    assert_eq!(
        files.put("far.parquet", INT96_FAR).rows("far"),
        [
            "9999-12-31T23:59:59.999999|{all: [9999-12-31T23:59:59.999999]}",
            "0001-01-01T00:00:00|{all: [0001-01-01T00:00:00]}",
            "NULL|NULL"
        ]
    );
    assert_eq!(
        files.put("fine.parquet", INT96_NANOS).rows("fine"),
        ["2023-11-14T22:13:20.123456789", "1969-12-31T23:59:59.999999999"]
    );
    files.put("s/t/1.parquet", INT96_NANOS).put("s/t/2.parquet", INT96_FAR);
    assert_eq!(
        column(&files, "s.t", "at").unwrap()[..3],
        ["2023-11-14T22:13:20.123456", "1969-12-31T23:59:59.999999", "9999-12-31T23:59:59.999999"]
    );

    let mut request = files.request("far").unwrap();
    request.filters.push(compare("at", Comparison::Less, Value::Integer(-60_000_000_000_000_000)));
    assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()).len(), 3);
}

#[test]
fn intervals_keep_their_months_and_uuids_their_type() {
    let files = Files::new();
    files.put("t.parquet", include_bytes!("../fixtures/duckdb.parquet"));
    let expected = ["14 mons 3 days 1.500000000 secs", "700 hours", "NULL"];
    assert_eq!(column(&files, "t", "i").unwrap(), expected);
    assert_eq!(column(&files, "t", "list").unwrap(), expected.map(|one| format!("[{one}]")));
    assert_eq!(
        files.table("t").unwrap().columns.field(2).extension_type_name(),
        Some("arrow.uuid")
    );
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let (files, mut content) =
        (Files::new(), include_bytes!("../fixtures/checksums.parquet").to_vec());
    assert_eq!(files.put("good.parquet", &content).rows("good"), ["apple", "pear"]);
    let at = content.windows(4).position(|bytes| bytes == b"pear").unwrap();
    content[at] = b'b';
    fails(files.put("t.parquet", content).scan("t"), &["t.parquet", "checksum"]);
}

#[test]
fn encryption_is_named_and_not_called_damage() {
    let files = Files::new();
    files.put("footer.parquet", include_bytes!("../fixtures/encrypted-footer.parquet"));
    files.put("column.parquet", include_bytes!("../fixtures/encrypted-column.parquet"));
    for (table, what) in [("footer", "it is encrypted"), ("column", "\"secret\" is encrypted")] {
        assert_eq!(
            fails(files.scan(table), &[what, "decrypted copy"]).kind(),
            ErrorKind::Unsupported
        );
    }
    assert_eq!(column(&files, "column", "n").unwrap(), ["1", "2"]);
}

/// The file with another footer, whose row groups `change` has rewritten.
fn with_footer(
    content: Vec<u8>,
    created_by: &str,
    change: impl Fn(RowGroupMetaData) -> RowGroupMetaDataBuilder,
) -> Vec<u8> {
    let old = ParquetMetaDataReader::new().parse_and_finish(&Bytes::from(content.clone())).unwrap();
    let (start, length) = old.row_groups().last().unwrap().columns().last().unwrap().byte_range();
    let groups = old.row_groups().iter().map(|group| change(group.clone()).build().unwrap());
    let schema = old.file_metadata().schema_descr_ptr();
    let file = FileMetaData::new(1, 0, Some(created_by.into()), None, schema, None);
    let mut content = content[..(start + length) as usize].to_vec();
    let metadata = ParquetMetaData::new(file, groups.collect());
    ParquetMetaDataWriter::new(&mut content, &metadata).finish().unwrap();
    content
}

fn with_chunks(
    content: Vec<u8>,
    created_by: &str,
    change: impl Fn(&ColumnChunkMetaData) -> ColumnChunkMetaDataBuilder,
) -> Vec<u8> {
    with_footer(content, created_by, |group| {
        let chunks = group.columns().iter().map(|chunk| change(chunk).build().unwrap()).collect();
        group.into_builder().set_column_metadata(chunks)
    })
}

#[test]
fn a_row_count_of_zero_hides_no_rows() {
    let (files, whole) = (Files::new(), parquet(&numbers(7..10), 9, 9));
    // In Thrift's compact protocol: the file's row count, and the start of a list of one row group.
    let mut in_file = whole.clone();
    let at = in_file.windows(4).position(|bytes| bytes == b"\x16\x06\x19\x1c").unwrap();
    in_file[at + 1] = 0;
    let stating = |rows| with_footer(whole.clone(), "x", |g| g.into_builder().set_num_rows(rows));
    for (table, content) in [("in_file", in_file), ("in_group", stating(0))] {
        assert_eq!(files.put(&format!("{table}.parquet"), content).rows(table), ["7", "8", "9"]);
        assert_eq!(files.plan(&files.request(table).unwrap()).unwrap().0.statistics.rows, Some(3));
    }
    for rows in [2, 4] {
        fails(Files::new().put("t.parquet", stating(rows)).table("t"), &["t.parquet", "rows"]);
    }
}

#[test]
fn a_dictionary_offset_of_zero_means_no_dictionary() {
    let flags = batch([("b", Arc::new(arrow_array::BooleanArray::from(vec![true, false])))]);
    let content = with_chunks(parquet(&flags, 1, 1), "x", |chunk| {
        chunk.clone().into_builder().set_dictionary_page_offset(Some(0))
    });
    assert_eq!(Files::new().put("t.parquet", content).rows("t"), ["true", "false"]);
}

#[test]
fn a_list_under_the_number_of_the_bloom_filters_length_is_skipped() {
    let length = 0x0123_4567;
    let mut content = with_chunks(parquet(&numbers([7]), 1, 1), "x", |chunk| {
        chunk.clone().into_builder().set_bloom_filter_length(Some(length))
    });
    // The length is a header and four bytes. They become a list of one struct with one field.
    let encoded = [0xce, 0x95, 0x9a, 0x12];
    let at = content.windows(4).position(|bytes| bytes == encoded).unwrap();
    content[at - 1] = content[at - 1] & 0xf0 | 9;
    content[at..at + 4].copy_from_slice(&[0x1c, 0x15, 0x02, 0x00]);
    assert_eq!(Files::new().put("t.parquet", content).rows("t"), ["7"]);
}

#[test]
fn old_parquet_mr_may_leave_the_dictionary_header_out_of_a_chunks_size() {
    let words = Arc::new(StringArray::from(vec!["a", "b", "a"]));
    let written = batch([("v", words.clone()), ("w", words)]);
    let short = |created_by| {
        with_chunks(parquet(&written, 2, 2), created_by, |chunk| {
            chunk.clone().into_builder().set_total_compressed_size(chunk.compressed_size() - 14)
        })
    };
    for old in ["parquet-mr", "parquet-mr version 1.2.8 (build 1a2b)"] {
        assert_eq!(Files::new().put("t.parquet", short(old)).rows("t"), ["a|a", "b|b", "a|a"]);
    }
    fails(
        Files::new().put("t.parquet", short("parquet-mr version 1.12.0")).scan("t"),
        &["damaged"],
    );
}

#[test]
fn the_first_and_last_dates_are_pruned_correctly() {
    let days = batch([("d", Arc::new(Date32Array::from(vec![-719_162, 20_000, 2_932_896])))]);
    let files = Files::new();
    let mut request = files.put("t.parquet", parquet(&days, 1, 1)).request("t").unwrap();
    for (op, expected) in [(Comparison::Greater, "9999-12-31"), (Comparison::Less, "0001-01-01")] {
        request.filters = vec![compare("d", op, Value::Integer(20_000))];
        assert_eq!(rows(&files.read(&files.plan(&request).unwrap().1).unwrap()), [expected]);
    }
}
