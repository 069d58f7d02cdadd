use std::sync::Arc;

use chrono::{DateTime, NaiveDateTime, TimeZone};
use chrono_tz::{TZ_VARIANTS, Tz};
use mortise_spi::arrow_array::types::{IntervalDayTime, IntervalMonthDayNano};
use mortise_spi::arrow_array::*;
use mortise_test_support::batches::one_column;

use crate::{assert_strings, assert_written, json, text_of};

fn utc(text: &str) -> i64 {
    NaiveDateTime::parse_from_str(text, "%F %T").unwrap().and_utc().timestamp()
}

fn strings_of(array: impl Array + 'static) -> Vec<String> {
    let rows: Vec<[String; 1]> =
        serde_json::from_str(&text_of(&one_column(Arc::new(array)))).unwrap();
    rows.into_flattened()
}

#[test]
fn years_outside_four_digits_carry_a_sign() {
    let days = vec![0, -719_162, 2_932_896, 2_932_897, -719_528, -719_893, i32::MAX, i32::MIN];
    let forms = [
        "1970-01-01",
        "0001-01-01",
        "9999-12-31",
        "+10000-01-01",
        "0000-01-01",
        "-0001-01-01",
        "+5881580-07-11",
        "-5877641-06-23",
    ];
    assert_strings(Date32Array::from(days), &forms);
    assert_written(Date64Array::from(vec![-1, 86_400_001]), &["\"1969-12-31\"", "\"1970-01-02\""]);
}

#[test]
fn every_day_around_the_date_table_agrees_with_chrono() {
    let days = -26_000..48_000;
    for (day, written) in days.clone().zip(strings_of(Date32Array::from_iter_values(days))) {
        let date = DateTime::from_timestamp(i64::from(day) * 86_400, 0).unwrap().date_naive();
        assert_eq!(written, date.to_string());
    }
}

#[test]
fn times_and_timestamps_have_the_digits_of_their_unit() {
    assert_strings(Time32SecondArray::from(vec![0, 86_399]), &["00:00:00", "23:59:59"]);
    assert_strings(Time32MillisecondArray::from(vec![3_723_040]), &["01:02:03.040"]);
    assert_strings(Time64MicrosecondArray::from(vec![1]), &["00:00:00.000001"]);
    assert_strings(Time64NanosecondArray::from(vec![86_399_999_999_999]), &["23:59:59.999999999"]);
    assert_strings(TimestampMillisecondArray::from(vec![-1]), &["1969-12-31 23:59:59.999"]);
    assert_strings(TimestampMicrosecondArray::from(vec![0]), &["1970-01-01 00:00:00.000000"]);
    assert_strings(
        TimestampNanosecondArray::from(vec![i64::MIN]),
        &["1677-09-21 00:12:43.145224192"],
    );
    let ends = TimestampSecondArray::from(vec![i64::MAX, i64::MIN]);
    assert_strings(ends.clone(), &["+292277026596-12-04 15:30:07", "-292277022657-01-27 08:29:52"]);
    let tokyo = ["+292277026596-12-05 00:30:07 +09:00", "-292277022657-01-27 17:48:51 Asia/Tokyo"];
    assert_strings(ends.with_timezone("Asia/Tokyo"), &tokyo);
}

#[test]
fn zoned_timestamps_show_the_wall_time_of_their_column() {
    for (zone, form) in [
        ("UTC", "1970-01-01 00:00:00.001 UTC"),
        ("Z", "1970-01-01 00:00:00.001 UTC"),
        ("+00:00", "1970-01-01 00:00:00.001 UTC"),
        ("+0530", "1970-01-01 05:30:00.001 +05:30"),
        ("-08", "1969-12-31 16:00:00.001 -08:00"),
        ("Europe/Oslo", "1970-01-01 01:00:00.001 Europe/Oslo"),
    ] {
        assert_strings(TimestampMillisecondArray::from(vec![1]).with_timezone(zone), &[form]);
    }
}

#[test]
fn a_wall_time_that_the_region_does_not_settle_shows_its_offset() {
    let (instants, forms): (Vec<_>, Vec<_>) = [
        ("2024-03-10 06:59:59", "2024-03-10 01:59:59 America/New_York"),
        ("2024-03-10 07:00:00", "2024-03-10 03:00:00 America/New_York"),
        ("2024-11-03 04:59:59", "2024-11-03 00:59:59 America/New_York"),
        ("2024-11-03 05:00:00", "2024-11-03 01:00:00 -04:00"),
        ("2024-11-03 06:00:00", "2024-11-03 01:00:00 -05:00"),
        ("2024-11-03 06:59:59", "2024-11-03 01:59:59 -05:00"),
        ("2024-11-03 07:00:00", "2024-11-03 02:00:00 America/New_York"),
        ("1883-11-18 16:59:00", "1883-11-18 12:03:00 -04:56"),
        ("2200-07-01 12:00:00", "2200-07-01 08:00:00 -04:00"),
    ]
    .into_iter()
    .map(|(instant, form)| (utc(instant), form))
    .unzip();
    assert_strings(TimestampSecondArray::from(instants).with_timezone("America/New_York"), &forms);
}

#[test]
fn regions_agree_with_chrono_and_read_back() {
    let check = |region: Tz, instants: Vec<i64>| {
        let array = TimestampSecondArray::from(instants.clone()).with_timezone(region.name());
        for (instant, written) in instants.into_iter().zip(strings_of(array.clone())) {
            let wall = region.timestamp_opt(instant, 0).unwrap().naive_local();
            if region.from_local_datetime(&wall).single().is_some() {
                assert_eq!(written, format!("{wall} {region}"));
            }
        }
        let batch = one_column(Arc::new(array));
        json().assert_round_trip(&batch.schema(), &[batch]);
    };
    for region in TZ_VARIANTS {
        check(region, vec![utc("2021-06-01 00:00:00")]);
    }
    // Apia skipped a day in 2011, and Lord Howe changes by half an hour.
    for region in [Tz::Pacific__Apia, Tz::Australia__Lord_Howe] {
        check(
            region,
            (utc("2011-03-01 00:00:00")..utc("2012-05-01 00:00:00")).step_by(3500).collect(),
        );
    }
}

#[test]
fn durations_and_intervals() {
    assert_strings(
        DurationSecondArray::from(vec![-90_061, i64::MIN]),
        &["-1 01:01:01.000", "-106751991167300 15:30:08.000"],
    );
    assert_strings(DurationMillisecondArray::from(vec![-1]), &["-0 00:00:00.001"]);
    assert_strings(DurationMicrosecondArray::from(vec![1]), &["0 00:00:00.000001"]);
    assert_strings(DurationNanosecondArray::from(vec![i64::MAX]), &["106751 23:47:16.854775807"]);
    assert_strings(
        IntervalYearMonthArray::from(vec![14, -14, -1, 0]),
        &["1-2", "-1-2", "-0-1", "0-0"],
    );
    let span = |days, millis| IntervalDayTimeArray::from(vec![IntervalDayTime::new(days, millis)]);
    assert_strings(span(2, 11_045_678), &["2 03:04:05.678"]);
    assert_strings(span(i32::MAX, i32::MAX), &["2147483671 20:31:23.647"]);
    assert_written(span(1, -1), &["\"0 23:59:59.999\""]);
    let spans =
        vec![IntervalMonthDayNano::new(14, -3, 4_500_000_000), IntervalMonthDayNano::new(0, 0, -1)];
    assert_strings(
        IntervalMonthDayNanoArray::from(spans),
        &["P14M-3DT4.500000000S", "P0M0DT-0.000000001S"],
    );
}
