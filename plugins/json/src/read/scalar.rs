use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use half::f16;
use mortise_arrays::null_mask;
use mortise_spi::arrow_array::*;
use mortise_spi::arrow_buffer::{ArrowNativeType, Buffer};
use mortise_spi::arrow_data::ArrayData;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit};
use mortise_spi::{Error, Result};

use super::{Cell, number, temporal, unexpected, unquote};
use crate::calendar::{DAY_MILLIS, digits_of};
use crate::is_uuid;

/// Reads a column of a type that is not nested.
pub(super) fn column(field: &Field, cells: &[Cell]) -> Result<ArrayRef> {
    let column = Column { data_type: field.data_type(), cells };
    let decimal = |text: &str, scale| number::decimal(text, scale)?.to_i128();
    match *field.data_type() {
        DataType::Null => {
            column.parse(|_| None::<()>).map(|_| Arc::new(NullArray::new(cells.len())) as _)
        }
        DataType::Boolean => column.collect::<BooleanArray, bool>(|json| json.parse().ok()),
        DataType::Int8 => column.fixed::<i8>(|json| json.parse().ok()),
        DataType::Int16 => column.fixed::<i16>(|json| json.parse().ok()),
        DataType::Int32 => column.fixed::<i32>(|json| json.parse().ok()),
        DataType::Int64 => column.fixed::<i64>(|json| json.parse().ok()),
        DataType::UInt8 => column.fixed::<u8>(number::digits),
        DataType::UInt16 => column.fixed::<u16>(number::digits),
        DataType::UInt32 => column.fixed::<u32>(number::digits),
        DataType::UInt64 => column.counted::<u64>(number::digits),
        DataType::Float16 => column.fixed(|json| number::float(json).map(f16::from_f32)),
        DataType::Float32 => column.fixed::<f32>(number::float),
        DataType::Float64 => column.fixed::<f64>(number::float),
        DataType::Decimal32(_, scale) => column.counted::<i32>(|text| decimal(text, scale)),
        DataType::Decimal64(_, scale) => column.counted::<i64>(|text| decimal(text, scale)),
        DataType::Decimal128(_, scale) => column.counted::<i128>(|text| decimal(text, scale)),
        DataType::Decimal256(_, scale) => {
            column.fixed(|json| number::decimal(&unquote(json)?, scale))
        }
        DataType::Utf8 => column.collect::<StringArray, _>(unquote),
        DataType::LargeUtf8 => column.collect::<LargeStringArray, _>(unquote),
        DataType::Utf8View => column.collect::<StringViewArray, _>(unquote),
        DataType::Binary => column.collect::<BinaryArray, _>(base64),
        DataType::LargeBinary => column.collect::<LargeBinaryArray, _>(base64),
        DataType::BinaryView => column.collect::<BinaryViewArray, _>(base64),
        DataType::FixedSizeBinary(16) if is_uuid(field) => column.sized(16, uuid),
        DataType::FixedSizeBinary(size) => column.sized(size as usize, base64),
        DataType::Date32 => column.counted::<i32>(temporal::date),
        DataType::Date64 => {
            column.counted::<i64>(|text| Some(temporal::date(text)? * i128::from(DAY_MILLIS)))
        }
        DataType::Time32(unit) => {
            column.counted::<i32>(|text| temporal::time(text, digits_of(unit)))
        }
        DataType::Time64(unit) => {
            column.counted::<i64>(|text| temporal::time(text, digits_of(unit)))
        }
        DataType::Timestamp(unit, ref zone) => {
            let parse = if zone.is_some() { temporal::zoned } else { temporal::timestamp };
            column.counted::<i64>(|text| parse(text, digits_of(unit)))
        }
        DataType::Duration(unit) => {
            column.counted::<i64>(|text| temporal::day_to_second(text, digits_of(unit)))
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            column.counted::<i32>(temporal::year_to_month)
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            column.fixed(|json| temporal::day_time(&unquote(json)?))
        }
        DataType::Interval(IntervalUnit::MonthDayNano) => {
            column.fixed(|json| temporal::month_day_nano(&unquote(json)?))
        }
        ref other => Err(Error::unsupported(format_args!("type {other}"))),
    }
}

struct Column<'a> {
    data_type: &'a DataType,
    cells: &'a [Cell<'a>],
}

impl<'a> Column<'a> {
    fn parse<T>(&self, parse: impl Fn(&'a str) -> Option<T>) -> Result<Vec<Option<T>>> {
        let refuse = |json| unexpected(json, format_args!("a value of type {}", self.data_type));
        let value = |json| parse(json).ok_or_else(|| refuse(json));
        self.cells.iter().map(|cell| cell.map(value).transpose()).collect()
    }

    fn collect<A, T>(&self, parse: impl Fn(&'a str) -> Option<T>) -> Result<ArrayRef>
    where
        A: Array + FromIterator<Option<T>> + 'static,
    {
        Ok(Arc::new(A::from_iter(self.parse(parse)?)))
    }

    fn fixed<T: ArrowNativeType>(&self, parse: impl Fn(&str) -> Option<T>) -> Result<ArrayRef> {
        self.finish(self.parse(parse)?.into_iter().map(Option::unwrap_or_default).collect())
    }

    /// Reads JSON strings that `parse` turns into integers, which must fit `T`.
    fn counted<T: ArrowNativeType + TryFrom<i128>>(
        &self,
        parse: impl Fn(&str) -> Option<i128>,
    ) -> Result<ArrayRef> {
        self.fixed(|json| T::try_from(parse(&unquote(json)?)?).ok())
    }

    fn sized(&self, size: usize, parse: fn(&str) -> Option<Vec<u8>>) -> Result<ArrayRef> {
        let values = self.parse(|json| parse(json).filter(|bytes| bytes.len() == size))?;
        self.finish(
            values.into_iter().flat_map(|bytes| bytes.unwrap_or_else(|| vec![0; size])).collect(),
        )
    }

    fn finish<T: ArrowNativeType>(&self, values: Vec<T>) -> Result<ArrayRef> {
        let builder = ArrayData::builder(self.data_type.clone())
            .len(self.cells.len())
            .nulls(null_mask(self.cells.iter().map(Option::is_some)))
            .add_buffer(Buffer::from_vec(values));
        Ok(make_array(builder.build()?))
    }
}

fn base64(json: &str) -> Option<Vec<u8>> {
    STANDARD.decode(&*unquote(json)?).ok()
}

fn uuid(json: &str) -> Option<Vec<u8>> {
    let text = unquote(json)?;
    let hex = text.replace('-', "");
    let well_formed = text.split('-').map(str::len).eq([8, 4, 4, 4, 12]) && !hex.starts_with('+');
    Some(u128::from_str_radix(&hex, 16).ok().filter(|_| well_formed)?.to_be_bytes().to_vec())
}
