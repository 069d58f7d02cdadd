//! The SQL type names that DataFusion lacks or reads in another way.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, TimeUnit};
use datafusion::logical_expr::planner::TypePlanner;
use datafusion::sql::sqlparser::ast::{ArrayElemTypeDef, DataType as Sql, TimezoneInfo};

use crate::corrections::uuid;

use crate::errors::EngineResult;

/// The coarsest unit that holds this many digits of a second.
pub(super) fn unit_for(digits: u64) -> TimeUnit {
    match digits {
        0 => TimeUnit::Second,
        1..=3 => TimeUnit::Millisecond,
        4..=6 => TimeUnit::Microsecond,
        _ => TimeUnit::Nanosecond,
    }
}

pub(super) fn time_type(unit: TimeUnit) -> DataType {
    match unit {
        TimeUnit::Second | TimeUnit::Millisecond => DataType::Time32(unit),
        _ => DataType::Time64(unit),
    }
}

pub(super) fn has_zone(zone: TimezoneInfo) -> bool {
    matches!(zone, TimezoneInfo::WithTimeZone | TimezoneInfo::Tz)
}

/// The types directly inside a type.
pub(super) fn parts(sql: &Sql) -> Vec<&Sql> {
    match sql {
        Sql::Array(
            ArrayElemTypeDef::AngleBracket(item) | ArrayElemTypeDef::SquareBracket(item, _),
        ) => vec![item],
        Sql::Map(key, value) => vec![key, value],
        Sql::Struct(fields, _) => fields.iter().map(|field| &field.field_type).collect(),
        _ => Vec::new(),
    }
}

/// A type that means the same in every statement of a session.
pub(super) fn builtin(sql: &Sql, session_zone: &str) -> Option<Field> {
    // Microseconds reach from year 1 to 9999, which DataFusion's nanoseconds do not.
    let unit = |digits: &Option<u64>| unit_for(digits.unwrap_or(6));
    let data_type = match sql {
        Sql::Uuid => return Some(uuid()),
        Sql::Varbinary(_) | Sql::Binary(_) | Sql::Blob(_) => DataType::Binary,
        Sql::CharacterVarying(_) | Sql::Character(_) | Sql::Nvarchar(_) => DataType::Utf8,
        Sql::Timestamp(digits, zone) => {
            DataType::Timestamp(unit(digits), has_zone(*zone).then(|| session_zone.into()))
        }
        Sql::Time(digits, zone) if !has_zone(*zone) => time_type(unit(digits)),
        _ => return None,
    };
    Some(Field::new("", data_type, true))
}

pub(super) fn map(key: Field, value: Field) -> Field {
    let (key, value) = (key.with_name("key").with_nullable(false), value.with_name("value"));
    Field::new_map("", "entries", key, value, false, true)
}

/// The types of one statement that the engine has worked out itself.
#[derive(Clone, Debug, Default)]
pub(super) struct KnownTypes(pub(super) Arc<HashMap<Sql, FieldRef>>);

impl TypePlanner for KnownTypes {
    fn plan_type_field(&self, sql: &Sql) -> EngineResult<Option<FieldRef>> {
        Ok(self.0.get(sql).cloned())
    }
}
