//! Makes overflow in an operator an error. DataFusion wraps integers around (3520), and lets a
//! decimal have more digits than its type allows (16406).

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Datum, Decimal128Array};
use datafusion::arrow::compute::binary;
use datafusion::arrow::compute::kernels::numeric::{self, add, div, sub};
use datafusion::arrow::datatypes::{
    DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, FieldRef,
};
use datafusion::arrow::error::ArrowError;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, plan_err};
use datafusion::logical_expr::binary::BinaryTypeCoercer;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, Operator, ReturnFieldArgs, ScalarFunctionArgs,
    cast,
};
use datafusion::physical_expr_common::datum::apply;

use super::function::{Internal, map_value, result_of};
use crate::errors::EngineResult;

macro_rules! checked {
    ($name:literal, $operator:ident, $kernel:ident) => {
        Internal {
            name: $name,
            arguments: 2,
            is_strict: true,
            result: |call| result(call, Operator::$operator),
            invoke: |call| compute(call, $kernel),
            preimage: None,
        }
    };
}

static ADD: Internal = checked!("$add", Plus, add);
static SUBTRACT: Internal = checked!("$subtract", Minus, sub);
static MULTIPLY: Internal = checked!("$multiply", Multiply, multiply);
static DIVIDE: Internal = checked!("$divide", Divide, div);
static NEGATE: Internal = Internal {
    name: "$negate",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(result_of(call, call.arg_fields[0].data_type().clone())),
    invoke: |call| map_value(&call.args[0], |array| Ok(numeric::neg(array)?)),
    preimage: None,
};

/// Returns the count of a shift, and fails unless it is less than the number of bits in its type.
pub(super) static SHIFT_COUNT: Internal = Internal {
    name: "$shift_count",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| map_value(&call.args[0], check_shift),
    preimage: None,
};

pub(super) static FUNCTIONS: [&Internal; 5] = [&ADD, &SUBTRACT, &MULTIPLY, &DIVIDE, &NEGATE];

/// The standard Substrait function for a checked operator, so that other engines can read a plan.
pub(crate) fn substrait_name(function: &str) -> Option<&'static str> {
    FUNCTIONS.iter().find(|checked| checked.name == function)?.name.strip_prefix('$')
}

pub(super) fn check_overflow(expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    let type_of = |expr: &Expr| expr.get_type(schema).unwrap_or(DataType::Null);
    match expr {
        Expr::Negative(operand) if type_of(&operand).is_signed_integer() => {
            Transformed::yes(NEGATE.call(vec![*operand]))
        }
        Expr::BinaryExpr(mut shift) if is_shift(shift.op) && type_of(&shift.right).is_integer() => {
            *shift.right = SHIFT_COUNT.call(vec![std::mem::take(&mut shift.right)]);
            Transformed::yes(Expr::BinaryExpr(shift))
        }
        Expr::BinaryExpr(binary) => {
            let checked = match binary.op {
                Operator::Plus => &ADD,
                Operator::Minus => &SUBTRACT,
                Operator::Multiply => &MULTIPLY,
                Operator::Divide => &DIVIDE,
                _ => return Transformed::no(Expr::BinaryExpr(binary)),
            };
            // Both operands have been coerced, and in a long chain the right one is cheap to type.
            let right = type_of(&binary.right);
            let can_overflow = if right.is_decimal() {
                let left = type_of(&binary.left);
                let result = BinaryTypeCoercer::new(&left, &binary.op, &right).get_result_type();
                result.is_ok_and(|result| has_most_digits(&result))
            } else {
                right.is_integer() && binary.op != Operator::Divide
            };
            match can_overflow {
                true => Transformed::yes(checked.call(vec![*binary.left, *binary.right])),
                false => Transformed::no(Expr::BinaryExpr(binary)),
            }
        }
        other => Transformed::no(other),
    }
}

fn is_shift(operator: Operator) -> bool {
    matches!(operator, Operator::BitwiseShiftLeft | Operator::BitwiseShiftRight)
}

/// Arrow would take the count modulo the number of bits, so that `8 >> 64` is 8.
fn check_shift(counts: &ArrayRef) -> EngineResult<ArrayRef> {
    let bits = 8 * counts.data_type().primitive_width().unwrap_or(0) as i128;
    let wide = datafusion::arrow::compute::cast(counts, &DataType::Decimal128(20, 0))?;
    match wide.as_primitive::<Decimal128Type>().iter().flatten().find(|n| !(0..bits).contains(n)) {
        Some(count) => {
            let message = format!("a shift must be by 0 to {} bits, not by {count}", bits - 1);
            Err(ArrowError::ArithmeticOverflow(message).into())
        }
        None => Ok(counts.clone()),
    }
}

