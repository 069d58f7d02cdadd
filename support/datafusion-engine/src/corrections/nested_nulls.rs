//! Clears what lies under a NULL row, array or map.
//!
//! Arrow allows any values there. Several of DataFusion's functions read them without looking at the
//! NULL above (25120), so they are cleared where they can arise: in a scan, `CASE` and `nullif`.

use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, OffsetSizeTrait, UInt64Array, make_array,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::DataType;
use datafusion::arrow::error::ArrowError;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, ExprSchemable};

use super::function::{Internal, map_value};

pub(super) static CLEAR: Internal = Internal {
    name: "$clear_under_nulls",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| map_value(&call.args[0], |values| Ok(clear_under_nulls(values)?)),
    preimage: None,
};

pub(super) fn clear_result(expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let makes_nulls = match &expr {
        Expr::ScalarFunction(call) => matches!(call.name(), "nullif" | "nvl2"),
        other => matches!(other, Expr::Case(_)),
    };
    match makes_nulls && expr.get_type(schema).is_ok_and(|of| of.is_nested()) {
        true => Transformed::yes(CLEAR.call(vec![expr])),
        false => Transformed::no(expr),
    }
}

/// The same values. An array that has nothing under its NULLs is not copied.
pub(crate) fn clear_under_nulls(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    use DataType::{LargeList, List, Map, Struct};
    if !matches!(array.data_type(), Struct(_) | List(_) | LargeList(_) | Map(..)) {
        return Ok(array.clone());
    }
    let mut array = array.clone();
    if let Some(nulls) = array.nulls().filter(|nulls| has_values_under(&array, nulls)) {
        let rows = UInt64Array::new((0..array.len() as u64).collect(), Some(nulls.clone()));
        array = take(&array, &rows, None)?;
    }
    let data = array.to_data();
    let children: Vec<_> = data.child_data().iter().cloned().map(make_array).collect();
    let cleared = children.iter().map(clear_under_nulls).collect::<Result<Vec<_>, _>>()?;
    if children.iter().zip(&cleared).all(|(child, cleared)| Arc::ptr_eq(child, cleared)) {
        return Ok(array);
    }
    let children = cleared.iter().map(|child| child.to_data()).collect();
    Ok(make_array(data.into_builder().child_data(children).build()?))
}

fn has_values_under(array: &ArrayRef, nulls: &NullBuffer) -> bool {
    fn has_items<T: OffsetSizeTrait>(offsets: &[T], nulls: &NullBuffer) -> bool {
        (!nulls.inner()).set_indices().any(|row| offsets[row] != offsets[row + 1])
    }
    let is_valid_somewhere =
        |field: &ArrayRef| !field.logical_nulls().is_some_and(|own| own.contains(nulls));
    nulls.null_count() > 0
        && match array.data_type() {
            DataType::List(_) => has_items(array.as_list::<i32>().offsets(), nulls),
            DataType::LargeList(_) => has_items(array.as_list::<i64>().offsets(), nulls),
            DataType::Map(..) => has_items(array.as_map().offsets(), nulls),
            _ => array.as_struct().columns().iter().any(is_valid_somewhere),
        }
}
