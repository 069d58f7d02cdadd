use std::fmt;

use mortise_spi::SignatureType;
use mortise_spi::arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

/// The standard SQL type that a column is presented as. The `json` encoding writes its values in
/// this type's form. `Display` spells it as Trino does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SqlType {
    /// The type of a bare NULL.
    Unknown,
    /// True or false.
    Boolean,
    /// An 8-bit integer.
    TinyInt,
    /// A 16-bit integer.
    SmallInt,
    /// A 32-bit integer.
    Integer,
    /// A 64-bit integer.
    BigInt,
    /// A 32-bit float.
    Real,
    /// A 64-bit float.
    Double,
    /// A decimal number, with its precision and scale.
    Decimal(u8, u8),
    /// Text. Also used for Arrow types that no standard type holds without loss.
    Varchar,
    /// Bytes.
    Varbinary,
    /// A UUID.
    Uuid,
    /// JSON text.
    Json,
    /// A day, without a time.
    Date,
    /// A time of day, with this many fractional digits of a second.
    Time(u8),
    /// A timestamp without a time zone, with this many fractional digits of a second.
    Timestamp(u8),
    /// A timestamp with a time zone, with this many fractional digits of a second.
    TimestampWithZone(u8),
    /// A number of months.
    IntervalYearToMonth,
    /// A length of time.
    IntervalDayToSecond,
    /// An array, with the type of its items.
    Array(Box<SqlType>),
    /// A map, with the types of its keys and of its values.
    Map(Box<SqlType>, Box<SqlType>),
    /// A row, with the name and type of each field.
    Row(Vec<(String, SqlType)>),
}

fn digits(unit: &TimeUnit) -> u8 {
    match unit {
        TimeUnit::Second => 0,
        TimeUnit::Millisecond => 3,
        TimeUnit::Microsecond => 6,
        TimeUnit::Nanosecond => 9,
    }
}

impl SqlType {
    /// Returns the SQL type of a column. A named type is presented as its storage type.
    pub fn of(field: &Field) -> Self {
        match (field.extension_type_name(), Self::of_type(field.data_type())) {
            (Some("arrow.uuid"), _) if *field.data_type() == DataType::FixedSizeBinary(16) => {
                Self::Uuid
            }
            (Some("arrow.json"), Self::Varchar) => Self::Json,
            (_, storage) => storage,
        }
    }

    fn of_type(data_type: &DataType) -> Self {
        use DataType::*;
        let member = |field: &Field| (field.name().clone(), Self::of(field));
        match data_type {
            Null => Self::Unknown,
            Boolean => Self::Boolean,
            Int8 => Self::TinyInt,
            Int16 | UInt8 => Self::SmallInt,
            Int32 | UInt16 => Self::Integer,
            Int64 | UInt32 => Self::BigInt,
            UInt64 => Self::Decimal(20, 0),
            Float16 | Float32 => Self::Real,
            Float64 => Self::Double,
            Decimal32(precision, scale)
            | Decimal64(precision, scale)
            | Decimal128(precision, scale)
            | Decimal256(precision, scale) => {
                let (fraction, zeros) =
                    (scale.max(&0).unsigned_abs(), scale.min(&0).unsigned_abs());
                match precision.saturating_add(zeros).max(fraction) {
                    precision @ ..=38 => Self::Decimal(precision, fraction),
                    _ => Self::Varchar,
                }
            }
            Utf8 | LargeUtf8 | Utf8View => Self::Varchar,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Self::Varbinary,
            Date32 | Date64 => Self::Date,
            Time32(unit) | Time64(unit) => Self::Time(digits(unit)),
            Timestamp(unit, None) => Self::Timestamp(digits(unit)),
            Timestamp(unit, Some(_)) => Self::TimestampWithZone(digits(unit)),
            Interval(IntervalUnit::YearMonth) => Self::IntervalYearToMonth,
            Interval(IntervalUnit::DayTime)
            | Duration(TimeUnit::Second | TimeUnit::Millisecond) => Self::IntervalDayToSecond,
            Interval(IntervalUnit::MonthDayNano) | Duration(_) => Self::Varchar,
            List(item)
            | LargeList(item)
            | ListView(item)
            | LargeListView(item)
            | FixedSizeList(item, _) => Self::Array(Box::new(Self::of(item))),
            Map(entries, _) => match Self::of(entries) {
                Self::Row(pair) if pair.len() == 2 => {
                    Self::Map(Box::new(pair[0].1.clone()), Box::new(pair[1].1.clone()))
                }
                malformed => Self::Array(Box::new(malformed)),
            },
            Struct(fields) => Self::Row(fields.iter().map(|field| member(field)).collect()),
            Union(fields, _) => Self::Row(fields.iter().map(|(_, field)| member(field)).collect()),
            Dictionary(_, values) => Self::of_type(values),
            RunEndEncoded(_, values) => Self::of(values),
        }
    }

