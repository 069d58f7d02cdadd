//! The type in which each Arrow type is stored. Every stored type is standard Parquet.

use mortise_arrays::item_field;
use mortise_spi::arrow_schema::DataType::*;
use mortise_spi::arrow_schema::TimeUnit::{Millisecond, Second};
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, Fields, IntervalUnit, Schema};

pub(crate) fn schema(columns: &Schema) -> Schema {
    Schema::new(members(columns.fields().iter()))
}

/// Parquet does not allow an empty group, so that gets a placeholder field that is always NULL.
fn members<'a>(fields: impl Iterator<Item = &'a FieldRef>) -> Fields {
    let fields: Fields = fields.map(|member| field(member)).collect();
    if fields.is_empty() { vec![Field::new("empty", Null, true)].into() } else { fields }
}

fn field(field: &Field) -> Field {
    let stored = data_type(field.data_type());
    // These can hold NULLs in their values whatever their own field says.
    let hides_nulls =
        matches!(field.data_type(), Null | Union(..) | Dictionary(..) | RunEndEncoded(..));
    // An extension name only holds for the type that it was given to.
    let metadata = (stored == *field.data_type()).then(|| field.metadata().clone());
    Field::new(field.name(), stored, field.is_nullable() || hides_nulls)
        .with_metadata(metadata.unwrap_or_default())
}

fn group<const N: usize>(parts: [(&str, DataType); N]) -> DataType {
    Struct(parts.into_iter().map(|(name, part)| Field::new(name, part, false)).collect())
}

fn data_type(original: &DataType) -> DataType {
    if let Some(item) = item_field(original) {
        let element = || field(item).with_name("element").into();
        return match (original, item.data_type()) {
            (Map(..), Struct(entry)) => {
                let key = field(&entry[0]).with_name("key").with_nullable(false);
                let entry = Struct(vec![key, field(&entry[1]).with_name("value")].into());
                Map(Field::new("key_value", entry, false).into(), false)
            }
            (LargeList(_) | LargeListView(_), _) => LargeList(element()),
            _ => List(element()),
        };
    }
    match original {
        Dictionary(_, values) => data_type(values),
        RunEndEncoded(_, values) => data_type(values.data_type()),
        Struct(fields) => Struct(members(fields.iter())),
        Union(fields, _) => {
            let members = members(fields.iter().map(|(_, member)| member));
            Struct(members.iter().map(|member| (**member).clone().with_nullable(true)).collect())
        }
        // Without a logical type for these, other readers would see bare integers.
        Date64 => Date32,
        Time32(Second) => Time32(Millisecond),
        Timestamp(Second, zone) => Timestamp(Millisecond, zone.clone()),
        // Parquet's INTERVAL has neither signs nor nanoseconds.
        Interval(IntervalUnit::YearMonth) => group([("months", Int32)]),
        Interval(IntervalUnit::DayTime) => group([("days", Int32), ("milliseconds", Int32)]),
        Interval(IntervalUnit::MonthDayNano) => {
            group([("months", Int32), ("days", Int32), ("nanoseconds", Int64)])
        }
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => {
            let decimal = if *digits <= 38 { Decimal128 } else { Decimal256 };
            match scale {
                ..0 => group([("unscaled", decimal(*digits, 0)), ("scale", Int8)]),
                _ => decimal(*digits, *scale),
            }
        }
        FixedSizeBinary(0) => Binary,
        ordinary => ordinary.clone(),
    }
}

/// The same kind of decimal with a scale of zero, and the scale, if that is negative.
pub(crate) fn without_negative_scale(original: &DataType) -> Option<(DataType, i8)> {
    match *original {
        Decimal32(digits, scale @ ..0) => Some((Decimal32(digits, 0), scale)),
        Decimal64(digits, scale @ ..0) => Some((Decimal64(digits, 0), scale)),
        Decimal128(digits, scale @ ..0) => Some((Decimal128(digits, 0), scale)),
        Decimal256(digits, scale @ ..0) => Some((Decimal256(digits, 0), scale)),
        _ => None,
    }
}
