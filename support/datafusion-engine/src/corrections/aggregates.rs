//! Replacements for some of DataFusion's aggregates, under the same names.
//!
//! With `GROUP BY`, DataFusion's `min` and `max` of floats go wrong on a NaN (24432) or an infinity,
//! and its `corr` of large numbers loses every digit. See also [`sum`], [`percentile`] and
//! [`Sliding`].

use std::cmp::Ordering;
use std::sync::Arc;

use datafusion::arrow::array::ArrowNativeTypeOp;
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, FieldRef, Float16Type, Float32Type, Float64Type,
};
use datafusion::common::{ScalarValue, not_impl_err};
use datafusion::functions_aggregate::min_max::{max_udaf, min_udaf};
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Expr, GroupsAccumulator,
    ReversedUDAF, Signature, StatisticsArgs,
};
use datafusion_functions_aggregate_common::aggregate::groups_accumulator::prim_op::PrimitiveGroupsAccumulator;

use super::interval_order::Extreme;
use super::intervals::is_interval;
use super::sliding::Sliding;
use super::{percentile, sum};
use crate::errors::EngineResult;

const PERCENTILE: &str = "percentile_cont";

pub(super) fn replace(stock: &Arc<AggregateUDF>) -> Option<Arc<AggregateUDF>> {
    (ignores_order(stock.name()) || stock.name() == PERCENTILE)
        .then(|| Arc::new(Replacement(stock.clone()).into()))
}

fn ignores_order(name: &str) -> bool {
    let spreads = ["var", "var_pop", "stddev", "stddev_pop", "bit_xor"];
    ["sum", "avg", "min", "max"].contains(&name) || spreads.contains(&name) || takes_pairs(name)
}

fn takes_pairs(name: &str) -> bool {
    ["corr", "covar_pop", "covar_samp"].contains(&name) || name.starts_with("regr_")
}

/// Refuses a `DISTINCT` that DataFusion would ignore (2406), and drops an `ORDER BY` that means
/// nothing and on which it would fail (25401). Says whether anything changed.
pub(super) fn check_clauses(call: &mut AggregateFunction) -> EngineResult<bool> {
    let name = call.func.name();
    if call.params.distinct && (takes_pairs(name) || name == "nth_value") {
        return not_impl_err!(
            "{name} with DISTINCT is not supported: use SELECT DISTINCT in a subquery"
        );
    }
    Ok(ignores_order(name) && !std::mem::take(&mut call.params.order_by).is_empty())
}

pub(crate) fn sum(value: Expr) -> Expr {
    AggregateUDF::from(Replacement(sum_udaf())).call(vec![value])
}

pub(crate) fn min(value: Expr) -> Expr {
    AggregateUDF::from(Replacement(min_udaf())).call(vec![value])
}

