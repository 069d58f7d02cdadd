//! What DataFusion's SQL planner is told about tables, functions, types and constants.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, SchemaRef, TimeUnit};
use datafusion::catalog::TableFunctionArgs;
use datafusion::common::{DFSchema, ScalarValue, TableReference, config::ConfigOptions, plan_err};
use datafusion::datasource::cte_worktable::CteWorkTable;
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::logical_expr::planner::{
    ContextProvider, ExprPlanner, PlannerResult, RawBinaryExpr, RelationPlanner, TypePlanner,
};
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, HigherOrderUDF, LogicalPlan, ScalarUDF, TableSource,
    WindowUDF, cast,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{self, BinaryOperator, ColumnDef, Ident, Statement};
use mortise_spi::Result;

use super::relations::CorrectRelations;
use super::selects::each_select;
use super::syntax::numbered_operator;
use super::types::KnownTypes;
use super::uuids::UuidComparisons;
use super::{simplify_context, using, views, windows};
use crate::corrections::{analyze_expression, count_duplicates};
use crate::errors::{EngineResult, ToSpi, external};
use crate::scope::Scope;
use crate::table::HostTable;

pub(super) struct Planner<'a> {
    pub(super) scope: &'a Scope,
    pub(super) table_names: HashMap<TableReference, TableReference>,
    pub(super) types: KnownTypes,
    pub(super) plugin_functions: HashMap<String, Arc<ScalarUDF>>,
    pub(super) plugin_aggregates: HashMap<String, Arc<AggregateUDF>>,
    /// The types of placeholders in `LIMIT` and `INSERT`, which DataFusion does not infer.
    pub(super) placeholder_types: HashMap<String, DataType>,
    pub(super) probe: Arc<using::Probe>,
    expr_planners: Vec<Arc<dyn ExprPlanner>>,
    relation_planners: [Arc<dyn RelationPlanner>; 1],
}

impl<'a> Planner<'a> {
    pub(super) fn new(scope: &'a Scope) -> Self {
        let probe = Arc::new(using::Probe::default());
        let own: [Arc<dyn ExprPlanner>; 2] = [probe.clone(), Arc::new(UuidComparisons)];
        Self {
            scope,
            probe,
            table_names: HashMap::new(),
            types: KnownTypes::default(),
            plugin_functions: HashMap::new(),
            plugin_aggregates: HashMap::new(),
            placeholder_types: HashMap::new(),
            expr_planners: [&own, scope.state.expr_planners()].concat(),
            relation_planners: [Arc::new(CorrectRelations::default())],
        }
    }

    pub(super) fn with_constants(mut self, constants: Constants) -> Self {
        self.expr_planners.insert(0, Arc::new(constants));
        self
    }

    pub(super) fn table(&self, name: &TableReference) -> Result<Arc<HostTable>> {
        self.scope.table(self.table_names.get(name).unwrap_or(name))
    }

    pub(super) fn rows(
        &self,
        mut query: Statement,
        context: &mut PlannerContext,
    ) -> Result<LogicalPlan> {
        each_select(&mut query, windows::expand)?;
        using::rewrite(self, &mut query, context)?;
        let plan = SqlToRel::new(self).sql_statement_to_plan_with_context(query, context);
        plan.and_then(count_duplicates).to_spi()
    }

    pub(super) fn field(&self, sql: &ast::DataType) -> Result<Field> {
        let column =
            ColumnDef { name: Ident::new(""), data_type: sql.clone(), options: Vec::new() };
        Ok(SqlToRel::new(self).build_schema(vec![column]).to_spi()?.field(0).clone())
    }

    pub(super) fn parameter_types(
        &self,
        rows: &LogicalPlan,
        count: usize,
    ) -> EngineResult<Vec<DataType>> {
        let mut inferred = if count == 0 { HashMap::new() } else { rows.get_parameter_types()? };
        let types = (1..=count).map(|number| format!("${number}")).map(|name| {
            let placed = self.placeholder_types.get(&name).cloned();
            placed.or(inferred.remove(&name).flatten()).unwrap_or(DataType::Null)
        });
        Ok(types.collect())
    }
}

/// Values to put into the syntax tree, such as parameters, without writing them as SQL text.
///
/// The tree has no node for a ready value. It gets the value's index in this list instead, as the
/// operand of a custom operator that no statement can contain.
#[derive(Debug, Default)]
pub(super) struct Constants(Vec<Expr>);

impl Constants {
    const OPERATOR: &str = "a constant";

    pub(super) fn add(&mut self, value: Expr) -> ast::Expr {
        self.0.push(value);
        numbered_operator(Self::OPERATOR, self.0.len() - 1)
    }

