//! Generated Arrow schemas and batches, and their comparison by value.
//!
//! The values reach the ends of each type's range, but stay among those that every encoding
//! keeps: one NaN, whole days in a `Date64`, normalised day-time intervals.

mod arrays;
mod dice;
mod encoding;
mod logical;
mod scalars;
mod schemas;

use std::sync::Arc;

use mortise_arrays::batch_of;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{Schema, SchemaRef};
use mortise_spi::types;
use proptest::collection::vec;
use proptest::prelude::*;

use dice::Dice;
pub use encoding::{Encoding, one_column};
pub use logical::{assert_same_batch, assert_same_rows};

/// A batch of up to four columns of any type, nested up to three deep, with NULLs and slices at
/// every depth. It may have no row or no column.
pub fn any_batch() -> impl Strategy<Value = RecordBatch> {
    batch_of_types(&types::all().collect::<Vec<_>>())
}

/// Like [`any_batch`], using only these [type names](types) at every depth. At least one of them
/// must be neither nested nor `null`.
pub fn batch_of_types(names: &[&'static str]) -> impl Strategy<Value = RecordBatch> + use<> {
    (schema_of_types(names), contents()).prop_map(|(schema, contents)| fill(&schema, contents))
}

/// A schema of any types and up to three batches of it, each with dictionaries of its own.
pub fn any_batches() -> impl Strategy<Value = (SchemaRef, Vec<RecordBatch>)> {
    let schemas = schema_of_types(&types::all().collect::<Vec<_>>());
    (schemas, vec(contents(), 0..4)).prop_map(|(schema, contents)| {
        let batches = contents.into_iter().map(|contents| fill(&schema, contents)).collect();
        (schema, batches)
    })
}

fn schema_of_types(names: &[&'static str]) -> impl Strategy<Value = SchemaRef> + use<> {
    let names = names.to_vec();
    vec((0..4_usize, any::<u64>().no_shrink()), 0..5).prop_map(move |columns| {
        let fields = columns.into_iter().enumerate().map(|(index, (depth, seed))| {
            schemas::field(&mut Dice(seed), &names, &format!("c{index}"), depth)
        });
        Arc::new(Schema::new(fields.collect::<Vec<_>>()))
    })
}

/// A row count and a seed.
fn contents() -> impl Strategy<Value = (usize, u64)> {
    (0..14_usize, any::<u64>().no_shrink())
}

fn fill(schema: &SchemaRef, (rows, seed): (usize, u64)) -> RecordBatch {
    let mut dice = Dice(seed);
    let columns = schema.fields().iter().map(|field| arrays::column(&mut dice, field, rows));
    batch_of(schema, rows, columns.collect()).expect("columns made for the schema")
}
