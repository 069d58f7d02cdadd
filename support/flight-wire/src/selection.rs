//! Picks a table's columns out of a stream, by name.

use std::collections::HashSet;

use arrow_cast::{CastOptions, cast_with_options};
use mortise_arrays::batch_of;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema, SchemaRef};
use mortise_spi::{Error, Result, sqlstate};

/// Refuses a schema in which a name could mean two columns.
pub fn check_names(schema: &Schema) -> Result<()> {
    let mut seen = HashSet::new();
    match schema.fields().iter().map(|field| field.name()).find(|name| !seen.insert(*name)) {
        Some(name) => {
            Err(Error::invalid_data(format!("two columns are named {name:?}; rename one")))
        }
        None => Ok(()),
    }
}

/// Where each wanted column is in a stream.
pub struct Selection {
    wanted: SchemaRef,
    positions: Vec<usize>,
}

impl Selection {
    /// Finds each wanted column in `found`. It must have the same type, or another layout of the
    /// same values, such as `Utf8View` for `Utf8`.
    pub fn new(wanted: &SchemaRef, found: &Schema) -> Result<Self> {
        check_names(found)?;
        let position = |field: &FieldRef| {
            let (name, expected) = (field.name(), field.data_type());
            let (position, given) = found.column_with_name(name).ok_or_else(|| {
                Error::invalid_data(format!("the stream has no column {name:?}"))
                    .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)
            })?;
            let given = given.data_type();
            if !holds_same_values(given, expected) {
                let message = format!("column {name:?} is {given} in the stream, not {expected}");
                return Err(Error::invalid_data(message).with_sqlstate(sqlstate::TYPE_MISMATCH));
            }
            Ok(position)
        };
        let positions = wanted.fields().iter().map(position).collect::<Result<_>>()?;
        Ok(Self { wanted: wanted.clone(), positions })
    }

    /// The wanted columns of one of the stream's batches.
    pub fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let columns = self.wanted.fields().iter().zip(&self.positions).map(|(field, position)| {
            let column = cast_with_options(batch.column(*position), field.data_type(), &strict)?;
            if !field.is_nullable() && column.null_count() > 0 {
                let message = format!("column {:?} does not take NULL", field.name());
                return Err(
                    Error::invalid_data(message).with_sqlstate(sqlstate::NOT_NULL_VIOLATION)
                );
            }
            Ok(column)
        });
        batch_of(&self.wanted, batch.num_rows(), columns.collect::<Result<_>>()?)
    }
}

fn holds_same_values(left: &DataType, right: &DataType) -> bool {
    use DataType::*;
    match (left, right) {
        (Utf8 | LargeUtf8 | Utf8View, Utf8 | LargeUtf8 | Utf8View) => true,
        (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => true,
        // Writers name a list's item as they like.
        (List(left), List(right))
        | (LargeList(left), LargeList(right))
        | (Map(left, _), Map(right, _)) => holds_same_values(left.data_type(), right.data_type()),
        (FixedSizeList(left, left_size), FixedSizeList(right, right_size)) => {
            left_size == right_size && holds_same_values(left.data_type(), right.data_type())
        }
        (Struct(left), Struct(right)) => {
            left.len() == right.len()
                && left.iter().zip(right).all(|(left, right)| {
                    left.name() == right.name()
                        && holds_same_values(left.data_type(), right.data_type())
                })
        }
        // By default, `arrow-flight` announces a dictionary and then sends its plain values.
        (Dictionary(_, values), other) | (other, Dictionary(_, values)) => {
            holds_same_values(values, other)
        }
        _ => left == right,
    }
}
