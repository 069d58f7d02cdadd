//! Casts a `ROW(...)` to a row type by position. DataFusion matches fields by name, and the fields
//! of a `ROW(...)` have no names of their own.

use std::sync::Arc;

use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, ExprSchemable, lit};

use super::function::{Internal, map_value};
use super::tree::Rewritten;
use crate::errors::EngineResult;

/// Casts its first argument to the type of its second with Arrow's kernel, which goes by position
/// when the names differ.
pub(super) static CAST_ROW: Internal = Internal {
    name: "$cast_row",
    arguments: 2,
    is_strict: false,
    result: |call| Ok(Arc::new(Field::new("", call.arg_fields[1].data_type().clone(), true))),
    invoke: |call| {
        let checked = CastOptions { safe: false, ..CastOptions::default() };
        map_value(&call.args[0], |rows| Ok(cast_with_options(rows, call.return_type(), &checked)?))
    },
    preimage: None,
};

pub(super) fn cast_by_position(expr: Expr, schema: &DFSchema) -> Rewritten<Expr> {
    match expr {
        Expr::Cast(cast)
            if cast.field.data_type().is_nested()
                && names_a_row(&cast.expr.get_type(schema)?, cast.field.data_type())? =>
        {
            let target = lit(ScalarValue::try_new_null(cast.field.data_type())?);
            Ok(Transformed::yes(CAST_ROW.call(vec![*cast.expr, target])))
        }
        other => Ok(Transformed::no(other)),
    }
}

/// Whether a cast gives names to the fields of a `ROW(...)`, at any depth. It fails on names that
/// match only in part, which is most likely a misspelling.
fn names_a_row(from: &DataType, to: &DataType) -> EngineResult<bool> {
    use DataType::{LargeList, List, Map, Struct};
    match (from, to) {
        (Struct(from), Struct(to)) if is_unnamed(from) && !shares_names(from, to) => {
            match from.len() == to.len() {
                true => Ok(true),
                false => {
                    plan_err!("a row of {} fields cannot become one of {}", from.len(), to.len())
                }
            }
        }
        (Struct(from), Struct(to)) => {
            let only_in = |own: &Fields, other: &Fields| {
                own.iter().find(|field| other.find(field.name()).is_none()).cloned()
            };
            let has_match = from.iter().any(|field| to.find(field.name()).is_some());
            if let (Some(lost), Some(unfilled), true) =
                (only_in(from, to), only_in(to, from), has_match)
            {
                return plan_err!(
                    "Cannot cast a row whose field '{}' would be lost while '{}' stays NULL: give \
                     the fields the same names, or write ROW(...) to match them by position",
                    lost.name(),
                    unfilled.name()
                );
            }
            let mut found = false;
            for (field, (_, target)) in from.iter().filter_map(|f| Some((f, to.find(f.name())?))) {
                found |= names_a_row(field.data_type(), target.data_type())?;
            }
            Ok(found)
        }
        (List(from) | LargeList(from), List(to) | LargeList(to)) => {
            names_a_row(from.data_type(), to.data_type())
        }
        (Map(from, _), Map(to, _)) => names_a_row(from.data_type(), to.data_type()),
        _ => Ok(false),
    }
}

fn is_unnamed(fields: &Fields) -> bool {
    fields.iter().enumerate().all(|(position, field)| *field.name() == format!("c{position}"))
}

fn shares_names(from: &Fields, to: &Fields) -> bool {
    from.iter().all(|field| to.find(field.name()).is_some())
}
