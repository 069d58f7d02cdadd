//! Refuses a value that a recursive query would round. DataFusion casts the rows of the second
//! part to the types of the first, so `n + 0.5` would stay `n` for ever.

use std::sync::Arc;

use datafusion::arrow::compute::kernels::cmp::distinct;
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{ScalarValue, not_impl_err};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, RecursiveQuery, lit};

use super::function::{Internal, map_value};
use super::tree::Rewritten;

/// Casts its first argument to the type of its second, and fails if that changes a value.
pub(super) static CAST_EXACTLY: Internal = Internal {
    name: "$cast_exactly",
    arguments: 2,
    is_strict: false,
    result: |call| Ok(Arc::new(Field::new("", call.arg_fields[1].data_type().clone(), true))),
    invoke: |call| {
        let checked = CastOptions { safe: false, ..CastOptions::default() };
        map_value(&call.args[0], |values| {
            let converted = cast_with_options(values, call.return_type(), &checked)?;
            if distinct(values, &cast(&converted, values.data_type())?)?.true_count() > 0 {
                return not_impl_err!(
                    "a recursive query computes a value that the type of its first part would \
                     round: cast the column in the first part to a type that holds every value"
                );
            }
            Ok(converted)
        })
    },
    preimage: None,
};

fn can_round(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Timestamp};
    match (from, to) {
        (Timestamp(..), Date32) => true,
        (Timestamp(_, from), Timestamp(_, to)) => from.is_some() == to.is_some(),
        _ => from.is_numeric() && !from.is_integer() && to.is_numeric() && !to.is_floating(),
    }
}

/// A cast that the user wrote is not the outermost expression here: see `sql::lookalikes`.
pub(super) fn keep_values(mut query: RecursiveQuery) -> Rewritten<LogicalPlan> {
    let mut changed = false;
    if let LogicalPlan::Projection(rows) = Arc::make_mut(&mut query.recursive_term) {
        for column in &mut rows.expr {
            let value = match column {
                Expr::Alias(alias) => &mut alias.expr,
                other => other,
            };
            if let Expr::Cast(cast) = value
                && can_round(&cast.expr.get_type(rows.input.schema())?, cast.field.data_type())
            {
                let target = lit(ScalarValue::try_new_null(cast.field.data_type())?);
                let exact = CAST_EXACTLY.call(vec![(*cast.expr).clone(), target]);
                let (table, name) = value.qualified_name();
                (*value, changed) = (exact.alias_qualified(table, name), true);
            }
        }
    }
    Ok(Transformed::new_transformed(LogicalPlan::RecursiveQuery(query), changed))
}
