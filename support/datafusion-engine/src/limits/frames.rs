//! Finds out how many earlier rows a window keeps for its frames, which DataFusion does not tell.
//!
//! A `count` over each long frame is added to the window, and taken out of its result again.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::compute::max;
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::{WindowFrame, WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{Column, Literal, lit};
use datafusion::physical_expr::window::StandardWindowExpr;
use datafusion::physical_plan::WindowExpr;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowUDFExpr, create_window_expr};

use crate::errors::EngineResult;
use crate::wrapper::Node;

/// A frame of up to this many rows is not worth counting.
const SHORT: u64 = 64;

/// The window over `input`, with a count after its own columns for each long frame.
pub(super) fn with_counts(window: &BoundedWindowAggExec, input: Node) -> EngineResult<Node> {
    let (mut functions, mut counted) = (window.window_expr().to_vec(), Vec::new());
    for function in window.window_expr() {
        let Some(frame) = long_frame(&**function).filter(|it| !counted.contains(it)) else {
            continue;
        };
        counted.push(frame.clone());
        functions.push(create_window_expr(
            &count_udaf().into(),
            format!("$frame_{}", counted.len()),
            &[lit(1_i64)],
            function.partition_by(),
            function.order_by(),
            frame,
            input.schema(),
            false,
            false,
            None,
        )?);
    }
    let (order, is_divided) =
        (window.input_order_mode.clone(), !window.partition_keys().is_empty());
    Ok(Arc::new(BoundedWindowAggExec::try_new(functions, input, order, is_divided)?))
}

fn long_frame(function: &dyn WindowExpr) -> Option<Arc<WindowFrame>> {
    let rows = |offset: &ScalarValue| match offset.cast_to(&DataType::Int64) {
        Ok(ScalarValue::Int64(Some(rows))) => rows.unsigned_abs(),
        _ => u64::MAX,
    };
    if let Some(shift) = as_shift(function) {
        let offset = rows(shift.args().get(1)?.downcast_ref::<Literal>()?.value());
        let start = WindowFrameBound::Preceding(offset.into());
        let frame =
            WindowFrame::new_bounds(WindowFrameUnits::Rows, start, WindowFrameBound::CurrentRow);
        return (offset > SHORT).then(|| frame.into());
    }
    let frame = function.get_window_frame();
    let WindowFrameBound::Preceding(offset) = &frame.start_bound else { return None };
    let is_short = frame.units == WindowFrameUnits::Rows && rows(offset) <= SHORT;
    let to_here = WindowFrame::new_bounds(
        frame.units,
        frame.start_bound.clone(),
        WindowFrameBound::CurrentRow,
    );
    (!offset.is_null() && !is_short).then(|| to_here.into())
}

pub(super) fn as_shift(function: &dyn WindowExpr) -> Option<&WindowUDFExpr> {
    let call = function.as_any().downcast_ref::<StandardWindowExpr>()?.get_standard_func_expr();
    let call = call.as_any().downcast_ref::<WindowUDFExpr>()?;
    ["lag", "lead"].contains(&call.fun().name()).then_some(call)
}

/// The most rows in a frame, from the counts after the first `own` columns.
pub(super) fn longest(batch: &RecordBatch, own: usize) -> usize {
    let counts = batch.columns()[own..].iter().filter_map(|it| max(it.as_primitive::<Int64Type>()));
    counts.max().unwrap_or(0) as usize
}

pub(super) fn without_counts(window: Node, own: usize) -> EngineResult<Node> {
    let schema = window.schema();
    if schema.fields().len() == own {
        return Ok(window);
    }
    let columns = schema.fields().iter().take(own).enumerate().map(|(index, field)| {
        (Arc::new(Column::new(field.name(), index)) as Arc<dyn PhysicalExpr>, field.name().clone())
    });
    Ok(Arc::new(ProjectionExec::try_new(columns, window)?))
}
