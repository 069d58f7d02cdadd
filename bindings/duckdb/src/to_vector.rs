//! Copies Arrow arrays into DuckDB's vectors. A value that DuckDB would misread is an error.

use std::mem::MaybeUninit;
use std::ops::RangeInclusive;
use std::sync::Arc;

use libduckdb_sys::{
    self as duckdb, duckdb_hugeint, duckdb_interval, duckdb_list_entry, duckdb_vector,
};
use mortise_arrays::{Lists, copy, gather};
use mortise_spi::arrow_array::builder::make_view;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::{
    Decimal128Type, DurationMicrosecondType, IntervalDayTimeType, IntervalMonthDayNanoType,
    IntervalYearMonthType,
};
use mortise_spi::arrow_array::{Array, ArrayRef, ArrowPrimitiveType, BinaryViewArray, UInt8Array};
use mortise_spi::arrow_buffer::ArrowNativeType;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};
use mortise_spi::{Error, Result, sqlstate};

use crate::api::{allocating, succeeded};
use crate::types::is_uuid;

/// DuckDB keeps a text of up to this many bytes in the vector itself, after its length.
const INLINE_BYTES: usize = 12;
/// Longer texts are handed over together, up to about this many bytes, because each call is slow.
const BYTES_AT_ONCE: usize = 1 << 18;

/// Fills `vector` from its start. DuckDB may throw from within, so nothing above may catch a panic.
///
/// # Safety
/// `vector` is flat and new, has the `LogicalType` of `field`, and has room for the array.
pub(crate) unsafe fn to_vector(
    vector: duckdb_vector,
    array: &ArrayRef,
    field: &Field,
) -> Result<()> {
    if array.data_type() != field.data_type() {
        return Err(Error::internal(format!("column '{}' has changed its type", field.name())));
    }
    // In a copy, all under a NULL is NULL too, as DuckDB demands, and a list's items have no gaps.
    let array = if array.data_type().is_nested() { copy(array)? } else { array.clone() };
    let filled = Target { vector, array }.fill(field);
    filled.map_err(|error| error.context(format_args!("column '{}'", field.name())))
}

fn lacks(what: &str) -> Error {
    Error::invalid_data(format!("DuckDB cannot hold {what}")).with_sqlstate(sqlstate::OUT_OF_RANGE)
}

/// A vector and an array that meet the contract of [`to_vector`].
struct Target {
    vector: duckdb_vector,
    array: ArrayRef,
}

impl Target {
    /// `T` must be what the vector's type is stored as.
    fn slots<T>(&mut self) -> &mut [MaybeUninit<T>] {
        // SAFETY: the vector has room for the array's rows, and only `self` writes to it.
        unsafe {
            std::slice::from_raw_parts_mut(
                duckdb::duckdb_vector_get_data(self.vector).cast(),
                self.array.len(),
            )
        }
    }

    fn fill(mut self, field: &Field) -> Result<()> {
        use DataType::*;
        let array = self.array.clone();
        if array.is_empty() {
            return Ok(());
        }
        self.mark_nulls();
        match field.data_type() {
            Boolean => self.write(array.as_boolean().values().iter()),
            Int8 | UInt8 => self.copy_values::<u8>(),
            Int16 | UInt16 => self.copy_values::<u16>(),
            Int32 | UInt32 | Float32 => self.copy_values::<u32>(),
            Int64 | UInt64 | Float64 => self.copy_values::<u64>(),
            // DuckDB takes the ends of these ranges for infinity.
            Date32 => self.copy_within(-i32::MAX + 1..=i32::MAX - 1, "a date this far away")?,
            Timestamp(..) => {
                self.copy_within(-i64::MAX + 1..=i64::MAX - 1, "a timestamp this far away")?
            }
            Time64(unit) => {
                let day: i64 =
                    86_400_000_000 * if *unit == TimeUnit::Nanosecond { 1000 } else { 1 };
                self.copy_within(0..=day, "a time outside the day")?;
            }
            Decimal128(digits, _) => self.write_decimals(*digits)?,
            Duration(_) | Interval(_) => self.write_intervals()?,
            FixedSizeBinary(_) if is_uuid(field) => {
                let ids = array
                    .as_fixed_size_binary()
                    .iter()
                    .map(|id| id.and_then(|it| it.try_into().ok()));
                // The first bit is flipped, so that signed numbers sort as the bytes do.
                self.write(ids.map(|id| hugeint(id.map_or(0, i128::from_be_bytes) ^ i128::MIN)));
            }
            Utf8 => {
                self.write_bytes(array.as_string::<i32>().iter().map(|it| it.map(str::as_bytes)))?
            }
            LargeUtf8 => {
                self.write_bytes(array.as_string::<i64>().iter().map(|it| it.map(str::as_bytes)))?
            }
            Utf8View => self.write_views(&array.as_string_view().clone().to_binary_view())?,
            Binary => self.write_bytes(array.as_binary::<i32>().iter())?,
            LargeBinary => self.write_bytes(array.as_binary::<i64>().iter())?,
            BinaryView => self.write_views(array.as_binary_view())?,
            FixedSizeBinary(_) => self.write_bytes(array.as_fixed_size_binary().iter())?,
            List(item) | LargeList(item) | Map(item, _) => self.write_lists(item)?,
            FixedSizeList(item, _) => {
                // SAFETY: the vector is an array, whose child has room for all its items.
                let vector = unsafe { duckdb::duckdb_array_vector_get_child(self.vector) };
                Self { vector, array: array.as_fixed_size_list().values().clone() }.fill(item)?;
            }
            Struct(fields) => {
                for (at, (field, values)) in
                    fields.iter().zip(array.as_struct().columns()).enumerate()
                {
                    self.member(at, values.clone()).fill(field)?;
                }
            }
            Union(..) => self.write_unions()?,
            other => return Err(Error::unsupported(format_args!("{other} in DuckDB"))),
        }
        Ok(())
    }

