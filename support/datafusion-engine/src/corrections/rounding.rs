//! Makes `ceil`, `floor` and `trunc` of a 64-bit integer return that integer. DataFusion converts
//! it to a double, which has only 53 bits. It has fixed the same fault in `round` (22696).

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::types::{logical_int64, logical_uint64};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    Coercion, Expr, ScalarUDF, Signature, TypeSignature, TypeSignatureClass,
};

use super::function::Replacement;

pub(super) fn replace(stock: &Arc<ScalarUDF>) -> Option<Arc<ScalarUDF>> {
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
        invoke: |stock, call| stock.invoke_with_args(call),
    };
    Some(Arc::new(replacement.into()))
}

/// Gives the literal in `ceil(9.5)` another digit. The result has the argument's type, in which
/// 10.0 does not fit (22511).
pub(super) fn make_room(call: &mut ScalarFunction) -> bool {
    let is_rounded_up = |value: i128| match call.func.name() {
        "ceil" => value > 0,
        "floor" => value < 0,
        _ => false,
    };
    if let [Expr::Literal(ScalarValue::Decimal128(Some(value), digits @ ..38, scale @ 1..), _)] =
        &mut call.args[..]
        && is_rounded_up(*value)
        && value.abs() > 10_i128.pow((*digits).into()) - 10_i128.pow(*scale as u32)
    {
        *digits += 1;
        return true;
    }
    false
}
