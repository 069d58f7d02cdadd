//! The domain of a subquery: the distinct values of the outer columns that it refers to.
//!
//! Computing it runs the outer query a second time. The domain may have values that the outer
//! query does not return, but it must not miss any. So the steps that could give other rows on a
//! second run, such as `LIMIT` and `random()`, are left out of the copy.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, JoinType, not_impl_err};
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, WindowFrameUnits, lit,
};

use super::Rewriter;
use super::expressions::ONLY_VALUE;
use crate::corrections::tree::{any_expression, columns_of, input_schema, named_as, project};
use crate::errors::{EngineResult, external, too_complex};

/// Each level of nested subqueries can double the plan.
const MAX_COPIED_NODES: usize = 20_000;

pub(super) struct Domain<'a> {
    pub(super) rewriter: &'a Rewriter,
    pub(super) outer: &'a DFSchema,
    pub(super) columns: Vec<Column>,
    source: LogicalPlan,
    is_distinct: bool,
}

/// A plan with one more column, a key, for each column of a domain.
pub(super) struct Keyed {
    pub(super) plan: LogicalPlan,
    pub(super) keys: Vec<String>,
}

impl<'a> Domain<'a> {
    pub(super) fn new(
        rewriter: &'a Rewriter,
        outer: &'a DFSchema,
        rows: &LogicalPlan,
        columns: Vec<Column>,
    ) -> EngineResult<Self> {
        let source = superset(rows, &columns)?;
        Ok(Self { rewriter, outer, columns, source, is_distinct: true })
    }

    /// The outer rows themselves, for a subquery that handles them one at a time.
    pub(super) fn of_rows(rewriter: &'a Rewriter, rows: &'a LogicalPlan) -> Self {
        let (outer, source) = (rows.schema(), rows.clone());
        Self { rewriter, outer, columns: outer.columns(), source, is_distinct: false }
    }

    /// The domain as a plan, with new names for its columns.
    pub(super) fn values(&self) -> EngineResult<Keyed> {
        let keys: Vec<_> = self.columns.iter().map(|_| self.rewriter.new_name()).collect();
        let named = self.columns.iter().zip(&keys).map(|(c, key)| Expr::from(c.clone()).alias(key));
        let plan = project(self.source.clone(), named.collect())?;
        if !self.is_distinct {
            return Ok(Keyed { plan, keys });
        }
        let copied = &self.rewriter.copied_nodes;
        plan.apply(|_| {
            copied.set(copied.get() + 1);
            Ok(TreeNodeRecursion::Continue)
        })?;
        if copied.get() > MAX_COPIED_NODES {
            let message = "the statement nests too many correlated subqueries: write some as joins";
            return Err(external(too_complex(message)));
        }
        Ok(Keyed { plan: LogicalPlanBuilder::from(plan).distinct()?.build()?, keys })
    }
}

