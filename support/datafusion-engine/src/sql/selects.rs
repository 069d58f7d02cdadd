//! Visits each `SELECT` of a statement together with the `ORDER BY` that belongs to it.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    Expr, OrderBy, Query, Select, SetExpr, VisitMut, VisitorMut,
};
use mortise_spi::{Error, Result};

/// Calls `visit` for each `SELECT`, inner ones first, and always in the same order.
pub(super) fn each_select(
    tree: &mut impl VisitMut,
    visit: impl FnMut(&mut Select, &mut Option<OrderBy>) -> Result<()>,
) -> Result<()> {
    tree.visit(&mut Selects(visit)).break_value().map_or(Ok(()), Err)
}

struct Selects<F>(F);

impl<F: FnMut(&mut Select, &mut Option<OrderBy>) -> Result<()>> VisitorMut for Selects<F> {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let mut pending = vec![(&mut *query.body, Some(&mut query.order_by))];
        while let Some((body, order)) = pending.pop() {
            match body {
                SetExpr::Select(select) => {
                    if let Err(error) = (self.0)(select, order.unwrap_or(&mut None)) {
                        return ControlFlow::Break(error);
                    }
                }
                SetExpr::SetOperation { left, right, .. } => {
                    pending.extend([(&mut **left, None), (&mut **right, None)]);
                }
                _ => {}
            }
        }
        ControlFlow::Continue(())
    }
}

/// Calls `visit` for each expression that is not in a subquery, inner ones first. It also gets the
/// names of the lambda parameters that are in scope.
pub(super) fn each_own_expression(
    tree: &mut impl VisitMut,
    visit: impl FnMut(&mut Expr, &[String]),
) {
    let mut visitor = OwnExpressions { visit, subqueries: 0, parameters: Vec::new() };
    let ControlFlow::Continue(()) = tree.visit(&mut visitor);
}

struct OwnExpressions<F> {
    visit: F,
    subqueries: usize,
    parameters: Vec<String>,
}

impl<F: FnMut(&mut Expr, &[String])> VisitorMut for OwnExpressions<F> {
    type Break = Infallible;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.subqueries += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Infallible> {
        self.subqueries -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        if let Expr::Lambda(lambda) = expr {
            self.parameters.extend(lambda.params.iter().map(|it| it.name.value.clone()));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        if let Expr::Lambda(lambda) = expr {
            self.parameters.truncate(self.parameters.len() - lambda.params.len());
        }
        if self.subqueries == 0 {
            (self.visit)(expr, &self.parameters);
        }
        ControlFlow::Continue(())
    }
}
