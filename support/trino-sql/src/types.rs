//! Trino's types, and which of them convert to which without a `CAST`.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::zone::Zone;

/// The length of a `varchar` that has no limit.
pub(crate) const UNBOUNDED: u32 = i32::MAX as u32;

/// A type of Trino's. Numbers are lengths, precisions and scales.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Type {
    Unknown,
    Boolean,
    TinyInt,
    SmallInt,
    Integer,
    BigInt,
    Real,
    Double,
    Decimal(u8, u8),
    Varchar(u32),
    Char(u32),
    Varbinary,
    Json,
    Uuid,
    Date,
    Time(u8),
    Timestamp(u8),
    /// In Trino each value has a zone, and in Arrow each column. This is the zone that the values
    /// are expected to have. It plays no part in which types fit together.
    Zoned(u8, Zone),
    YearMonth,
    DayTime,
    Array(Box<Type>),
    Map(Box<Type>, Box<Type>),
    Row(Vec<(Option<String>, Type)>),
}

use Type::*;

impl Type {
    /// `varchar` of any length.
    pub const TEXT: Self = Varchar(UNBOUNDED);

    /// An array of this type.
    pub fn array(self) -> Self {
        Array(Box::new(self))
    }

    /// A row whose fields have no names.
    pub fn row(fields: impl IntoIterator<Item = Self>) -> Self {
        Row(fields.into_iter().map(|field| (None, field)).collect())
    }

