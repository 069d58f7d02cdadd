//! Rewrites joins with `USING` or `NATURAL` as joins with `ON` (22881).
//!
//! Such a join has one column for each pair of keys. DataFusion keeps both, and then picks the
//! wrong one for `*` and in a right or full join, so that the key of an unmatched row is NULL.
//!
//! The rewrite needs the columns of each table, which only the planner can work out. So [`probe`]
//! has it plan the statement as far as one `FROM`, and [`merge`] then rewrites that `SELECT`.

mod merge;
mod probe;

use datafusion::sql::planner::PlannerContext;
use datafusion::sql::sqlparser::ast::{
    JoinConstraint, JoinOperator, Select, Statement, TableFactor, TableWithJoins,
};
use mortise_spi::Result;

use super::planner::Planner;
use super::selects::each_select;
use crate::errors::too_complex;
pub(super) use probe::Probe;

/// The statement is planned once more for each.
const MAX_SELECTS: usize = 200;

pub(super) fn rewrite(
    planner: &Planner,
    statement: &mut Statement,
    context: &PlannerContext,
) -> Result<()> {
    let mut count = 0;
    each_select(statement, |select, _| {
        count += usize::from(has_using(select));
        Ok(())
    })?;
    if count > MAX_SELECTS {
        let limit =
            format!("more than {MAX_SELECTS} SELECTs have USING or NATURAL: write some with ON");
        return Err(too_complex(limit));
    }
    for _ in 0..count {
        let (wanted, mut tables) = probe::next(planner, statement.clone(), context.clone())?;
        let mut position = 0;
        each_select(statement, |select, order| {
            position += 1;
            match position == wanted {
                true => merge::rewrite(select, order, std::mem::take(&mut tables)),
                false => Ok(()),
            }
        })?;
    }
    Ok(())
}

fn has_using(select: &mut Select) -> bool {
    select.from.iter_mut().any(joins_have_using)
}

fn joins_have_using(from: &mut TableWithJoins) -> bool {
    let is_inside = |table: &mut TableFactor| match table {
        TableFactor::NestedJoin { table_with_joins, .. } => joins_have_using(table_with_joins),
        _ => false,
    };
    is_inside(&mut from.relation)
        || from
            .joins
            .iter_mut()
            .any(|join| is_inside(&mut join.relation) || merges_keys(&mut join.join_operator))
}

/// Whether a join is written with `USING` or `NATURAL`.
pub(super) fn merges_keys(operator: &mut JoinOperator) -> bool {
    matches!(parts(operator), Some((_, JoinConstraint::Using(_) | JoinConstraint::Natural)))
}

/// Where a join's rows and merged keys come from.
#[derive(Clone, Copy)]
enum Sides {
    KeyOfLeft,
    KeyOfRight,
    KeyOfEither,
    OnlyLeft,
    OnlyRight,
}

fn parts(operator: &mut JoinOperator) -> Option<(Sides, &mut JoinConstraint)> {
    use JoinOperator::*;
    Some(match operator {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) => (Sides::KeyOfLeft, on),
        Right(on) | RightOuter(on) => (Sides::KeyOfRight, on),
        FullOuter(on) => (Sides::KeyOfEither, on),
        LeftSemi(on) | LeftAnti(on) => (Sides::OnlyLeft, on),
        RightSemi(on) | RightAnti(on) => (Sides::OnlyRight, on),
        _ => return None,
    })
}
