//! Makes `ceil`, `floor` and `trunc` of a 64-bit integer return that integer. DataFusion converts
//! it to a double, which has only 53 bits. It has fixed the same fault in `round` (22696).

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::types::{logical_int64, logical_uint64};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{
    Coercion, ExprSchemable, ScalarUDF, Signature, TypeSignature, TypeSignatureClass, cast,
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

/// Widens the argument where the result would not fit its type. Says whether it did.
///
/// `ceil(9.5)` needs another digit (22511). `trunc` with a number of digits would take a large
/// integer as a double.
pub(super) fn make_room(call: &mut ScalarFunction, schema: &DFSchema) -> bool {
    let wider = match (call.func.name(), &call.args[..]) {
        ("ceil" | "floor", [value]) => match value.get_type(schema) {
            Ok(DataType::Decimal128(digits @ ..38, scale @ 1..)) => {
                DataType::Decimal128(digits + 1, scale)
            }
            _ => return false,
        },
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
