//! Finds the scan that a node's rows come from unchanged, and the column behind an expression.

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};

use super::HostTable;

/// The scan below `plan`, if only columns are picked or computed on the way. DataFusion keeps a
/// filter above a scan unless the connector applies it exactly.
pub(super) fn scan_below(plan: &LogicalPlan) -> Option<(&TableScan, HostTable)> {
    match plan {
        LogicalPlan::Projection(node) => scan_below(&node.input),
        LogicalPlan::SubqueryAlias(node) => scan_below(&node.input),
        LogicalPlan::TableScan(scan) if scan.fetch.is_none() => {
            let table = HostTable::of(scan)?;
            (table.takes_pushdown() && table.aggregated.is_none()).then_some((scan, table))
        }
        _ => None,
    }
}

/// The scan's column that `expr` is, where `expr` is computed from the rows of `plan`. It looks
/// through the casts that `allows`.
pub(super) fn column_behind(
    expr: &Expr,
    plan: &LogicalPlan,
    allows: &impl Fn(&DataType, &DataType) -> bool,
) -> Option<FieldRef> {
    match expr {
        Expr::Alias(alias) => column_behind(&alias.expr, plan, allows),
        Expr::Cast(cast) => {
            let column = column_behind(&cast.expr, plan, allows)?;
            allows(column.data_type(), cast.field.data_type()).then_some(column)
        }
        Expr::Column(column) => {
            let position = plan.schema().maybe_index_of_column(column)?;
            match plan {
                LogicalPlan::Projection(node) => {
                    column_behind(&node.expr[position], &node.input, allows)
                }
                LogicalPlan::SubqueryAlias(node) => {
                    let inner = Expr::from(node.input.schema().qualified_field(position));
                    column_behind(&inner, &node.input, allows)
                }
                _ => Some(plan.schema().fields()[position].clone()),
            }
        }
        _ => None,
    }
}

/// The column that `expr` is, if the SPI and the engine agree on the order of its values.
pub(super) fn ordered_column(expr: &Expr, plan: &LogicalPlan) -> Option<FieldRef> {
    use DataType::{Binary, BinaryView, Boolean, FixedSizeBinary, Float16, Interval, LargeBinary};
    column_behind(expr, plan, &|_, _| false).filter(|column| match column.data_type() {
        Interval(_) | Float16 => false,
        Boolean | Binary | BinaryView | LargeBinary | FixedSizeBinary(_) => true,
        other => other.is_primitive() || other.is_string(),
    })
}