    fn mark_nulls(&mut self) {
        let Some(nulls) = self.array.logical_nulls().filter(|nulls| nulls.null_count() > 0) else {
            return;
        };
        let words = nulls.inner().bit_chunks();
        // SAFETY: a writable mask has a bit for each row that the vector has room for.
        unsafe {
            duckdb::duckdb_vector_ensure_validity_writable(self.vector);
            let mask = duckdb::duckdb_vector_get_validity(self.vector);
            let rest = (words.remainder_len() > 0)
                .then(|| words.remainder_bits() | (u64::MAX << words.remainder_len()));
            words.iter().chain(rest).enumerate().for_each(|(at, word)| mask.add(at).write(word));
        }
    }

    fn write<T>(&mut self, values: impl Iterator<Item = T>) {
        self.slots().iter_mut().zip(values).for_each(|(slot, value)| _ = slot.write(value));
    }

    fn copy_values<T: ArrowNativeType>(&mut self) {
        let data = self.array.to_data();
        self.write(data.buffer::<T>(0).iter().copied());
    }

    fn copy_within<T: ArrowNativeType>(
        &mut self,
        range: RangeInclusive<T>,
        what: &str,
    ) -> Result<()> {
        let data = self.array.to_data();
        let values = &data.buffer::<T>(0)[..data.len()];
        let is_outside = |value: &T| (value < range.start()) | (value > range.end());
        // The first pass has no branch, which makes it fast.
        if values.iter().fold(false, |any, value| any | is_outside(value))
            && values.iter().enumerate().any(|(row, value)| is_outside(value) && data.is_valid(row))
        {
            return Err(lacks(what));
        }
        self.write(values.iter().copied());
        Ok(())
    }

    /// Writes what `store` makes of each value. If it makes nothing of one, `what` names that value.
    fn write_each<A: ArrowPrimitiveType, T>(
        &mut self,
        what: &str,
        store: impl Fn(A::Native) -> Option<T>,
    ) -> Result<()> {
        let values = self.array.as_primitive::<A>().clone();
        for (row, (slot, value)) in self.slots().iter_mut().zip(values.values()).enumerate() {
            match store(*value) {
                Some(stored) => _ = slot.write(stored),
                None if values.is_null(row) => *slot = MaybeUninit::zeroed(),
                None => return Err(lacks(what)),
            }
        }
        Ok(())
    }

    fn write_decimals(&mut self, digits: u8) -> Result<()> {
        let (what, limit) =
            ("a decimal with more digits than its type has", 10_u128.pow(digits.into()));
        let fits = |value: i128| (value.unsigned_abs() < limit).then_some(value);
        match digits {
            ..=4 => self.write_each::<Decimal128Type, _>(what, |it| Some(fits(it)? as i16)),
            5..=9 => self.write_each::<Decimal128Type, _>(what, |it| Some(fits(it)? as i32)),
            10..=18 => self.write_each::<Decimal128Type, _>(what, |it| Some(fits(it)? as i64)),
            19.. => self.write_each::<Decimal128Type, _>(what, |it| fits(it).map(hugeint)),
        }
    }

    fn write_intervals(&mut self) -> Result<()> {
        let what = "an interval with a fraction of a microsecond";
        let interval = |months, days, micros| Some(duckdb_interval { months, days, micros });
        match self.array.data_type() {
            DataType::Interval(IntervalUnit::YearMonth) => {
                self.write_each::<IntervalYearMonthType, _>(what, |months| interval(months, 0, 0))
            }
            DataType::Interval(IntervalUnit::DayTime) => self
                .write_each::<IntervalDayTimeType, _>(what, |it| {
                    interval(0, it.days, i64::from(it.milliseconds) * 1000)
                }),
            DataType::Interval(IntervalUnit::MonthDayNano) => self
                .write_each::<IntervalMonthDayNanoType, _>(what, |it| {
                    interval(it.months, it.days, it.nanoseconds / 1000)
                        .filter(|_| it.nanoseconds % 1000 == 0)
                }),
            _ => {
                self.write_each::<DurationMicrosecondType, _>(what, |micros| interval(0, 0, micros))
            }
        }
    }

