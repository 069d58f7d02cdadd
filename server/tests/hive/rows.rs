use std::sync::Arc;

use mortise_spi::arrow_array::types::{Int8Type, Int32Type, IntervalDayTime};
use mortise_spi::arrow_array::*;
use mortise_test_support::batches::any_batch;
use mortise_test_support::seeded;
use proptest::prelude::*;

use crate::client::*;
use crate::fixture::{SHARED, batch, numbers};

/// The type id, the member of the row set's union, and the rows.
fn read(version: i32, sql: &str) -> (i64, i16, Vec<String>) {
    let mut client = SHARED.connect();
    let session = client.open_with(version, &[]).unwrap();
    let operation =
        client.execute(&session, sql).unwrap_or_else(|error| panic!("{sql}: {error:?}"));
    let type_id = client.columns(&operation)[0][2][1].items()[0][1][1].int();
    let rows = client.fetch(&operation, NEXT, 100).unwrap()[3].clone();
    assert_eq!(rows.get(3).is_some(), version >= V6);
    let first = rows.get(3).unwrap_or_else(|| &rows[2].items()[0][1]);
    (type_id, first.items()[0].only().0, lines(&rows))
}

#[test]
fn each_type_has_its_id_member_and_text() {
    let nines = "9".repeat(38);
    for (value, type_id, member, text) in [
        ("true", 0, 1, "true"),
        ("TINYINT '-128'", 1, 2, "-128"),
        ("SMALLINT '32767'", 2, 3, "32767"),
        ("CAST(7 AS int)", 3, 4, "7"),
        ("9223372036854775807", 4, 5, "9223372036854775807"),
        ("REAL '1.1'", 5, 6, "1.1"),
        ("DOUBLE '-0.0'", 6, 6, "-0.0"),
        ("nan()", 6, 6, "NaN"),
        ("''", 7, 7, ""),
        ("TIMESTAMP '2020-01-02 03:04:05.120'", 8, 7, "2020-01-02 03:04:05.12"),
        ("TIMESTAMP '0001-01-01 00:00:10'", 8, 7, "0001-01-01 00:00:10"),
        (r#"ARRAY['a"\n', NULL]"#, 10, 7, r#"["a\"\n",null]"#),
        ("MAP(ARRAY[1], ARRAY[ARRAY[DATE '2020-01-02']])", 11, 7, r#"{1:["2020-01-02"]}"#),
        (
            "ROW(1.50, X'00ff', true, -infinity())",
            12,
            7,
            r#"{"c0":1.50,"c1":"AP8=","c2":true,"c3":-Infinity}"#,
        ),
        ("-0.05", 15, 7, "-0.05"),
        (&format!("DECIMAL '{nines}'"), 15, 7, &nines),
        ("NULL", 16, 7, "NULL"),
        ("DATE '9999-12-31'", 17, 7, "9999-12-31"),
        ("TIME '01:02:03.500'", 7, 7, "01:02:03.5"),
        ("TIMESTAMP '2020-07-01 10:00:00 Europe/Oslo'", 7, 7, "2020-07-01 10:00:00 Europe/Oslo"),
        (
            "UUID '00112233-4455-6677-8899-aabbccddeeff'",
            7,
            7,
            "00112233-4455-6677-8899-aabbccddeeff",
        ),
    ] {
        for version in [V5, V10] {
            let found = read(version, &format!("SELECT {value}"));
            assert_eq!(found, (type_id, member, vec![text.to_owned()]), "{value}");
        }
    }
}

#[test]
fn types_that_only_connectors_make() {
    let twice = TimestampSecondArray::from(vec![1_730_615_400]).with_timezone("America/New_York");
    let hundreds = Decimal128Array::from(vec![0, -12]).with_precision_and_scale(3, -2).unwrap();
    let runs =
        RunArray::<Int32Type>::try_new(&vec![1, 3].into(), &Int8Array::from(vec![None, Some(4)]));
    let cases: [(ArrayRef, _, &[&str]); _] = [
        (Arc::new(UInt64Array::from(vec![u64::MAX])), 15, &["18446744073709551615"]),
        (Arc::new(UInt32Array::from(vec![u32::MAX])), 4, &["4294967295"]),
        (Arc::new(hundreds), 15, &["0", "-1200"]),
        (Arc::new(twice), 7, &["2024-11-03 01:30:00 -05:00"]),
        (Arc::new(TimestampNanosecondArray::from(vec![-1])), 8, &["1969-12-31 23:59:59.999999999"]),
        (Arc::new(IntervalYearMonthArray::from(vec![-14])), 20, &["-1-2"]),
        (
            Arc::new(IntervalDayTimeArray::from(vec![IntervalDayTime::new(-1, -500)])),
            21,
            &["-1 00:00:00.500000000"],
        ),
        (Arc::new(DictionaryArray::<Int8Type>::from_iter([Some("a"), None])), 7, &["a", "NULL"]),
        (Arc::new(runs.unwrap()), 1, &["NULL", "4", "4"]),
    ];
    for (array, type_id, expected) in cases {
        let sql = SHARED.table("exotic", vec![Ok(batch(array))]);
        let (found, _, rows) = read(V10, &sql);
        assert_eq!((found, rows.join(",")), (type_id, expected.join(",")));
        assert_eq!(read(V6, &sql).0, if type_id >= 20 { 7 } else { type_id });
    }
}

#[test]
fn what_cannot_be_carried_is_an_error() {
    assert_eq!(read(V6, "SELECT X'00ff'"), (9, 8, vec!["[0, 255]".to_owned()]));
    let mut client = SHARED.connect();
    let session = client.open_with(V5, &[]).unwrap();
    assert_eq!(client.query(&session, "SELECT X'6869'").unwrap(), ["hi"]);
    assert_fails(client.query(&session, "SELECT X'00ff'"), "22000", "before V6");
    let far = SHARED.table("far", vec![Ok(batch(Arc::new(Date32Array::from(vec![i32::MAX]))))]);
    assert_fails(client.query(&session, &far), "22003", "column \"n\"");
}

#[test]
fn a_decimal_has_its_qualifiers_and_positions_count_from_one() {
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, "SELECT 1 a, 12.345 b").unwrap();
    let expected = "(1:b 2:(1:((1:(1:15 2:(1:(precision=(1:5) scale=(1:3))))))) 3:2)";
    assert_eq!(client.columns(&operation)[1].show(), expected);
}

#[test]
fn nulls_at_either_end_and_exact_multiples_arrive_whole() {
    let mut client = SHARED.connect();
    let sessions = [V5, V6].map(|version| client.open_with(version, &[]).unwrap());
    for (rows, nulls) in [(24, 0..1), (24, 23..24), (24, 0..9), (25, 24..25), (8, 0..8), (0, 0..0)]
    {
        let values: Vec<_> = (0..rows).map(|n| (!nulls.contains(&n)).then_some(n)).collect();
        let expected: Vec<_> =
            values.iter().map(|n| n.map_or("NULL".into(), |n| n.to_string())).collect();
        let whole = batch(Arc::new(Int64Array::from(values)));
        let cut = whole.num_rows().min(3);
        let parts =
            [whole.slice(0, cut), whole.slice(0, 0), whole.slice(cut, whole.num_rows() - cut)];
        let sql = SHARED.table("edges", parts.map(Ok).into());
        for (session, size) in sessions.iter().flat_map(|it| [1, 8, 12, 1000].map(|n| (it, n))) {
            let operation = client.execute(session, &sql).unwrap();
            assert_eq!(client.drain(&operation, NEXT, size).unwrap(), expected);
            assert_eq!(client.drain(&operation, NEXT, size).unwrap(), [""; 0]);
        }
    }
}

#[test]
fn an_empty_reply_has_every_column() {
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, "SELECT 1, 'a', X'00' WHERE false").unwrap();
    let reply = client.fetch(&operation, NEXT, 10).unwrap();
    assert_eq!(reply[3][3].show(), "((5:(1:() 2:)) (7:(1:() 2:)) (8:(1:() 2:)))");
}

