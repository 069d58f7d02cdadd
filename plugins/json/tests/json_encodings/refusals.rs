use std::sync::Arc;

use mortise_spi::arrow_array::{RecordBatch, Time32SecondArray, TimestampSecondArray};
use mortise_spi::arrow_schema::{DataType, Field, Schema, TimeUnit};
use mortise_spi::{EncodedSegment, ErrorKind};
use mortise_test_support::batches::{any_batch, one_column};
use mortise_test_support::seeded;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::{json, text_of};

#[test]
fn values_of_the_wrong_form_are_refused_by_column() {
    let zoned = DataType::Timestamp(TimeUnit::Second, Some("America/New_York".into()));
    for (data_type, value) in [
        (DataType::Int8, "128"),
        (DataType::Int64, "\"1\""),
        (DataType::Float32, "1e39"),
        (DataType::Decimal128(5, 1), "\"0.25\""),
        (DataType::Date32, "\"2023-02-29\""),
        (DataType::Date32, "\"+99999999999999999-01-01\""),
        (DataType::Time32(TimeUnit::Second), "\"24:00:00\""),
        (zoned, "\"2024-03-10 02:30:00 America/New_York\""),
        (DataType::Utf8, "1"),
        (DataType::FixedSizeBinary(2), "\"YQ==\""),
        (DataType::new_fixed_size_list(DataType::Int8, 2, true), "[1]"),
    ] {
        let schema = Arc::new(Schema::new(vec![Field::new("c", data_type, true)]));
        let error =
            json().decode(&schema, EncodedSegment::new(format!("[[{value}]]"))).unwrap_err();
        let message = error.message();
        assert!(
            message.contains("column \"c\"") && message.contains(&format!("found {value}")),
            "{error}"
        );
    }
}

#[test]
fn rows_of_the_wrong_shape_are_refused() {
    let schema = Arc::new(Schema::new(vec![Field::new("c", DataType::Int8, false)]));
    for text in ["", "{}", "[1]", "[null]", "[[]]", "[[1,2]]", "[[null]]", "[[1]] x"] {
        let error = json().decode(&schema, EncodedSegment::new(text)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidData, "{text}");
    }
    assert_eq!(
        json().decode(&schema, EncodedSegment::new(" [ [ 1 ] ]\n")).unwrap()[0].num_rows(),
        1
    );
}

#[test]
fn an_unknown_zone_is_refused_before_any_row() {
    let batch =
        one_column(Arc::new(TimestampSecondArray::from(vec![0]).with_timezone("Mars/Gale")));
    let error = json().encode(batch.schema_ref(), &[]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.message().contains("column \"c\": time zone \"Mars/Gale\""), "{error}");
}

#[test]
fn a_time_outside_the_day_is_refused() {
    let times = |seconds| Arc::new(Time32SecondArray::from(vec![0, seconds])) as _;
    let batch = RecordBatch::try_from_iter([("fine", times(1)), ("late", times(86_400))]).unwrap();
    let error = json().encode(&batch.schema(), &[batch]).unwrap_err();
    assert!(error.message().starts_with("column \"late\" cannot be written"), "{error}");
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn edited_json_gives_rows_or_a_refusal(
        batch in any_batch(),
        at in any::<Index>(),
        insert in select(&["", "-", "0", "99999999999999999999", ",null", ".", ":", " ", "\\u00e9"][..]),
    ) {
        let mut text = text_of(&batch);
        let at = text.floor_char_boundary(at.index(text.len()));
        text.replace_range(at..text.ceil_char_boundary(at + 1), insert);
        if let Err(error) = json().decode(batch.schema_ref(), EncodedSegment::new(text)) {
            prop_assert_eq!(error.kind(), ErrorKind::InvalidData);
        }
    }
}
