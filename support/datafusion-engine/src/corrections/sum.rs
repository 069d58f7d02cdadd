//! Makes overflow in `sum` an error. DataFusion wraps around (3520, 16406).
//!
//! DataFusion's accumulators do the adding, in a type that is wide enough never to wrap. Only the
//! final total must fit in the result's type, so the order of the rows does not matter.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray};
use datafusion::arrow::compute::{CastOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{
    DataType, Decimal128Type, Decimal256Type, FieldRef, Int64Type, i256,
};
use datafusion::common::{ScalarValue, not_impl_err};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};

use super::arithmetic::{check_digits, overflow};
use crate::errors::EngineResult;

/// No type is wider than 256 bits, so values of that size must leave room for 10^12 rows.
const MAX_DIGITS: u8 = 64;

/// The type in which to add up a `result`. It holds the sum of 10^12 values or more.
fn wide_type(result: &DataType) -> Option<DataType> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256, Duration, Int64, UInt64};
    match *result {
        Int64 | UInt64 | Duration(_) => Some(Decimal128(38, 0)),
        // The result has ten more digits than the values.
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(..=36, scale) => {
            Some(Decimal128(38, scale))
        }
        Decimal128(_, scale) | Decimal256(_, scale) => Some(Decimal256(76, scale)),
        _ => None,
    }
}

/// The field of the partial sums for `result`.
pub(super) fn running_total(result: &FieldRef) -> FieldRef {
    match wide_type(result.data_type()) {
        Some(wide) => Arc::new((**result).clone().with_data_type(wide)),
        None => result.clone(),
    }
}

pub(super) fn accumulator(
    call: AccumulatorArgs,
    stock: impl FnOnce(AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>>,
) -> EngineResult<Box<dyn Accumulator>> {
    match Types::of(&call) {
        Some(types) => Ok(Box::new(Checked { inner: stock(widened(call))?, types })),
        None => stock(call),
    }
}

pub(super) fn groups_accumulator(
    call: AccumulatorArgs,
    stock: impl FnOnce(AccumulatorArgs) -> EngineResult<Box<dyn GroupsAccumulator>>,
) -> EngineResult<Box<dyn GroupsAccumulator>> {
    match Types::of(&call) {
        Some(types) => Ok(Box::new(Checked { inner: stock(widened(call))?, types })),
        None => stock(call),
    }
}

fn widened(call: AccumulatorArgs) -> AccumulatorArgs {
    AccumulatorArgs { return_field: running_total(&call.return_field), ..call }
}

#[derive(Debug)]
struct Types {
    result: DataType,
    wide: DataType,
}

impl Types {
    fn of(call: &AccumulatorArgs) -> Option<Self> {
        Some(Self { wide: wide_type(call.return_type())?, result: call.return_type().clone() })
    }

    fn widen(&self, arguments: &[ArrayRef]) -> EngineResult<[ArrayRef; 1]> {
        let (values, wide) = (&arguments[0], self.wide.clone());
        // Arrow's cast would check each value for an overflow that cannot happen.
        Ok([match (values.data_type(), &wide) {
            (DataType::Int64 | DataType::Duration(_), _) => {
                let values = cast(values, &DataType::Int64)?;
                let values = values.as_primitive::<Int64Type>();
                Arc::new(values.unary::<_, Decimal128Type>(i128::from).with_data_type(wide))
            }
            (DataType::Decimal128(..), DataType::Decimal128(..)) => {
                Arc::new(values.as_primitive::<Decimal128Type>().clone().with_data_type(wide))
            }
            (DataType::Decimal128(..), _) => {
                let values = values.as_primitive::<Decimal128Type>();
                Arc::new(values.unary::<_, Decimal256Type>(i256::from_i128).with_data_type(wide))
            }
            (DataType::Decimal256(..), _) => {
                let values = values.as_primitive::<Decimal256Type>();
                values.validate_decimal_precision(MAX_DIGITS)?;
                Arc::new(values.clone().with_data_type(wide))
            }
            _ => cast(values, &wide)?,
        }])
    }

    fn narrow(&self, totals: &ArrayRef) -> EngineResult<ArrayRef> {
        let checked = CastOptions { safe: false, ..CastOptions::default() };
        let exact = match self.result {
            DataType::Duration(_) => &DataType::Int64,
            _ => &self.result,
        };
        let narrowed = cast_with_options(totals, exact, &checked)
            .and_then(|narrowed| check_digits(&narrowed).map(|()| narrowed))
            .map_err(|_| overflow("sum", &self.result))?;
        Ok(cast(&narrowed, &self.result)?)
    }
}

#[derive(Debug)]
struct Checked<T> {
    inner: T,
    types: Types,
}

impl Accumulator for Checked<Box<dyn Accumulator>> {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.inner.update_batch(&self.types.widen(values)?)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.inner.retract_batch(&self.types.widen(values)?)
    }

    fn supports_retract_batch(&self) -> bool {
        self.inner.supports_retract_batch()
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        match (self.inner.evaluate()?, &self.types.result) {
            // A window evaluates once for each row, so the common case builds no array.
            (ScalarValue::Decimal128(total, ..), DataType::Int64) => to_bigint(total),
            (total, _) => ScalarValue::try_from_array(&self.types.narrow(&total.to_array()?)?, 0),
        }
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        self.inner.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        self.inner.merge_batch(states)
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.inner.size()
    }
}

fn to_bigint(total: Option<i128>) -> EngineResult<ScalarValue> {
    let total = total.map(i64::try_from).transpose();
    Ok(ScalarValue::Int64(total.map_err(|_| overflow("sum", &DataType::Int64))?))
}

impl GroupsAccumulator for Checked<Box<dyn GroupsAccumulator>> {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> EngineResult<()> {
        self.inner.update_batch(&self.types.widen(values)?, groups, filter, group_count)
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> EngineResult<ArrayRef> {
        self.types.narrow(&self.inner.evaluate(emit_to)?)
    }

    fn state(&mut self, emit_to: EmitTo) -> EngineResult<Vec<ArrayRef>> {
        self.inner.state(emit_to)
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> EngineResult<()> {
        self.inner.merge_batch(states, groups, group_count)
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> EngineResult<Vec<ArrayRef>> {
        self.inner.convert_to_state(&self.types.widen(values)?, filter)
    }

    fn size(&self) -> usize {
        self.inner.size()
    }
}

/// `sum(DISTINCT bigint)` over a moving frame. DataFusion has no wider accumulator for that.
#[derive(Debug, Default)]
pub(super) struct SlidingDistinct {
    copies: HashMap<i64, usize>,
    total: i128,
}

impl Accumulator for SlidingDistinct {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        for value in values[0].as_primitive::<Int64Type>().iter().flatten() {
            let copies = self.copies.entry(value).or_default();
            if *copies == 0 {
                self.total += i128::from(value);
            }
            *copies += 1;
        }
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        for value in values[0].as_primitive::<Int64Type>().iter().flatten() {
            match self.copies.get_mut(&value) {
                Some(copies @ 2..) => *copies -= 1,
                _ => self.total -= self.copies.remove(&value).map_or(0, |_| i128::from(value)),
            }
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        to_bigint((!self.copies.is_empty()).then_some(self.total))
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        not_impl_err!("a window has no partial state")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> EngineResult<()> {
        not_impl_err!("a window has no partial state")
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.copies.capacity() * size_of::<(i64, usize)>()
    }
}
