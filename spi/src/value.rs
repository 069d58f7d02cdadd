use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type};
use arrow_array::{
    Array, ArrayRef, BinaryArray, BinaryViewArray, BooleanArray, Float32Array, Float64Array,
    LargeBinaryArray, LargeStringArray, StringArray, StringViewArray, make_array,
};
use arrow_buffer::{ArrowNativeType, Buffer};
use arrow_data::ArrayData;
use arrow_schema::DataType;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A single non-NULL value in a filter or in statistics, in the type of its column.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Value {
    /// For a boolean column.
    Boolean(bool),
    /// The stored number of an integer, decimal (unscaled), date, time, timestamp or duration.
    Integer(#[serde(with = "as_text")] i128),
    /// For a 32-bit or 64-bit float column.
    Float(#[serde(with = "float_as_text")] f64),
    /// For a string column.
    Text(String),
    /// For a binary column.
    Binary(#[serde(with = "crate::envelope::bytes_json")] Bytes),
}

/// Runs `$body` with `$native` as the integer type that `$data_type` is stored in.
macro_rules! with_stored_integer {
    ($data_type:expr, $native:ident => $body:expr) => {{
        use DataType::*;
        match $data_type {
            Int8 => {
                type $native = i8;
                $body
            }
            Int16 => {
                type $native = i16;
                $body
            }
            Int32 | Date32 | Time32(_) | Decimal32(..) => {
                type $native = i32;
                $body
            }
            Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => {
                type $native = i64;
                $body
            }
            Decimal128(..) => {
                type $native = i128;
                $body
            }
            UInt8 => {
                type $native = u8;
                $body
            }
            UInt16 => {
                type $native = u16;
                $body
            }
            UInt32 => {
                type $native = u32;
                $body
            }
            UInt64 => {
                type $native = u64;
                $body
            }
            _ => None,
        }
    }};
}

impl Value {
    /// The value at `row`, or `None` if it is NULL or of a type that no variant holds.
    pub fn from_array(array: &dyn Array, row: usize) -> Option<Self> {
        if array.is_null(row) {
            return None;
        }
        let binary = |bytes: &[u8]| Self::Binary(Bytes::copy_from_slice(bytes));
        Some(match array.data_type() {
            DataType::Boolean => Self::Boolean(array.as_boolean().value(row)),
            DataType::Float32 => Self::Float(array.as_primitive::<Float32Type>().value(row).into()),
            DataType::Float64 => Self::Float(array.as_primitive::<Float64Type>().value(row)),
            DataType::Utf8 => Self::Text(array.as_string::<i32>().value(row).into()),
            DataType::LargeUtf8 => Self::Text(array.as_string::<i64>().value(row).into()),
            DataType::Utf8View => Self::Text(array.as_string_view().value(row).into()),
            DataType::Binary => binary(array.as_binary::<i32>().value(row)),
            DataType::LargeBinary => binary(array.as_binary::<i64>().value(row)),
            DataType::BinaryView => binary(array.as_binary_view().value(row)),
            other => {
                Self::Integer(with_stored_integer!(other, N => read_integer::<N>(array, row))?)
            }
        })
    }

    /// Returns an array of `data_type` that holds just this value, for Arrow's comparison kernels.
    pub fn to_array(&self, data_type: &DataType) -> Result<ArrayRef> {
        let array: Option<ArrayRef> = match (self, data_type) {
            (Self::Boolean(v), DataType::Boolean) => Some(Arc::new(BooleanArray::from(vec![*v]))),
            (Self::Float(v), DataType::Float32) => {
                Some(Arc::new(Float32Array::from(vec![*v as f32])))
            }
            (Self::Float(v), DataType::Float64) => Some(Arc::new(Float64Array::from(vec![*v]))),
            (Self::Text(v), DataType::Utf8) => Some(Arc::new(StringArray::from_iter_values([v]))),
            (Self::Text(v), DataType::LargeUtf8) => {
                Some(Arc::new(LargeStringArray::from_iter_values([v])))
            }
            (Self::Text(v), DataType::Utf8View) => {
                Some(Arc::new(StringViewArray::from_iter_values([v])))
            }
            (Self::Binary(v), DataType::Binary) => {
                Some(Arc::new(BinaryArray::from_iter_values([v])))
            }
            (Self::Binary(v), DataType::LargeBinary) => {
                Some(Arc::new(LargeBinaryArray::from_iter_values([v])))
            }
            (Self::Binary(v), DataType::BinaryView) => {
                Some(Arc::new(BinaryViewArray::from_iter_values([v])))
            }
            (Self::Integer(v), _) => {
                with_stored_integer!(data_type, N => integer_array::<N>(*v, data_type))
            }
            _ => None,
        };
        array.ok_or_else(|| Error::invalid_input(format!("{self:?} is not a value of {data_type}")))
    }
}

fn read_integer<N: ArrowNativeType + Into<i128>>(array: &dyn Array, row: usize) -> Option<i128> {
    array.to_data().buffer::<N>(0).get(row).map(|stored| (*stored).into())
}

fn integer_array<N: ArrowNativeType + TryFrom<i128>>(
    value: i128,
    data_type: &DataType,
) -> Option<ArrayRef> {
    let buffer = Buffer::from_slice_ref([N::try_from(value).ok()?]);
    ArrayData::builder(data_type.clone()).len(1).add_buffer(buffer).build().ok().map(make_array)
}

/// Many JSON readers round large numbers, so they travel as text.
mod as_text {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(super) fn serialize<S: Serializer>(value: &impl Display, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(value)
    }

    pub(super) fn deserialize<'de, D, T>(from: D) -> Result<T, D::Error>
    where
        D: Deserializer<'de>,
        T: FromStr<Err: Display>,
    {
        String::deserialize(from)?.parse().map_err(de::Error::custom)
    }
}

/// JSON has no NaN or infinity, and the sign of a NaN decides its place in the total order.
mod float_as_text {
    pub(super) use super::as_text::deserialize;

    pub(super) fn serialize<S: serde::Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
        let sign = if value.is_nan() && value.is_sign_negative() { "-" } else { "" };
        to.collect_str(&format_args!("{sign}{value:?}"))
    }
}