#[test]
fn any_row_count_gives_rows_and_large_rows_come_in_short_replies() {
    let (mut client, session) = SHARED.session();
    let operation = client.execute(&session, &SHARED.table("three", vec![numbers(0..3)])).unwrap();
    for size in [0, -1, i64::MAX] {
        assert_eq!(lines(&client.fetch(&operation, FIRST, size).unwrap()[3]), ["0", "1", "2"]);
    }
    let large = batch(Arc::new(StringArray::from(vec!["x".repeat(3 << 20); 5])));
    let operation = client.execute(&session, &SHARED.table("large", vec![Ok(large)])).unwrap();
    let first = lines(&client.fetch(&operation, NEXT, 100).unwrap()[3]).len();
    assert!((1..=2).contains(&first));
    assert_eq!(client.drain(&operation, NEXT, 100).unwrap().len(), 5 - first);
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_column_arrives_with_its_nulls(batch in any_batch()) {
        let (mut client, session) = SHARED.session();
        for (index, column) in batch.columns().iter().enumerate() {
            let sql = SHARED.table("any", vec![Ok(batch.project(&[index]).unwrap())]);
            match client.query(&session, &sql) {
                Ok(rows) => {
                    let nulls = column.logical_nulls();
                    let is_null = |row| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
                    let found: Vec<_> = rows.iter().map(|row| row == "NULL").collect();
                    prop_assert_eq!(found, (0..column.len()).map(is_null).collect::<Vec<_>>());
                }
                Err(failure) => prop_assert!(failure.message.contains("250,000 years"), "{failure:?}"),
            }
        }
    }
}
