//! What each kind of subquery means, in terms of joins and of aggregates over its rows.

use std::sync::Arc;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::Int64Type;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, ScalarValue, exec_err, not_impl_err, plan_err};
use datafusion::functions_aggregate::expr_fn::{count, first_value};
use datafusion::logical_expr::expr::{SetComparison, SetQuantifier};
use datafusion::logical_expr::{
    Aggregate, Distinct, Expr, ExprSchemable, FetchType, LogicalPlan, LogicalPlanBuilder, Operator,
    SkipType, Subquery, binary_expr, lit,
};

use super::outer::Outer;
use super::references::{
    has_outer_references, is_correlated, subquery_of, to_columns, to_references,
};
use super::{column, filter};
use crate::corrections::aggregates;
use crate::corrections::function::Internal;
use crate::corrections::tree::{Rewritten, any_expression, any_node, project};
use crate::errors::EngineResult;

/// `$only_row(count, value)` is `value`, and fails if `count` is more than one.
pub(in crate::corrections) static ONLY_ROW: Internal = Internal {
    name: "$only_row",
    arguments: 2,
    is_strict: false,
    result: |call| Ok(Arc::new((*call.arg_fields[1]).clone().with_nullable(true))),
    invoke: |call| {
        let counts = call.args[0].to_array(call.number_rows)?;
        let counts = counts.as_primitive_opt::<Int64Type>().into_iter().flatten();
        if counts.flatten().any(|count| count > 1) {
            return exec_err!("Scalar subquery returned more than one row");
        }
        Ok(call.args[1].clone())
    },
    preimage: None,
};

/// The start of the name of the value that [`ONLY_ROW`] checks.
pub(super) const ONLY_VALUE: &str = "__only";

