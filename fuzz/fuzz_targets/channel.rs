//! The input is frames, a batch with its schema, and a string view with its buffer.

#![no_main]

use libfuzzer_sys::fuzz_target;
use mortise_fuzz::{letting_arrow_panic, room_for, within};
use mortise_host::fuzzing::{are_valid_views, copy_frame, read_batch, write_batch};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_data::{ArrayData, validate_string_view};

/// What a frame sets aside for a part that has not arrived yet.
const RESERVED: usize = 32 << 20;

fuzz_target!(|data: &[u8]| {
    let (mut rest, mut copy) = (data, Vec::new());
    while within(RESERVED + room_for(data), || copy_frame(&mut rest, &mut copy)).is_ok() {
        assert_eq!(copy, data[..data.len() - rest.len()]);
    }

    if let Some((view, buffer)) = data.split_first_chunk() {
        let (views, buffers) = ([u128::from_le_bytes(*view)], [buffer.into()]);
        if are_valid_views(&views, &buffers) {
            validate_string_view(&views, &buffers).unwrap();
        }
    }

    if let Ok(batch) = within(room_for(data), || letting_arrow_panic(|| read_batch(data))) {
        check(&batch);
    }
});

fn check(batch: &RecordBatch) {
    let columns: Vec<_> = batch.columns().iter().map(|column| column.to_data()).collect();
    // Safe code relies on this, and the host does part of the validation itself.
    columns.iter().for_each(|column| column.validate_full().unwrap());
    assert!(columns.iter().all(|column| column.len() == batch.num_rows()));
    assert!(isize::try_from(batch.num_rows()).is_ok(), "the number of rows was negative");

    // Nulls and runs take no room however many they are, until they are copied.
    if columns.iter().all(is_short) {
        let Ok(stream) = write_batch(batch) else { return };
        let again = read_batch(&stream).unwrap();
        assert_eq!((again.schema(), again.num_rows()), (batch.schema(), batch.num_rows()));
        // Arrow compares how runs and unions are laid out, which sending may change.
        let is_flat = |column: &ArrayData| column.child_data().is_empty();
        for (before, after) in columns.iter().zip(again.columns()).filter(|it| is_flat(it.0)) {
            assert_eq!(*before, after.to_data());
        }
    }
}

fn is_short(array: &ArrayData) -> bool {
    array.len() <= 4096 && array.child_data().iter().all(is_short)
}
