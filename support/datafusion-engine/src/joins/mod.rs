//! Makes hash joins faster. Nothing here changes a result.
//!
//! A hash join builds a table of its left input, and probes it with each row of its right input.

mod estimate;
mod key_filters;
mod key_set;
mod selectivity;
mod sides;

use datafusion::common::{JoinSide, JoinType};
use datafusion::physical_expr::PhysicalExprRef;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::joins::HashJoinExec;
pub(crate) use key_filters::add_key_filters;
pub(crate) use sides::SmallerSideFirst;

/// The position of the column that `expr` is, if it is one.
fn position(expr: &PhysicalExprRef) -> Option<usize> {
    expr.downcast_ref::<Column>().map(Column::index)
}

/// The input and the position there of a column of a join's result. `None` for a mark join.
fn source_of(join: &HashJoinExec, column: usize) -> Option<(JoinSide, usize)> {
    use JoinType::*;
    let column = join.projection.as_ref().map_or(column, |kept| kept[column]);
    match (join.join_type(), column.checked_sub(join.left().schema().fields().len())) {
        (LeftMark | RightMark, _) => None,
        (RightSemi | RightAnti, _) => Some((JoinSide::Right, column)),
        (_, None) => Some((JoinSide::Left, column)),
        (_, Some(in_right)) => Some((JoinSide::Right, in_right)),
    }
}
