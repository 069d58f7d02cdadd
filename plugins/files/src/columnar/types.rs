//! The types that Parquet columns are stored in, shown as, and merged to.

use std::sync::Arc;

use mortise_spi::Result;
use mortise_spi::arrow_schema::{
    DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION, DataType, Field, FieldRef, Fields,
    IntervalUnit, TimeUnit,
};

use crate::names::{MAX_NESTING, too_deep};

/// The type of a column whose file says `data_type`. Views are decoded without copying text.
pub(crate) fn shown_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Utf8 | DataType::LargeUtf8 => DataType::Utf8View,
        DataType::Dictionary(_, values) => shown_type(values),
        other => other.clone(),
    }
}

/// Replaces a unit of seconds, which Parquet lacks, by milliseconds.
pub(crate) fn without_seconds(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        other => other.clone(),
    }
}

/// The type that our files tell Arrow readers to use for a declared one. It avoids the newer
/// layouts, which pyarrow can read but not filter or sort.
pub(crate) fn portable_type(declared: &DataType) -> DataType {
    use DataType::*;
    map_leaf_types(declared, |leaf| match *leaf {
        Utf8View => Utf8,
        BinaryView => Binary,
        Decimal32(precision, scale) | Decimal64(precision, scale) => Decimal128(precision, scale),
        _ => leaf.clone(),
    })
}

/// Applies `map` to each field that is not nested, in the order of Parquet's columns.
pub(super) fn map_leaves(field: &Field, map: &mut dyn FnMut(Field) -> Field) -> Field {
    use DataType::*;
    let mut inner = |field: &FieldRef| Arc::new(map_leaves(field, map));
    let data_type = match field.data_type() {
        List(item) => List(inner(item)),
        LargeList(item) => LargeList(inner(item)),
        ListView(item) => ListView(inner(item)),
        LargeListView(item) => LargeListView(inner(item)),
        FixedSizeList(item, size) => FixedSizeList(inner(item), *size),
        Map(entries, sorted) => Map(inner(entries), *sorted),
        Struct(fields) => Struct(fields.iter().map(inner).collect()),
        _ => return map(field.clone()),
    };
    field.clone().with_data_type(data_type)
}

/// Applies `map` to a type, or to each type at the bottom of a nested one.
pub(crate) fn map_leaf_types(whole: &DataType, map: impl Fn(&DataType) -> DataType) -> DataType {
    let mut of_field = |leaf: Field| {
        let data_type = map(leaf.data_type());
        leaf.with_data_type(data_type)
    };
    map_leaves(&Field::new("", whole.clone(), true), &mut of_field).data_type().clone()
}

/// A type for the values of both, if there is an obvious one.
///
/// Some values may not fit it, such as a very large `int64` in `float64`. Reading those fails.
pub(crate) fn common_type(left: &DataType, right: &DataType) -> Option<DataType> {
    use DataType::*;
    let wider = if left.primitive_width() >= right.primitive_width() { left } else { right };
    Some(match (left, right) {
        _ if left == right => left.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (Dictionary(_, values), other) | (other, Dictionary(_, values)) => {
            common_type(values, other)?
        }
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
        _ if [left, right].iter().all(|side| side.is_integer() || side.is_floating()) => Float64,
        (Timestamp(u1, z1), Timestamp(u2, z2)) if z1.is_some() == z2.is_some() => {
            Timestamp(*u1.max(u2), z1.clone())
        }
        (Date32 | Date64, Date32 | Date64) => Date64,
        (Time32(u1) | Time64(u1), Time32(u2) | Time64(u2)) => {
            if u1 >= u2 { left } else { right }.clone()
        }
        (Duration(u1), Duration(u2)) => Duration(*u1.max(u2)),
        (Interval(_), Interval(_)) => Interval(IntervalUnit::MonthDayNano),
        (Utf8 | LargeUtf8 | Utf8View, Utf8 | LargeUtf8 | Utf8View)
        | (Binary | LargeBinary | BinaryView, Binary | LargeBinary | BinaryView) => left.clone(),
        (FixedSizeList(a, n), FixedSizeList(b, m)) if n == m => {
            FixedSizeList(common_field(a, b)?, *n)
        }
        (List(a) | FixedSizeList(a, _), List(b) | FixedSizeList(b, _)) => List(common_field(a, b)?),
        (
            List(a) | LargeList(a) | FixedSizeList(a, _),
            List(b) | LargeList(b) | FixedSizeList(b, _),
        ) => LargeList(common_field(a, b)?),
        (Struct(a), Struct(b)) => Struct(common_fields(a, b)?),
        (Map(a, a_sorted), Map(b, b_sorted)) => {
            // Writers give the key and the value different names, so they are matched in order.
            let (Struct(ours), Struct(theirs)) = (a.data_type(), b.data_type()) else {
                return None;
            };
            let entries = a.as_ref().clone().with_data_type(Struct(in_order(ours, theirs)?));
            Map(entries.into(), *a_sorted && *b_sorted)
        }
        _ => common_decimal(left, right)?,
    })
}

