//! Which DuckDB type holds each Arrow type.

use std::collections::HashSet;

use libduckdb_sys::{self as duckdb, DUCKDB_TYPE};
use mortise_binding::{as_decimal128, decoded, lacking_type, retype};
use mortise_spi::Result;
use mortise_spi::arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
use mortise_spi::arrow_schema::{DataType, Field, FieldRef};

use crate::api::c_name;

const MAX_ARRAY_SIZE: i32 = 100_000;

/// The column in the Arrow type that is closest to DuckDB's, or an error if DuckDB has none for it.
pub(crate) fn for_duckdb(field: &Field) -> Result<Field> {
    retype(field, &closest).ok_or_else(|| lacking_type(field, "DuckDB"))
}

fn closest(data_type: &DataType) -> Option<DataType> {
    use DataType::*;
    Some(match decoded(data_type) {
        Null => Int32,
        Float16 => Float32,
        Decimal32(digits, scale)
        | Decimal64(digits, scale)
        | Decimal128(digits, scale)
        | Decimal256(digits, scale) => as_decimal128(digits, scale)?,
        Date64 => Date32,
        Time32(_) => Time64(Microsecond),
        Timestamp(_, zone @ Some(_)) => Timestamp(Microsecond, zone),
        Duration(_) => Duration(Microsecond),
        FixedSizeList(item, size) if !(1..=MAX_ARRAY_SIZE).contains(&size) => List(item),
        Struct(fields) if !are_named(fields.iter()) => return None,
        Union(members, _) if !are_named(members.iter().map(|(_, member)| member)) => return None,
        other => other,
    })
}

/// DuckDB needs at least one field, and tells fields apart without regard to case.
fn are_named<'a>(mut fields: impl Iterator<Item = &'a FieldRef>) -> bool {
    let mut names = HashSet::new();
    fields.all(|it| !it.name().is_empty() && names.insert(it.name().to_lowercase()))
        && !names.is_empty()
}

pub(crate) fn is_uuid(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
        && *field.data_type() == DataType::FixedSizeBinary(16)
}

fn simple_type(field: &Field) -> Option<DUCKDB_TYPE> {
    use DataType::*;
    use duckdb::*;
    Some(match field.data_type() {
        _ if is_uuid(field) => DUCKDB_TYPE_DUCKDB_TYPE_UUID,
        Boolean => DUCKDB_TYPE_DUCKDB_TYPE_BOOLEAN,
        Int8 => DUCKDB_TYPE_DUCKDB_TYPE_TINYINT,
        Int16 => DUCKDB_TYPE_DUCKDB_TYPE_SMALLINT,
        Int32 => DUCKDB_TYPE_DUCKDB_TYPE_INTEGER,
        Int64 => DUCKDB_TYPE_DUCKDB_TYPE_BIGINT,
        UInt8 => DUCKDB_TYPE_DUCKDB_TYPE_UTINYINT,
        UInt16 => DUCKDB_TYPE_DUCKDB_TYPE_USMALLINT,
        UInt32 => DUCKDB_TYPE_DUCKDB_TYPE_UINTEGER,
        UInt64 => DUCKDB_TYPE_DUCKDB_TYPE_UBIGINT,
        Float32 => DUCKDB_TYPE_DUCKDB_TYPE_FLOAT,
        Float64 => DUCKDB_TYPE_DUCKDB_TYPE_DOUBLE,
        Utf8 | LargeUtf8 | Utf8View => DUCKDB_TYPE_DUCKDB_TYPE_VARCHAR,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => DUCKDB_TYPE_DUCKDB_TYPE_BLOB,
        Date32 => DUCKDB_TYPE_DUCKDB_TYPE_DATE,
        Time64(Microsecond) => DUCKDB_TYPE_DUCKDB_TYPE_TIME,
        Time64(Nanosecond) => DUCKDB_TYPE_DUCKDB_TYPE_TIME_NS,
        Timestamp(Second, None) => DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_S,
        Timestamp(Millisecond, None) => DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_MS,
        Timestamp(Microsecond, None) => DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP,
        Timestamp(Nanosecond, None) => DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_NS,
        Timestamp(Microsecond, Some(_)) => DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_TZ,
        Duration(Microsecond) | Interval(_) => DUCKDB_TYPE_DUCKDB_TYPE_INTERVAL,
        _ => return None,
    })
}

/// A DuckDB type.
pub(crate) struct LogicalType(pub(crate) duckdb::duckdb_logical_type);

impl LogicalType {
    /// The type for a result of [`for_duckdb`].
    pub(crate) fn of(field: &Field) -> Result<Self> {
        let lacking = || lacking_type(field, "this version of DuckDB");
        // SAFETY: DuckDB copies the inner types and the names, which live until it returns.
        let made = unsafe {
            match field.data_type() {
                DataType::Decimal128(digits, scale) => {
                    duckdb::duckdb_create_decimal_type(*digits, *scale as u8)
                }
                DataType::List(item) | DataType::LargeList(item) => {
                    duckdb::duckdb_create_list_type(Self::of(item)?.0)
                }
                DataType::FixedSizeList(item, size) => {
                    duckdb::duckdb_create_array_type(Self::of(item)?.0, *size as u64)
                }
                DataType::Map(entries, _) => {
                    let DataType::Struct(pair) = entries.data_type() else { return Err(lacking()) };
                    duckdb::duckdb_create_map_type(Self::of(&pair[0])?.0, Self::of(&pair[1])?.0)
                }
                DataType::Struct(fields) => {
                    Self::of_members(fields.iter(), duckdb::duckdb_create_struct_type)?
                }
                DataType::Union(members, _) => Self::of_members(
                    members.iter().map(|it| it.1),
                    duckdb::duckdb_create_union_type,
                )?,
                _ => duckdb::duckdb_create_logical_type(simple_type(field).ok_or_else(lacking)?),
            }
        };
        let made = Self(made);
        // SAFETY: this takes any type, and NULL too.
        let id = unsafe { duckdb::duckdb_get_type_id(made.0) };
        if id == duckdb::DUCKDB_TYPE_DUCKDB_TYPE_INVALID { Err(lacking()) } else { Ok(made) }
    }

    fn of_members<'a>(
        fields: impl Iterator<Item = &'a FieldRef>,
        create: unsafe fn(
            *mut duckdb::duckdb_logical_type,
            *mut *const std::ffi::c_char,
            u64,
        ) -> duckdb::duckdb_logical_type,
    ) -> Result<duckdb::duckdb_logical_type> {
        let members =
            fields.map(|it| Ok((Self::of(it)?, c_name(it.name())?))).collect::<Result<Vec<_>>>()?;
        let (mut types, mut names): (Vec<_>, Vec<_>) =
            members.iter().map(|(member, name)| (member.0, name.as_ptr())).unzip();
        // SAFETY: both arrays have that length, and `members` owns what they point to.
        Ok(unsafe { create(types.as_mut_ptr(), names.as_mut_ptr(), members.len() as u64) })
    }
}

impl Drop for LogicalType {
    fn drop(&mut self) {
        // SAFETY: `self` owns the type.
        unsafe { duckdb::duckdb_destroy_logical_type(&mut self.0) }
    }
}
