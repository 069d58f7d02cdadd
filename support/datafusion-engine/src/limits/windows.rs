//! Charges a window for the rows that it still needs, and for its results.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::task::Poll;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::window::StandardWindowExpr;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion::physical_plan::{
    ExecutionPlanProperties, WindowExpr, replace_children_if_necessary,
};
use futures::{StreamExt, stream};
use mortise_sync::lock;

use super::budget::{Budget, check_cancelled};
use super::operators::watched;
use super::{frames, sizes};
use crate::errors::EngineResult;
use crate::wrapper::Node;

/// A window copies its rows and its results once, to join them into one batch.
const COPIES: usize = 2;
/// The aggregates whose result grows with the frame, or is a value of any size.
const CHARGED: &[&str] = &["array_agg", "string_agg", "min", "max", "any_value"];

/// What one partition of a window holds.
#[derive(Default)]
struct Held {
    reservation: Option<MemoryReservation>,
    /// The rows and bytes of each batch that it has taken.
    batches: VecDeque<(usize, usize)>,
    input_bytes: usize,
    result_bytes: usize,
    rows: usize,
    /// Rows that it has returned, and that later frames include.
    preceding: usize,
    /// The widest value that a function such as `first_value` could repeat for each of the rows.
    widest: usize,
}

thread_local! {
    /// The window that this thread is computing.
    static WINDOW: RefCell<Option<Arc<Mutex<Held>>>> = const { RefCell::new(None) };
}

impl Held {
    fn charge(&self) -> EngineResult<()> {
        let bytes = self.input_bytes + self.result_bytes + self.rows * self.widest;
        self.reservation.iter().try_for_each(|it| it.try_resize(bytes.saturating_mul(COPIES)))
    }

    fn take(&mut self, batch: &RecordBatch, functions: usize, widest: usize) -> EngineResult<()> {
        let columns: usize = batch.columns().iter().map(|column| sizes::total(column)).sum();
        let (rows, bytes) =
            (batch.num_rows(), columns + batch.num_rows() * functions * size_of::<u32>());
        self.batches.push_back((rows, bytes));
        (self.rows, self.input_bytes) = (self.rows + rows, self.input_bytes + bytes);
        self.widest = self.widest.max(widest);
        self.charge()
    }

    fn give_back(&mut self, returned: usize, longest_frame: usize) -> EngineResult<()> {
        self.rows = self.rows.saturating_sub(returned);
        let mut rows = (self.preceding + returned).saturating_sub(longest_frame);
        self.preceding = self.preceding + returned - rows;
        while let Some((left, bytes)) = self.batches.front_mut().filter(|_| rows > 0) {
            let gone = rows.min(*left);
            (rows, *left) = (rows - gone, *left - gone);
            if *left == 0 {
                self.input_bytes -= *bytes;
                self.batches.pop_front();
            }
        }
        self.result_bytes = 0;
        self.charge()
    }
}

/// The arguments of the functions that can return one row's value for many rows.
fn repeated_values(functions: &[Arc<dyn WindowExpr>]) -> EngineResult<Vec<Arc<dyn PhysicalExpr>>> {
    let mut values = Vec::new();
    for function in functions.iter().filter(|function| function.as_any().is::<StandardWindowExpr>())
    {
        if frames::as_shift(&**function).is_none()
            && sizes::fixed_width(function.field()?.data_type()).is_none()
        {
            values.extend(function.expressions().into_iter().take(1));
        }
    }
    Ok(values)
}