impl Outer<'_> {
    /// Applies one of the conditions that a filter joins with `AND`, and returns what is left of
    /// it. Here NULL and false both drop a row, so a semi or anti join will often do.
    pub(super) fn keep_rows_where(&mut self, condition: Expr) -> EngineResult<Option<Expr>> {
        let (mut test, mut is_negated) = (&condition, false);
        while let Expr::Not(operand) = test {
            (test, is_negated) = (operand, !is_negated);
        }
        let join_type = |negated| if negated { JoinType::LeftAnti } else { JoinType::LeftSemi };
        match test {
            Expr::Exists(exists)
                if is_correlated(essential_rows(&exists.subquery), &self.schema()) =>
            {
                check_aggregates(&exists.subquery)?;
                let join_type = join_type(exists.negated != is_negated);
                self.semi_join(essential_rows(&exists.subquery), join_type, None)?;
                Ok(None)
            }
            Expr::InSubquery(test) => {
                check_aggregates(&test.subquery)?;
                let (rows, is_negated) = (set_of(&test.subquery), test.negated != is_negated);
                let mut value = self.replace_subqueries((*test.expr).clone())?.data;
                if is_negated {
                    value = self.compute(value)?;
                }
                self.semi_join(rows, join_type(is_negated), Some(value.clone()))?;
                is_negated.then(|| Ok(!self.meets_null(value, rows, Vec::new())?.0)).transpose()
            }
            _ => self.replace_subqueries(condition).data().map(Some),
        }
    }

    pub(super) fn replace_subqueries(&mut self, root: Expr) -> Rewritten<Expr> {
        root.transform_up(|expr| self.replace_subquery(expr))
    }

    /// Joins what `expr` needs, if it is a subquery, and returns the expression for its value.
    pub(super) fn replace_subquery(&mut self, expr: Expr) -> Rewritten<Expr> {
        subquery_of(&expr).map(check_aggregates).transpose()?;
        let negate_if = |is_negated, value: Expr| if is_negated { !value } else { value };
        Ok(Transformed::yes(match expr {
            Expr::ScalarSubquery(subquery) => self.scalar(subquery)?,
            Expr::Exists(test) => {
                negate_if(test.negated, self.exists(essential_rows(&test.subquery))?)
            }
            Expr::InSubquery(test) => {
                negate_if(test.negated, self.any(*test.expr, Operator::Eq, set_of(&test.subquery))?)
            }
            Expr::SetComparison(SetComparison { expr, subquery, op, quantifier }) => {
                // `a < ALL (...)` is `NOT (a >= ANY (...))`.
                let is_all = quantifier == SetQuantifier::All;
                let operator = if is_all { op.negate() } else { Some(op) };
                let Some(operator) = operator else {
                    return not_impl_err!("{op} ALL is not supported");
                };
                negate_if(is_all, self.any(*expr, operator, set_of(&subquery))?)
            }
            // DataFusion's simplifier would turn this into an IN subquery.
            Expr::InList(mut test) if matches!(test.list[..], [Expr::ScalarSubquery(_)]) => {
                negate_if(test.negated, (*test.expr).eq(test.list.remove(0)))
            }
            other => return Ok(Transformed::no(other)),
        }))
    }

    /// Like [`Outer::aggregate`], for calls that have no names yet.
    fn summarize(&mut self, rows: &LogicalPlan, calls: Vec<Expr>) -> EngineResult<Vec<Expr>> {
        let named = calls.into_iter().map(|call| call.unalias().alias(self.rewriter.new_name()));
        let named = named.collect();
        self.aggregate(rows, named)
    }

    fn exists(&mut self, rows: &LogicalPlan) -> EngineResult<Expr> {
        let rows = match has_outer_references(rows) {
            true => rows.clone(),
            false => LogicalPlanBuilder::from(rows.clone()).limit(0, Some(1))?.build()?,
        };
        Ok(self.summarize(&rows, vec![count_rows()])?.remove(0).gt(lit(0_i64)))
    }

    /// `value op ANY (rows)`: true if a comparison is true, or else NULL if one is NULL.
    fn any(&mut self, value: Expr, op: Operator, rows: &LogicalPlan) -> EngineResult<Expr> {
        let (value, item) = (self.compute(value)?, Expr::from(rows.schema().qualified_field(0)));
        let is_text = |expr: &Expr, plan: &LogicalPlan| {
            expr.get_type(plan.schema()).map(|of| of.is_string() || of.is_null())
        };
        let extremes = match op {
            Operator::Eq => Vec::new(),
            _ if rows.schema().field(0).data_type().is_string()
                && !is_text(&value, &self.plan)? =>
            {
                return plan_err!(
                    "Cannot coerce the text of a subquery for {op} ANY or ALL: cast it"
                );
            }
            Operator::Gt | Operator::GtEq => vec![aggregates::min(item.clone())],
            Operator::Lt | Operator::LtEq => vec![aggregates::max(item.clone())],
            Operator::NotEq => vec![aggregates::min(item.clone()), aggregates::max(item.clone())],
            _ => return not_impl_err!("{op} ANY is not supported"),
        };
        let (meets_null, extremes) = self.meets_null(value.clone(), rows, extremes)?;
        let comparisons = extremes.into_iter().map(|e| binary_expr(value.clone(), op, e).is_true());
        let is_found = match comparisons.reduce(Expr::or) {
            Some(is_found) => is_found,
            None => {
                let is_equal = to_references(value, &self.schema())?.eq(item);
                self.exists(&filter(rows.clone(), vec![is_equal])?)?
            }
        };
        Ok(is_found.or(meets_null.and(lit(ScalarValue::Boolean(None)))))
    }

    /// Whether comparing `value` with the rows involves a NULL, and the values of `more` aggregates.
    fn meets_null(
        &mut self,
        value: Expr,
        rows: &LogicalPlan,
        more: Vec<Expr>,
    ) -> EngineResult<(Expr, Vec<Expr>)> {
        let counts = vec![count_rows(), count(rows.schema().qualified_field(0).into())];
        let mut results = self.summarize(rows, [counts, more].concat())?;
        let (all, not_null) = (results.remove(0), results.remove(0));
        Ok((all.clone().gt(not_null).or(value.is_null().and(all.gt(lit(0_i64)))), results))
    }

    fn scalar(&mut self, subquery: Subquery) -> EngineResult<Expr> {
        let rows = &*subquery.subquery;
        let stays = self.rewriter.runs_scalars && !has_outer_references(rows);
        if let Some((value, total)) = as_total(rows) {
            if stays {
                return Ok(Expr::ScalarSubquery(subquery));
            }
            let results = self.summarize(&total.input, total.aggr_expr.clone())?;
            let value = value.transform_up(|part| match &part {
                Expr::Column(c) => {
                    Ok(Transformed::yes(results[total.schema.index_of_column(c)?].clone()))
                }
                _ => Ok(Transformed::no(part)),
            });
            return to_columns(value.data()?, &self.schema());
        }
        let names = [self.rewriter.new_name(), format!("{ONLY_VALUE}{}", self.rewriter.new_name())];
        let first = first_value(rows.schema().qualified_field(0).into(), Vec::new());
        let calls = vec![count_rows().alias(&names[0]), first.alias(&names[1])];
        if !stays {
            return Ok(ONLY_ROW.call(self.aggregate(rows, calls)?));
        }
        // DataFusion forgets that a subquery without rows is NULL, unless its column can be.
        let total = LogicalPlanBuilder::from(rows.clone()).aggregate(Vec::<Expr>::new(), calls)?;
        let value = ONLY_ROW.call(names.iter().map(|name| column(name)).collect());
        let checked = project(total.build()?, vec![value.alias(rows.schema().field(0).name())])?;
        Ok(Expr::ScalarSubquery(subquery.with_plan(Arc::new(checked))))
    }
}

