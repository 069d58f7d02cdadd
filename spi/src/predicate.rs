use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::Value;

/// How a column is compared with a value. Any other operator will be a new [`Predicate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(clippy::exhaustive_enums, reason = "an older plugin could not read a seventh")]
pub enum Comparison {
    /// `=`
    #[serde(rename = "=")]
    Equal,
    /// `<>`
    #[serde(rename = "<>")]
    NotEqual,
    /// `<`
    #[serde(rename = "<")]
    Less,
    /// `<=`
    #[serde(rename = "<=")]
    LessOrEqual,
    /// `>`
    #[serde(rename = ">")]
    Greater,
    /// `>=`
    #[serde(rename = ">=")]
    GreaterOrEqual,
}

/// A condition on the rows of one table.
///
/// It has SQL's three-valued logic: a row is kept only where the predicate is true. Text and
/// binary compare by their bytes. Floats compare in IEEE 754 total order, as in Arrow's kernels;
/// an engine with another order does not push them down.
///
/// A variant never gains a field, because an older plugin would ignore it and keep the wrong rows.
/// A new meaning is a new variant, which that plugin reads as [`Unknown`](Self::Unknown).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[repr(u8)]
pub enum Predicate {
    /// `column op value`
    Compare {
        /// The column's name.
        column: String,
        /// The operator.
        op: Comparison,
        /// The value.
        value: Value,
    },
    /// `column IN (values)`
    In {
        /// The column's name.
        column: String,
        /// At least one value.
        values: Vec<Value>,
    },
    /// `column IS NULL`
    IsNull {
        /// The column's name.
        column: String,
    },
    /// `NOT predicate`
    Not {
        /// The predicate to negate.
        predicate: Box<Predicate>,
    },
    /// All of the predicates.
    And {
        /// At least one predicate.
        predicates: Vec<Predicate>,
    },
    /// Any of the predicates.
    Or {
        /// At least one predicate.
        predicates: Vec<Predicate>,
    },
    /// The text starts with `prefix`. Needs [`PATTERN_PUSHDOWN`](crate::Capability::PATTERN_PUSHDOWN).
    StartsWith {
        /// The column's name.
        column: String,
        /// Plain text, in which no character is special.
        prefix: String,
    } = 7,
    /// `column LIKE pattern`, where case matters. Needs
    /// [`PATTERN_PUSHDOWN`](crate::Capability::PATTERN_PUSHDOWN).
    Like {
        /// The column's name.
        column: String,
        /// `%` matches any text and `_` any one code point, line feeds included. A backslash is
        /// always followed by `%`, `_` or a backslash, which then matches only itself.
        pattern: String,
    },
    /// A predicate from a later release. Assume that any row may match it, and also its negation.
    // Serde needs it last, and its number is released.
    #[serde(other)]
    Unknown = 6,
}

impl Predicate {
    /// The deepest nesting that an engine may push down.
    pub const MAX_DEPTH: usize = 32;

    /// Returns the columns that the predicate reads, or `None` if a part of it is
    /// [`Unknown`](Self::Unknown).
    pub fn columns(&self) -> Option<BTreeSet<&str>> {
        match self {
            Self::Compare { column, .. }
            | Self::In { column, .. }
            | Self::IsNull { column }
            | Self::StartsWith { column, .. }
            | Self::Like { column, .. } => Some([column.as_str()].into()),
            Self::Not { predicate } => predicate.columns(),
            Self::And { predicates } | Self::Or { predicates } => {
                predicates.iter().try_fold(BTreeSet::new(), |mut all, predicate| {
                    all.extend(predicate.columns()?);
                    Some(all)
                })
            }
            Self::Unknown => None,
        }
    }
}