    /// The value of `expr`, if [`Constants::add`] made it.
    pub(super) fn get(&self, expr: &ast::Expr) -> Option<&ScalarValue> {
        match expr {
            ast::Expr::Nested(inner) => self.get(inner),
            ast::Expr::BinaryOp { left, op: BinaryOperator::Custom(operator), .. }
                if operator == Self::OPERATOR =>
            {
                self.0.get(left.to_string().parse::<usize>().ok()?)?.as_literal()
            }
            _ => None,
        }
    }
}

impl ExprPlanner for Constants {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        _: &DFSchema,
    ) -> EngineResult<PlannerResult<RawBinaryExpr>> {
        if let BinaryOperator::Custom(operator) = &raw.op
            && operator == Self::OPERATOR
            && let Expr::Literal(ScalarValue::Int64(Some(number)), _) = raw.left
            && let Some(value) = self.0.get(number as usize)
        {
            return Ok(PlannerResult::Planned(value.clone()));
        }
        Ok(PlannerResult::Original(raw))
    }
}

impl ContextProvider for Planner<'_> {
    fn get_table_source(&self, name: TableReference) -> EngineResult<Arc<dyn TableSource>> {
        let table = self.table(&name).map_err(external)?;
        Ok(match table.view() {
            Some(view) => {
                let (rows, _) = views::expand(self.scope, &table, view).map_err(external)?;
                provider_as_source(Arc::new(ViewTable::new(rows, None)))
            }
            None => provider_as_source(table),
        })
    }

    fn get_table_function_source(
        &self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> EngineResult<Arc<dyn TableSource>> {
        let state = &self.scope.state;
        let Some(function) = state.table_functions().get(name) else {
            return plan_err!("table function '{name}' does not exist");
        };
        let no_columns = Arc::new(DFSchema::empty());
        let simplifier = ExprSimplifier::new(simplify_context(self.scope, no_columns.clone()));
        let fold = |mut argument: Expr| {
            // DataFusion's table functions take timestamps only in nanoseconds.
            if let DataType::Timestamp(_, zone) = argument.get_type(&no_columns)? {
                argument = cast(argument, DataType::Timestamp(TimeUnit::Nanosecond, zone));
            }
            simplifier.simplify(analyze_expression(argument, &no_columns, self.options())?)
        };
        let arguments = arguments.into_iter().map(fold).collect::<EngineResult<Vec<_>>>()?;
        let call = TableFunctionArgs::new(&arguments, state);
        Ok(provider_as_source(function.create_table_provider_with_args(call)?))
    }

    fn create_cte_work_table(
        &self,
        name: &str,
        columns: SchemaRef,
    ) -> EngineResult<Arc<dyn TableSource>> {
        Ok(provider_as_source(Arc::new(CteWorkTable::new(name, columns))))
    }

    fn get_expr_planners(&self) -> &[Arc<dyn ExprPlanner>] {
        &self.expr_planners
    }

    fn get_relation_planners(&self) -> &[Arc<dyn RelationPlanner>] {
        &self.relation_planners
    }

    fn get_type_planner(&self) -> Option<Arc<dyn TypePlanner>> {
        Some(Arc::new(self.types.clone()))
    }

    fn get_function_meta(&self, name: &str) -> Option<Arc<ScalarUDF>> {
        self.scope.state.scalar_functions().get(name).or(self.plugin_functions.get(name)).cloned()
    }

    fn get_higher_order_meta(&self, name: &str) -> Option<Arc<HigherOrderUDF>> {
        self.scope.state.higher_order_functions().get(name).cloned()
    }

    fn get_aggregate_meta(&self, name: &str) -> Option<Arc<AggregateUDF>> {
        self.scope
            .state
            .aggregate_functions()
            .get(name)
            .or(self.plugin_aggregates.get(name))
            .cloned()
    }

    fn get_window_meta(&self, name: &str) -> Option<Arc<WindowUDF>> {
        self.scope.state.window_functions().get(name).cloned()
    }

    fn get_variable_type(&self, _: &[String]) -> Option<DataType> {
        None
    }

    fn options(&self) -> &ConfigOptions {
        self.scope.state.config_options()
    }

    fn udf_names(&self) -> Vec<String> {
        self.scope.state.scalar_functions().keys().cloned().collect()
    }

    fn higher_order_function_names(&self) -> Vec<String> {
        self.scope.state.higher_order_functions().keys().cloned().collect()
    }

    fn udaf_names(&self) -> Vec<String> {
        self.scope.state.aggregate_functions().keys().cloned().collect()
    }

    fn udwf_names(&self) -> Vec<String> {
        self.scope.state.window_functions().keys().cloned().collect()
    }
}
