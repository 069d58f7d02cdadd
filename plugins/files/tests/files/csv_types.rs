//! Types of CSV columns: nothing is dropped, rounded or guessed.

use crate::harness::*;

/// Values are given and expected between `|`.
#[track_caller]
fn assert_column(values: &str, data_type: &str, expected: &str) {
    let files = Files::new();
    files.put("t.csv", format!("v,k\n\"{}\",k\n", values.replace('|', "\",k\n\"")));
    assert_eq!(files.columns("t"), format!("v {data_type}, k Utf8View"), "{values}");
    assert_eq!(files.rows("t").join("|").replace("|k", ""), expected);
}

#[test]
fn values_get_the_narrowest_type_that_loses_nothing() {
    let decimal = |scale| format!("Decimal128(38, {scale})");
    assert_column("0|-9223372036854775808|| 7 ", "Int64", "0|-9223372036854775808|NULL|7");
    assert_column("1,234,567|12", "Int64", "1234567|12");
    assert_column("1|2.5|1e3|NaN|-inf", "Float64", "1.0|2.5|1000.0|NaN|-inf");
    assert_column("0.30000000000000004|0.10000000000000001", "Float64", "0.30000000000000004|0.1");
    assert_column("1|12345678901234567890123", &decimal(0), "1|12345678901234567890123");
    assert_column("9007199254740993|-.5", &decimal(1), "9007199254740993.0|-0.5");
    assert_column("99999999999999.99|1", &decimal(2), "99999999999999.99|1.00");
    assert_column(
        "(19.99)|1,234.50-|－１２．５|1\u{a0}500",
        "Float64",
        "-19.99|-1234.5|-12.5|1500.0",
    );
    assert_column("1\u{202f}500|1'000", "Int64", "1500|1000");
    assert_column("TRUE|false", "Boolean", "true|false");
    assert_column("2024/3/5|05-Mar-2024", "Date32", "2024-03-05|2024-03-05");
    assert_column(
        "2024-03-05|3/25/2024 12:05 AM",
        "Timestamp(µs)",
        "2024-03-05T00:00:00|2024-03-25T00:05:00",
    );
    assert_column(
        "2024-03-05 01:02:03.123456789",
        "Timestamp(ns)",
        "2024-03-05T01:02:03.123456789",
    );
    assert_column(
        "2024-03-05T01:00:00Z|2024-03-05 01:00:00.5+0530",
        "Timestamp(µs, \"UTC\")",
        "2024-03-05T01:00:00Z|2024-03-04T19:30:00.500Z",
    );
}

#[test]
fn codes_and_mixtures_stay_text() {
    for values in [
        "1|007",
        "+4755501234",
        "12E3|1234",
        "555 123 456",
        "Nan",
        "(1)|(2)",
        "(-1.5)",
        "1,2|3,4",
        "192.168.100.200",
        "1|n/a",
        "1|true",
        "1.5|1e999",
        "9007199254740993|1.5e3",
        &"9".repeat(39),
        "01/02/03",
        "2024-02-30",
        "13/01/2024|01/13/2024",
        "2024-03-05T01:00:00Z|2024-03-05T01:00:00",
        " a ",
    ] {
        assert_column(values, "Utf8View", values);
    }
}

#[test]
fn a_late_row_or_file_widens_the_type() {
    let files = Files::with(&[("files.text-split-size", "16kB")]);
    files.put(
        "t.csv",
        format!("a,b,c\n{}1.5,x,2024-01-01 10:00\n", "1,1,2024-01-01\n".repeat(10_000)),
    );
    assert_eq!(files.columns("t"), "a Float64, b Utf8View, c Timestamp(µs)");
    let rows = files.rows("t");
    assert_eq!((rows.len(), &*rows[10_000]), (10_001, "1.5|x|2024-01-01T10:00:00"));

    files
        .put("s/t/1.csv", "ID,Price\n1,2\n")
        .put("s/t/2.csv", "price;note;id\n2,5;x;007\n")
        .put("s/t/3.csv", "");
    assert_eq!(files.columns("s.t"), "id Utf8View, price Float64, note Utf8View");
    assert_eq!(files.rows("s.t"), ["1|2.0|NULL", "007|2.5|x"]);
}

#[test]
fn what_is_ambiguous_fails_until_a_setting_settles_it() {
    let (dates, numbers) = ("k,v\na,01/01/2024\nb,01/02/2024\n", "k;v\na;7\nb;1.234\n");
    for (content, property, choices) in [
        (
            dates,
            "files.csv.date-order",
            [("day-first", "2024-02-01"), ("month-first", "2024-01-02"), ("text", "01/02/2024")],
        ),
        (
            numbers,
            "files.csv.decimal-mark",
            [("point", "1.234"), ("comma", "1234"), ("text", "1.234")],
        ),
        (
            "k,v\na,7\nb,\"1,234\"\n",
            "files.csv.decimal-mark",
            [("point", "1234"), ("comma", "1.234"), ("text", "1,234")],
        ),
    ] {
        fails(
            Files::new().put("t.csv", content).table("t"),
            &["t.csv", "line 3", "\"v\"", property],
        );
        for (choice, expected) in choices {
            let files = Files::with(&[(property, choice)]);
            assert_eq!(files.put("t.csv", content).rows("t")[1], format!("b|{expected}"));
        }
    }
}

#[test]
fn other_columns_and_files_settle_what_is_ambiguous() {
    let files = Files::new();
    assert_eq!(
        files.put("a.csv", "x,y\n01/02/2024,25/02/2024\n").rows("a"),
        ["2024-02-01|2024-02-25"]
    );
    assert_eq!(files.put("b.csv", "x;y\n1.234;2,5\n").rows("b"), ["1234|2.5"]);
    assert_eq!(files.put("c.csv", "x,y\n\"1,234\",2.5\n").rows("c"), ["1234|2.5"]);
    assert_eq!(files.put("d.csv", "x,y\n1.234,01.02.2024\n").rows("d"), ["1.234|2024-02-01"]);
    files.put("s/t/1.csv", "x\n01/02/2024\n").put("s/t/2.csv", "x\n01/25/2024\n");
    assert_eq!(files.rows("s.t"), ["2024-01-02", "2024-01-25"]);
}

#[test]
fn unquoted_words_for_null_are_null_except_among_text() {
    for word in ["NA", "NULL", "\\N", "null", "N/A", "#N/A", "None"] {
        let files = Files::new();
        let rows = format!("9,2024-01-02,true,x,{word}\n{word}, {word} ,{word},{word},{word}\n");
        files.put("t.csv", format!("n,d,b,s,only\n{rows}"));
        assert_eq!(files.columns("t"), "n Int64, d Date32, b Boolean, s Utf8View, only Utf8View");
        assert_eq!(files.rows("t")[1], format!("NULL|NULL|NULL|{word}|{word}"));
        assert_eq!(files.scan("t").unwrap()[0].column(3).null_count(), 0);
    }
    let files = Files::new();
    files.put("s/t/1.csv", "n\nNA\n").put("s/t/2.csv", "n\n10\n");
    assert_eq!(files.rows("s.t"), ["NULL", "10"]);
}
