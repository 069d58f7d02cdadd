//! The kind of values seen in a column so far. Merging widens it, and text is the widest.

use mortise_spi::arrow_schema::{DataType, Field};

use super::dates::TimeFacts;
use super::numbers::Digits;

/// An object with more keys is probably a map, and is read as JSON text.
const MAX_STRUCT_FIELDS: usize = 512;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Kind {
    /// Nothing but NULL.
    #[default]
    Unknown,
    Boolean,
    Number(Digits),
    Moment(TimeFacts),
    List(Box<Kind>),
    Object(Vec<(String, Kind)>),
    Text,
}

impl Kind {
    pub(super) fn is_text(&self) -> bool {
        matches!(self, Self::Text)
    }

    pub(crate) fn merge(&mut self, other: Self) {
        match (&mut *self, other) {
            (_, Self::Unknown) | (Self::Boolean, Self::Boolean) => {}
            (Self::Unknown, Self::Object(more)) => {
                *self = Self::Object(Vec::new());
                self.merge(Self::Object(more));
            }
            (Self::Unknown, other) => *self = other,
            (Self::Number(digits), Self::Number(more)) => digits.merge(more),
            (Self::Moment(facts), Self::Moment(more)) => facts.merge(more),
            (Self::List(item), Self::List(more)) => item.merge(*more),
            (Self::Object(fields), Self::Object(more)) => {
                if !merge_fields(fields, more) {
                    *self = Self::Text;
                }
            }
            _ => *self = Self::Text,
        }
    }

    pub(crate) fn data_type(&self) -> DataType {
        let typed = match self {
            Self::Boolean => Some(DataType::Boolean),
            Self::Number(digits) => digits.data_type(),
            Self::Moment(facts) => facts.data_type(),
            Self::List(item) => Some(DataType::new_list(item.data_type(), true)),
            // The Arrow C Data Interface cannot carry a name with NUL.
            Self::Object(fields)
                if fields.is_empty() || fields.iter().any(|f| f.0.contains('\0')) =>
            {
                None
            }
            Self::Object(fields) => {
                let fields =
                    fields.iter().map(|(key, kind)| Field::new(key, kind.data_type(), true));
                Some(DataType::Struct(fields.collect()))
            }
            Self::Unknown | Self::Text => None,
        };
        typed.unwrap_or(DataType::Utf8View)
    }
}

/// Returns false if the object would have too many fields.
fn merge_fields(fields: &mut Vec<(String, Kind)>, more: Vec<(String, Kind)>) -> bool {
    for (usual, (key, kind)) in more.into_iter().enumerate() {
        let is_usual = fields.get(usual).is_some_and(|(known, _)| *known == key);
        match is_usual.then_some(usual).or_else(|| fields.iter().position(|f| f.0 == key)) {
            Some(at) => fields[at].1.merge(kind),
            None if fields.len() == MAX_STRUCT_FIELDS => return false,
            None => fields.push((key, kind)),
        }
    }
    true
}
