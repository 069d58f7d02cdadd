use std::collections::BTreeSet;
use std::sync::Arc;

use mortise_spi::arrow_array::{Float64Array, RecordBatch};
use mortise_spi::types;
use mortise_test_support::batches::{any_batch, assert_same_batch, batch_of_types, one_column};
use mortise_test_support::seeded;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

fn types_in_samples(batches: impl Strategy<Value = RecordBatch>) -> BTreeSet<&'static str> {
    let mut runner = TestRunner::new(seeded(1));
    let mut seen = BTreeSet::new();
    for _ in 0..400 {
        for column in batches.new_tree(&mut runner).unwrap().current().columns() {
            column.to_data().validate_full().unwrap();
            seen.extend(types::names_in(column.data_type()));
        }
    }
    seen
}

#[test]
fn generated_batches_are_valid_and_have_exactly_the_types_asked_for() {
    assert_eq!(types_in_samples(any_batch()), types::all().collect());
    let some = ["int32", "utf8", "map", "list"];
    assert_eq!(types_in_samples(batch_of_types(&some)), some.into());
}

#[test]
#[should_panic(expected = "row 1 differs")]
fn the_comparison_tells_zeros_apart_but_not_nans() {
    let batch = |zero| one_column(Arc::new(Float64Array::from(vec![f64::NAN, zero])));
    assert_same_batch(&batch(0.0), &batch(-0.0));
}
