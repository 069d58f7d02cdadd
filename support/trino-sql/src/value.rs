//! One value of any type, and how values compare.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::errors::refused;
use crate::zone::Zone;

/// A value. Only its [`Type`](crate::Type) says what it means.
///
/// `==` is SQL's `IS NOT DISTINCT FROM`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Value {
    /// NULL.
    Null,
    /// A boolean.
    Boolean(bool),
    /// An integer, days of a date, picoseconds of a time, or months or milliseconds of an interval.
    Integer(i64),
    /// A `double`, or a `real` without loss.
    Float(#[serde(with = "bits")] f64),
    /// The digits of a decimal, or the picoseconds of a timestamp since 1970.
    Wide(i128),
    /// Picoseconds since 1970 in UTC.
    Instant(i128, Zone),
    /// A `varchar`, JSON, or a `char` with its padding.
    Text(Arc<str>),
    /// A `varbinary` or a UUID.
    Bytes(Arc<[u8]>),
    /// An array's items or a row's fields.
    List(Arc<Items>),
    /// Lists of a key and its value.
    Map(Arc<Items>),
}

/// Values, with the memory that they would take if none were shared.
#[derive(Debug, Serialize, Deserialize)]
pub struct Items {
    values: Vec<Value>,
    weight: usize,
}

/// JSON has no NaN.
mod bits {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_u64(value.to_bits())
    }

    pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<f64, D::Error> {
        u64::deserialize(from).map(f64::from_bits)
    }
}

use Value::*;

fn weighed(values: Vec<Value>) -> Arc<Items> {
    let weight = values.iter().map(Value::weight).fold(0, usize::saturating_add);
    Arc::new(Items { values, weight })
}

// The analysis has checked the types, so the accessors meet no other variant than NULL.
impl Value {
    /// An array or a row.
    pub fn list(values: impl IntoIterator<Item = Self>) -> Self {
        List(weighed(values.into_iter().collect()))
    }

    /// The keys must be distinct, and not NULL.
    pub(crate) fn map(entries: impl IntoIterator<Item = (Self, Self)>) -> Self {
        Map(weighed(entries.into_iter().map(|(key, value)| Self::list([key, value])).collect()))
    }

    pub(crate) fn count(count: usize) -> Self {
        Integer(count as i64)
    }

    /// About how many bytes it takes.
    pub fn weight(&self) -> usize {
        size_of::<Self>().saturating_add(match self {
            Text(text) => text.len(),
            Bytes(bytes) => bytes.len(),
            List(items) | Map(items) => items.weight,
            _ => 0,
        })
    }

