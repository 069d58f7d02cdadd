//! Maps columns to Hive's types.

use mortise_host::SqlType;
use mortise_spi::arrow_schema::{Field, Schema};

use super::messages::{
    ColumnDesc, PrimitiveEntry, Qualifier, Qualifiers, TableSchema, TypeDesc, TypeEntry, version,
};

/// The type that a column is reported as, which depends on the session's protocol version.
pub(super) struct HiveType(pub(super) SqlType);

impl HiveType {
    /// Types that Hive lacks, or that clients of this `version` fail on, are reported as strings.
    pub(super) fn of(field: &Field, version: i32) -> Self {
        Self::from_sql(SqlType::of(field), version)
    }

    pub(super) fn from_sql(sql: SqlType, version: i32) -> Self {
        use SqlType::*;
        let inner = |sql| Self::from_sql(sql, version).0;
        Self(match sql {
            IntervalYearToMonth | IntervalDayToSecond if version < version::INTERVALS => Varchar,
            Uuid | Json | Time(_) | TimestampWithZone(_) => Varchar,
            Array(item) => Array(inner(*item).into()),
            Map(key, value) => Map(inner(*key).into(), inner(*value).into()),
            Row(fields) => Row(fields.into_iter().map(|(name, of)| (name, inner(of))).collect()),
            other => other,
        })
    }

    /// Its name without parameters, its `TTypeId`, and its constant in `java.sql.Types`.
    pub(super) fn identity(&self) -> (&'static str, i32, i32) {
        identity(&self.0)
    }

    /// Its full name, such as `array<decimal(5,2)>`.
    pub(super) fn name(&self) -> String {
        name(&self.0)
    }

    /// JDBC's `COLUMN_SIZE`, `DECIMAL_DIGITS` and `NUM_PREC_RADIX`.
    pub(super) fn sizes(&self) -> [Option<i32>; 3] {
        self.0.jdbc_size().into()
    }

    fn describe(&self) -> TypeDesc {
        let qualifiers = match self.0 {
            SqlType::Decimal(precision, scale) => {
                let named = [("precision", precision), ("scale", scale)];
                let values = named.map(|(name, n)| (name.into(), Qualifier { number: n.into() }));
                Some(Qualifiers { values: values.into() })
            }
            _ => None,
        };
        let primitive = PrimitiveEntry { type_id: self.identity().1, qualifiers };
        TypeDesc { types: vec![TypeEntry { primitive }] }
    }
}

fn identity(sql: &SqlType) -> (&'static str, i32, i32) {
    use SqlType::*;
    match sql {
        Boolean => ("boolean", 0, 16),
        TinyInt => ("tinyint", 1, -6),
        SmallInt => ("smallint", 2, 5),
        Integer => ("int", 3, 4),
        BigInt => ("bigint", 4, -5),
        Real => ("float", 5, 6),
        Double => ("double", 6, 8),
        Timestamp(_) => ("timestamp", 8, 93),
        Varbinary => ("binary", 9, -2),
        Array(_) => ("array", 10, 2003),
        Map(..) => ("map", 11, 2000),
        Row(_) => ("struct", 12, 2002),
        Decimal(..) => ("decimal", 15, 3),
        Unknown => ("void", 16, 0),
        Date => ("date", 17, 91),
        IntervalYearToMonth => ("interval_year_month", 20, 1111),
        IntervalDayToSecond => ("interval_day_time", 21, 1111),
        _ => ("string", 7, 12),
    }
}

fn name(sql: &SqlType) -> String {
    let base = identity(sql).0;
    match sql {
        SqlType::Decimal(precision, scale) => format!("{base}({precision},{scale})"),
        SqlType::Array(item) => format!("{base}<{}>", name(item)),
        SqlType::Map(key, value) => format!("{base}<{},{}>", name(key), name(value)),
        SqlType::Row(fields) => {
            let members =
                fields.iter().map(|(field, of)| format!("{}:{}", quoted(field), name(of)));
            format!("{base}<{}>", members.collect::<Vec<_>>().join(","))
        }
        _ => base.to_owned(),
    }
}

fn quoted(name: &str) -> String {
    let is_plain = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}

pub(super) fn comment(field: &Field) -> Option<String> {
    field.metadata().get("comment").cloned()
}

pub(super) fn table_schema(columns: &Schema, version: i32) -> TableSchema {
    let columns = columns.fields().iter().zip(1..).map(|(field, position)| ColumnDesc {
        name: field.name().clone(),
        type_desc: HiveType::of(field, version).describe(),
        position,
        comment: comment(field),
    });
    TableSchema { columns: columns.collect() }
}
