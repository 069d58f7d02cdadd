//! The `parquet+snappy` encoding.

use std::sync::Arc;

use arrow_cast::cast;
use mortise_plugin_parquet::Parquet;
use mortise_spi::arrow_array::types::{Int32Type, IntervalDayTime, IntervalMonthDayNano};
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_schema::{DataType, Field, Schema, UnionFields};
use mortise_test_support::batches::{
    Encoding, any_batches, assert_same_rows, batch_of_types, one_column,
};
use mortise_test_support::seeded;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;
use parquet::file::reader::{FileReader, SerializedFileReader};
use proptest::prelude::*;

fn encoding() -> Encoding {
    Encoding::open::<Parquet>()
}

/// The first row as a reader that knows nothing of Arrow shows it.
fn first_row(array: impl Array + 'static) -> String {
    let batch = one_column(Arc::new(array));
    encoding().assert_round_trip(batch.schema_ref(), std::slice::from_ref(&batch));
    let reader = SerializedFileReader::new(encoding().segment(&batch).data).unwrap();
    assert_eq!(reader.metadata().row_group(0).column(0).compression(), Compression::SNAPPY);
    reader.get_row_iter(None).unwrap().next().unwrap().unwrap().to_string()
}

const ORDINARY: &[&str] = &[
    "boolean", "int8", "int32", "int64", "uint16", "uint64", "float16", "float32", "float64",
    "utf8", "binary", "date32", "time64",
];

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn decoding_gives_back_the_rows((schema, batches) in any_batches()) {
        encoding().assert_round_trip(&schema, &batches);
        let file = encoding().encode(&schema, &batches).unwrap().data;
        let reader = ParquetRecordBatchReaderBuilder::try_new(file).unwrap().build().unwrap();
        let rows: usize = reader.map(|batch| batch.unwrap().num_rows()).sum();
        assert_eq!(rows, batches.iter().map(RecordBatch::num_rows).sum::<usize>());
    }

    #[test]
    fn ordinary_types_need_no_arrow_metadata(batch in batch_of_types(ORDINARY)) {
        prop_assume!(batch.num_columns() > 0);
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let file = encoding().segment(&batch).data;
        let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options).unwrap();
        let read: Result<Vec<_>, _> = reader.build().unwrap().collect();
        assert_same_rows(&read.unwrap(), &[batch]);
    }
}

#[test]
fn mapped_types_have_their_documented_form() {
    let decimal =
        |scale| Decimal64Array::from(vec![-125]).with_precision_and_scale(5, scale).unwrap();
    assert_eq!(first_row(decimal(2)), "{c: -1.25}");
    assert_eq!(first_row(decimal(-3)), "{c: {unscaled: -125., scale: -3}}");
    assert_eq!(first_row(Date64Array::from(vec![86_400_000])), "{c: 1970-01-02}");
    assert!(first_row(TimestampSecondArray::from(vec![61])).starts_with("{c: 1970-01-01 00:01:01"));
    assert_eq!(first_row(Time32SecondArray::from(vec![61])), "{c: 00:01:01.000}");
    assert_eq!(first_row(IntervalYearMonthArray::from(vec![-14])), "{c: {months: -14}}");
    let unnormalised = IntervalDayTimeArray::from(vec![IntervalDayTime::new(1, -90_000_000)]);
    assert_eq!(first_row(unnormalised), "{c: {days: 1, milliseconds: -90000000}}");
    let span = IntervalMonthDayNanoArray::from(vec![IntervalMonthDayNano::new(1, -2, 3)]);
    assert_eq!(first_row(span), "{c: {months: 1, days: -2, nanoseconds: 3}}");
    assert_eq!(first_row(StructArray::new_empty_fields(1, None)), "{c: {empty: null}}");
    assert_eq!(first_row(DictionaryArray::<Int32Type>::from_iter(["x"])), "{c: \"x\"}");

    let member = |id, name| (id, Arc::new(Field::new(name, DataType::Int32, false)));
    let members: UnionFields = [member(0, "a"), member(1, "b")].into_iter().collect();
    let values = [1, 2].map(|value| Arc::new(Int32Array::from(vec![value])) as ArrayRef);
    let union = UnionArray::try_new(members, vec![1].into(), None, values.into()).unwrap();
    assert_eq!(first_row(union), "{c: {a: null, b: 2}}");
}

#[test]
fn values_that_parquet_would_corrupt_are_refused() {
    let too_long = Decimal128Array::from(vec![1 << 40]).with_precision_and_scale(5, 0).unwrap();
    let cases: [(ArrayRef, _); 3] = [
        (Arc::new(too_long), "more digits than its precision"),
        (Arc::new(TimestampSecondArray::from(vec![i64::MAX])), "millions of years"),
        (Arc::new(Date64Array::from(vec![i64::MIN])), "millions of years"),
    ];
    for (array, cause) in cases {
        let batch = one_column(array);
        let error = encoding().encode(&batch.schema(), &[batch]).unwrap_err();
        assert!(
            error.message().contains("column \"c\"") && error.message().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn columns_may_share_a_name() {
    let columns: Vec<ArrayRef> =
        vec![Arc::new(Int32Array::from(vec![1])), Arc::new(StringArray::from(vec!["x"]))];
    let fields: Vec<_> =
        columns.iter().map(|array| Field::new("a", array.data_type().clone(), false)).collect();
    let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns).unwrap();
    encoding().assert_round_trip(&batch.schema(), &[batch]);
}

#[test]
fn batches_of_a_segment_keep_their_own_dictionaries_and_runs() {
    encoding().assert_carries_full_batches();
}

#[test]
fn a_slice_leaves_the_rest_of_its_batch_behind() {
    let texts = StringArray::from_iter_values((0..10_000).map(|row| format!("a long text {row}")));
    let keyed = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    for data_type in [DataType::Utf8View, keyed, DataType::new_list(DataType::Utf8View, true)] {
        let slice = one_column(cast(&texts, &data_type).unwrap().slice(5000, 3));
        let size = encoding().segment(&slice).data.len();
        assert!(size < 2000, "three rows of {data_type} took {size} bytes");
    }
}

#[test]
fn damaged_segments_are_refused() {
    encoding().assert_survives_damage(&one_column(Arc::new(StringArray::from(vec![
        Some("a"),
        None,
        Some("bc"),
    ]))));
}

#[test]
fn a_false_page_size_is_refused() {
    let batch = one_column(Arc::new(Int64Array::from(vec![1])));
    let mut segment = encoding().segment(&batch);
    let mut data = segment.data.to_vec();
    // After the magic number and the page's type: 1 GB expanded, from 1 byte.
    data[6..14].copy_from_slice(&[0x15, 0x80, 0x80, 0x80, 0x80, 0x08, 0x15, 0x02]);
    segment.data = data.into();
    let error = encoding().decode(batch.schema_ref(), segment).unwrap_err();
    assert!(error.message().contains("the size that it states"), "{error}");
}
