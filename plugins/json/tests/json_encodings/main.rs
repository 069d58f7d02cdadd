//! The `json`, `json+zstd` and `json+lz4` encodings.

mod compression;
mod doubles;
mod nested;
mod refusals;
mod scalars;
mod temporal;

use std::sync::Arc;

use mortise_arrays::{batch_of, gather};
use mortise_plugin_json::{Json, JsonLz4, JsonZstd};
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::{Context, ErrorKind};
use mortise_test_support::batches::{Encoding, any_batch, any_batches, one_column};
use mortise_test_support::seeded;
use proptest::prelude::*;

use compression::with_threshold;

fn json() -> Encoding {
    Encoding::open::<Json>()
}

fn text_of(batch: &RecordBatch) -> String {
    String::from_utf8(json().segment(batch).data.into()).unwrap()
}

/// Asserts the JSON of each value.
#[track_caller]
fn assert_written(array: impl Array + 'static, values: &[&str]) -> RecordBatch {
    let batch = one_column(Arc::new(array));
    assert_eq!(text_of(&batch), format!("[[{}]]", values.join("],[")));
    batch
}

/// Asserts the JSON of each value, and that it reads back.
#[track_caller]
fn assert_forms(array: impl Array + 'static, values: &[&str]) {
    let batch = assert_written(array, values);
    json().assert_round_trip(&batch.schema(), &[batch]);
}

/// [`assert_forms`] for values that are JSON strings without escapes.
#[track_caller]
fn assert_strings(array: impl Array + 'static, values: &[&str]) {
    let quoted: Vec<_> = values.iter().map(|value| format!("\"{value}\"")).collect();
    assert_forms(array, &quoted.iter().map(String::as_str).collect::<Vec<_>>());
}

proptest! {
    #![proptest_config(seeded(700))]

    #[test]
    fn decoding_gives_back_the_rows((schema, batches) in any_batches()) {
        let at_any_size = [with_threshold::<JsonZstd>("0B"), with_threshold::<JsonLz4>("0B")];
        for encoding in at_any_size.into_iter().chain([json()]) {
            encoding.assert_round_trip(&schema, &batches);
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    /// The output's own growth is all that may depend on the number of rows.
    #[test]
    fn nothing_is_allocated_per_value(batch in any_batch()) {
        prop_assume!(batch.num_rows() > 0);
        let repeat = |times| {
            let rows: Vec<_> = (0..batch.num_rows()).cycle().take(times).map(Some).collect();
            let columns = batch.columns().iter().map(|array| gather(array, &rows).unwrap());
            batch_of(batch.schema_ref(), times, columns.collect()).unwrap()
        };
        let ctx = Context::default();
        let encoder = json().0.create_encoder(&ctx, batch.schema()).unwrap();
        let [few, many] = [50, 1000].map(|rows| {
            let batches = [repeat(rows)];
            allocation_counter::measure(|| drop(encoder.encode(&ctx, &batches).unwrap())).count_total
        });
        prop_assert!(few > 0 && many <= few + 10, "{few} allocations for 50 rows, {many} for 1000");
    }
}

#[test]
fn batches_of_a_segment_keep_their_own_dictionaries_and_runs() {
    json().assert_carries_full_batches();
}

#[test]
fn no_rows_and_no_columns_are_arrays_too() {
    let schema = Arc::new(mortise_spi::arrow_schema::Schema::empty());
    assert_eq!(json().encode(&schema, &[]).unwrap().data, "[]");
    assert_eq!(text_of(&batch_of(&schema, 2, Vec::new()).unwrap()), "[[],[]]");
}

#[test]
fn a_cancelled_query_stops_both_ways() {
    let (ctx, batch) = (Context::default(), compression::numbers(3));
    let encoder = json().0.create_encoder(&ctx, batch.schema()).unwrap();
    let decoder = json().0.create_decoder(&ctx, batch.schema()).unwrap();
    ctx.cancel();
    let decoded = decoder.decode(&ctx, json().segment(&batch));
    assert_eq!(decoded.err().unwrap().kind(), ErrorKind::Cancelled);
    assert_eq!(encoder.encode(&ctx, &[batch]).unwrap_err().kind(), ErrorKind::Cancelled);
}
