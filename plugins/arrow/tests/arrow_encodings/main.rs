//! The `arrow` and `arrow+zstd` encodings, and the generator that tests them.

mod generator;

use std::sync::Arc;

use arrow_ipc::reader::StreamReader;
use mortise_plugin_arrow::{Arrow, ArrowZstd};
use mortise_spi::ErrorKind;
use mortise_spi::arrow_array::types::{Int8Type, Int32Type};
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::OffsetBuffer;
use mortise_spi::arrow_schema::{Field, UnionFields};
use mortise_test_support::batches::{Encoding, any_batches, assert_same_rows, one_column};
use mortise_test_support::seeded;
use proptest::prelude::*;

fn both() -> [Encoding; 2] {
    [Encoding::open::<Arrow>(), Encoding::open::<ArrowZstd>()]
}

fn texts(rows: usize) -> ArrayRef {
    Arc::new(StringViewArray::from_iter_values(
        (0..rows).map(|row| format!("a long text {row:08}")),
    ))
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn our_decoder_and_a_plain_reader_give_back_the_rows((schema, batches) in any_batches()) {
        for encoding in both() {
            encoding.assert_round_trip(&schema, &batches);
            let segment = encoding.encode(&schema, &batches).unwrap();
            assert_eq!(segment.uncompressed_size, None);
            let reader = StreamReader::try_new(&segment.data[..], None).unwrap();
            assert_eq!(reader.schema(), schema);
            assert_same_rows(&reader.collect::<Result<Vec<_>, _>>().unwrap(), &batches);
        }
    }
}

#[test]
fn batches_of_a_segment_keep_their_own_dictionaries_and_runs() {
    both().iter().for_each(Encoding::assert_carries_full_batches);
}

#[test]
fn a_slice_leaves_the_rest_of_its_batch_behind() {
    const ROWS: i32 = 10_000;
    let texts = texts(ROWS as usize);
    let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values(0..ROWS.into()));
    let field = |array: &ArrayRef| Arc::new(Field::new("item", array.data_type().clone(), true));
    let list = |items: &ArrayRef| {
        ListArray::new(
            field(items),
            OffsetBuffer::from_repeated_length(1, items.len()),
            items.clone(),
            None,
        )
    };
    let members: UnionFields = [(0, field(&numbers))].into_iter().collect();
    let (ids, offsets) = (vec![0; numbers.len()].into(), Some((0..ROWS).collect()));
    let columns: [ArrayRef; 8] = [
        texts.clone(),
        Arc::new(list(&texts)),
        Arc::new(list(&numbers)),
        Arc::new(ListViewArray::from(list(&numbers))),
        Arc::new(StructArray::from(vec![(field(&texts), texts.clone())])),
        Arc::new(DictionaryArray::<Int32Type>::new((0..ROWS).collect(), texts.clone())),
        Arc::new(RunArray::<Int32Type>::try_new(&(1..=ROWS).collect(), &texts).unwrap()),
        Arc::new(UnionArray::try_new(members, ids, offsets, vec![numbers.clone()]).unwrap()),
    ];
    let encoding = Encoding::open::<Arrow>();
    for column in columns {
        let slice = one_column(column.slice(5000, 3));
        let size = encoding.segment(&slice).data.len();
        assert!(size < 2000, "three rows of {} took {size} bytes", column.data_type());
        encoding.assert_round_trip(&slice.schema(), &[slice]);
    }
}

#[test]
fn zstd_shrinks_the_buffers_and_a_false_size_is_refused() {
    let batch = one_column(Arc::new(Int64Array::from_value(7, 10_000)));
    let [plain, zstd] = both();
    let mut segment = zstd.segment(&batch);
    assert!(segment.data.len() * 50 < plain.segment(&batch).data.len());
    assert_same_rows(
        &zstd.decode(batch.schema_ref(), segment.clone()).unwrap(),
        std::slice::from_ref(&batch),
    );

    let mut data = segment.data.to_vec();
    let size = data.windows(8).position(|bytes| bytes == 80_000_i64.to_le_bytes()).unwrap();
    data[size..size + 8].copy_from_slice(&(1_i64 << 50).to_le_bytes());
    segment.data = data.into();
    let error = zstd.decode(batch.schema_ref(), segment).unwrap_err();
    assert!(error.message().contains("does not expand to the stated 1125899906842624"), "{error}");
}

#[test]
fn damaged_segments_are_refused() {
    let keyed = DictionaryArray::<Int8Type>::new(vec![1, 0, 1].into(), texts(2));
    let batch = RecordBatch::try_from_iter([("a", texts(3)), ("b", Arc::new(keyed))]).unwrap();
    both().iter().for_each(|encoding| encoding.assert_survives_damage(&batch));
}

#[test]
fn columns_of_another_query_are_refused() {
    let (ours, other) = (one_column(texts(1)), one_column(Arc::new(Int8Array::from(vec![1]))));
    let encoding = Encoding::open::<Arrow>();
    let decoding = encoding.decode(ours.schema_ref(), encoding.segment(&other)).unwrap_err();
    for error in [decoding, encoding.encode(ours.schema_ref(), &[other]).unwrap_err()] {
        assert!(error.message().contains("column \"c\" is Int8 instead of Utf8View"), "{error}");
    }
}

#[test]
fn a_dictionary_of_dictionaries_is_refused_before_any_row() {
    let keyed = |values| Arc::new(DictionaryArray::<Int8Type>::new(vec![0].into(), values));
    let batch = one_column(keyed(keyed(texts(1))));
    let error = Encoding::open::<Arrow>().encode(batch.schema_ref(), &[]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
    assert!(error.message().contains("column \"c\""), "{error}");
}
