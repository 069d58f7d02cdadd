//! Keeps apart the expressions that DataFusion would give one name.
//!
//! It names a group key, an aggregate or a window function after its text, without casts and
//! brackets. So it refuses `sum((a + 1) * 2)` beside `sum(a + 1 * 2)`, and `GROUP BY t, CAST(t AS date)`.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::logical_expr::planner::ContextProvider;
use datafusion::sql::sqlparser::ast::{
    CastKind, Expr, GroupByExpr, OrderBy, Query, Select, SelectItem, SetExpr, Value, VisitMut,
    visit_expressions_mut,
};
use mortise_spi::Result;

use super::planner::Planner;
use super::selects::{each_own_expression, each_select};
use super::syntax::{call, text};
use crate::corrections::OPAQUE;

pub(super) fn tell_apart(planner: &Planner, tree: &mut impl VisitMut) -> Result<()> {
    each_select(tree, |select, order| {
        if has_lookalikes(planner, select, order) {
            each_named_part(select, order, mark);
        }
        Ok(())
    })
}

/// Marks the casts that the user wrote at the top of a recursive part, so that a cast that is still
/// there in the plan is DataFusion's own.
pub(super) fn mark_recursive_casts(query: &mut Query) {
    let tables = query.with.iter_mut().filter(|with| with.recursive);
    for table in tables.flat_map(|with| &mut with.cte_tables) {
        let SetExpr::SetOperation { right, .. } = &mut *table.query.body else {
            continue;
        };
        let mut part = &mut **right;
        while let SetExpr::Query(inner) = part {
            part = &mut inner.body;
        }
        if let SetExpr::Select(select) = part {
            for mut value in select.projection.iter_mut().filter_map(value_of) {
                while let Expr::Nested(inner) = value {
                    value = inner;
                }
                if matches!(value, Expr::Cast { .. }) {
                    wrap(value, None);
                }
            }
        }
    }
}

fn value_of(item: &mut SelectItem) -> Option<&mut Expr> {
    match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
        _ => None,
    }
}

/// Visits the expressions of the clauses that can refer to groups, aggregates and windows.
fn each_named_part(
    select: &mut Select,
    order: &mut Option<OrderBy>,
    mut visit: impl FnMut(&mut Expr),
) {
    each_own_expression(&mut select.projection, |expr, _| visit(expr));
    each_own_expression(&mut select.group_by, |expr, _| visit(expr));
    each_own_expression(&mut select.having, |expr, _| visit(expr));
    each_own_expression(&mut select.qualify, |expr, _| visit(expr));
    each_own_expression(order, |expr, _| visit(expr));
}

fn has_lookalikes(planner: &Planner, select: &mut Select, order: &mut Option<OrderBy>) -> bool {
    let mut named = Vec::new();
    each_named_part(select, order, |expr| match &*expr {
        Expr::Function(function)
            if function.over.is_some()
                || planner.get_aggregate_meta(&function.name.to_string()).is_some() =>
        {
            named.push(expr.clone());
        }
        Expr::Cube(sets) | Expr::Rollup(sets) | Expr::GroupingSets(sets) => {
            named.extend(sets.concat())
        }
        _ => {}
    });
    let keys = match &select.group_by {
        GroupByExpr::Expressions(keys, _) => Some(keys.clone()).filter(|keys| keys.len() > 1),
        GroupByExpr::All(_) => Some(Vec::new()),
    };
    if let Some(keys) = keys {
        // A key may be the position or the alias of a selected value.
        named.extend(select.projection.iter_mut().filter_map(value_of).map(|value| value.clone()));
        named.extend(keys);
    }
    let mut by_name = HashMap::new();
    named
        .iter()
        .any(|expr| *by_name.entry(without_casts_and_brackets(expr)).or_insert(expr) != expr)
}

fn without_casts_and_brackets(expr: &Expr) -> String {
    let mut expr = expr.clone();
    let ControlFlow::<Infallible>::Continue(()) = visit_expressions_mut(&mut expr, |part| {
        match part {
            Expr::Nested(inner) | Expr::Cast { expr: inner, .. } => *part = take(inner),
            Expr::CompoundIdentifier(parts) if !parts.is_empty() => {
                *part = Expr::Identifier(parts.remove(parts.len() - 1));
            }
            _ => {}
        }
        ControlFlow::Continue(())
    });
    expr.to_string()
}

/// Turns a cast or needed brackets into a call, which does show in a name.
fn mark(expr: &mut Expr) {
    let is_grouping = |operand: &Expr| matches!(operand, Expr::Nested(inner) if matches!(**inner, Expr::BinaryOp { .. }));
    match expr {
        Expr::Cast { kind, expr: operand, data_type, .. }
            if !matches!(**operand, Expr::Value(_)) =>
        {
            let is_safe = matches!(kind, CastKind::TryCast | CastKind::SafeCast);
            let label = format!("{}{data_type}", if is_safe { "TRY " } else { "" });
            wrap(expr, Some(&label));
        }
        Expr::BinaryOp { left, right, .. } => {
            [left, right].into_iter().filter(|it| is_grouping(it)).for_each(|it| wrap(it, None));
        }
        Expr::UnaryOp { expr: operand, .. } if is_grouping(operand) => wrap(operand, None),
        _ => {}
    }
}

fn wrap(expr: &mut Expr, label: Option<&str>) {
    *expr = call(OPAQUE.name, [take(expr)].into_iter().chain(label.map(text)).collect());
}

fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