pub(crate) fn max(value: Expr) -> Expr {
    AggregateUDF::from(Replacement(max_udaf())).call(vec![value])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Replacement(Arc<AggregateUDF>);

impl Replacement {
    fn is_sum(&self) -> bool {
        self.0.name() == "sum"
    }

    /// For `min` or `max` of intervals, whether it is `max`.
    fn picks_interval(&self, result: &DataType) -> Option<bool> {
        self.0.is_descending().filter(|_| is_interval(result))
    }
}

impl AggregateUDFImpl for Replacement {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn aliases(&self) -> &[String] {
        self.0.aliases()
    }

    fn is_nullable(&self) -> bool {
        self.0.is_nullable()
    }

    fn default_value(&self, of: &DataType) -> EngineResult<ScalarValue> {
        self.0.default_value(of)
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> EngineResult<Vec<DataType>> {
        self.0.coerce_types(arguments)
    }

    fn return_type(&self, arguments: &[DataType]) -> EngineResult<DataType> {
        self.0.return_type(arguments)
    }

    fn return_field(&self, arguments: &[FieldRef]) -> EngineResult<FieldRef> {
        self.0.return_field(arguments)
    }

    fn state_fields(&self, mut call: StateFieldsArgs) -> EngineResult<Vec<FieldRef>> {
        if self.is_sum() {
            call.return_field = sum::running_total(&call.return_field);
        }
        self.0.state_fields(call)
    }

    fn accumulator(&self, call: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        if let Some(is_max) = self.picks_interval(call.return_type()) {
            return Ok(Box::new(Extreme::new(call.return_type(), is_max)?));
        }
        match self.is_sum() {
            true => sum::accumulator(call, |call| self.0.accumulator(call)),
            false if self.name() == PERCENTILE => {
                Ok(percentile::accumulator(&call, self.0.accumulator(call.clone())?))
            }
            false => self.0.accumulator(call),
        }
    }

    fn create_sliding_accumulator(
        &self,
        call: AccumulatorArgs,
    ) -> EngineResult<Box<dyn Accumulator>> {
        if self.name() == PERCENTILE {
            return self.accumulator(call);
        }
        if self.picks_interval(call.return_type()).is_some() {
            return Ok(Box::new(Sliding::new(&Arc::new(Self(self.0.clone()).into()), &call)?));
        }
        let is_exact = !call.return_type().is_floating() && self.name() != "bit_xor";
        if !is_exact && !call.is_distinct && self.is_descending().is_none() {
            return Ok(Box::new(Sliding::new(&self.0, &call)?));
        }
        match self.is_sum() {
            true if call.is_distinct && *call.return_type() == DataType::Int64 => {
                Ok(Box::new(sum::SlidingDistinct::default()))
            }
            true => sum::accumulator(call, |call| self.0.create_sliding_accumulator(call)),
            false => self.0.create_sliding_accumulator(call),
        }
    }

    fn groups_accumulator_supported(&self, call: AccumulatorArgs) -> bool {
        !["corr", PERCENTILE].contains(&self.name())
            && self.picks_interval(call.return_type()).is_none()
            && self.0.groups_accumulator_supported(call)
    }

    fn create_groups_accumulator(
        &self,
        call: AccumulatorArgs,
    ) -> EngineResult<Box<dyn GroupsAccumulator>> {
        if self.is_sum() {
            return sum::groups_accumulator(call, |call| self.0.create_groups_accumulator(call));
        }
        Ok(match (call.return_type(), self.is_descending()) {
            (DataType::Float16, Some(is_max)) => extreme::<Float16Type>(is_max),
            (DataType::Float32, Some(is_max)) => extreme::<Float32Type>(is_max),
            (DataType::Float64, Some(is_max)) => extreme::<Float64Type>(is_max),
            _ => self.0.create_groups_accumulator(call)?,
        })
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        self.0.order_sensitivity()
    }

    fn supports_within_group_clause(&self) -> bool {
        self.0.supports_within_group_clause()
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        if self.name() == PERCENTILE { ReversedUDAF::NotSupported } else { ReversedUDAF::Identical }
    }

    fn is_descending(&self) -> Option<bool> {
        self.0.is_descending()
    }

    fn value_from_stats(&self, statistics: &StatisticsArgs) -> Option<ScalarValue> {
        self.0.value_from_stats(statistics).filter(|_| !self.is_sum())
    }

    fn documentation(&self) -> Option<&Documentation> {
        self.0.documentation()
    }
}

/// The greatest or least float of each group, in the total order that `ORDER BY` uses.
fn extreme<T: ArrowPrimitiveType + Send>(is_max: bool) -> Box<dyn GroupsAccumulator> {
    let (start, better) = match is_max {
        true => (T::Native::MIN_TOTAL_ORDER, Ordering::Greater),
        false => (T::Native::MAX_TOTAL_ORDER, Ordering::Less),
    };
    let keep = move |best: &mut T::Native, value: T::Native| {
        if value.compare(*best) == better {
            *best = value;
        }
    };
    Box::new(
        PrimitiveGroupsAccumulator::<T, _>::new(&T::DATA_TYPE, keep).with_starting_value(start),
    )
}
