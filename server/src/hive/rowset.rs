//! Converts batches to `TRowSet`s.

use mortise_host::SqlType;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{Float64Type, Int8Type, Int16Type, Int32Type, Int64Type};
use mortise_spi::arrow_array::{Array, ArrayRef, ArrowPrimitiveType, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::{Error, Result};

use super::messages::*;
use super::text::{self, unpacked};
use super::thrift::{Binary, Strings};

/// Lays out `batches` by column or by row, as the protocol `version` requires.
pub(super) fn row_set(
    schema: &Schema,
    batches: &[RecordBatch],
    offset: u64,
    version: i32,
) -> Result<RowSet> {
    let column = |(index, field): (usize, &Field)| {
        let arrays = batches.iter().map(|batch| unpacked(field, batch.column(index)));
        let built = arrays.collect::<Result<Vec<_>>>().and_then(|arrays| column(field, &arrays));
        built.map_err(|error| error.context(format_args!("column {:?}", field.name())))
    };
    let fields = schema.fields().iter().map(AsRef::as_ref);
    let columns = fields.enumerate().map(column).collect::<Result<Vec<_>>>()?;
    let start_row_offset = offset as i64;
    if version >= version::COLUMNAR {
        return Ok(RowSet { start_row_offset, rows: Vec::new(), columns: Some(columns) });
    }
    let row = |row| {
        let values = columns.iter().map(|column| value(column, row));
        Ok(Row { values: values.collect::<Result<_>>()? })
    };
    let rows = (0..batches.iter().map(RecordBatch::num_rows).sum()).map(row);
    Ok(RowSet { start_row_offset, rows: rows.collect::<Result<_>>()?, columns: None })
}

type Unpacked = (Field, ArrayRef);

fn column(field: &Field, arrays: &[Unpacked]) -> Result<Column> {
    let (mut column, nulls) = (Column::default(), null_bits(arrays));
    match SqlType::of(field) {
        SqlType::Boolean => {
            let values = arrays.iter().flat_map(|(_, array)| array.as_boolean());
            let values = values.map(Option::unwrap_or_default).collect();
            column.bool = Some(BoolColumn { values, nulls });
        }
        SqlType::TinyInt => {
            column.i8 = Some(I8Column { values: numbers::<Int8Type>(arrays)?, nulls });
        }
        SqlType::SmallInt => {
            column.i16 = Some(I16Column { values: numbers::<Int16Type>(arrays)?, nulls });
        }
        SqlType::Integer => {
            column.i32 = Some(I32Column { values: numbers::<Int32Type>(arrays)?, nulls });
        }
        SqlType::BigInt => {
            column.i64 = Some(I64Column { values: numbers::<Int64Type>(arrays)?, nulls });
        }
        SqlType::Double => {
            column.f64 = Some(F64Column { values: numbers::<Float64Type>(arrays)?, nulls });
        }
        SqlType::Real => {
            // Widens by way of decimal text, so that 1.1 does not arrive as 1.100000023.
            let widen = |exact: f64| (exact as f32).to_string().parse().unwrap_or(exact);
            let values = numbers::<Float64Type>(arrays)?.into_iter().map(widen).collect();
            column.f64 = Some(F64Column { values, nulls });
        }
        SqlType::Varbinary => {
            let mut values = Strings::default();
            for (_, array) in arrays {
                let array = arrow_cast::cast(array, &DataType::LargeBinary)?;
                array.as_binary::<i64>().iter().for_each(|v| values.push(v.unwrap_or_default()));
            }
            column.binary = Some(StringsColumn { values, nulls });
        }
        _ => column.text = Some(StringsColumn { values: texts(arrays)?, nulls }),
    }
    Ok(column)
}

/// One bit for each row, lowest first, set for NULL.
fn null_bits(arrays: &[Unpacked]) -> Binary {
    let rows: usize = arrays.iter().map(|(_, array)| array.len()).sum();
    let (mut bits, mut start) = (vec![0; rows.div_ceil(8)], 0);
    for (_, array) in arrays {
        for (index, is_valid) in array.logical_nulls().iter().flatten().enumerate() {
            bits[(start + index) / 8] |= u8::from(!is_valid) << ((start + index) % 8);
        }
        start += array.len();
    }
    Binary(bits)
}

/// The slot of a NULL is zeroed: it may hold a value that the query has hidden.
fn numbers<T: ArrowPrimitiveType>(arrays: &[Unpacked]) -> Result<Vec<T::Native>> {
    let mut values = Vec::new();
    for (_, array) in arrays {
        let array = arrow_cast::cast(array, &T::DATA_TYPE)?;
        match array.as_primitive::<T>() {
            array if array.null_count() == 0 => values.extend_from_slice(array.values()),
            array => values.extend(array.iter().map(Option::unwrap_or_default)),
        }
    }
    Ok(values)
}

fn texts(arrays: &[Unpacked]) -> Result<Strings> {
    let (mut values, mut value) = (Strings::default(), String::new());
    for (field, array) in arrays {
        let (write, nulls) = (text::writer(field, array)?, array.logical_nulls());
        for row in 0..array.len() {
            value.clear();
            if nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                write(row, &mut value)?;
            }
            values.push(value.as_bytes());
        }
    }
    Ok(values)
}

fn value(column: &Column, row: usize) -> Result<Value> {
    let is_set = |nulls: &Binary| nulls.0[row / 8] >> (row % 8) & 1 == 0;
    macro_rules! cell {
        ($member:ident, $value:ident) => {
            (column.$member.as_ref())
                .map(|of| $value { value: is_set(&of.nulls).then(|| of.values[row]) })
        };
    }
    let text = column.text.as_ref().or(column.binary.as_ref()).map(|of| {
        let value = is_set(&of.nulls).then(|| String::from_utf8(of.values.get(row).to_vec()));
        value.transpose().map(|value| TextValue { value }).map_err(|_| {
            Error::invalid_data(
                "protocols before V6 cannot carry binary that is not UTF-8: use a later client, \
                 or encode the value in the query",
            )
        })
    });
    Ok(Value {
        bool: cell!(bool, BoolValue),
        i8: cell!(i8, I8Value),
        i16: cell!(i16, I16Value),
        i32: cell!(i32, I32Value),
        i64: cell!(i64, I64Value),
        f64: cell!(f64, F64Value),
        text: text.transpose()?,
    })
}
