//! Keeps DataFusion's simplifier from the rewrites that change a result.
//!
//! - It drops a cast that is compared with a literal even if the cast loses something, so that
//!   `CAST(1.5 AS integer) = 1` is false for a column (24702).
//! - It combines two `IN` lists as sets, cancels `a ^ a`, and turns `array_has` into `IN`, all
//!   without regard to NULL (24246).
//! - It turns a regular expression into `LIKE` without regard to backslashes or NULL (24379).
//! - It cancels `power` against `log` even where they have no value (25137).
//!
//! The parts that would set these off are wrapped in a function while the simplifier runs.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::datatype::DataTypeExt;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, LogicalPlan, Operator, TryCast, lit};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::function::OPAQUE;
use super::tree::{Rewritten, any_expression, input_schema, rewrite_roots};
use crate::limits::{check_cancelled, guard_constant_concatenation, while_folding};

/// The functions that are rewritten wrongly, depending on what their arguments look like.
const GUARDED_ARGUMENTS: &[&str] = &["array_has", "regexp_like", "power", "log"];

#[derive(Debug)]
pub(super) struct GuardedSimplifier(pub(super) Arc<dyn OptimizerRule + Send + Sync>);

impl OptimizerRule for GuardedSimplifier {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, node: LogicalPlan, config: &dyn OptimizerConfig) -> Rewritten<LogicalPlan> {
        check_cancelled()?;
        let is_concatenation =
            |expr: &Expr| matches!(expr, Expr::BinaryExpr(it) if it.op == Operator::StringConcat);
        let node = match any_expression(&node, is_concatenation) {
            true => {
                rewrite_roots(node, |root| root.transform_up(guard_constant_concatenation))?.data
            }
            false => node,
        };
        while_folding(|| self.simplify(node, config))
    }
}

impl GuardedSimplifier {
    fn simplify(&self, node: LogicalPlan, config: &dyn OptimizerConfig) -> Rewritten<LogicalPlan> {
        let schema = input_schema(&node)?;
        if !any_expression(&node, |expr| needs_guard(expr, &schema)) {
            return self.0.rewrite(node, config);
        }
        let guarded = rewrite_roots(node, |root| {
            let mut count = 0;
            root.transform_up(|expr| {
                count += 1;
                Ok(match needs_guard(&expr, &schema) {
                    true => Transformed::yes(guard(expr, count)),
                    false => Transformed::no(expr),
                })
            })
        })?;
        let simplified = self.0.rewrite(guarded.data, config)?;
        simplified.map_data(|node| Ok(rewrite_roots(node, |root| root.transform_up(unguard))?.data))
    }
}

fn needs_guard(expr: &Expr, schema: &DFSchema) -> bool {
    match expr {
        Expr::TryCast(TryCast { .. }) => true,
        Expr::Cast(Cast { expr: operand, field }) => {
            let to = field.data_type();
            scale(to).is_some_and(|kept| {
                operand.get_type(schema).is_ok_and(|from| match from {
                    DataType::Timestamp(..) | DataType::Date32 | DataType::Date64 => kept > 0,
                    _ => scale(&from).is_some_and(|digits| digits > kept),
                })
            })
        }
        Expr::BinaryExpr(binary) => match binary.op {
            Operator::BitwiseXor => true,
            Operator::RegexMatch | Operator::RegexNotMatch => true,
            Operator::RegexIMatch | Operator::RegexNotIMatch => true,
            Operator::And => have_lists_on_one_column(&binary.left, &binary.right, false),
            Operator::Or => have_lists_on_one_column(&binary.left, &binary.right, true),
            _ => false,
        },
        Expr::ScalarFunction(call) => {
            GUARDED_ARGUMENTS.contains(&call.name())
                || matches!(call.name(), "arrow_cast" | "arrow_try_cast")
        }
        _ => false,
    }
}

/// The digits after the point, for an integer or a decimal.
fn scale(data_type: &DataType) -> Option<i8> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match data_type {
        Decimal32(_, scale) | Decimal64(_, scale) => Some(*scale),
        Decimal128(_, scale) | Decimal256(_, scale) => Some(*scale),
        other => other.is_integer().then_some(0),
    }
}

/// `number` makes the wrapper differ from every other in the same expression.
fn guard(mut expr: Expr, number: i64) -> Expr {
    // With a parameter in it, the wrapper of a literal is not computed away. A constant as a whole
    // is computed before any rewrite can see it.
    let mark = match expr.any_column_refs() {
        true => Expr::Placeholder(Placeholder::new_with_field(
            format!("$guard{number}"),
            Some(DataType::Int64.into_nullable_field_ref()),
        )),
        false => lit(number),
    };
    let wrap = |part: &mut Expr| *part = OPAQUE.call(vec![std::mem::take(part), mark.clone()]);
    match &mut expr {
        Expr::BinaryExpr(binary) => {
            wrap(&mut binary.right);
        }
        Expr::ScalarFunction(call) if GUARDED_ARGUMENTS.contains(&call.name()) => {
            // Wrapping one argument twice keeps equal ones apart, as in `log(x, x)`.
            call.args.iter_mut().for_each(wrap);
            call.args.iter_mut().take(1).for_each(wrap);
        }
        whole => wrap(whole),
    }
    expr
}

fn unguard(expr: Expr) -> Rewritten<Expr> {
    Ok(match expr {
        Expr::ScalarFunction(mut call) if call.name() == OPAQUE.name => {
            Transformed::yes(call.args.swap_remove(0))
        }
        other => Transformed::no(other),
    })
}

/// Whether both sides could simplify to an `IN` list on the same column. Under `OR`, comparisons
/// that merge into one list do no harm.
fn have_lists_on_one_column(left: &Expr, right: &Expr, is_under_or: bool) -> bool {
    let columns = |side| {
        let mut columns = HashSet::new();
        add_list_columns(side, is_under_or, false, &mut columns);
        columns
    };
    // In a long chain the right side is small, and usually has no list.
    let right = columns(right);
    !right.is_empty() && !right.is_disjoint(&columns(left))
}

/// `can_merge` says that the comparisons in `expr` could be merged into a list.
fn add_list_columns<'a>(
    expr: &'a Expr,
    is_under_or: bool,
    can_merge: bool,
    columns: &mut HashSet<&'a Column>,
) {
    match expr {
        Expr::InList(_) => expr.add_column_refs(columns),
        Expr::Not(operand) => add_list_columns(operand, false, true, columns),
        Expr::BinaryExpr(binary) if binary.op.is_logic_operator() => {
            let can_merge = can_merge || (binary.op == Operator::Or && !is_under_or);
            add_list_columns(&binary.left, is_under_or, can_merge, columns);
            add_list_columns(&binary.right, is_under_or, can_merge, columns);
        }
        // `(a IN (...)) = false` simplifies to a negated list.
        Expr::BinaryExpr(binary) if matches!(binary.op, Operator::Eq | Operator::NotEq) => {
            if can_merge {
                expr.add_column_refs(columns);
            }
            for side in [&binary.left, &binary.right] {
                add_list_columns(side, false, false, columns);
            }
        }
        Expr::Case(_) => expr.add_column_refs(columns),
        Expr::ScalarFunction(call) if call.name() == "array_has" => expr.add_column_refs(columns),
        _ => {}
    }
}
