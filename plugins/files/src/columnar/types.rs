//! The types that Parquet columns are stored in, shown as, and merged to.

use std::sync::Arc;

use arrow_cast::CastOptions;
use mortise_spi::Result;
use mortise_spi::arrow_array::{Array, ArrayRef};
use mortise_spi::arrow_schema::{DECIMAL128_MAX_PRECISION, DataType, TimeUnit};

use crate::names::{MAX_NESTING, too_deep};

/// A cast that fails where Arrow's usual one gives NULL.
pub(crate) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    Ok(arrow_cast::cast_with_options(array, to, &strict)?)
}

/// The type of a column whose file says `data_type`. Views are decoded without copying text.
pub(super) fn shown_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
        DataType::Dictionary(_, values) => shown_type(values),
        other => other.clone(),
    }
}

/// The type that a declared column is written in. Parquet has no unit of seconds.
pub(crate) fn stored_type(declared: &DataType) -> DataType {
    match shown_type(declared) {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone)
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        other => other,
    }
}

/// A type that holds every value of both, if there is an obvious one.
pub(crate) fn common_type(left: &DataType, right: &DataType) -> Option<DataType> {
    use DataType::*;
    let wider = if left.primitive_width() >= right.primitive_width() { left } else { right };
    Some(match (left, right) {
        _ if left == right => left.clone(),
        (Null, other) | (other, Null) => other.clone(),
        _ if left.is_integer() && right.is_integer() => {
            if left.is_signed_integer() == right.is_signed_integer() {
                wider.clone()
            } else if [left, right].contains(&&UInt64) {
                Decimal128(20, 0)
            } else {
                Int64
            }
        }
        _ if left.is_floating() && right.is_floating() => wider.clone(),
        (Decimal128(p1, s1), Decimal128(p2, s2)) => {
            let scale = *s1.max(s2);
            let whole = (i16::from(*p1) - i16::from(*s1)).max(i16::from(*p2) - i16::from(*s2));
            let precision = u8::try_from(whole + i16::from(scale)).ok()?;
            (precision <= DECIMAL128_MAX_PRECISION).then_some(Decimal128(precision, scale))?
        }
        (Timestamp(u1, z1), Timestamp(u2, z2)) if z1.is_some() == z2.is_some() => {
            Timestamp(*u1.max(u2), z1.clone())
        }
        (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => left.clone(),
        (List(a), List(b)) => {
            let item =
                a.as_ref().clone().with_data_type(common_type(a.data_type(), b.data_type())?);
            List(Arc::new(item.with_nullable(a.is_nullable() || b.is_nullable())))
        }
        _ => return None,
    })
}

/// The types directly inside one that Parquet can hold.
pub(crate) fn inner_types(data_type: &DataType) -> impl Iterator<Item = &DataType> {
    use DataType::*;
    let fields = match data_type {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => std::slice::from_ref(item),
        Struct(fields) => fields,
        _ => &[],
    };
    fields.iter().map(|field| field.data_type())
}

pub(crate) fn check_nesting(data_type: &DataType, depth: usize) -> Result<()> {
    if depth > MAX_NESTING {
        return Err(too_deep());
    }
    inner_types(data_type).try_for_each(|inner| check_nesting(inner, depth + 1))
}