    /// An array's item, a map's key and value, or a row's fields.
    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Array(item) => vec![item],
            Map(key, value) => vec![key, value],
            Row(fields) => fields.iter().map(|(_, field)| field).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether it, or a type inside it, passes `test`.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.parts().into_iter().any(|part| part.any(test))
    }

    /// Whether it is an array, a map or a row.
    pub fn is_nested(&self) -> bool {
        matches!(self, Array(_) | Map(..) | Row(_))
    }

    /// Whether it is one of the four integer types.
    pub fn is_integer(&self) -> bool {
        matches!(self, TinyInt | SmallInt | Integer | BigInt)
    }

    /// Whether it is `real` or `double`.
    pub fn is_float(&self) -> bool {
        matches!(self, Real | Double)
    }

    /// Whether it is an integer, a float or a decimal.
    pub fn is_number(&self) -> bool {
        self.is_integer() || self.is_float() || matches!(self, Decimal(..))
    }

    /// Whether `<` and `ORDER BY` take it.
    pub fn is_orderable(&self) -> bool {
        !self.any(&|part| matches!(part, Map(..) | Json))
    }

    /// The types in it, counting itself.
    pub(crate) fn size(&self) -> usize {
        1 + self.parts().into_iter().map(Self::size).sum::<usize>()
    }

    pub(crate) fn depth(&self) -> usize {
        self.parts().into_iter().map(|part| 1 + part.depth()).max().unwrap_or(0)
    }

    pub(crate) fn scale(&self) -> u8 {
        match self {
            Decimal(_, digits) | Time(digits) | Timestamp(digits) | Zoned(digits, _) => *digits,
            _ => 0,
        }
    }

    /// The precision and scale of the decimal that holds all its values.
    pub(crate) fn digits(&self) -> Option<(u8, u8)> {
        Some(match self {
            TinyInt => (3, 0),
            SmallInt => (5, 0),
            Integer => (10, 0),
            BigInt => (19, 0),
            Decimal(precision, scale) => (*precision, *scale),
            _ => return None,
        })
    }

    pub(crate) fn zone(&self) -> Option<Zone> {
        match self {
            Zoned(_, zone) => Some(*zone),
            _ => self.parts().into_iter().find_map(Self::zone),
        }
    }

    pub(crate) fn map_parts(&self, change: impl Fn(usize, &Self) -> Self) -> Self {
        match self {
            Array(item) => change(0, item).array(),
            Map(key, value) => Map(Box::new(change(0, key)), Box::new(change(1, value))),
            Row(fields) => Row(fields
                .iter()
                .enumerate()
                .map(|(position, (name, field))| (name.clone(), change(position, field)))
                .collect()),
            other => other.clone(),
        }
    }

    /// The same type with the zones of `source`, where that has one at the same place.
    pub(crate) fn with_zones_of(&self, source: Option<&Self>, otherwise: Zone) -> Self {
        match (self, source) {
            (Zoned(digits, _), Some(Zoned(_, zone))) => Zoned(*digits, *zone),
            (Zoned(digits, _), _) => Zoned(*digits, otherwise),
            _ => self.map_parts(|position, part| {
                let source = source.and_then(|source| source.parts().get(position).copied());
                part.with_zones_of(source, otherwise)
            }),
        }
    }

    /// Whether Trino would call the two the same type.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self == other || self.with_zones_of(None, Zone::UTC) == other.with_zones_of(None, Zone::UTC)
    }

    pub(crate) fn converts_to(&self, wider: &Self) -> bool {
        match (self, wider) {
            (Row(own), Row(other)) if own.len() == other.len() => {
                own.iter().zip(other).all(|((_, own), (_, other))| own.converts_to(other))
            }
            (Array(_), Array(_)) | (Map(..), Map(..)) => {
                self.parts().into_iter().zip(wider.parts()).all(|(own, to)| own.converts_to(to))
            }
            _ => self.common(wider).is_some_and(|common| common.is_same_as(wider)),
        }
    }

    /// The narrowest type to which both convert.
    pub fn common(&self, other: &Self) -> Option<Self> {
        Some(match (self, other) {
            (Unknown, known) | (known, Unknown) => known.clone(),
            _ if self == other => self.clone(),
            (Double, number) | (number, Double) if number.is_number() => Double,
            (Real, number) | (number, Real) if number.is_number() => Real,
            _ if self.is_integer() && other.is_integer() => {
                if self.digits() > other.digits() { self } else { other }.clone()
            }
            _ if self.is_number() && other.is_number() => {
                let ((p1, s1), (p2, s2)) = (self.digits()?, other.digits()?);
                Decimal(((p1 - s1).max(p2 - s2) + s1.max(s2)).min(38), s1.max(s2))
            }
            (Varchar(a), Varchar(b)) => Varchar(*a.max(b)),
            (Char(a), Char(b) | Varchar(b)) | (Varchar(b), Char(a)) => Char((*a.max(b)).min(65536)),
            (Time(a), Time(b)) => Time(*a.max(b)),
            (Zoned(_, zone), Date | Timestamp(_) | Zoned(..))
            | (Date | Timestamp(_), Zoned(_, zone)) => {
                Zoned(self.scale().max(other.scale()), *zone)
            }
            (Date | Timestamp(_), Date | Timestamp(_)) => {
                Timestamp(self.scale().max(other.scale()))
            }
            (Array(a), Array(b)) => a.common(b)?.array(),
            (Map(k1, v1), Map(k2, v2)) => Map(Box::new(k1.common(k2)?), Box::new(v1.common(v2)?)),
            (Row(a), Row(b)) if a.len() == b.len() => {
                let field = |((name, a), (same, b)): (&(Option<String>, Self), &(_, _))| {
                    Some((name.clone().filter(|_| name == same), a.common(b)?))
                };
                Row(a.iter().zip(b).map(field).collect::<Option<_>>()?)
            }
            _ => return None,
        })
    }

    pub(crate) fn base_name(&self) -> &'static str {
        match self {
            Unknown => "unknown",
            Boolean => "boolean",
            TinyInt => "tinyint",
            SmallInt => "smallint",
            Integer => "integer",
            BigInt => "bigint",
            Real => "real",
            Double => "double",
            Decimal(..) => "decimal",
            Varchar(_) => "varchar",
            Char(_) => "char",
            Varbinary => "varbinary",
            Json => "json",
            Uuid => "uuid",
            Date => "date",
            Time(_) => "time",
            Timestamp(_) => "timestamp",
            Zoned(..) => "timestamp with time zone",
            YearMonth => "interval year to month",
            DayTime => "interval day to second",
            Array(_) => "array",
            Map(..) => "map",
            Row(_) => "row",
        }
    }

    pub(crate) fn numbers(&self) -> Vec<u32> {
        match *self {
            Decimal(precision, scale) => vec![precision.into(), scale.into()],
            Varchar(length) | Char(length) => vec![length],
            Time(digits) | Timestamp(digits) | Zoned(digits, _) => vec![digits.into()],
            _ => Vec::new(),
        }
    }

    /// Its `type` and `typeSignature` in Trino's protocol.
    pub fn for_clients(&self) -> serde_json::Value {
        json!({ "type": self.text(true), "typeSignature": self.signature() })
    }

    fn signature(&self) -> serde_json::Value {
        let arguments: Vec<_> = match self {
            Row(fields) => (fields.iter())
                .map(|(name, field)| {
                    let mut value = json!({ "typeSignature": field.signature() });
                    if let Some(name) = name {
                        value["fieldName"] = json!({ "name": name });
                    }
                    json!({ "kind": "NAMED_TYPE", "value": value })
                })
                .collect(),
            Array(_) | Map(..) => (self.parts().into_iter())
                .map(|part| json!({ "kind": "TYPE", "value": part.signature() }))
                .collect(),
            _ => self.numbers().iter().map(|n| json!({ "kind": "LONG", "value": n })).collect(),
        };
        json!({ "rawType": self.base_name(), "arguments": arguments })
    }

    /// Trino spells a type in one way in its protocol, and in another in `typeof`.
    fn text(&self, for_clients: bool) -> String {
        let name = self.base_name();
        let arguments: Vec<_> = match self {
            YearMonth | DayTime if for_clients => return name.to_uppercase(),
            Varchar(UNBOUNDED) => Vec::new(),
            Zoned(digits, _) => return format!("timestamp({digits}) with time zone"),
            Decimal(precision, scale) if !for_clients => vec![format!("{precision},{scale}")],
            Row(fields) => (fields.iter())
                .map(|(name, field)| match name {
                    Some(name) if for_clients && !crate::syntax::is_plain_name(name) => {
                        format!("\"{}\" {}", name.replace('"', "\"\""), field.text(true))
                    }
                    Some(name) => format!("{name} {}", field.text(for_clients)),
                    None => field.text(for_clients),
                })
                .collect(),
            Array(_) | Map(..) => self.parts().iter().map(|part| part.text(for_clients)).collect(),
            _ => self.numbers().iter().map(u32::to_string).collect(),
        };
        if arguments.is_empty() { name.into() } else { format!("{name}({})", arguments.join(", ")) }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text(false))
    }
}
