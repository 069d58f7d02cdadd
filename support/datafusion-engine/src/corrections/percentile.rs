//! Makes `percentile_cont` interpolate exactly. DataFusion cuts the weight to six digits (25266).

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Accumulator;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::physical_expr::expressions::Literal;

use crate::errors::EngineResult;

/// DataFusion's accumulator collects the values, and this one picks among them.
#[derive(Debug)]
struct Exact {
    values: Box<dyn Accumulator>,
    fraction: f64,
    is_descending: bool,
}

pub(super) fn accumulator(
    call: &AccumulatorArgs,
    stock: Box<dyn Accumulator>,
) -> Box<dyn Accumulator> {
    let fraction = call.exprs.get(1).and_then(|it| it.downcast_ref::<Literal>());
    match (fraction.map(Literal::value), call.return_type()) {
        (Some(&ScalarValue::Float64(Some(fraction))), DataType::Float64) => {
            let is_descending = call.order_bys.first().is_some_and(|key| key.options.descending);
            Box::new(Exact { values: stock, fraction, is_descending })
        }
        _ => stock,
    }
}

impl Accumulator for Exact {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.values.update_batch(values)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.values.retract_batch(values)
    }

    fn supports_retract_batch(&self) -> bool {
        self.values.supports_retract_batch()
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        let state = self.values.state()?[0].to_array()?;
        // Taking the state empties the accumulator, and a window asks again.
        self.values.merge_batch(std::slice::from_ref(&state))?;
        let mut values =
            state.as_list::<i32>().value(0).as_primitive::<Float64Type>().values().to_vec();
        let Some(last) = values.len().checked_sub(1) else {
            return Ok(ScalarValue::Float64(None));
        };
        let place =
            if self.is_descending { 1.0 - self.fraction } else { self.fraction } * last as f64;
        let (_, &mut low, above) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
        let high = above.iter().copied().min_by(f64::total_cmp).filter(|high| *high != low);
        Ok(match (high, place.fract()) {
            (None, _) | (_, 0.0) => low,
            (Some(high), weight) => low * (1.0 - weight) + high * weight,
        }
        .into())
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        self.values.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        // DataFusion's accumulator reads only the first state of a batch.
        (0..states[0].len()).try_for_each(|row| self.values.merge_batch(&[states[0].slice(row, 1)]))
    }

    fn size(&self) -> usize {
        self.values.size()
    }
}
