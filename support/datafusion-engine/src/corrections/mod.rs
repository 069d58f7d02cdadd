//! Rules and functions that correct DataFusion where its result would be wrong in any SQL.
//!
//! Each module names the upstream issues whose fixes would make it unnecessary. A bare number is
//! an issue of `github.com/apache/datafusion`.

pub(crate) mod aggregates;
mod arithmetic;
mod array_totals;
mod before_coercion;
mod common_types;
mod conditions;
mod decimal_casts;
mod dependencies;
mod filters;
mod floats;
mod frames;
pub(crate) mod function;
mod interval_order;
mod intervals;
mod joins;
mod maps;
mod nested_nulls;
mod orders;
mod patterns;
mod percentile;
mod recursion;
mod rounding;
mod rows;
mod sent_windows;
mod set_operations;
mod simplifier;
mod sliding;
mod subqueries;
mod sum;
mod timestamps;
pub(crate) mod tree;
mod uuids;

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, config::ConfigOptions};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;
use datafusion::optimizer::{Analyzer, AnalyzerRule, Optimizer};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;

use crate::errors::EngineResult;
pub(crate) use arithmetic::substrait_name;
pub(crate) use dependencies::correct_dependencies;
pub(crate) use function::{OPAQUE, is_internal};
pub(crate) use nested_nulls::clear_under_nulls;
pub(crate) use sent_windows::prepare_windows_for_workers;
pub(crate) use set_operations::count_duplicates;
pub(crate) use timestamps::{AT_TIME_ZONE, from_local_time, pin_casts};
pub(crate) use uuids::{parse_uuid, text_to_uuids, uuid};

pub(crate) fn add_to(mut builder: SessionStateBuilder) -> SessionStateBuilder {
    let scalars = builder.scalar_functions().get_or_insert_default();
    for function in scalars.iter_mut() {
        let replacers = [rounding::replace, timestamps::replace, maps::replace];
        if let Some(corrected) = replacers.iter().find_map(|replace| replace(function)) {
            *function = corrected;
        }
    }
    let single = [
        &subqueries::ONLY_ROW,
        &function::OPAQUE,
        &rows::CAST_ROW,
        &arithmetic::SHIFT_COUNT,
        &array_totals::TOTAL,
        &recursion::CAST_EXACTLY,
        &interval_order::IN_ORDER,
        &patterns::TO_REGEX,
        &conditions::BETWEEN,
        &decimal_casts::CAST,
        &decimal_casts::TRY_CAST,
        &frames::FRAME_KEY,
        &floats::COMPARABLE,
        &conditions::FIRST_PRESENT,
        &intervals::LENGTH,
        &intervals::WHOLE_DAYS,
        &nested_nulls::CLEAR,
        &uuids::FROM_TEXT,
        &uuids::TO_TEXT,
    ];
    let internal = single.into_iter().chain(arithmetic::FUNCTIONS).chain(timestamps::FUNCTIONS);
    scalars.extend(internal.map(|function| Arc::new(function.udf())));
    for function in builder.aggregate_functions().get_or_insert_default() {
        if let Some(corrected) = aggregates::replace(function) {
            *function = corrected;
        }
    }
    let windows = builder.window_functions().get_or_insert_default();
    windows.extend(windows.iter().filter_map(sent_windows::ignoring_nulls).collect::<Vec<_>>());

    // Subqueries go first, so that the comparisons they turn into get types like any others.
    let mut analyzers: Vec<Arc<dyn AnalyzerRule + Send + Sync>> =
        vec![Arc::new(subqueries::SubqueriesToJoins), Arc::new(before_coercion::BeforeCoercion)];
    analyzers.extend(Analyzer::new().rules);
    analyzers.push(Arc::new(CorrectOperations));

    let optimizers = Optimizer::new().rules.into_iter().map(|rule| match rule.name() {
        "simplify_expressions" => Arc::new(simplifier::GuardedSimplifier(rule)) as _,
        "push_down_filter" => Arc::new(filters::GuardedPushDown(rule)) as _,
        "extract_equijoin_predicate" => Arc::new(joins::PlainKeysOnly(rule)) as _,
        "optimize_projections"
        | "replace_distinct_aggregate"
        | "eliminate_duplicated_expr"
        | "eliminate_join" => Arc::new(dependencies::WithoutDependencies(rule)) as _,
        _ => rule,
    });
    let physical = PhysicalOptimizer::new().rules.into_iter().map(|rule| match rule.name() {
        "FilterPushdown" | "FilterPushdown(Post)" => Arc::new(filters::UniqueNamesOnly(rule)) as _,
        "join_selection" => Arc::new(crate::joins::SmallerSideFirst(rule)) as _,
        _ => rule,
    });
    builder
        .with_physical_optimizer_rules(physical.collect())
        .with_analyzer_rules(analyzers)
        .with_optimizer_rules(optimizers.collect())
        .with_physical_optimizer_rule(Arc::new(joins::NoWaitForUnreadPartitions))
        .with_physical_optimizer_rule(Arc::new(joins::CooperativeJoins))
}

