//! Refuses, before anything is written, what would not be read back as it was given.

use std::collections::HashSet;

use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{
    Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType,
};
use mortise_spi::arrow_array::{Array, ArrayRef, RecordBatch};
use mortise_spi::arrow_schema::{DataType, FieldRef, Schema};
use mortise_spi::{Error, Result, sqlstate, types};

use crate::columnar::{check_nesting, inner_types};
use crate::names::check_column_count;
use crate::payloads::WriteHandle;

/// Parquet cannot hold these, or not without loss. A dictionary's keys may not suffice for the
/// values of a whole file.
const UNSTORABLE: &[&str] = &[
    "dictionary",
    "interval-month-day-nano",
    "large-list-view",
    "list-view",
    "run-end-encoded",
    "union",
];

pub(crate) fn storable_types() -> impl Iterator<Item = &'static str> {
    types::all().filter(|name| !UNSTORABLE.contains(name))
}

pub(super) fn check_columns(columns: &Schema) -> Result<()> {
    let of_table = |error: Error| error.context("cannot store the table");
    check_column_count(columns.fields().len()).map_err(of_table)?;
    let mut names = HashSet::new();
    for field in columns.fields() {
        let name = field.name();
        check_nesting(field.data_type(), 0).map_err(of_table)?;
        if let Some(part) = unstorable_part(field.data_type()) {
            return Err(Error::unsupported(format_args!("storing {part} (column {name:?})")));
        }
        if !names.insert(name) {
            return Err(Error::invalid_input(format!(
                "two columns are named {name:?}; rename one"
            )));
        }
    }
    Ok(())
}

fn unstorable_part(data_type: &DataType) -> Option<&DataType> {
    use DataType::*;
    let is_unstorable = match data_type {
        Struct(fields) => fields.is_empty(),
        FixedSizeBinary(size) | FixedSizeList(_, size) => *size == 0,
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            *scale < 0
        }
        other => UNSTORABLE.contains(&types::name_of(other)),
    };
    is_unstorable.then_some(data_type).or_else(|| inner_types(data_type).find_map(unstorable_part))
}

pub(super) fn check_batch(handle: &WriteHandle, batch: &RecordBatch) -> Result<()> {
    let (table, fields) = (&handle.name, handle.definition.columns.fields());
    let fits = |(field, array): (&FieldRef, &ArrayRef)| {
        field.data_type().equals_datatype(array.data_type())
    };
    if batch.num_columns() != fields.len() || !fields.iter().zip(batch.columns()).all(fits) {
        let message = format!("the rows do not have the columns of '{table}'");
        return Err(Error::invalid_input(message).with_sqlstate(sqlstate::TYPE_MISMATCH));
    }
    for (field, array) in fields.iter().zip(batch.columns()) {
        let (problem, state) = if !field.is_nullable() && array.logical_null_count() > 0 {
            ("cannot be NULL", sqlstate::NOT_NULL_VIOLATION)
        } else if !decimals_fit(array) {
            ("gets a decimal with too many digits; give it a wider type", sqlstate::OUT_OF_RANGE)
        } else {
            continue;
        };
        let message = format!("column {:?} of '{table}' {problem}", field.name());
        return Err(Error::invalid_data(message).with_sqlstate(state));
    }
    Ok(())
}

/// Parquet sizes a decimal by its precision, and would cut the top off a longer value.
fn decimals_fit(array: &dyn Array) -> bool {
    fn fit<T: DecimalType>(array: &dyn Array, digits: u8) -> bool {
        array.as_primitive::<T>().validate_decimal_precision(digits).is_ok()
    }
    match *array.data_type() {
        DataType::Decimal32(digits, _) => fit::<Decimal32Type>(array, digits),
        DataType::Decimal64(digits, _) => fit::<Decimal64Type>(array, digits),
        DataType::Decimal128(digits, _) => fit::<Decimal128Type>(array, digits),
        DataType::Decimal256(digits, _) => fit::<Decimal256Type>(array, digits),
        DataType::List(_) => decimals_fit(array.as_list::<i32>().values()),
        DataType::LargeList(_) => decimals_fit(array.as_list::<i64>().values()),
        DataType::FixedSizeList(..) => decimals_fit(array.as_fixed_size_list().values()),
        DataType::Map(..) => decimals_fit(array.as_map().entries()),
        DataType::Struct(_) => array.as_struct().columns().iter().all(|part| decimals_fit(part)),
        _ => true,
    }
}
