//! Compares rows such as `(a, b) = (1, 2)` field by field.
//!
//! DataFusion compares them as structs, in which NULL equals NULL and sorts like any value. In SQL
//! such a comparison is NULL.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Visit, visit_expressions};
use mortise_spi::Result;

use super::syntax::{arguments_of, binary, chain, not};
use crate::errors::too_complex;

/// Fields are copied, so nested comparisons could otherwise grow without bound.
const MAX_COPIED_NODES: usize = 2_000_000;
/// Each field adds a level to the expression for `<`.
const MAX_FIELDS: usize = 100;

#[derive(Default)]
pub(super) struct RowComparisons {
    copied_nodes: usize,
}

impl RowComparisons {
    /// What to put in the place of `expr`, if it compares rows that are written out.
    pub(super) fn expand(&mut self, expr: &Expr) -> Result<Option<Expr>> {
        use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
        match expr {
            Expr::BinaryOp { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }
                if are_rows(left, right) =>
            {
                self.compare(left, op, right).map(Some)
            }
            Expr::InList { expr, list, negated } if list.iter().all(|row| are_rows(expr, row)) => {
                let tests = list.iter().map(|row| self.compare(expr, &Eq, row));
                let any = chain(tests.collect::<Result<_>>()?, &Or);
                Ok(if *negated { any.map(not) } else { any })
            }
            _ => Ok(None),
        }
    }

    fn compare(&mut self, left: &Expr, op: &BinaryOperator, right: &Expr) -> Result<Expr> {
        use BinaryOperator::{And, Eq, Gt, GtEq, Lt, NotEq, Or};
        let Some((left, right)) = fields(left).zip(fields(right)).filter(|_| are_rows(left, right))
        else {
            return Ok(binary(self.copy(left)?, op, self.copy(right)?));
        };
        let mut pairs = left.into_iter().zip(right);
        if matches!(op, Eq | NotEq) {
            let tests = pairs.map(|(left, right)| self.compare(left, op, right));
            let all = chain(tests.collect::<Result<_>>()?, if *op == Eq { &And } else { &Or });
            return Ok(all.expect("a row has fields"));
        }
        if pairs.len() > MAX_FIELDS {
            return Err(too_complex(format!("{op} compares rows of at most {MAX_FIELDS} fields")));
        }
        let strictly = if matches!(op, Gt | GtEq) { Gt } else { Lt };
        let (left, right) = pairs.next_back().expect("a row has fields");
        pairs.try_rfold(self.compare(left, op, right)?, |rest, (left, right)| {
            let tied = binary(self.compare(left, &Eq, right)?, &And, rest);
            Ok(binary(self.compare(left, &strictly, right)?, &Or, tied))
        })
    }

    fn copy(&mut self, expr: &Expr) -> Result<Expr> {
        self.count(expr).map(|()| expr.clone())
    }

    /// Counts a part of the statement that is about to be copied.
    pub(super) fn count(&mut self, part: &impl Visit) -> Result<()> {
        let ControlFlow::<Infallible>::Continue(()) = visit_expressions(part, |_| {
            self.copied_nodes += 1;
            ControlFlow::Continue(())
        });
        if self.copied_nodes > MAX_COPIED_NODES {
            return Err(too_complex("the statement compares too many rows: join a table of them"));
        }
        Ok(())
    }
}

pub(super) fn fields(expr: &Expr) -> Option<Vec<&Expr>> {
    match expr {
        Expr::Tuple(fields) => Some(fields.iter().collect()),
        Expr::Nested(inner) => fields(inner),
        _ => arguments_of(expr, &["row"]),
    }
}

fn are_rows(left: &Expr, right: &Expr) -> bool {
    fields(left).zip(fields(right)).is_some_and(|(a, b)| a.len() == b.len() && !a.is_empty())
}
