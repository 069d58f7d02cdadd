//! Makes `ceil`, `floor` and `trunc` of a 64-bit integer return that integer. DataFusion converts
//! it to a double, which has only 53 bits. It has fixed the same fault in `round` (22696).

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::DFSchema;
use datafusion::common::types::{logical_int64, logical_uint64};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    Coercion, ColumnarValue, ExprSchemable, ScalarFunctionArgs, ScalarUDF, Signature,
    TypeSignature, TypeSignatureClass, cast,
};

use super::function::Replacement;
use crate::errors::EngineResult;

pub(super) fn replace(stock: &Arc<ScalarUDF>) -> Option<Arc<ScalarUDF>> {
    if stock.name() == "round" {
        return Some(Replacement::running(stock, stay_finite));
    }
    if !["ceil", "floor", "trunc"].contains(&stock.name()) {
        return None;
    }
    let integers = [logical_int64(), logical_uint64()].map(|integer| {
        TypeSignature::Coercible(vec![Coercion::new_exact(TypeSignatureClass::Native(integer))])
    });
    let mut signatures = match stock.signature().type_signature.clone() {
        TypeSignature::OneOf(signatures) => signatures,
        single => vec![single],
    };
    signatures.extend(integers);
    let replacement = Replacement {
        stock: stock.clone(),
        signature: Signature::one_of(signatures, stock.signature().volatility),
        is_identity: |arguments| matches!(arguments, [DataType::Int64 | DataType::UInt64]),
        invoke: stay_finite,
    };
    Some(Arc::new(replacement.into()))
}

/// DataFusion scales a double by a power of ten, which overflows if the digits are too many. The
/// value then has no such digits, or else none that are kept.
fn stay_finite(stock: &ScalarUDF, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
    if call.args.len() != 2 || *call.return_type() != DataType::Float64 {
        return stock.invoke_with_args(call);
    }
    let (rows, arguments) = (call.number_rows, call.args.clone());
    let rounded = stock.invoke_with_args(call)?.into_array(rows)?;
    let as_doubles = |at: usize| arguments[at].cast_to(&DataType::Float64, None)?.into_array(rows);
    let columns = [rounded, as_doubles(0)?, as_doubles(1)?];
    let [rounded, values, digits] = columns.each_ref().map(|it| it.as_primitive::<Float64Type>());
    let corrected = (0..rows).map(|row| match (rounded.value(row), values.value(row)) {
        (rounded, value) if rounded.is_finite() || !value.is_finite() => rounded,
        (_, value) if digits.value(row) > 0.0 => value,
        (rounded, _) if rounded.is_nan() => 0.0,
        (rounded, _) => rounded,
    });
    Ok(ColumnarValue::Array(Arc::new(Float64Array::new(
        corrected.collect(),
        rounded.nulls().cloned(),
    ))))
}

/// Widens the argument where the result would not fit its type. Says whether it did.
///
/// `ceil(9.5)` needs another digit (22511). `trunc` with a number of digits would take a large
/// integer as a double. `log` fails on a decimal that has one digit before the point.
pub(super) fn make_room(call: &mut ScalarFunction, schema: &DFSchema) -> bool {
    let wider = match (call.func.name(), &call.args[..]) {
        ("ceil" | "floor", [value]) => match value.get_type(schema) {
            Ok(DataType::Decimal128(digits @ ..38, scale @ 1..)) => {
                DataType::Decimal128(digits + 1, scale)
            }
            _ => return false,
        },
        ("log", [value]) if value.get_type(schema).is_ok_and(|of| of.is_decimal()) => {
            DataType::Float64
        }
        ("trunc", [value, _])
            if matches!(value.get_type(schema), Ok(DataType::Int64 | DataType::UInt64)) =>
        {
            DataType::Decimal128(20, 0)
        }
        _ => return false,
    };
    call.args[0] = cast(std::mem::take(&mut call.args[0]), wider);
    true
}
