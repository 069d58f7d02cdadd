//! Adds up an array of integers or decimals exactly, and rounds only the result to a double.
//! DataFusion rounds each item first, so that large ones cancel out.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Field, i256};
use datafusion::common::{DFSchema, ScalarValue, exec_datafusion_err, plan_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{ColumnarValue, Expr, ExprSchemable, lit};

use super::function::{Internal, map_value};
use crate::errors::EngineResult;

/// The sum of an array's items, or their average if the second argument is true.
pub(super) static TOTAL: Internal = Internal {
    name: "$array_total",
    arguments: 2,
    is_strict: true,
    result: |_| Ok(Arc::new(Field::new("", DataType::Float64, true))),
    invoke: |call| {
        let is_average =
            matches!(call.args[1], ColumnarValue::Scalar(ScalarValue::Boolean(Some(true))));
        map_value(&call.args[0], |lists| totals(lists, is_average))
    },
    preimage: None,
};

/// The scale of the items, if they are exact numbers.
fn scale_of(list: &DataType) -> Option<i8> {
    use DataType::{Decimal128, FixedSizeList, LargeList, List};
    let (List(item) | LargeList(item) | FixedSizeList(item, _)) = list else {
        return None;
    };
    match item.data_type() {
        Decimal128(_, scale) => Some(*scale),
        other => other.is_integer().then_some(0),
    }
}

pub(super) fn make_exact(call: &ScalarFunction, schema: &DFSchema) -> Option<Expr> {
    let [list] = &call.args[..] else {
        return None;
    };
    scale_of(&list.get_type(schema).ok()?)?;
    Some(TOTAL.call(vec![list.clone(), lit(call.name() == "array_avg")]))
}

fn totals(lists: &ArrayRef, is_average: bool) -> EngineResult<ArrayRef> {
    let Some(scale) = scale_of(lists.data_type()) else {
        return plan_err!("{} is no array of exact numbers", lists.data_type());
    };
    let lists = cast(lists, &DataType::new_large_list(DataType::Decimal128(38, scale), true))?;
    let total = |items: ArrayRef| {
        let count = items.len() - items.null_count();
        let items = items.as_primitive::<Decimal128Type>().iter().flatten();
        let sum = items.fold(i256::ZERO, |sum, item| sum.wrapping_add(i256::from_i128(item)));
        // Parsing gives the nearest double, and dividing by a power of ten may not.
        let sum = format!("{sum}e{}", -i32::from(scale)).parse::<f64>();
        let sum = sum.map_err(|error| exec_datafusion_err!("{error}"))?;
        Ok((count > 0).then(|| if is_average { sum / count as f64 } else { sum }))
    };
    let totals = lists.as_list::<i64>().iter().map(|items| items.map_or(Ok(None), total));
    Ok(Arc::new(totals.collect::<EngineResult<Float64Array>>()?))
}
