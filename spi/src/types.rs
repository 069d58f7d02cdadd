//! Type names, with which components declare the types that they support.
//!
//! A name stands for a family of Arrow types: `decimal128` for every precision and scale, `list`
//! for every element type. A [`NamedType`] is a type that a plugin defines on top of an Arrow type.

use std::collections::BTreeSet;

use arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use arrow_schema::{DataType, Field, FieldRef, IntervalUnit};
use serde::{Deserialize, Serialize};

const NAMES: &[&str] = &[
    "null",
    "boolean",
    "int8",
    "int16",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
    "float16",
    "float32",
    "float64",
    "utf8",
    "large-utf8",
    "utf8-view",
    "binary",
    "large-binary",
    "binary-view",
    "date32",
    "date64",
    "interval-year-month",
    "interval-day-time",
    "interval-month-day-nano",
    "decimal32",
    "decimal64",
    "decimal128",
    "decimal256",
    "fixed-size-binary",
    "time32",
    "time64",
    "timestamp",
    "timestamp-tz",
    "duration",
    "list",
    "large-list",
    "list-view",
    "large-list-view",
    "fixed-size-list",
    "struct",
    "map",
    "union",
    "dictionary",
    "run-end-encoded",
];

/// The name of every Arrow type that this release knows.
pub fn all() -> impl Iterator<Item = &'static str> {
    NAMES.iter().copied()
}

/// The name of a type's family.
pub fn name_of(data_type: &DataType) -> &'static str {
    match data_type {
        DataType::Null => "null",
        DataType::Boolean => "boolean",
        DataType::Int8 => "int8",
        DataType::Int16 => "int16",
        DataType::Int32 => "int32",
        DataType::Int64 => "int64",
        DataType::UInt8 => "uint8",
        DataType::UInt16 => "uint16",
        DataType::UInt32 => "uint32",
        DataType::UInt64 => "uint64",
        DataType::Float16 => "float16",
        DataType::Float32 => "float32",
        DataType::Float64 => "float64",
        DataType::Utf8 => "utf8",
        DataType::LargeUtf8 => "large-utf8",
        DataType::Utf8View => "utf8-view",
        DataType::Binary => "binary",
        DataType::LargeBinary => "large-binary",
        DataType::BinaryView => "binary-view",
        DataType::Date32 => "date32",
        DataType::Date64 => "date64",
        DataType::Interval(IntervalUnit::YearMonth) => "interval-year-month",
        DataType::Interval(IntervalUnit::DayTime) => "interval-day-time",
        DataType::Interval(IntervalUnit::MonthDayNano) => "interval-month-day-nano",
        DataType::Decimal32(..) => "decimal32",
        DataType::Decimal64(..) => "decimal64",
        DataType::Decimal128(..) => "decimal128",
        DataType::Decimal256(..) => "decimal256",
        DataType::FixedSizeBinary(_) => "fixed-size-binary",
        DataType::Time32(_) => "time32",
        DataType::Time64(_) => "time64",
        DataType::Timestamp(_, None) => "timestamp",
        DataType::Timestamp(_, Some(_)) => "timestamp-tz",
        DataType::Duration(_) => "duration",
        DataType::List(_) => "list",
        DataType::LargeList(_) => "large-list",
        DataType::ListView(_) => "list-view",
        DataType::LargeListView(_) => "large-list-view",
        DataType::FixedSizeList(..) => "fixed-size-list",
        DataType::Struct(_) => "struct",
        DataType::Map(..) => "map",
        DataType::Union(..) => "union",
        DataType::Dictionary(..) => "dictionary",
        DataType::RunEndEncoded(..) => "run-end-encoded",
    }
}

/// The names of a type and of every type inside it.
pub fn names_in(data_type: &DataType) -> BTreeSet<&'static str> {
    let inner: Vec<&DataType> = match data_type {
        DataType::Dictionary(_, values) => vec![values],
        DataType::RunEndEncoded(_, values) => vec![values.data_type()],
        // The struct around a map's key and value is not a type that the user sees.
        DataType::Map(entries, _) => types_of(children(entries.data_type())),
        other => types_of(children(other)),
    };
    inner.into_iter().flat_map(names_in).chain([name_of(data_type)]).collect()
}

fn types_of(fields: Vec<&FieldRef>) -> Vec<&DataType> {
    fields.into_iter().map(|field| field.data_type()).collect()
}

/// The child fields of a type, in the order of the Arrow C Data Interface.
pub(crate) fn children(data_type: &DataType) -> Vec<&FieldRef> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => vec![item],
        DataType::Struct(fields) => fields.iter().collect(),
        DataType::Union(fields, _) => fields.iter().map(|(_, field)| field).collect(),
        DataType::RunEndEncoded(run_ends, values) => vec![run_ends, values],
        _ => Vec::new(),
    }
}

/// A type that a plugin defines. Its columns are Arrow extension columns with the type's name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NamedType {
    /// The name in SQL, in lower case.
    pub name: String,
    /// The type that holds its values, and that clients see.
    #[serde(with = "crate::field_json::data_type")]
    pub storage: DataType,
    /// One sentence for the user.
    #[serde(default)]
    pub description: String,
}

impl NamedType {
    /// Creates a named type whose values are stored as `storage`.
    pub fn new(name: &str, storage: DataType, description: &str) -> Self {
        Self { name: name.to_owned(), storage, description: description.to_owned() }
    }

    /// Returns a nullable field of this type, named `column`.
    pub fn field(&self, column: &str) -> Field {
        let marker = (EXTENSION_TYPE_NAME_KEY.to_owned(), self.name.clone());
        Field::new(column, self.storage.clone(), true).with_metadata([marker].into())
    }
}
