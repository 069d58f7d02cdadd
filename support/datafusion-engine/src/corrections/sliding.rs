//! Computes an aggregate over a moving frame without ever subtracting.
//!
//! DataFusion subtracts the rows that leave the frame. With floats, one large value then spoils all
//! later results (13247), and an infinity turns them into NaN.
//!
//! The frame is kept as two parts. The newer part is a running aggregate. For the older part there
//! is a partial state from each row to its end, so a row leaves by dropping one state. When the
//! older part is used up, the newer part takes its place.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use datafusion::common::not_impl_err;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF};
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};

use crate::errors::EngineResult;

/// For a function whose result does not depend on the order of its rows.
#[derive(Debug)]
pub(super) struct Sliding {
    function: AggregateFunctionExpr,
    /// The state that is last is that of the oldest row.
    older: Vec<Vec<ScalarValue>>,
    newer_rows: Vec<Vec<ArrayRef>>,
    newer: Box<dyn Accumulator>,
}

impl Sliding {
    pub(super) fn new(stock: &Arc<AggregateUDF>, call: &AccumulatorArgs) -> EngineResult<Self> {
        let function = AggregateExprBuilder::new(stock.clone(), call.exprs.to_vec());
        let function = function.schema(Arc::new(call.schema.clone())).alias(call.name).build()?;
        let newer = function.create_accumulator()?;
        Ok(Self { function, older: Vec::new(), newer_rows: Vec::new(), newer })
    }

    fn make_newer_older(&mut self) -> EngineResult<()> {
        let mut to_the_end = self.function.create_accumulator()?;
        while let Some(batch) = self.newer_rows.pop() {
            for row in (0..batch[0].len()).rev() {
                let values: Vec<_> = batch.iter().map(|column| column.slice(row, 1)).collect();
                to_the_end.update_batch(&values)?;
                self.older.push(to_the_end.state()?);
            }
        }
        self.newer = self.function.create_accumulator()?;
        Ok(())
    }
}

impl Accumulator for Sliding {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.newer_rows.push(values.to_vec());
        self.newer.update_batch(values)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        for _ in 0..values[0].len() {
            if self.older.is_empty() {
                self.make_newer_older()?;
            }
            self.older.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        let mut whole = self.function.create_accumulator()?;
        for state in self.older.last().into_iter().chain([&self.newer.state()?]) {
            let state =
                state.iter().map(ScalarValue::to_array).collect::<EngineResult<Vec<_>>>()?;
            whole.merge_batch(&state)?;
        }
        whole.evaluate()
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        not_impl_err!("a window has no partial state")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> EngineResult<()> {
        not_impl_err!("a window has no partial state")
    }

    fn size(&self) -> usize {
        let state = self.older.last().map_or(0, ScalarValue::size_of_vec);
        size_of_val(self) + self.older.len() * state + size_of_val(&self.newer_rows[..])
    }
}
