//! A file that is surveyed in many sections, on several threads, reads as it does in one.

use mortise_test_support::seeded;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::harness::*;

/// The columns and rows, or the error.
fn outcome(split_size: &str, content: &[u8]) -> Result<(String, Vec<String>), String> {
    let files = Files::with(&[("files.text-split-size", split_size)]);
    let batches = files.put("t.csv", content).scan("t").map_err(|error| error.to_string())?;
    Ok((files.columns("t"), rows(&batches)))
}

/// 3,000 rows of `id,value,note`, which are many rounds of sections of 1 kB.
fn file_with(usual: &str, odd_rows: &[(usize, &[u8])]) -> Vec<u8> {
    let mut lines: Vec<_> =
        (0..3000).map(|id| format!("{id},{usual},a note").into_bytes()).collect();
    for (id, rest) in odd_rows {
        lines[*id] = [format!("{id},").as_bytes(), rest].concat();
    }
    [b"id,value,note\n".to_vec(), lines.join(&b'\n')].concat()
}

#[test]
fn one_late_value_decides_the_type() {
    for (usual, late, data_type, read) in [
        ("12", "0.25", "Float64", "0.25"),
        ("12", "012", "Utf8View", "012"),
        ("12", "-", "Utf8View", "-"),
        ("12", "9223372036854775808", "Decimal128(38, 0)", "9223372036854775808"),
        ("1.5", "1.", "Utf8View", "1."),
        ("1.5", "1234567890.1234567891", "Decimal128(38, 10)", "1234567890.1234567891"),
        ("2024-03-25", "2023-02-29", "Utf8View", "2023-02-29"),
        ("2024-03-25", "2024-03-2:", "Utf8View", "2024-03-2:"),
        ("2024-03-25", "0001-01-01", "Date32", "0001-01-01"),
        ("2024-03-25", "2024-03-25 10:30", "Timestamp(µs)", "2024-03-25T10:30:00"),
    ] {
        for row in [1500, 2999] {
            let content = file_with(usual, &[(row, format!("{late},late").as_bytes())]);
            let (columns, rows) = outcome("1kB", &content).unwrap();
            assert_eq!(columns, format!("id Int64, value {data_type}, note Utf8View"), "{late}");
            assert_eq!((rows.len(), &rows[row]), (3000, &format!("{row}|{read}|late")));
        }
    }
}

#[test]
fn an_error_names_the_first_bad_line_of_the_whole_file() {
    let content = file_with("1", &[(40, b"1,\"two\nlines\""), (2000, b"1,2,3"), (2500, b"1")]);
    let error = outcome("1kB", &content).unwrap_err();
    assert!(error.contains("line 2003: it has 4 fields"), "{error}");

    let content = file_with("2024-03-25", &[(1700, b"01/02/2024,x"), (2900, b"03/04/2024,x")]);
    let error = outcome("1kB", &content).unwrap_err();
    assert!(error.contains("line 1702: \"01/02/2024\""), "{error}");
}

#[test]
fn rows_within_quotes_are_not_taken_for_rows() {
    let quoted = "7,x,y\n".repeat(1000);
    let content = file_with("1", &[(1500, format!("1,\"{quoted}z\"").as_bytes())]);
    let (columns, rows) = outcome("1kB", &content).unwrap();
    assert_eq!(columns, "id Int64, value Int64, note Utf8View");
    assert_eq!((rows.len(), &rows[1500]), (3000, &format!("1500|1|{quoted}z")));
}

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn the_size_of_sections_changes_nothing(
        usual in prop::sample::select(vec!["12", "1.5", "2024-03-25", "true", ""]),
        odd_rows in vec((0..3000_usize, prop::sample::select(vec![
            &b"1.234,x"[..], b"\"1,5\",x", b"NA,x", b"25/03/2024,x", b"01/02/2024,x", b",\"a\n1,2,3\nb\"",
            b",x\n\n,,\n", b",x\r", b",\"say \\\"hi\\\"\"", b",\"a\\\\b\"", b",\"a\\\"", b",caf\xe9", b",\"open", b"1,2,3",
        ])), 0..5),
    ) {
        let content = file_with(usual, &odd_rows);
        prop_assert_eq!(outcome("1kB", &content), outcome("1GB", &content));
    }
}
