//! Estimates how many rows a node gives, from the statistics of connectors.
//!
//! DataFusion's own estimate of a filter needs each column's least and greatest value, which it is
//! not given, because it would take them for exact.

use datafusion::arrow::datatypes::FieldRef;
use datafusion::common::{JoinSide, JoinType};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use mortise_spi::Value;

use super::selectivity::selectivity;
use super::{position, source_of};
use crate::limits;
use crate::table::statistics_of;
use crate::wrapper::Node;

#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) rows: f64,
    /// `None` for a column that is computed.
    pub(super) columns: Vec<Option<Domain>>,
    /// The bytes of the widest input column that has no fixed width, for the columns that are computed.
    widest: f64,
}

/// The values of a column in its table, before any filter.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    table_rows: f64,
    /// The mean bytes of a value, if its type has no fixed width.
    width: f64,
    pub(super) distinct: Option<f64>,
    pub(super) range: Option<(f64, f64)>,
}

pub(super) fn number(value: &Value) -> Option<f64> {
    match value {
        Value::Integer(value) => Some(*value as f64),
        Value::Float(value) => Some(*value).filter(|value| value.is_finite()),
        _ => None,
    }
}

/// The bytes of a text or a nested value, if its connector does not say.
const USUAL_WIDTH: f64 = 32.0;

fn fixed_width(field: &FieldRef) -> Option<f64> {
    limits::fixed_width(field.data_type()).map(|bytes| bytes as f64)
}

impl Estimate {
    /// The bytes of a row of `node`, which this estimates.
    pub(super) fn width(&self, node: &Node) -> f64 {
        let width = |(field, domain): (_, &Option<Domain>)| {
            fixed_width(field).unwrap_or_else(|| domain.map_or(self.widest, |it| it.width))
        };
        node.schema().fields().iter().zip(&self.columns).map(width).sum()
    }

    /// `inputs` has the estimate of each child. `None` if a table has no statistics, or a node is of a
    /// kind that is not known here.
    pub(super) fn of(node: &Node, inputs: &[Self]) -> Option<Self> {
        let mut estimate = match inputs {
            [] => Self::of_scan(node)?,
            [input] => input.after(node)?,
            [left, right] => Self::of_join(node.downcast_ref()?, left, right)?,
            _ => return None,
        };
        estimate.rows =
            estimate.rows.min(node.fetch().map_or(f64::MAX, |rows| rows as f64)).max(1.0);
        Some(estimate)
    }

    fn of_scan(node: &Node) -> Option<Self> {
        let (figures, schema) = (statistics_of(node)?, node.schema());
        let table_rows = figures.rows? as f64;
        let fixed: Vec<f64> = schema.fields().iter().filter_map(fixed_width).collect();
        let others = (schema.fields().len() - fixed.len()).max(1) as f64;
        let width = figures.bytes.map_or(USUAL_WIDTH, |bytes| {
            ((bytes as f64 / table_rows.max(1.0) - fixed.iter().sum::<f64>()) / others).max(1.0)
        });
        let domain = |name: &String| {
            let column = figures.columns.get(name).cloned().unwrap_or_default();
            let range =
                column.min.as_ref().and_then(number).zip(column.max.as_ref().and_then(number));
            let span = range.filter(|_| matches!(column.min, Some(Value::Integer(_))));
            let distinct = column
                .distinct
                .map(|count| count as f64)
                .or(span.map(|(min, max)| max - min + 1.0));
            Domain {
                table_rows,
                width,
                distinct: distinct.map(|count| count.min(table_rows).max(1.0)),
                range,
            }
        };
        let columns = schema.fields().iter().map(|field| Some(domain(field.name()))).collect();
        Some(Self { rows: table_rows, columns, widest: width.max(USUAL_WIDTH) })
    }

    fn after(&self, node: &Node) -> Option<Self> {
        let domain = |expr| self.columns[position(expr)?];
        if let Some(filter) = node.downcast_ref::<FilterExec>() {
            let rows = self.rows
                * selectivity(filter.predicate(), &filter.input().schema(), &self.columns);
            let kept = filter
                .projection()
                .as_ref()
                .map(|kept| kept.iter().map(|at| self.columns[*at]).collect());
            Some(Self { rows, columns: kept.unwrap_or_else(|| self.columns.clone()), ..*self })
        } else if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
            let columns = projection.expr().iter().map(|column| domain(&column.expr));
            Some(Self { columns: columns.collect(), ..*self })
        } else if let Some(groups) = node.downcast_ref::<AggregateExec>() {
            let mut columns: Vec<_> =
                groups.group_expr().expr().iter().map(|(key, _)| domain(key)).collect();
            let counts =
                columns.iter().map(|key| key.and_then(|key| key.distinct).unwrap_or(self.rows));
            let rows = counts.product::<f64>().min(self.rows);
            columns.resize(node.schema().fields().len(), None);
            Some(Self { rows, columns, ..*self })
        } else {
            (node.schema() == node.children()[0].schema()).then(|| self.clone())
        }
    }

    /// Assumes that the key of one side refers to that of the other.
    fn of_join(join: &HashJoinExec, left: &Self, right: &Self) -> Option<Self> {
        use JoinType::*;
        let (mut combinations, mut smallest_table) = (1.0, f64::MAX);
        for (left_key, right_key) in join.on() {
            let [left, right] = [(left, left_key), (right, right_key)].map(|(input, key)| {
                let domain = position(key).and_then(|at| input.columns[at]);
                let table_rows = domain.map_or(input.rows, |it| it.table_rows);
                (domain.and_then(|it| it.distinct).unwrap_or(table_rows), table_rows)
            });
            combinations *= left.0.min(right.0);
            smallest_table = smallest_table.min(left.1).min(right.1);
        }
        let keys = f64::min(combinations, smallest_table).max(1.0);
        let pairs = left.rows * right.rows / keys;
        let rows = match join.join_type() {
            Inner => pairs,
            Left => pairs.max(left.rows),
            Right => pairs.max(right.rows),
            Full => pairs.max(left.rows + right.rows),
            LeftSemi => pairs.min(left.rows),
            RightSemi => pairs.min(right.rows),
            LeftAnti | LeftMark => left.rows,
            RightAnti | RightMark => right.rows,
        };
        let column = |at| match source_of(join, at)? {
            (JoinSide::Left, at) => left.columns[at],
            (_, at) => right.columns[at],
        };
        let count =
            join.projection.as_ref().map_or(join.join_schema().fields().len(), |kept| kept.len());
        Some(Self {
            rows,
            columns: (0..count).map(column).collect(),
            widest: left.widest.max(right.widest),
        })
    }
}
