use serde::{Deserialize, Serialize};

/// The first rows of a scan in some order, as for `ORDER BY ... LIMIT`.
///
/// Text and binary are ordered by their bytes, and `false` comes before `true`. Floats are ordered
/// as in SQL, and unlike in a [`Predicate`](crate::Predicate): the two zeros are equal, and all NaNs
/// are equal and greater than every number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Top {
    /// How many rows the query needs. Among rows that tie for the last place, any will do.
    pub count: u64,
    /// At least one key, the most significant first.
    pub order: Vec<SortKey>,
}

impl Top {
    /// The first `count` rows in `order`.
    pub fn new(count: u64, order: Vec<SortKey>) -> Self {
        Self { count, order }
    }
}

/// One column of an order.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SortKey {
    /// The name of one of the scan's columns.
    pub column: String,
    /// Whether the greatest value comes first.
    pub descending: bool,
    /// Whether NULL comes before all values, in either direction.
    pub nulls_first: bool,
}

impl SortKey {
    /// An ascending key with NULL last.
    pub fn new(column: impl Into<String>) -> Self {
        Self { column: column.into(), descending: false, nulls_first: false }
    }
}
