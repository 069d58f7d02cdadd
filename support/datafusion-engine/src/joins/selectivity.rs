//! Estimates the share of rows that pass a filter, as if values were spread evenly.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::Schema;
use datafusion::physical_expr::{PhysicalExprRef, split_conjunction};
use mortise_spi::{Comparison, Predicate};

use super::estimate::{Domain, number};
use crate::table::physical_predicate;

/// For a test of equality or a pattern, where the number of distinct values is not known.
const ONE_VALUE: f64 = 0.1;
/// For any other condition about which nothing is known.
const UNKNOWN: f64 = 0.3;

pub(super) fn selectivity(
    filter: &PhysicalExprRef,
    schema: &Schema,
    columns: &[Option<Domain>],
) -> f64 {
    let parts = split_conjunction(filter).into_iter();
    let parts = parts.map(|part| physical_predicate(part, schema).unwrap_or(Predicate::Unknown));
    Columns { schema, domains: columns }.share_of_all(&parts.collect::<Vec<_>>())
}

struct Columns<'a> {
    schema: &'a Schema,
    domains: &'a [Option<Domain>],
}

impl Columns<'_> {
    fn domain(&self, name: &str) -> Option<Domain> {
        self.domains[self.schema.index_of(name).ok()?]
    }

    fn one_value(&self, column: &str) -> f64 {
        self.domain(column).and_then(|domain| domain.distinct).map_or(ONE_VALUE, f64::recip)
    }

    /// The part of its column's range, from 0 to 1, that a comparison keeps.
    fn kept_range<'p>(&self, predicate: &'p Predicate) -> Option<(&'p str, (f64, f64))> {
        use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
        let Predicate::Compare { column, op, value } = predicate else { return None };
        let (min, max) = self.domain(column)?.range.filter(|(min, max)| min < max)?;
        let at = ((number(value)? - min) / (max - min)).clamp(0.0, 1.0);
        match op {
            Less | LessOrEqual => Some((column, (0.0, at))),
            Greater | GreaterOrEqual => Some((column, (at, 1.0))),
            _ => None,
        }
    }

    /// Two bounds of one column are not independent, so they are taken together.
    fn share_of_all(&self, predicates: &[Predicate]) -> f64 {
        let (mut share, mut ranges) = (1.0, BTreeMap::new());
        for predicate in predicates {
            match self.kept_range(predicate) {
                Some((column, (from, to))) => {
                    let range: &mut (f64, f64) = ranges.entry(column).or_insert((0.0, 1.0));
                    *range = (range.0.max(from), range.1.min(to));
                }
                None => share *= self.share(predicate),
            }
        }
        let of_range =
            |(column, (from, to)): (&str, (f64, f64))| (to - from).max(self.one_value(column));
        share * ranges.into_iter().map(of_range).product::<f64>()
    }

    fn share(&self, predicate: &Predicate) -> f64 {
        match predicate {
            Predicate::Compare { column, op: Comparison::Equal, .. } => self.one_value(column),
            Predicate::Compare { column, op: Comparison::NotEqual, .. } => {
                1.0 - self.one_value(column)
            }
            Predicate::In { column, values } => {
                1.0 - (1.0 - self.one_value(column)).powf(values.len() as f64)
            }
            Predicate::IsNull { .. } | Predicate::StartsWith { .. } | Predicate::Like { .. } => {
                ONE_VALUE
            }
            Predicate::Not { predicate } => 1.0 - self.share(predicate),
            Predicate::And { predicates } => self.share_of_all(predicates),
            Predicate::Or { predicates } => {
                1.0 - predicates.iter().map(|it| 1.0 - self.share(it)).product::<f64>()
            }
            other => self.kept_range(other).map_or(UNKNOWN, |(_, (from, to))| to - from),
        }
    }
}