    /// Whether it is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Null)
    }

    pub(crate) fn has_null(&self) -> bool {
        self.is_null() || self.items().iter().any(Self::has_null)
    }

    pub(crate) fn truth(&self) -> Option<bool> {
        if let Boolean(truth) = self { Some(*truth) } else { None }
    }

    pub(crate) fn is_true(&self) -> bool {
        matches!(self, Boolean(true))
    }

    pub(crate) fn integer(&self) -> i64 {
        if let Integer(value) = self { *value } else { 0 }
    }

    pub(crate) fn float(&self) -> f64 {
        if let Float(value) = self { *value } else { 0.0 }
    }

    pub(crate) fn wide(&self) -> i128 {
        match self {
            Wide(value) | Instant(value, _) => *value,
            other => other.integer().into(),
        }
    }

    pub(crate) fn text(&self) -> &str {
        if let Text(text) = self { text } else { "" }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        if let Bytes(bytes) = self { bytes } else { self.text().as_bytes() }
    }

    pub(crate) fn items(&self) -> &[Self] {
        if let List(items) | Map(items) = self { &items.values } else { &[] }
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Self, &Self)> {
        self.items().iter().map(|entry| (&entry.items()[0], &entry.items()[1]))
    }

    pub(crate) fn get(&self, key: &Self) -> Option<&Self> {
        self.entries().find(|(own, _)| *own == key).map(|(_, value)| value)
    }

    pub(crate) fn zone(&self) -> Option<Zone> {
        match self {
            Instant(_, zone) => Some(*zone),
            other => other.items().iter().find_map(Self::zone),
        }
    }

    /// SQL's `=`, which is unknown if only NULLs stand in the way.
    pub(crate) fn equals(&self, other: &Self) -> Option<bool> {
        match (self, other) {
            (Null, _) | (_, Null) => None,
            (Float(a), Float(b)) => Some(a == b),
            (List(_), List(_)) | (Map(_), Map(_)) if self.items().len() != other.items().len() => {
                Some(false)
            }
            (List(a), List(b)) => all(a.values.iter().zip(&b.values).map(|(a, b)| a.equals(b))),
            (Map(_), Map(_)) => {
                let theirs: indexmap::IndexMap<_, _> = other.entries().collect();
                let same = |(key, value): (&Self, &Self)| {
                    theirs.get(key).map_or(Some(false), |their| value.equals(their))
                };
                all(self.entries().map(same))
            }
            _ => Some(self == other),
        }
    }

    /// The order of two values that are not NULL, with NaN at the end that `nan` says. If `nan`
    /// is `None`, a NaN has no order.
    pub(crate) fn order(&self, other: &Self, nan: Option<Ordering>) -> Result<Option<Ordering>> {
        Ok(match (self, other) {
            (Null, _) | (_, Null) => return Err(unordered_null()),
            (Boolean(a), Boolean(b)) => Some(a.cmp(b)),
            (Float(a), Float(b)) => a.partial_cmp(b).or_else(|| {
                let last = a.is_nan().cmp(&b.is_nan());
                nan.map(|end| if end.is_gt() { last } else { last.reverse() })
            }),
            (Text(_) | Bytes(_), _) => Some(self.bytes().cmp(other.bytes())),
            (List(a), List(b)) => {
                for (a, b) in a.values.iter().zip(&b.values) {
                    match a.order(b, nan)? {
                        Some(Ordering::Equal) => {}
                        decided => return Ok(decided),
                    }
                }
                Some(a.values.len().cmp(&b.values.len()))
            }
            _ => Some(self.wide().cmp(&other.wide())),
        })
    }

    /// Whether it replaces `best` as the greatest or least value. NaN is neither.
    pub(crate) fn beats(&self, best: &Self, wanted: Ordering) -> Result<bool> {
        Ok(self.order(best, Some(wanted.reverse()))? == Some(wanted))
    }
}

pub(crate) fn unordered_null() -> Error {
    refused("ordering arrays or rows with a NULL in them")
}

/// SQL's `AND` of many.
pub(crate) fn all(truths: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut result = Some(true);
    for truth in truths {
        match truth {
            Some(false) => return Some(false),
            None => result = None,
            Some(true) => {}
        }
    }
    result
}

/// SQL's `OR` of many.
pub(crate) fn any(truths: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    all(truths.into_iter().map(|truth| truth.map(|truth| !truth))).map(|none| !none)
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Null, Null) => true,
            (Boolean(a), Boolean(b)) => a == b,
            (Integer(a), Integer(b)) => a == b,
            (Float(a), Float(b)) => a == b || (a.is_nan() && b.is_nan()),
            (Wide(a), Wide(b)) | (Instant(a, _), Instant(b, _)) => a == b,
            (Text(a), Text(b)) => a == b,
            (Bytes(a), Bytes(b)) => a == b,
            (List(a), List(b)) => a.values == b.values,
            (Map(_), Map(_)) => {
                self.entries().collect::<indexmap::IndexMap<_, _>>()
                    == other.entries().collect::<indexmap::IndexMap<_, _>>()
            }
            _ => false,
        }
    }
}

impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Null => {}
            Boolean(truth) => truth.hash(state),
            Float(value) if value.is_nan() => {}
            Float(value) => (value + 0.0).to_bits().hash(state),
            Text(_) | Bytes(_) => self.bytes().hash(state),
            List(items) => items.values.hash(state),
            Map(items) => items.values.len().hash(state),
            Integer(_) | Wide(_) | Instant(..) => self.wide().hash(state),
        }
    }
}

macro_rules! conversions {
    ($($native:ty => $variant:ident),+) => {$(
        impl From<$native> for Value {
            fn from(value: $native) -> Self {
                $variant(value.into())
            }
        }
    )+};
}

conversions!(bool => Boolean, i64 => Integer, u32 => Integer, f64 => Float, i128 => Wide);
conversions!(&str => Text, String => Text, &[u8] => Bytes, Vec<u8> => Bytes);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Null, Into::into)
    }
}