/// The node with its charges, if it is a window.
pub(super) fn guard(node: &Node, budget: &Arc<Budget>) -> EngineResult<Option<Node>> {
    let whole = node.downcast_ref::<WindowAggExec>().map(WindowAggExec::window_expr);
    let bounded =
        node.downcast_ref::<BoundedWindowAggExec>().map(BoundedWindowAggExec::window_expr);
    let Some(functions) = whole.or(bounded) else { return Ok(None) };
    let partitions = 0..node.output_partitioning().partition_count();
    let all: Arc<[Arc<Mutex<Held>>]> = partitions.map(|_| Arc::default()).collect();
    let (values, count, is_bounded) =
        (repeated_values(functions)?, functions.len(), bounded.is_some());

    let (charges, budget) = (all.clone(), budget.clone());
    let input = watched(node.children()[0].clone(), move |partition, _, batches| {
        let (held, values, budget) = (charges[partition].clone(), values.clone(), budget.clone());
        let take = move |batch: RecordBatch| {
            let mut widest = 0;
            for value in &values {
                let sizes = sizes::of_argument(&value.evaluate(&batch)?, 1);
                widest += sizes.into_iter().max().unwrap_or(0);
            }
            budget.prefer_to_fit(widest, if is_bounded { batch.num_rows() } else { 0 })?;
            lock(&held).take(&batch, count, widest).map(|()| batch)
        };
        batches.map(move |batch| take(batch?)).boxed()
    });
    let window = match node.downcast_ref() {
        Some(bounded) => frames::with_counts(bounded, input)?,
        None => replace_children_if_necessary(node.clone(), vec![input])?,
    };
    let own = node.schema().fields().len();
    let window = watched(window, move |partition, task, mut batches| {
        let reservation = Some(MemoryConsumer::new("a window").register(task.memory_pool()));
        *lock(&all[partition]) = Held { reservation, ..Held::default() };
        let (held, mut returned) = (Released(all[partition].clone()), None);
        let next = move |context: &mut std::task::Context<'_>| {
            // The last batch counts until the next is asked for.
            if let Some((rows, longest_frame)) = returned.take() {
                lock(&held.0).give_back(rows, longest_frame)?;
            }
            let outer = WINDOW.replace(Some(held.0.clone()));
            let polled = batches.poll_next_unpin(context);
            WINDOW.set(outer);
            if let Poll::Ready(Some(Ok(batch))) = &polled {
                returned = Some((batch.num_rows(), frames::longest(batch, own)));
            }
            polled
        };
        stream::poll_fn(next).boxed()
    });
    frames::without_counts(window, own).map(Some)
}

/// Frees the charge with the stream, because the plan outlives that.
struct Released(Arc<Mutex<Held>>);

impl Drop for Released {
    fn drop(&mut self) {
        *lock(&self.0) = Held::default();
    }
}

/// The form of an aggregate for windows, if its results must be charged.
pub(super) fn charged(stock: &Arc<AggregateUDF>) -> Option<Arc<AggregateUDF>> {
    let charged = || InWindow { name: format!("$window_{}", stock.name()), stock: stock.clone() };
    CHARGED.contains(&stock.name()).then(|| Arc::new(charged().into()))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct InWindow {
    name: String,
    stock: Arc<AggregateUDF>,
}

impl AggregateUDFImpl for InWindow {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.stock.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> EngineResult<Vec<DataType>> {
        self.stock.coerce_types(arguments)
    }

    fn return_type(&self, arguments: &[DataType]) -> EngineResult<DataType> {
        self.stock.return_type(arguments)
    }

    fn return_field(&self, arguments: &[FieldRef]) -> EngineResult<FieldRef> {
        self.stock.return_field(arguments)
    }

    fn supports_null_handling_clause(&self) -> bool {
        self.stock.supports_null_handling_clause()
    }

    fn accumulator(&self, call: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Charging::around(self.stock.accumulator(call.clone())?, &call))
    }

    fn create_sliding_accumulator(
        &self,
        call: AccumulatorArgs,
    ) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Charging::around(self.stock.create_sliding_accumulator(call.clone())?, &call))
    }
}

#[derive(Debug)]
struct Charging {
    stock: Box<dyn Accumulator>,
    /// Where the frame is the whole partition, one result is repeated for all the rows that came.
    new_rows: usize,
}

impl Charging {
    fn around(stock: Box<dyn Accumulator>, call: &AccumulatorArgs) -> Box<dyn Accumulator> {
        match sizes::fixed_width(call.return_type()) {
            Some(_) => stock,
            None => Box::new(Self { stock, new_rows: 0 }),
        }
    }
}

impl Accumulator for Charging {
    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        let (result, rows) = (self.stock.evaluate()?, std::mem::take(&mut self.new_rows).max(1));
        let bytes = sizes::of_scalar(&result).saturating_mul(rows);
        if bytes > 1024 {
            check_cancelled()?;
        }
        WINDOW.with_borrow(|window| {
            window.iter().try_for_each(|window| {
                let mut held = lock(window);
                held.result_bytes += bytes;
                held.charge()
            })
        })?;
        Ok(result)
    }

    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.new_rows += values.first().map_or(0, |column| column.len());
        self.stock.update_batch(values)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.stock.retract_batch(values)
    }

    fn supports_retract_batch(&self) -> bool {
        self.stock.supports_retract_batch()
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        self.stock.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        self.stock.merge_batch(states)
    }

    fn size(&self) -> usize {
        self.stock.size()
    }
}