/// A plan that has `columns`, and on every run at least the values that `plan` has in them.
fn superset(plan: &LogicalPlan, columns: &[Column]) -> EngineResult<LogicalPlan> {
    if is_repeatable(plan)? {
        return Ok(plan.clone());
    }
    let has_all = |input: &LogicalPlan| columns.iter().all(|c| input.schema().has_column(c));
    let computed = |input, outputs: &[Expr]| {
        let mut values = Vec::new();
        for column in columns {
            match outputs.get(plan.schema().index_of_column(column)?) {
                Some(value) if is_repeatable_value(value) => {
                    values.push(named_as(value.clone().unalias(), column.clone()));
                }
                _ => return unrepeatable(),
            }
        }
        let needed: Vec<_> = values.iter().flat_map(Expr::column_refs).cloned().collect();
        project(superset(input, &needed)?, values)
    };
    match plan {
        LogicalPlan::Limit(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Subquery(_)
        | LogicalPlan::Distinct(Distinct::All(_))
            if has_all(plan.inputs()[0]) =>
        {
            superset(plan.inputs()[0], columns)
        }
        LogicalPlan::Projection(node) => computed(&node.input, &node.expr),
        LogicalPlan::SubqueryAlias(node) => computed(&node.input, &columns_of(node.input.schema())),
        LogicalPlan::Aggregate(node) => computed(&node.input, &node.group_expr),
        LogicalPlan::Join(join) => {
            let pads_left = matches!(join.join_type, JoinType::Right | JoinType::Full);
            let pads_right = matches!(join.join_type, JoinType::Left | JoinType::Full);
            if has_all(&join.left) && !pads_left {
                superset(&join.left, columns)
            } else if has_all(&join.right) && !pads_right {
                superset(&join.right, columns)
            } else {
                combinations([(&join.left, pads_left), (&join.right, pads_right)], columns)
            }
        }
        _ => unrepeatable(),
    }
}

/// Every combination of values from the two sides of a join. A side is padded if the join can
/// fill its columns with NULLs.
fn combinations(sides: [(&LogicalPlan, bool); 2], columns: &[Column]) -> EngineResult<LogicalPlan> {
    let mut plan = LogicalPlanBuilder::empty(true);
    for (side, is_padded) in sides {
        let mut own: Vec<_> = columns.iter().filter(|c| side.schema().has_column(c)).collect();
        own.sort();
        own.dedup();
        if own.is_empty() {
            continue;
        }
        let own: Vec<_> = own.into_iter().cloned().collect();
        let values = project(superset(side, &own)?, own.into_iter().map(Expr::Column).collect())?;
        let mut values = LogicalPlanBuilder::from(values).distinct()?.build()?;
        if is_padded {
            values = with_null_row(values)?;
        }
        plan = plan.cross_join(values)?;
    }
    plan.build()
}

fn with_null_row(plan: LogicalPlan) -> EngineResult<LogicalPlan> {
    let never = lit(false);
    let one_row = LogicalPlanBuilder::empty(true).project([never.clone().alias("__padding")])?;
    let columns = columns_of(plan.schema());
    project(one_row.join_on(plan, JoinType::Full, [never])?.build()?, columns)
}

fn unrepeatable<T>() -> EngineResult<T> {
    not_impl_err!(
        "this correlated subquery is not supported, because it would compute its outer columns \
         twice, and that could give other values: store the outer rows in a table first"
    )
}

fn is_repeatable_value(value: &Expr) -> bool {
    let is_unrepeatable = |part: &Expr| match part {
        Expr::ScalarSubquery(scalar) => is_repeatable(&scalar.subquery).map(|is| !is),
        _ => Ok(matches!(part, Expr::GroupingSet(_)) || part.is_volatile_node()),
    };
    matches!(value.exists(is_unrepeatable), Ok(false))
}

/// Whether a plan returns the same rows on every run, in whatever order its tables are read.
fn is_repeatable(plan: &LogicalPlan) -> EngineResult<bool> {
    let search = plan.apply_with_subqueries(|node| {
        let varies = match node {
            LogicalPlan::Limit(_) | LogicalPlan::Distinct(Distinct::On(_)) => true,
            LogicalPlan::Sort(sort) => sort.fetch.is_some(),
            LogicalPlan::Aggregate(aggregate) => {
                let schema = input_schema(node)?;
                aggregate.aggr_expr.iter().any(|call| depends_on_order(call, &schema))
            }
            LogicalPlan::Window(window) => {
                let schema = input_schema(node)?;
                window.window_expr.iter().any(|call| depends_on_order(call, &schema))
            }
            _ => false,
        };
        Ok(match varies || any_expression(node, Expr::is_volatile_node) {
            true => TreeNodeRecursion::Stop,
            false => TreeNodeRecursion::Continue,
        })
    })?;
    Ok(search != TreeNodeRecursion::Stop)
}

fn depends_on_order(call: &Expr, schema: &DFSchema) -> bool {
    let (name, arguments) = match call {
        Expr::Alias(alias) if alias.name.starts_with(ONLY_VALUE) => return false,
        Expr::Alias(alias) => return depends_on_order(&alias.expr, schema),
        Expr::AggregateFunction(call) => (call.func.name(), &call.params.args),
        Expr::WindowFunction(call) => {
            let frame = &call.params.window_frame;
            let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            if frame.units == WindowFrameUnits::Rows && !is_whole {
                return true;
            }
            (call.fun.name(), &call.params.args)
        }
        _ => return true,
    };
    match name {
        "count" | "min" | "max" | "bool_and" | "bool_or" | "median" | "grouping" => false,
        "rank" | "dense_rank" | "percent_rank" | "cume_dist" => false,
        // Adding floats in another order can change the last digits.
        "sum" | "avg" => {
            arguments.iter().any(|a| a.get_type(schema).map_or(true, |t| t.is_floating()))
        }
        _ => true,
    }
}
