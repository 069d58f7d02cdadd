//! Watches the rows that go into the operators which repeat them: joins, `UNNEST` and windows.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::replace_children_if_necessary;
use datafusion::physical_plan::unnest::UnnestExec;
use futures::{StreamExt, TryStreamExt, stream};

use super::budget::Budget;
use super::{sizes, windows};
use crate::errors::EngineResult;
use crate::table::compact;
use crate::wrapper::{Batches, Node, wrap};

/// Narrower constants are not worth counting.
const WIDE_CONSTANT: usize = 256;
/// What a group takes for each of its keys, with its share of the hash table.
const KEY_BYTES: usize = 16;

/// `is_reduced` says that batches must be smaller than connectors make them.
pub(crate) fn guard_operators(
    plan: Node,
    budget: &Arc<Budget>,
    is_reduced: bool,
) -> EngineResult<Node> {
    let guard = |node: Node| {
        budget.require_fit(
            "a constant or a grouping set",
            added_width(&node)?,
            budget.batch_rows,
        )?;
        let (name, inputs) = (node.name(), node.children().into_iter().cloned());
        let guarded = if name.ends_with("JoinExec") || name == "ScalarSubqueryExec" {
            let inputs = inputs.map(|input| join_input(input, budget)).collect();
            replace_children_if_necessary(node, inputs)?
        } else if let Some(unnest) = node.downcast_ref::<UnnestExec>() {
            let input = unnest_input(unnest, budget.clone());
            replace_children_if_necessary(node, vec![input])?
        } else if let Some(window) = windows::guard(&node, budget)? {
            in_small_batches(window, budget.batch_rows, is_reduced)
        } else if inputs.len() == 0 {
            in_small_batches(node, budget.batch_rows, is_reduced)
        } else {
            return Ok(Transformed::no(node));
        };
        Ok(Transformed::yes(guarded))
    };
    plan.transform_up(guard).data()
}

/// The bytes that a node adds to each row, whatever its input.
fn added_width(node: &Node) -> EngineResult<usize> {
    let fields = node
        .schema()
        .fields()
        .iter()
        .map(|it| sizes::least_width(it.data_type()))
        .collect::<Vec<_>>();
    let mut width = fields.into_iter().filter(|width| *width > WIDE_CONSTANT).sum();
    node.apply_expressions(&mut |root| {
        root.apply(|expr| {
            let constant = expr.downcast_ref::<Literal>().map(|it| sizes::of_scalar(it.value()));
            width += constant.filter(|size| *size > WIDE_CONSTANT).unwrap_or(0);
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    if let Some(keys) = node.downcast_ref::<AggregateExec>().map(AggregateExec::group_expr) {
        width += keys.groups().len().saturating_sub(1) * (keys.expr().len() + 1) * KEY_BYTES;
    }
    Ok(width)
}

fn widest_row(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| sizes::widest(column)).sum()
}

/// One row of either side can fill a whole batch of the join's output.
fn join_input(input: Node, budget: &Arc<Budget>) -> Node {
    if input.schema().fields().iter().all(|field| sizes::fixed_width(field.data_type()).is_some()) {
        return input;
    }
    let budget = budget.clone();
    checked(input, move |batch| budget.require_fit("a join", widest_row(batch), budget.batch_rows))
}

fn unnest_input(unnest: &UnnestExec, budget: Arc<Budget>) -> Node {
    let lists: Vec<_> = unnest
        .list_column_indices()
        .iter()
        .map(|it| (it.index_in_input_schema, it.depth))
        .collect();
    checked(unnest.input().clone(), move |batch| {
        let is_repeated = |index: &usize| lists.iter().all(|(list, _)| list != index);
        let repeated =
            (0..batch.num_columns()).filter(is_repeated).map(|index| &**batch.column(index));
        let widths = sizes::sum_of_columns(batch.num_rows(), repeated);
        let (mut largest, mut total) = (0, 0);
        for (index, depth) in &lists {
            // Each innermost item takes a byte at least.
            let count = if *depth > 1 { sizes::of_rows } else { sizes::item_counts };
            for (items, width) in count(batch.column(*index)).into_iter().zip(&widths) {
                largest = largest.max(items.saturating_mul(*width));
                total = items.saturating_mul(*width).saturating_add(total);
            }
        }
        // One row's items are never divided among batches.
        budget.require_fit("UNNEST", largest, 1)?;
        let widest = widths.into_iter().max().unwrap_or(0);
        budget.require_fit("UNNEST", widest, budget.batch_rows.min(total / widest.max(1)))
    })
}

fn checked(
    input: Node,
    check: impl Fn(&RecordBatch) -> EngineResult<()> + Send + Sync + 'static,
) -> Node {
    let check = Arc::new(check);
    watched(input, move |_, _, batches| {
        let check = check.clone();
        batches.map(move |batch| batch.and_then(|batch| check(&batch).map(|()| batch))).boxed()
    })
}

fn in_small_batches(input: Node, rows: usize, is_reduced: bool) -> Node {
    if !is_reduced {
        return input;
    }
    let divide = move |batch: RecordBatch| {
        stream::iter((0..batch.num_rows()).step_by(rows)).map(move |start| {
            let (schema, columns, rows) =
                batch.slice(start, rows.min(batch.num_rows() - start)).into_parts();
            let columns = columns.iter().map(|column| compact(column, 0)).collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema, columns, &options)?)
        })
    };
    watched(input, move |_, _, batches| batches.map_ok(divide).try_flatten().boxed())
}

/// Passes each partition of `input` through `watch`, which must keep its rows and their order.
pub(super) fn watched(
    input: Node,
    watch: impl Fn(usize, &TaskContext, Batches) -> Batches + Send + Sync + 'static,
) -> Node {
    wrap("MemoryGuardExec", input, move |input, partition, task| {
        Ok(watch(partition, &task, input.execute(partition, task.clone())?.boxed()))
    })
}
