//! Copies DuckDB's vectors into Arrow arrays, for the arguments of functions.

use std::sync::Arc;

use libduckdb_sys::{
    self as duckdb, duckdb_hugeint, duckdb_interval, duckdb_list_entry, duckdb_string_t,
    duckdb_vector,
};
use mortise_arrays::{make_lists, make_struct, null_mask};
use mortise_binding::convert;
use mortise_spi::arrow_array::types::IntervalMonthDayNano;
use mortise_spi::arrow_array::{
    ArrayRef, BooleanArray, DurationMicrosecondArray, FixedSizeBinaryArray,
    IntervalMonthDayNanoArray, IntervalYearMonthArray, LargeBinaryArray, LargeStringArray,
    make_array,
};
use mortise_spi::arrow_buffer::{ArrowNativeType, Buffer};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit};
use mortise_spi::{Error, Result};

use crate::types::is_uuid;

/// Reads `rows` of a vector, with NULL for `None`.
///
/// # Safety
/// `vector` is flat, has the `LogicalType` of `field`, and has those rows.
pub(crate) unsafe fn from_vector(
    vector: duckdb_vector,
    field: &Field,
    rows: &[Option<usize>],
) -> Result<ArrayRef> {
    // SAFETY: by this function's contract. A mask that is NULL means that every row is valid.
    let is_valid = |row: &usize| unsafe {
        duckdb::duckdb_validity_row_is_valid(
            duckdb::duckdb_vector_get_validity(vector),
            *row as u64,
        )
    };
    let rows = rows.iter().map(|row| row.filter(is_valid)).collect();
    convert(&Source { vector, rows }.read(field)?, field.data_type())
}

/// A vector, and the rows of it that hold values.
struct Source {
    vector: duckdb_vector,
    rows: Vec<Option<usize>>,
}

fn number(value: &duckdb_hugeint) -> i128 {
    i128::from(value.upper) << 64 | i128::from(value.lower)
}

