//! Limits on the numbers in a statement that decide how much is allocated.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;

use super::sizes::least_width;
use crate::errors::{EngineResult, external, too_complex};

/// DataFusion has the same limit, but builds every set before it counts them.
pub(crate) const MAX_GROUPING_SETS: usize = 4096;
const MAX_TYPE_WIDTH: usize = 16 << 20;
const MAX_CENTROIDS: u64 = 100_000;

pub(super) fn check_type(of: &DataType) -> EngineResult<()> {
    if least_width(of) <= MAX_TYPE_WIDTH {
        return Ok(());
    }
    Err(external(too_complex(format!(
        "each value of the type {of} would take over {MAX_TYPE_WIDTH} bytes: use a type without a fixed size"
    ))))
}

pub(crate) fn check_expression(expr: &Expr) -> EngineResult<()> {
    let (name, arguments) = match expr {
        Expr::Cast(cast) => return check_type(cast.field.data_type()),
        Expr::TryCast(cast) => return check_type(cast.field.data_type()),
        Expr::AggregateFunction(call) => (call.func.name(), &call.params.args),
        Expr::WindowFunction(call) => (call.fun.name(), &call.params.args),
        _ => return Ok(()),
    };
    let centroids = match name {
        "approx_percentile_cont" => arguments.get(2),
        "approx_percentile_cont_with_weight" => arguments.get(3),
        _ => None,
    };
    match centroids.and_then(Expr::as_literal).map(|count| count.cast_to(&DataType::UInt64)) {
        Some(Ok(ScalarValue::UInt64(Some(count)))) if count > MAX_CENTROIDS => {
            Err(external(too_complex(format!("{name} takes at most {MAX_CENTROIDS} centroids"))))
        }
        _ => Ok(()),
    }
}