/// Runs before the operands are coerced, and says whether it changed one.
pub(super) fn check_operands(binary: &mut BinaryExpr, schema: &DFSchema) -> EngineResult<bool> {
    use Operator::{BitwiseAnd, BitwiseOr, BitwiseShiftLeft, BitwiseShiftRight, BitwiseXor, Minus};
    let is_of =
        |side: &Expr, test: fn(&DataType) -> bool| side.get_type(schema).is_ok_and(|of| test(&of));
    let has_fraction =
        |of: &DataType| of.is_floating() || matches!(of, DataType::Decimal128(_, 1..));
    let is_unsigned = |of: &DataType| *of == DataType::UInt64;
    match binary.op {
        // DataFusion would cut the fraction off, as in `2 ^ 0.5`, which is no power here.
        BitwiseAnd | BitwiseOr | BitwiseXor | BitwiseShiftLeft | BitwiseShiftRight
            if is_of(&binary.right, has_fraction) || is_of(&binary.left, has_fraction) =>
        {
            plan_err!(
                "Cannot coerce a fraction for {}, which works on the bits of integers",
                binary.op
            )
        }
        // `rank()` is unsigned, and the difference of two ranks need not be.
        Minus if is_of(&binary.right, is_unsigned) && is_of(&binary.left, is_unsigned) => {
            *binary.left = cast(std::mem::take(&mut binary.left), DataType::Decimal128(20, 0));
            Ok(true)
        }
        _ => Ok(false),
    }
}

/// A decimal result has room for every value, unless its precision was cut to the maximum.
fn has_most_digits(result: &DataType) -> bool {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    matches!(result, Decimal32(9, _) | Decimal64(18, _) | Decimal128(38, _) | Decimal256(76, _))
}

fn result(call: &ReturnFieldArgs, operator: Operator) -> EngineResult<FieldRef> {
    let (left, right) = (call.arg_fields[0].data_type(), call.arg_fields[1].data_type());
    Ok(result_of(call, BinaryTypeCoercer::new(left, &operator, right).get_result_type()?))
}

fn compute(
    call: &ScalarFunctionArgs,
    kernel: fn(&dyn Datum, &dyn Datum) -> Result<ArrayRef, ArrowError>,
) -> EngineResult<ColumnarValue> {
    apply(&call.args[0], &call.args[1], |left, right| {
        let result = kernel(left, right)?;
        check_digits(&result).map(|()| result)
    })
}

/// Like Arrow's, and much faster for columns of decimals that fit 64 bits, whose products all fit.
fn multiply(left: &dyn Datum, right: &dyn Datum) -> Result<ArrayRef, ArrowError> {
    fn narrow(operand: &dyn Datum) -> Option<&Decimal128Array> {
        let (array, is_scalar) = operand.get();
        let values = array.as_primitive_opt::<Decimal128Type>().filter(|_| !is_scalar)?;
        values
            .values()
            .iter()
            .fold(true, |fit, n| fit & i64::try_from(*n).is_ok())
            .then_some(values)
    }
    let Some((left, right)) = narrow(left).zip(narrow(right)) else {
        return numeric::mul(left, right);
    };
    let data_type = numeric::mul(&left.slice(0, 0), &right.slice(0, 0))?.data_type().clone();
    let products: Decimal128Array =
        binary(left, right, |a, b| i128::from(a as i64) * i128::from(b as i64))?;
    Ok(Arc::new(products.with_data_type(data_type)))
}

/// Fails if a decimal has more digits than its type allows.
pub(super) fn check_digits(array: &dyn Array) -> Result<(), ArrowError> {
    let checked = match *array.data_type() {
        DataType::Decimal32(digits, _) => {
            array.as_primitive::<Decimal32Type>().validate_decimal_precision(digits)
        }
        DataType::Decimal64(digits, _) => {
            array.as_primitive::<Decimal64Type>().validate_decimal_precision(digits)
        }
        DataType::Decimal128(digits, _) => {
            let (values, limit) =
                (array.as_primitive::<Decimal128Type>(), 10_u128.saturating_pow(digits.into()));
            // Arrow's check is slow, but it skips the values under NULLs.
            match values.values().iter().fold(true, |fit, n| fit & (n.unsigned_abs() < limit)) {
                true => Ok(()),
                false => values.validate_decimal_precision(digits),
            }
        }
        DataType::Decimal256(digits, _) => {
            array.as_primitive::<Decimal256Type>().validate_decimal_precision(digits)
        }
        _ => Ok(()),
    };
    checked.map_err(|_| overflow("result", array.data_type()))
}

pub(super) fn overflow(what: &str, data_type: &DataType) -> ArrowError {
    ArrowError::ArithmeticOverflow(format!("the {what} does not fit in {data_type}"))
}