fn count_rows() -> Expr {
    count(lit(1_i64))
}

/// The value and the aggregate of a subquery such as `SELECT 2 * max(a) FROM t`, which always has
/// exactly one row.
fn as_total(rows: &LogicalPlan) -> Option<(Expr, &Aggregate)> {
    let (value, input) = match rows {
        LogicalPlan::Projection(node) => (node.expr.first()?.clone().unalias(), &*node.input),
        _ => (rows.schema().iter().next()?.into(), rows),
    };
    match input {
        LogicalPlan::Aggregate(total) if total.group_expr.is_empty() => Some((value, total)),
        _ => None,
    }
}

/// A subquery without the last steps, where they cannot change whether it has a row.
fn essential_rows(subquery: &Subquery) -> &LogicalPlan {
    let mut rows = &*subquery.subquery;
    loop {
        rows = match rows {
            LogicalPlan::Projection(node) => &node.input,
            LogicalPlan::Distinct(Distinct::All(input)) => input,
            LogicalPlan::Limit(node)
                if matches!(node.get_skip_type(), Ok(SkipType::Literal(0)))
                    && matches!(node.get_fetch_type(), Ok(FetchType::Literal(Some(1..)))) =>
            {
                &node.input
            }
            _ => return rows,
        };
    }
}

/// A subquery without its `DISTINCT`, which makes no difference to a comparison.
fn set_of(subquery: &Subquery) -> &LogicalPlan {
    match &*subquery.subquery {
        LogicalPlan::Distinct(Distinct::All(input)) => input,
        rows => rows,
    }
}

/// In SQL, an aggregate of outer columns alone belongs to the outer query. DataFusion plans it in
/// the subquery.
fn check_aggregates(subquery: &Subquery) -> EngineResult<()> {
    let is_outer = |expr: &Expr| {
        matches!(expr, Expr::AggregateFunction(_))
            && expr.contains_outer()
            && !expr.any_column_refs()
    };
    if any_node(&subquery.subquery, |node| any_expression(node, is_outer)) {
        return not_impl_err!(
            "an aggregate of outer columns alone is not supported in a subquery: compute it in \
             the outer query"
        );
    }
    Ok(())
}
