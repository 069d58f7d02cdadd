//! Has a connector compute a `GROUP BY` of its columns.
//!
//! The engine always merges what comes back. That costs little if the connector's groups are
//! complete, and the result then has the types, names and rounding that it has without pushdown.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, config::ConfigOptions};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{
    Aggregate as Node, Expr, LogicalPlan, LogicalPlanBuilder, cast, lit, when,
};
use mortise_spi::{Aggregate, Aggregation, Grouping};

use super::HostTable;
use super::origin::{column_behind, ordered_column, scan_below};
use crate::corrections::{aggregates, analyze_expression};
use crate::errors::{EngineResult, external};

/// One of the plan's aggregates, in terms of the connector's.
enum Call {
    Plain(Aggregate),
    Average { sum: Aggregate, count: Aggregate },
}

pub(super) fn push_down(node: Node) -> EngineResult<Transformed<LogicalPlan>> {
    Ok(match pushed(&node)? {
        Some(plan) => Transformed::yes(plan),
        None => Transformed::no(LogicalPlan::Aggregate(node)),
    })
}

fn pushed(node: &Node) -> EngineResult<Option<LogicalPlan>> {
    let Some((scan, table)) = scan_below(&node.input) else {
        return Ok(None);
    };
    let key = |key| Some(ordered_column(key, &node.input)?.name().clone());
    let keys: Option<Vec<_>> = node.group_expr.iter().map(key).collect();
    let calls: Option<Vec<_>> =
        node.aggr_expr.iter().map(|call| read_call(call, &node.input)).collect();
    let filters: Option<Vec<_>> = table.predicates(&scan.filters)?.into_iter().collect();
    let (Some(keys), Some(calls), Some(filters)) = (keys, calls, filters) else {
        return Ok(None);
    };
    let mut wanted = Vec::new();
    for aggregate in calls.iter().flat_map(Call::parts) {
        if !wanted.contains(aggregate) {
            wanted.push(aggregate.clone());
        }
    }
    let Ok(aggregation) = Aggregation::new(&table.columns, keys, wanted) else {
        return Ok(None);
    };
    let mut request = table.request(scan.projected_schema.inner(), filters);
    request.aggregation = Some(aggregation.clone());
    let plan = table.plan_scan(&request).map_err(external)?;
    if plan.grouping == Grouping::Ignored {
        return Ok(None);
    }
    let (columns, aggregated) = (aggregation.columns.clone(), Some(Arc::new((request, plan))));
    let source = provider_as_source(Arc::new(HostTable { columns, aggregated, ..table }));
    let groups = LogicalPlanBuilder::scan(scan.table_name.clone(), source, None)?;
    merged(node, groups, &aggregation, &calls).map(Some)
}

impl Call {
    fn parts(&self) -> Vec<&Aggregate> {
        match self {
            Self::Plain(only) => vec![only],
            Self::Average { sum, count } => vec![sum, count],
        }
    }
}

fn read_call(expr: &Expr, input: &LogicalPlan) -> Option<Call> {
    let call = match expr {
        Expr::Alias(alias) => return read_call(&alias.expr, input),
        Expr::AggregateFunction(call) => call,
        _ => return None,
    };
    let ([value], false, None) = (&call.params.args[..], call.params.distinct, &call.params.filter)
    else {
        return None;
    };
    let ordered = || Some(ordered_column(value, input)?.name().clone());
    // These are the casts that DataFusion adds itself. A sum of doubles must stay one of doubles.
    let summed = |integers_to: fn(&DataType) -> bool| {
        let allows = |from: &DataType, to: &DataType| match to {
            DataType::Float64 if from.is_floating() => true,
            DataType::Int64 if from.is_signed_integer() => true,
            _ => from.is_integer() && integers_to(to),
        };
        let column = column_behind(value, input, &allows)?;
        let of = column.data_type();
        let is_plain = of.is_integer()
            || matches!(of, DataType::Float32 | DataType::Float64 | DataType::Decimal128(..));
        is_plain.then(|| column.name().clone())
    };
    Some(match call.func.name() {
        "count" if value.as_literal().is_some_and(|it| !it.is_null()) => {
            Call::Plain(Aggregate::CountRows)
        }
        "count" => Call::Plain(Aggregate::Count { column: ordered()? }),
        "min" => Call::Plain(Aggregate::Min { column: ordered()? }),
        "max" => Call::Plain(Aggregate::Max { column: ordered()? }),
        "sum" => Call::Plain(Aggregate::Sum { column: summed(|_| false)? }),
        "avg" => {
            let column = summed(|to| *to == DataType::Float64)?;
            Call::Average {
                sum: Aggregate::Sum { column: column.clone() },
                count: Aggregate::Count { column },
            }
        }
        _ => return None,
    })
}

/// Computes the columns of `node` from the connector's `groups`.
fn merged(
    node: &Node,
    groups: LogicalPlanBuilder,
    aggregation: &Aggregation,
    calls: &[Call],
) -> EngineResult<LogicalPlan> {
    let mut keys: Vec<Expr> = groups.schema().columns().into_iter().map(Expr::Column).collect();
    let parts = keys.split_off(aggregation.group_by.len());
    let name = |aggregate: &Aggregate| format!("merged {aggregate}");
    let merges = aggregation.aggregates.iter().zip(parts).map(|(aggregate, part)| {
        let merge = match aggregate {
            Aggregate::Min { .. } => aggregates::min,
            Aggregate::Max { .. } => aggregates::max,
            _ => aggregates::sum,
        };
        merge(part).alias(name(aggregate))
    });
    let groups = groups.aggregate(keys.clone(), merges.collect::<Vec<_>>())?;
    let total = |aggregate: &Aggregate| Expr::from(Column::from_name(name(aggregate)));
    let results =
        node.schema.fields().iter().skip(keys.len()).map(|field| field.data_type().clone());
    let values = calls.iter().zip(results).map(|(call, of)| match call {
        // The sum of no counts is NULL.
        Call::Plain(count @ (Aggregate::CountRows | Aggregate::Count { .. })) => {
            when(total(count).is_null(), lit(0_i64)).otherwise(total(count))
        }
        Call::Plain(aggregate) => Ok(cast(total(aggregate), of)),
        Call::Average { sum, count } if of.is_floating() => {
            Ok(cast(total(sum), of.clone()) / cast(total(count), of))
        }
        Call::Average { sum, count } => {
            Ok(cast(total(sum) / cast(total(count), DataType::Decimal128(20, 0)), of))
        }
    });
    let (mut columns, options) = (Vec::new(), ConfigOptions::default());
    for (value, (table, field)) in
        keys.iter().cloned().map(Ok).chain(values).zip(node.schema.iter())
    {
        let value = analyze_expression(value?, groups.schema(), &options)?;
        columns.push(value.alias_qualified(table.cloned(), field.name()));
    }
    groups.project(columns)?.build()
}