fn common_field(left: &Field, right: &Field) -> Option<FieldRef> {
    let data_type = common_type(left.data_type(), right.data_type())?;
    let nullable = left.is_nullable() || right.is_nullable();
    Some(Arc::new(left.clone().with_data_type(data_type).with_nullable(nullable)))
}

fn in_order(left: &Fields, right: &Fields) -> Option<Fields> {
    left.iter().zip(right).map(|(left, right)| common_field(left, right)).collect()
}

pub(super) fn have_same_names(left: &Fields, right: &Fields) -> bool {
    left.iter().map(|field| field.name()).eq(right.iter().map(|field| field.name()))
}

/// The fields of two structs, matched by name. A field that one of them lacks may be NULL.
fn common_fields(left: &Fields, right: &Fields) -> Option<Fields> {
    if have_same_names(left, right) {
        return in_order(left, right);
    }
    let repeats_a_name = |fields: &Fields| {
        let first_at = |field: &FieldRef| fields.find(field.name()).map(|(at, _)| at);
        fields.iter().enumerate().any(|(at, field)| first_at(field) != Some(at))
    };
    if repeats_a_name(left) || repeats_a_name(right) {
        return None;
    }
    let optional = |field: &FieldRef| Some(Arc::new(field.as_ref().clone().with_nullable(true)));
    let known = left.iter().map(|field| match right.find(field.name()) {
        Some((_, other)) => common_field(field, other),
        None => optional(field),
    });
    let added = right.iter().filter(|field| left.find(field.name()).is_none());
    known.chain(added.map(optional)).collect()
}

/// The decimal for two decimals, or for a decimal and an integer.
fn common_decimal(left: &DataType, right: &DataType) -> Option<DataType> {
    use DataType::*;
    let digits = |data_type: &DataType| match *data_type {
        Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s) => {
            Some((i16::from(p) - i16::from(s), s))
        }
        Int8 | UInt8 => Some((3, 0)),
        Int16 | UInt16 => Some((5, 0)),
        Int32 | UInt32 => Some((10, 0)),
        Int64 => Some((19, 0)),
        UInt64 => Some((20, 0)),
        _ => None,
    };
    let ((whole_1, scale_1), (whole_2, scale_2)) = (digits(left)?, digits(right)?);
    let scale = scale_1.max(scale_2);
    let precision = u8::try_from(whole_1.max(whole_2) + i16::from(scale)).ok()?;
    if [left, right].iter().any(|side| matches!(side, Decimal256(..))) {
        (precision <= DECIMAL256_MAX_PRECISION).then_some(Decimal256(precision, scale))
    } else {
        (precision <= DECIMAL128_MAX_PRECISION).then_some(Decimal128(precision, scale))
    }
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
