use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// A `GROUP BY` that a scan may compute in place of returning its rows.
///
/// Values are equal and ordered as for [`Top`](crate::Top), and all NULLs of a key are one group.
/// An engine asks for `avg` as a sum and a count.
///
/// ```
/// use mortise_spi::arrow_schema::{DataType, Field, Schema};
/// use mortise_spi::{Aggregate, Aggregation};
///
/// let table = Schema::new(vec![Field::new("n", DataType::Int32, true)]);
/// let total = Aggregation::new(&table, vec![], vec![Aggregate::Sum { column: "n".into() }])?;
/// assert_eq!(total.columns.field(0).data_type(), &DataType::Decimal128(38, 0));
/// # Ok::<(), mortise_spi::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Aggregation {
    /// The columns to group by. If there are none, all rows are one group.
    pub group_by: Vec<String>,
    /// What to compute for each group.
    pub aggregates: Vec<Aggregate>,
    /// The columns to return: those of `group_by`, and then one for each aggregate.
    #[serde(with = "crate::field_json::schema")]
    pub columns: SchemaRef,
}

impl Aggregation {
    /// Works out the result's columns. Fails if `table` lacks a column, if one cannot be summed, or
    /// if a key or an aggregate is repeated.
    pub fn new(table: &Schema, group_by: Vec<String>, aggregates: Vec<Aggregate>) -> Result<Self> {
        let keys = group_by.iter().map(|name| Ok(table.field_with_name(name)?.clone()));
        let values = aggregates.iter().map(|aggregate| aggregate.field(table));
        let fields = keys.chain(values).collect::<Result<Vec<Field>>>()?;
        let names: BTreeSet<_> = fields.iter().map(Field::name).collect();
        if fields.is_empty() || names.len() < fields.len() {
            return Err(Error::invalid_input("an aggregation needs columns, and each only once"));
        }
        Ok(Self { group_by, aggregates, columns: Arc::new(Schema::new(fields)) })
    }
}

/// One value for each group. All but [`CountRows`](Self::CountRows) skip NULLs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Aggregate {
    /// `count(*)`, as `Int64`.
    CountRows,
    /// The number of values, as `Int64`.
    Count {
        /// The column's name.
        column: String,
    },
    /// The sum, or NULL if there is no value. It is `Float64` for floats. For integers and decimals
    /// it is exact, as a `Decimal128` of 38 digits with the column's scale, and overflow is an error.
    Sum {
        /// The column's name.
        column: String,
    },
    /// The least value, or NULL if there is none.
    Min {
        /// The column's name.
        column: String,
    },
    /// The greatest value, or NULL if there is none.
    Max {
        /// The column's name.
        column: String,
    },
    /// An aggregate from a later release. Answer [`Grouping::Ignored`].
    #[serde(other)]
    Unknown,
}

impl Aggregate {
    /// Returns the column that it reads, if any.
    pub fn column(&self) -> Option<&str> {
        match self {
            Self::Count { column }
            | Self::Sum { column }
            | Self::Min { column }
            | Self::Max { column } => Some(column),
            Self::CountRows | Self::Unknown => None,
        }
    }

    fn field(&self, table: &Schema) -> Result<Field> {
        use DataType::{Decimal32, Decimal64, Decimal128, Float64, Int64};
        let input = self.column().map(|name| table.field_with_name(name)).transpose()?;
        let result = match (self, input.map(Field::data_type)) {
            (Self::CountRows | Self::Count { .. }, _) => Int64,
            (Self::Min { .. } | Self::Max { .. }, Some(own)) => own.clone(),
            (_, Some(Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale))) => {
                Decimal128(38, *scale)
            }
            (_, Some(own)) if own.is_integer() => Decimal128(38, 0),
            (_, Some(own)) if own.is_floating() => Float64,
            _ => return Err(Error::invalid_input(format!("a scan cannot compute {self}"))),
        };
        Ok(Field::new(self.to_string(), result, true))
    }
}

impl fmt::Display for Aggregate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let function = match self {
            Self::CountRows | Self::Count { .. } => "count",
            Self::Sum { .. } => "sum",
            Self::Min { .. } => "min",
            Self::Max { .. } => "max",
            Self::Unknown => "unknown",
        };
        write!(f, "{function}({})", self.column().unwrap_or("*"))
    }
}

/// What a scan does with an [`Aggregation`]. Only a scan that applies every filter exactly may
/// compute one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Grouping {
    /// The scan returns its rows, as if no aggregation had been offered.
    #[default]
    Ignored,
    /// It returns any number of rows for a group, such as one from each split, and the engine merges
    /// them.
    Partial,
    /// All its splits together return one row for each group. Without keys, that is one row even if
    /// the table has none.
    Complete,
}
