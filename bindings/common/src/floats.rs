//! Writes an engine's comparisons of floats in the total order that the SPI's filters have.
//!
//! In that order, -0.0 is less than 0.0, and a NaN lies beyond the infinity of its sign. Each
//! rewritten filter is NULL only for NULL, so it may also be negated.

use mortise_spi::Comparison::{self, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use mortise_spi::{Predicate, Value};
use serde::Deserialize;

/// How an engine compares floats. In all but the first, the two zeros are equal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum FloatOrder {
    /// As the SPI does.
    #[default]
    Total,
    /// NaN is neither less nor greater than anything, as in C, pyarrow and Trino.
    Ieee,
    /// Every NaN is greater than every number, as in DuckDB and Polars.
    NanGreatest,
    /// A NaN's sign decides whether it is least or greatest, as in DataFusion.
    NanBySign,
}

/// The least and the greatest float that equal `value`.
fn equals(value: f64) -> [f64; 2] {
    if value == 0.0 { [-0.0, 0.0] } else { [value; 2] }
}

impl FloatOrder {
    pub(crate) fn compare(self, column: String, op: Comparison, value: Value) -> Option<Predicate> {
        let (Value::Float(number), false) = (&value, self == Self::Total) else {
            return Some(Predicate::Compare { column, op, value });
        };
        let [least, greatest] = equals(Some(*number).filter(|number| !number.is_nan())?);
        let is = |op, number| Predicate::Compare {
            column: column.clone(),
            op,
            value: Value::Float(number),
        };
        let main = match op {
            Equal | NotEqual if *number != 0.0 => return Some(is(op, *number)),
            Equal => return self.among(column, vec![value]),
            NotEqual => {
                Predicate::Not { predicate: Box::new(self.among(column.clone(), vec![value])?) }
            }
            Less | GreaterOrEqual => is(op, least),
            LessOrEqual | Greater => is(op, greatest),
        };
        Some(match (op, self) {
            (Less | LessOrEqual, Self::Ieee | Self::NanGreatest) => {
                Predicate::And { predicates: vec![main, is(GreaterOrEqual, f64::NEG_INFINITY)] }
            }
            (Greater | GreaterOrEqual, Self::Ieee) => {
                Predicate::And { predicates: vec![main, is(LessOrEqual, f64::INFINITY)] }
            }
            (Greater | GreaterOrEqual, Self::NanGreatest) => {
                Predicate::Or { predicates: vec![main, is(Less, f64::NEG_INFINITY)] }
            }
            _ => main,
        })
    }

    pub(crate) fn among(self, column: String, given: Vec<Value>) -> Option<Predicate> {
        let mut values = Vec::new();
        for value in given {
            match value {
                Value::Float(number) if self != Self::Total && number.is_nan() => return None,
                Value::Float(0.0) if self != Self::Total => {
                    values.extend(equals(0.0).map(Value::Float))
                }
                other => values.push(other),
            }
        }
        Some(Predicate::In { column, values })
    }
}
