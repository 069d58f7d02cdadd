//! The two rules that the engine adds to DataFusion's.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, config::ConfigOptions};
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Projection, Union, cast};
use datafusion::optimizer::{Analyzer, AnalyzerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;

use crate::errors::EngineResult;

pub(crate) fn add_to(builder: SessionStateBuilder) -> SessionStateBuilder {
    let mut analyzers = Analyzer::new().rules;
    analyzers.insert(0, Arc::new(DecimalsToFloats));
    builder.with_analyzer_rules(analyzers).with_physical_optimizer_rule(Arc::new(CooperativeJoins))
}

/// Where a decimal meets a float, makes the decimal a float, as standard SQL does.
///
/// DataFusion goes the other way, so `x > 1.5` would fail on a NaN or on 1e20.
#[derive(Debug)]
struct DecimalsToFloats;

/// The functions whose arguments get one common type.
const UNIFYING: &[&str] = &["coalesce", "nullif", "nvl", "greatest", "least", "make_array"];

impl AnalyzerRule for DecimalsToFloats {
    fn name(&self) -> &str {
        "decimals_to_floats"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> EngineResult<LogicalPlan> {
        // Once a type has changed, the schemas above it are out of date.
        let mut changed = false;
        plan.transform_up_with_subqueries(|node| {
            let rewritten = match node {
                LogicalPlan::Union(union) => unify_branches(union, changed)?,
                other => unify_expressions(other)?,
            };
            changed |= rewritten.transformed;
            if changed {
                return rewritten.data.recompute_schema().map(Transformed::yes);
            }
            Ok(rewritten)
        })
        .data()
    }
}

fn unify_expressions(node: LogicalPlan) -> EngineResult<Transformed<LogicalPlan>> {
    let (schema, names) = (merge_schema(&node.inputs()), NamePreserver::new(&node));
    node.map_expressions(|expr| {
        let name = names.save(&expr);
        let rewritten = expr.transform_up(|mut expr| {
            let mut changed = false;
            for operands in operand_groups(&mut expr) {
                changed |= unify(operands, &schema);
            }
            Ok(Transformed::new_transformed(expr, changed))
        })?;
        Ok(rewritten.update_data(|expr| name.restore(expr)))
    })
}

/// The sets of an expression's operands that get one common type.
fn operand_groups(expr: &mut Expr) -> Vec<Vec<&mut Expr>> {
    match expr {
        Expr::BinaryExpr(binary) if !binary.op.is_logic_operator() => {
            vec![vec![&mut binary.left, &mut binary.right]]
        }
        Expr::Between(range) => vec![vec![&mut range.expr, &mut range.low, &mut range.high]],
        Expr::InList(list) => vec![list.list.iter_mut().chain([&mut *list.expr]).collect()],
        Expr::ScalarFunction(call) if UNIFYING.contains(&call.name()) => {
            vec![call.args.iter_mut().collect()]
        }
        Expr::Case(case) => {
            let branches = case.when_then_expr.iter_mut();
            let (mut tests, mut results): (Vec<_>, Vec<_>) =
                branches.map(|(when, then)| (&mut **when, &mut **then)).unzip();
            tests.extend(case.expr.as_deref_mut());
            results.extend(case.else_expr.as_deref_mut());
            vec![tests, results]
        }
        _ => Vec::new(),
    }
}

fn widest_float<'a>(types: impl Iterator<Item = &'a DataType>) -> Option<DataType> {
    types.filter(|of| of.is_floating()).max_by_key(|of| of.primitive_width()).cloned()
}

fn unify(operands: Vec<&mut Expr>, schema: &DFSchema) -> bool {
    // In a long chain, the right operand's type is cheap to compute and usually rules out a mix.
    let could_mix = |of: DataType| of.is_floating() || of.is_decimal();
    if operands.len() == 2 && !operands[1].get_type(schema).is_ok_and(could_mix) {
        return false;
    }
    let types: Vec<_> =
        operands.iter().map(|operand| operand.get_type(schema).unwrap_or(DataType::Null)).collect();
    let Some(float) = widest_float(types.iter()) else {
        return false;
    };
    let mut changed = false;
    for (operand, _) in operands.into_iter().zip(types).filter(|(_, of)| of.is_decimal()) {
        *operand = cast(std::mem::take(operand), float.clone());
        changed = true;
    }
    changed
}

fn unify_branches(mut union: Union, stale: bool) -> EngineResult<Transformed<LogicalPlan>> {
    let float_at = |position| {
        widest_float(union.inputs.iter().map(|input| input.schema().field(position).data_type()))
    };
    let floats: Vec<_> = (0..union.schema.fields().len()).map(float_at).collect();
    let mut changed = false;
    for input in &mut union.inputs {
        let schema = input.schema().clone();
        let mut needs_cast = false;
        let columns = schema.iter().zip(&floats).map(|((table, field), float)| {
            let column = Expr::from((table, field));
            match float {
                Some(float) if field.data_type().is_decimal() => {
                    needs_cast = true;
                    cast(column, float.clone()).alias_qualified(table.cloned(), field.name())
                }
                _ => column,
            }
        });
        let columns = columns.collect();
        if needs_cast {
            *input =
                Arc::new(LogicalPlan::Projection(Projection::try_new(columns, input.clone())?));
            changed = true;
        }
    }
    if changed || stale {
        union = Union::try_new_with_loose_types(union.inputs)?;
    }
    Ok(Transformed::new_transformed(LogicalPlan::Union(union), changed))
}

/// Makes joins give up their thread now and then.
///
/// DataFusion does so only at scans, and a join can make rows for minutes from one batch, during
/// which its query could not be cancelled.
#[derive(Debug)]
struct CooperativeJoins;

impl PhysicalOptimizerRule for CooperativeJoins {
    fn name(&self) -> &str {
        "cooperative_joins"
    }

    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        plan.transform_up(|node| {
            if node.name().ends_with("JoinExec") {
                return Ok(Transformed::yes(Arc::new(CooperativeExec::new(node)) as _));
            }
            Ok(Transformed::no(node))
        })
        .data()
    }

    fn schema_check(&self) -> bool {
        true
    }
}
