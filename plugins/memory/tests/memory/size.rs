//! What is copied, and what is charged for.

use mortise_spi::ErrorKind;
use mortise_spi::arrow_array::types::Int32Type;
use mortise_spi::arrow_array::{
    Array, ArrayRef, DictionaryArray, Int32Array, ListArray, StringViewArray,
};
use mortise_spi::arrow_buffer::OffsetBuffer;
use mortise_spi::arrow_schema::Field;
use mortise_test_support::batches::{any_batch, assert_same_rows};
use mortise_test_support::seeded;
use proptest::prelude::*;

use super::*;

#[test]
fn a_full_batch_is_not_copied() {
    let (f, batch) = (Fixture::new("1GB"), numbers(0..1024));
    f.create(batch.clone()).unwrap();
    assert!(f.batches()[0]["n"].to_data().ptr_eq(&batch["n"].to_data()));
}

#[test]
fn the_limit_counts_open_writes_and_memory_comes_back() {
    let (f, batch) = (Fixture::new("100kB"), || numbers(0..8192));
    let open = f.stage(&creating(&batch()), batch()).unwrap();
    let refusal = f.create(batch()).unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::ResourceExhausted);
    assert!(refusal.message().contains("'scratch'") && refusal.message().contains("max-size"));
    f.memory.abort_write(&f.ctx, &open.0).unwrap();
    f.create(batch()).unwrap();
    assert!(f.insert(batch()).is_err());
    f.drop_table();
    f.create(batch()).unwrap();
}

#[test]
fn large_slices_pay_once_for_the_buffer_that_they_keep() {
    let whole = numbers(0..100_000);
    assert!(Fixture::new("100kB").create(whole.slice(0, 2000)).is_err());
    let f = Fixture::new("1MB");
    f.create(numbers(0..0)).unwrap();
    let slices = (0..50).map(|index| whole.slice(index * 2000, 2000)).collect();
    f.insert(BatchStream::from_batches(whole.schema(), slices)).unwrap();
    assert!(values(&f.batches()).into_iter().eq(0..100_000));
}

#[test]
fn a_small_slice_keeps_nothing_of_its_source() {
    let strings = (0..5000).map(|n| format!("a string too long for a view {n}"));
    let views: ArrayRef = Arc::new(StringViewArray::from_iter_values(strings));
    let keys = Int32Array::from_iter_values(0..5000);
    let dictionary: ArrayRef = Arc::new(DictionaryArray::<Int32Type>::new(keys, views.clone()));
    let item = Arc::new(Field::new_list_field(dictionary.data_type().clone(), false));
    let offsets = OffsetBuffer::from_lengths([1; 5000]);
    let list: ArrayRef = Arc::new(ListArray::new(item, offsets, dictionary.clone(), None));
    for column in [numbers(0..5000)["n"].clone(), views, dictionary, list] {
        let slice = RecordBatch::try_from_iter([("n", column)]).unwrap().slice(4000, 3);
        let f = Fixture::new("2kB");
        f.create(slice.clone()).unwrap();
        assert_same_rows(&f.batches(), &[slice]);
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_type_comes_back_as_it_was_written(batch in any_batch()) {
        let f = Fixture::new("1GB");
        f.create(batch.clone()).unwrap();
        assert_same_rows(&f.batches(), &[batch]);
    }
}