    /// The name without parameters, such as `decimal` or `timestamp with time zone`.
    pub fn base_name(&self) -> &'static str {
        self.name_and_code().0
    }

    /// Its constant in `java.sql.Types`.
    pub(crate) fn jdbc_code(&self) -> i32 {
        self.name_and_code().1
    }

    fn name_and_code(&self) -> (&'static str, i32) {
        const JAVA_OBJECT: i32 = 2000;
        match self {
            Self::Unknown => ("unknown", 0),
            Self::Boolean => ("boolean", 16),
            Self::TinyInt => ("tinyint", -6),
            Self::SmallInt => ("smallint", 5),
            Self::Integer => ("integer", 4),
            Self::BigInt => ("bigint", -5),
            Self::Real => ("real", 7),
            Self::Double => ("double", 8),
            Self::Decimal(..) => ("decimal", 3),
            Self::Varchar => ("varchar", 12),
            Self::Varbinary => ("varbinary", -3),
            Self::Uuid => ("uuid", JAVA_OBJECT),
            Self::Json => ("json", JAVA_OBJECT),
            Self::Date => ("date", 91),
            Self::Time(_) => ("time", 92),
            Self::Timestamp(_) => ("timestamp", 93),
            Self::TimestampWithZone(_) => ("timestamp with time zone", 2014),
            Self::IntervalYearToMonth => ("interval year to month", JAVA_OBJECT),
            Self::IntervalDayToSecond => ("interval day to second", JAVA_OBJECT),
            Self::Array(_) => ("array", 2003),
            Self::Map(..) => ("map", JAVA_OBJECT),
            Self::Row(_) => ("row", JAVA_OBJECT),
        }
    }

    /// JDBC's `COLUMN_SIZE`, `DECIMAL_DIGITS` and `NUM_PREC_RADIX`, where they apply.
    pub fn jdbc_size(&self) -> (Option<i32>, Option<i32>, Option<i32>) {
        let with_fraction = |length: i32, digits: u8| {
            let digits = i32::from(digits);
            (Some(length + digits + digits.min(1)), Some(digits), None)
        };
        let integer = |digits| (Some(digits), None, Some(10));
        match self {
            Self::TinyInt => integer(3),
            Self::SmallInt => integer(5),
            Self::Integer => integer(10),
            Self::BigInt => integer(19),
            Self::Real => (Some(24), None, Some(2)),
            Self::Double => (Some(53), None, Some(2)),
            Self::Decimal(precision, scale) => {
                (Some((*precision).into()), Some((*scale).into()), Some(10))
            }
            Self::Varchar | Self::Varbinary => (Some(i32::MAX), None, None),
            Self::Date => (Some(14), None, None),
            Self::Time(digits) => with_fraction(8, *digits),
            Self::Timestamp(digits) => with_fraction(21, *digits),
            Self::TimestampWithZone(digits) => with_fraction(55, *digits),
            _ => (None, None, None),
        }
    }
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.base_name();
        match self {
            Self::Decimal(precision, scale) => write!(f, "{name}({precision},{scale})"),
            Self::Time(digits) | Self::Timestamp(digits) => write!(f, "{name}({digits})"),
            Self::TimestampWithZone(digits) => write!(f, "timestamp({digits}) with time zone"),
            Self::Array(item) => write!(f, "{name}({item})"),
            Self::Map(key, value) => write!(f, "{name}({key}, {value})"),
            Self::Row(fields) => write!(
                f,
                "{name}({})",
                fields
                    .iter()
                    .map(|(name, of)| format!("{} {of}", quoted(name)))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
            _ => f.write_str(name),
        }
    }
}

fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    if is_plain { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

/// The name of a column's type for people: a named type keeps its name.
pub(crate) fn shown(field: &Field) -> String {
    let named = field.extension_type_name().filter(|name| !name.starts_with("arrow."));
    named.map_or_else(|| SqlType::of(field).to_string(), str::to_owned)
}

pub(crate) fn signature_shown(signature_type: &SignatureType) -> String {
    match signature_type {
        SignatureType::Exact(field) => shown(field),
        SignatureType::Described(words) => words.clone(),
        _ => SqlType::Unknown.to_string(),
    }
}

/// A key that is equal for two argument types exactly when no call could tell them apart.
pub(crate) fn signature_identity(signature_type: &SignatureType) -> String {
    match signature_type {
        SignatureType::Exact(field) => {
            format!("{:?} {}", field.extension_type_name(), field.data_type())
        }
        other => signature_shown(other),
    }
}