    /// Copies `bytes` into memory that lives as long as the vector, by way of its first row.
    fn keep(&mut self, bytes: &[u8]) -> Result<usize> {
        let length = u32::try_from(bytes.len()).map_err(|_| lacks("a value of 4 GB or more"))?;
        self.slots()[0] = MaybeUninit::new([0_u8; 16]);
        // SAFETY: the vector has a first row, which is initialized, and DuckDB copies the bytes.
        let kept = unsafe {
            let (vector, start) = (self.vector, bytes.as_ptr().cast());
            (allocating()?.assign_string)(vector, 0, start, length.into());
            u128::from_le_bytes(self.slots()[0].assume_init())
        };
        // DuckDB leaves the row as it was if a text is not UTF-8.
        (kept as u32 == length).then_some((kept >> 64) as usize).ok_or_else(|| lacks("this text"))
    }

    fn write_bytes<'a>(&mut self, values: impl Iterator<Item = Option<&'a [u8]>>) -> Result<()> {
        let values: Vec<&[u8]> = values.map(Option::unwrap_or_default).collect();
        if values.iter().any(|bytes| u32::try_from(bytes.len()).is_err()) {
            return Err(lacks("a value of 4 GB or more"));
        }
        let views: Vec<u128> = values.iter().map(|bytes| make_view(bytes, 0, 0)).collect();
        self.write_texts(&views, |row| values[row])
    }

    fn write_views(&mut self, values: &BinaryViewArray) -> Result<()> {
        let Some(nulls) = values.nulls() else {
            return self.write_texts(values.views(), |row| values.value(row));
        };
        let views = values.views().iter().zip(nulls);
        let views: Vec<u128> = views.map(|(view, valid)| if valid { *view } else { 0 }).collect();
        self.write_texts(&views, |row| values.value(row))
    }

    /// A short value has the same form in an Arrow view as in DuckDB, and a long one has the same
    /// first half, followed by its address.
    fn write_texts<'a>(&mut self, views: &[u128], value: impl Fn(usize) -> &'a [u8]) -> Result<()> {
        let length = |view: u128| view as u32 as usize;
        let long: Vec<_> =
            (0..views.len()).filter(|row| length(views[*row]) > INLINE_BYTES).collect();
        let (mut slots, mut bytes, mut first) = (views.to_vec(), Vec::new(), 0);
        for (at, row) in long.iter().enumerate() {
            bytes.extend_from_slice(value(*row));
            if bytes.len() >= BYTES_AT_ONCE || at + 1 == long.len() {
                let mut address = self.keep(&bytes)?;
                for row in &long[first..=at] {
                    slots[*row] = u128::from(views[*row] as u64) | (address as u128) << 64;
                    address += length(views[*row]);
                }
                bytes.clear();
                first = at + 1;
            }
        }
        self.write(slots.into_iter().map(u128::to_le_bytes));
        Ok(())
    }

    fn write_lists(&mut self, item: &Field) -> Result<()> {
        let lists = Lists::of(&self.array).ok_or_else(|| Error::internal("a list is expected"))?;
        let entry = |row| {
            let items = lists.range(row);
            duckdb_list_entry { offset: items.start as u64, length: items.len() as u64 }
        };
        self.write((0..self.array.len()).map(entry));
        let count = lists.items.len() as u64;
        // SAFETY: the vector is a list or a map, and its child gets room for all items.
        let vector = unsafe {
            succeeded((allocating()?.reserve_list)(self.vector, count), "making room for a list")?;
            succeeded(
                duckdb::duckdb_list_vector_set_size(self.vector, count),
                "making room for a list",
            )?;
            duckdb::duckdb_list_vector_get_child(self.vector)
        };
        Self { vector, array: lists.items }.fill(item)
    }

    fn member(&self, at: usize, array: ArrayRef) -> Self {
        // SAFETY: the vector is a struct or a union with such a child, which is as long as it is.
        let vector = unsafe { duckdb::duckdb_struct_vector_get_child(self.vector, at as u64) };
        Self { vector, array }
    }

    /// DuckDB stores a union as a struct of its tag and all its members.
    fn write_unions(&mut self) -> Result<()> {
        let (union, nulls) = (self.array.as_union(), self.array.logical_nulls());
        let ids: Vec<i8> = union.fields().iter().map(|(id, _)| id).collect();
        let tags =
            union.type_ids().iter().map(|id| ids.iter().position(|it| it == id).unwrap_or(0) as u8);
        let tags = UInt8Array::new(tags.collect(), nulls);
        self.member(0, Arc::new(tags)).fill(&Field::new("", DataType::UInt8, true))?;
        for (at, (id, field)) in union.fields().iter().enumerate() {
            let place = |row| (union.type_id(row) == id).then(|| union.value_offset(row));
            let values = gather(union.child(id), &(0..union.len()).map(place).collect::<Vec<_>>())?;
            self.member(at + 1, values).fill(field)?;
        }
        Ok(())
    }
}

fn hugeint(value: i128) -> duckdb_hugeint {
    duckdb_hugeint { lower: value as u64, upper: (value >> 64) as i64 }
}
