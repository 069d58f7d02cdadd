//! Casts between doubles and long decimals through their digits.
//!
//! Arrow multiplies or divides by a power of ten in floating point. Beyond 15 digits that is not
//! exact, so that `1e15` becomes 1000000000000000.0905969664.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, StringArray};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float64Type};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue, internal_err};
use datafusion::logical_expr::{Expr, ExprSchemable, lit};

use super::function::{Internal, map_value};
use super::tree::Rewritten;
use crate::errors::EngineResult;

macro_rules! conversion {
    ($name:literal, $is_try:literal) => {
        Internal {
            name: $name,
            arguments: 2,
            is_strict: false,
            result: |call| Ok(Arc::new((*call.arg_fields[1]).clone().with_nullable(true))),
            invoke: |call| map_value(&call.args[0], |it| convert(it, call.return_type(), $is_try)),
            preimage: None,
        }
    };
}

/// Each casts its first argument to the type of its second.
pub(super) static CAST: Internal = conversion!("$cast_digits", false);
pub(super) static TRY_CAST: Internal = conversion!("$try_cast_digits", true);

pub(super) fn correct_cast(expr: Expr, schema: &DFSchema) -> Rewritten<Expr> {
    let (function, value, to) = match &expr {
        Expr::Cast(cast) => (&CAST, &cast.expr, cast.field.data_type()),
        Expr::TryCast(cast) => (&TRY_CAST, &cast.expr, cast.field.data_type()),
        _ => return Ok(Transformed::no(expr)),
    };
    use DataType::{Decimal128, Float64};
    let is_long = |of: &DataType| matches!(of, Decimal128(16.., 0..));
    let is_inexact = match to {
        Float64 => is_long(&value.get_type(schema)?),
        _ => is_long(to) && value.get_type(schema)? == Float64,
    };
    if !is_inexact {
        return Ok(Transformed::no(expr));
    }
    Ok(Transformed::yes(function.call(vec![*value.clone(), lit(ScalarValue::try_new_null(to)?)])))
}

fn convert(values: &ArrayRef, to: &DataType, is_try: bool) -> EngineResult<ArrayRef> {
    match (values.data_type(), to) {
        (DataType::Float64, _) => {
            let doubles = values.as_primitive::<Float64Type>().iter();
            let digits: StringArray = doubles.map(|it| it.map(|it| it.to_string())).collect();
            Ok(cast_with_options(
                &digits,
                to,
                &CastOptions { safe: is_try, ..CastOptions::default() },
            )?)
        }
        (&DataType::Decimal128(_, scale), DataType::Float64) => {
            let nearest = |unscaled: i128| match scale {
                // Both numbers are exact as doubles, so their quotient is rounded only once.
                0..=22 if unscaled.unsigned_abs() < 1 << 53 => {
                    unscaled as f64 / 10_i128.pow(scale as u32) as f64
                }
                _ => format!("{unscaled}e{}", -i32::from(scale)).parse().unwrap_or(f64::NAN),
            };
            Ok(Arc::new(values.as_primitive::<Decimal128Type>().unary::<_, Float64Type>(nearest)))
        }
        (from, _) => internal_err!("{from} cannot be cast to {to} through its digits"),
    }
}