impl Source {
    /// `T` must be what the vector's type is stored as.
    fn values<T: 'static>(&self) -> impl Iterator<Item = Option<&T>> {
        // SAFETY: the vector is flat, and has each of these rows.
        self.rows.iter().map(|row| unsafe {
            duckdb::duckdb_vector_get_data(self.vector).cast::<T>().add((*row)?).as_ref()
        })
    }

    fn primitive<T: 'static, N: ArrowNativeType>(
        &self,
        field: &Field,
        widen: impl Fn(&T) -> N,
    ) -> Result<ArrayRef> {
        let values: Vec<N> = self.values().map(|it| it.map(&widen).unwrap_or_default()).collect();
        let builder = ArrayData::builder(field.data_type().clone()).len(values.len());
        let nulls = null_mask(self.rows.iter().map(Option::is_some));
        Ok(make_array(builder.add_buffer(Buffer::from_vec(values)).nulls(nulls).build()?))
    }

    fn bytes(&self) -> LargeBinaryArray {
        // SAFETY: the text belongs to the vector, and the call only reads it.
        let bytes = |text: &duckdb_string_t| unsafe {
            let start = duckdb::duckdb_string_t_data(std::ptr::from_ref(text).cast_mut());
            std::slice::from_raw_parts(
                start.cast::<u8>(),
                duckdb::duckdb_string_t_length(*text) as usize,
            )
        };
        self.values().map(|text| text.map(bytes)).collect()
    }

    fn intervals<T, A: FromIterator<Option<T>>>(
        &self,
        field: &Field,
        read: impl Fn(&duckdb_interval) -> Option<T>,
    ) -> Result<A> {
        let unfit =
            || Error::invalid_data(format!("an interval does not fit {}", field.data_type()));
        self.values().map(|it| it.map(|it| read(it).ok_or_else(unfit)).transpose()).collect()
    }

    fn read(&self, field: &Field) -> Result<ArrayRef> {
        use DataType::*;
        let is_infinite = match field.data_type() {
            Date32 => self.values::<i32>().flatten().any(|it| it.unsigned_abs() == i32::MAX as u32),
            Timestamp(..) => {
                self.values::<i64>().flatten().any(|it| it.unsigned_abs() == i64::MAX as u64)
            }
            _ => false,
        };
        if is_infinite {
            return Err(Error::invalid_data(
                "an infinite date or timestamp cannot be passed to a plugin",
            ));
        }
        Ok(match field.data_type() {
            Boolean => Arc::new(
                self.values::<u8>().map(|it| it.map(|it| *it != 0)).collect::<BooleanArray>(),
            ),
            Int8 | UInt8 => self.primitive(field, u8::clone)?,
            Int16 | UInt16 => self.primitive(field, u16::clone)?,
            Int32 | UInt32 | Float32 | Date32 => self.primitive(field, u32::clone)?,
            Int64 | UInt64 | Float64 | Time64(_) | Timestamp(..) => {
                self.primitive(field, u64::clone)?
            }
            Decimal128(..=4, _) => self.primitive(field, |it: &i16| i128::from(*it))?,
            Decimal128(5..=9, _) => self.primitive(field, |it: &i32| i128::from(*it))?,
            Decimal128(10..=18, _) => self.primitive(field, |it: &i64| i128::from(*it))?,
            Decimal128(..) => self.primitive(field, number)?,
            FixedSizeBinary(_) if is_uuid(field) => {
                let ids =
                    self.values().map(|id| id.map(|id| (number(id) ^ i128::MIN).to_be_bytes()));
                Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(ids, 16)?)
            }
            Utf8 | LargeUtf8 | Utf8View => {
                Arc::new(LargeStringArray::try_from_binary(self.bytes())?)
            }
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Arc::new(self.bytes()),
            Interval(IntervalUnit::YearMonth) => {
                Arc::new(self.intervals::<_, IntervalYearMonthArray>(field, |it| {
                    (it.days == 0 && it.micros == 0).then_some(it.months)
                })?)
            }
            Interval(IntervalUnit::MonthDayNano) => {
                Arc::new(self.intervals::<_, IntervalMonthDayNanoArray>(field, |it| {
                    Some(IntervalMonthDayNano::new(
                        it.months,
                        it.days,
                        it.micros.checked_mul(1000)?,
                    ))
                })?)
            }
            Interval(_) | Duration(_) => {
                Arc::new(self.intervals::<_, DurationMicrosecondArray>(field, |it| {
                    let days = i64::from(it.days).checked_mul(86_400_000_000)?;
                    days.checked_add(it.micros).filter(|_| it.months == 0)
                })?)
            }
            List(item) | LargeList(item) | Map(item, _) | FixedSizeList(item, _) => {
                self.lists(field, item)?
            }
            Struct(fields) => {
                // SAFETY: a struct has a child for each field, with the same rows.
                let members = fields.iter().zip(0..).map(|(field, at)| unsafe {
                    from_vector(
                        duckdb::duckdb_struct_vector_get_child(self.vector, at),
                        field,
                        &self.rows,
                    )
                });
                let nulls = null_mask(self.rows.iter().map(Option::is_some));
                make_struct(fields, self.rows.len(), &members.collect::<Result<Vec<_>>>()?, nulls)?
            }
            other => return Err(Error::unsupported(format_args!("passing {other} from DuckDB"))),
        })
    }

    fn lists(&self, field: &Field, item: &Field) -> Result<ArrayRef> {
        let lists: Vec<Vec<Option<usize>>> = match field.data_type() {
            DataType::FixedSizeList(_, size) => {
                let size = *size as usize;
                let items =
                    |row: &Option<usize>| (0..size).map(|at| Some((*row)? * size + at)).collect();
                self.rows.iter().map(items).collect()
            }
            _ => {
                let items = |it: &duckdb_list_entry| {
                    (it.offset..it.offset + it.length).map(|at| Some(at as usize)).collect()
                };
                self.values().map(|entry| entry.map(items).unwrap_or_default()).collect()
            }
        };
        // SAFETY: the child of a list or an array has every item that its rows refer to.
        let items = unsafe {
            let child = match field.data_type() {
                DataType::FixedSizeList(..) => duckdb::duckdb_array_vector_get_child(self.vector),
                _ => duckdb::duckdb_list_vector_get_child(self.vector),
            };
            from_vector(child, item, &lists.concat())?
        };
        let lengths: Vec<usize> = lists.iter().map(Vec::len).collect();
        make_lists(
            field.data_type(),
            &lengths,
            items,
            null_mask(self.rows.iter().map(Option::is_some)),
        )
    }
}