/// The last changes to an optimized plan, just before physical planning.
pub(crate) fn finish(plan: &LogicalPlan, state: &SessionState) -> EngineResult<LogicalPlan> {
    let mut plan = joins::extract_null_keys(plan.clone(), state)?;
    if !state.config_options().optimizer.prefer_hash_join {
        plan = joins::make_keys_mergeable(plan)?;
    }
    let plan = interval_order::correct_groups(floats::correct_plan(plan)?)?;
    orders::hide_false_orders(plan, state.config_options())
}

/// Coerces and corrects an expression that is in no plan, as the analyzer would.
pub(crate) fn analyze_expression(
    expr: Expr,
    schema: &DFSchema,
    options: &ConfigOptions,
) -> EngineResult<Expr> {
    let expr = expr.transform_up(|expr| before_coercion::correct_operands(expr, schema)).data()?;
    let expr = expr.rewrite(&mut TypeCoercionRewriter::new(schema)).data()?;
    expr.transform_up(|expr| correct_operation(expr, schema, options)).data()
}

/// Replaces operators and casts by internal functions. It runs once all types are final.
#[derive(Debug)]
struct CorrectOperations;

impl AnalyzerRule for CorrectOperations {
    fn name(&self) -> &str {
        "correct_operations"
    }

    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> EngineResult<LogicalPlan> {
        let correct = |expr, schema: &DFSchema| correct_operation(expr, schema, options);
        plan.transform_up_with_subqueries(|node| tree::rewrite_expressions(node, correct)).data()
    }
}

fn correct_operation(
    expr: Expr,
    schema: &DFSchema,
    options: &ConfigOptions,
) -> EngineResult<Transformed<Expr>> {
    crate::limits::check_expression(&expr)?;
    let session_zone = options.execution.time_zone.as_deref().unwrap_or("UTC");
    arithmetic::check_overflow(expr, schema)
        .transform_data(|expr| timestamps::correct(expr, schema, session_zone))?
        .transform_data(|expr| Ok(timestamps::guard_late_years(expr, schema)))?
        .transform_data(|expr| Ok(interval_order::guard_call(expr, schema)))?
        .transform_data(|expr| rows::cast_by_position(expr, schema))?
        .transform_data(|expr| decimal_casts::correct_cast(expr, schema))?
        .transform_data(|expr| Ok(uuids::correct_cast(expr, schema)))?
        .transform_data(|expr| floats::correct_constants(expr, schema))?
        .transform_data(|expr| Ok(conditions::correct(expr, schema)))?
        .transform_data(|expr| Ok(nested_nulls::clear_result(expr, schema)))?
        .transform_data(|expr| Ok(patterns::correct(expr)))
}
