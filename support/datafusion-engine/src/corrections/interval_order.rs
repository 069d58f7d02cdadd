//! Makes `min`, `max` and grouping go by the length of intervals, as comparisons do. Scalar
//! functions that compare intervals are refused where Arrow's order would give another result.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::compute::{cast, concat, sort};
use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNanoType, IntervalUnit};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema, ScalarValue, not_impl_err};
use datafusion::functions_aggregate::min_max::min_udaf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Accumulator, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Window,
};
use mortise_arrays::Lists;

use super::floats::COMPARING;
use super::function::Internal;
use super::intervals::{LENGTH, is_interval, lengths};
use super::tree::{Rewritten, input_schema, rewrite_roots};
use crate::errors::EngineResult;

/// The functions that compare their arguments, besides those that do so for floats.
const ALSO_COMPARING: &[&str] = &[
    "nullif",
    "array_except",
    "array_intersect",
    "array_union",
    "array_remove",
    "array_remove_n",
    "array_remove_all",
    "array_replace",
    "array_replace_n",
    "array_replace_all",
];

/// Returns its first argument, and fails unless Arrow orders the intervals in all of them by length.
pub(super) static IN_ORDER: Internal = Internal {
    name: "$in_order",
    arguments: 1,
    is_strict: false,
    result: |call| Ok(call.arg_fields[0].clone()),
    invoke: |call| check_order(&call.args).map(|()| call.args[0].clone()),
    preimage: None,
};

fn has_intervals(of: &DataType) -> bool {
    match of {
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            has_intervals(item.data_type())
        }
        _ => is_interval(of),
    }
}

fn check_order(arguments: &[ColumnarValue]) -> EngineResult<()> {
    let mut parts = Vec::new();
    for argument in arguments.iter().filter(|argument| has_intervals(&argument.data_type())) {
        let mut values = argument.clone().into_array(1)?;
        while let Some(lists) = Lists::of(&values) {
            values = lists.items;
        }
        parts.push(cast(&values, &DataType::Interval(IntervalUnit::MonthDayNano))?);
    }
    let sorted = sort(&concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?, None)?;
    let lengths = lengths(&sorted)?;
    let intervals = sorted.as_primitive::<IntervalMonthDayNanoType>().iter().flatten();
    let pairs: Vec<_> = intervals.zip(lengths.iter().flatten()).collect();
    match pairs.windows(2).all(|next| next[0].0 == next[1].0 || next[0].1 < next[1].1) {
        true => Ok(()),
        false => not_impl_err!(
            "this function cannot compare intervals of mixed units, such as 1 day and 25 hours: \
             use CASE with a comparison"
        ),
    }
}

pub(super) fn guard_call(mut expr: Expr, schema: &DFSchema) -> Transformed<Expr> {
    if let Expr::ScalarFunction(call) = &mut expr
        && (COMPARING.contains(&call.name()) || ALSO_COMPARING.contains(&call.name()))
        && call
            .args
            .first()
            .is_some_and(|it| it.get_type(schema).is_ok_and(|of| has_intervals(&of)))
    {
        call.args[0] = IN_ORDER.call(call.args.clone());
        return Transformed::yes(expr);
    }
    Transformed::no(expr)
}

/// Replaces each interval that is grouped, or counted once, by one that stands for all of its length.
pub(super) fn correct_groups(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Aggregate(_) => correct_aggregate(node),
        other => Ok(Transformed::no(other)),
    })
    .data()
}

fn correct_aggregate(node: LogicalPlan) -> Rewritten<LogicalPlan> {
    let (schema, mut replaced) = (input_schema(&node)?, Vec::new());
    let name = |position: usize| format!("__interval_{position}");
    let node = rewrite_roots(node, |mut root| {
        let value = match &mut root {
            Expr::Alias(alias) => &mut alias.expr,
            other => other,
        };
        let keys = match value {
            Expr::AggregateFunction(call) if call.params.distinct => &mut call.params.args[..],
            Expr::AggregateFunction(_) => &mut [],
            key => std::slice::from_mut(key),
        };
        let mut changed = false;
        for key in
            keys.iter_mut().filter(|it| it.get_type(&schema).is_ok_and(|of| is_interval(&of)))
        {
            let position = replaced.iter().position(|it| it == key).unwrap_or_else(|| {
                replaced.push(key.clone());
                replaced.len() - 1
            });
            (*key, changed) = (Column::from_name(name(position)).into(), true);
        }
        Ok(Transformed::new_transformed(root, changed))
    })?;
    node.transform_data(|node| {
        node.map_children(|mut input| {
            for (position, key) in replaced.iter().enumerate() {
                let mut first = WindowFunction::new(min_udaf(), vec![key.clone()]);
                first.params.partition_by = vec![LENGTH.call(vec![key.clone()])];
                let call = Expr::from(first).alias(name(position));
                input = LogicalPlan::Window(Window::try_new(vec![call], Arc::new(input))?);
            }
            Ok(Transformed::new_transformed(input, !replaced.is_empty()))
        })
    })
}

/// The longest or shortest interval.
#[derive(Debug)]
pub(super) struct Extreme {
    is_max: bool,
    best: ScalarValue,
    length: Option<i128>,
}

impl Extreme {
    pub(super) fn new(of: &DataType, is_max: bool) -> EngineResult<Self> {
        Ok(Self { is_max, best: ScalarValue::try_new_null(of)?, length: None })
    }
}

impl Accumulator for Extreme {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        for (row, length) in lengths(&values[0])?.iter().enumerate() {
            let is_better = |new, old| if self.is_max { new > old } else { new < old };
            if length.is_some_and(|new| self.length.is_none_or(|old| is_better(new, old))) {
                (self.best, self.length) = (ScalarValue::try_from_array(&values[0], row)?, length);
            }
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        self.update_batch(states)
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        Ok(self.best.clone())
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        Ok(vec![self.best.clone()])
    }

    fn size(&self) -> usize {
        size_of_val(self)
    }
}
