//! Joins subqueries to the rows of the query that contains them.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{Column, DFSchema, DFSchemaRef, JoinType, not_impl_err};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, lit,
};

use super::domain::Domain;
use super::pull_up::Decorrelated;
use super::references::{is_correlated, outer_columns, refers_to, to_columns};
use super::{Rewriter, column, filter};
use crate::corrections::tree::{any_node, extend, named_as, not_distinct, project};
use crate::errors::EngineResult;

/// The outer rows of a node's subqueries.
pub(super) struct Outer<'a> {
    pub(super) rewriter: &'a Rewriter,
    /// The rows, with the columns that subqueries have added so far.
    pub(super) plan: LogicalPlan,
    /// The rows before that, which are cheaper to copy for a domain.
    original: LogicalPlan,
}

impl<'a> Outer<'a> {
    pub(super) fn new(rewriter: &'a Rewriter, plan: LogicalPlan) -> Self {
        Self { rewriter, original: plan.clone(), plan }
    }

    pub(super) fn schema(&self) -> DFSchemaRef {
        self.plan.schema().clone()
    }

    /// Computes a value once for each row, and returns its column.
    pub(super) fn compute(&mut self, value: Expr) -> EngineResult<Expr> {
        if matches!(value, Expr::Column(_) | Expr::Literal(..) | Expr::OuterReferenceColumn(..)) {
            return Ok(value);
        }
        let name = self.rewriter.new_name();
        self.plan = extend(self.plan.clone(), vec![value.alias(&name)])?;
        Ok(column(&name))
    }

    /// Keeps the rows for which the subquery has a row, or for `LeftAnti` has none. If there is an
    /// `equal_to`, only rows whose first column equals it count.
    pub(super) fn semi_join(
        &mut self,
        rows: &LogicalPlan,
        join_type: JoinType,
        equal_to: Option<Expr>,
    ) -> EngineResult<()> {
        let name = self.rewriter.new_name();
        let value =
            equal_to.as_ref().map_or(lit(true), |_| rows.schema().qualified_field(0).into());
        let mut inner = self.decorrelate(rows)?;
        let values = [vec![value.alias(&name)], inner.added_columns()].concat();
        inner.conditions.extend(equal_to.map(|outer| outer.eq(column(&name))));
        self.join(project(inner.plan, values)?, join_type, inner.conditions)
    }

    pub(super) fn join_lateral(
        &mut self,
        rows: &LogicalPlan,
        join_type: JoinType,
        on: Vec<Expr>,
    ) -> EngineResult<()> {
        use JoinType::{Inner, Left, LeftAnti, LeftSemi};
        if !matches!(join_type, Inner | Left | LeftSemi | LeftAnti) {
            return not_impl_err!("a {join_type} join to a lateral table is not supported");
        }
        if join_type != Inner || any_node(rows, |node| !works_row_by_row(node)) {
            let inner = self.decorrelate(rows)?;
            return self.join(inner.plan, join_type, [inner.conditions, on].concat());
        }
        // As with `UNNEST(column)`, it reads no table, so the outer rows can flow through it.
        let keyed = Domain::of_rows(self.rewriter, &self.plan).push_down(rows)?;
        let keys = keyed.key_columns()?.into_iter().zip(self.plan.schema().columns());
        let outer = keys.map(|(key, original)| named_as(key, original));
        let values = outer.chain(rows.schema().columns().into_iter().map(Expr::Column)).collect();
        self.plan = filter(project(keyed.plan, values)?, on)?;
        Ok(())
    }

    /// Computes aggregates over the subquery's rows for each outer row, and returns their values.
    pub(super) fn aggregate(
        &mut self,
        rows: &LogicalPlan,
        calls: Vec<Expr>,
    ) -> EngineResult<Vec<Expr>> {
        let outer = self.schema();
        let whole = LogicalPlanBuilder::from(rows.clone());
        let whole = whole.aggregate(Vec::<Expr>::new(), calls.clone())?.build()?;
        let results = whole.schema().clone();
        let values = results.columns().into_iter().map(Expr::Column);
        if !is_correlated(&whole, &outer) {
            self.join(whole, JoinType::Inner, Vec::new())?;
            return Ok(values.collect());
        }
        let grouped = match self.group_by_equalities(rows, &calls)? {
            Some(grouped) => grouped,
            None => {
                let domain = self.domain(&outer, &whole)?;
                let keyed = domain.push_down(rows)?;
                let calls =
                    calls.iter().map(|call| Ok(domain.use_keys(call.clone(), &keyed)?.data));
                let calls = calls.collect::<EngineResult<Vec<_>>>()?;
                let plan = LogicalPlanBuilder::from(keyed.plan.clone());
                let plan = plan.aggregate(keyed.key_columns()?, calls)?.build()?;
                Decorrelated { plan, conditions: self.match_keys(&domain.columns, &keyed.keys)? }
            }
        };
        self.join(grouped.plan, JoinType::Left, grouped.conditions)?;
        values.zip(&calls).map(|(value, call)| or_empty_result(value, call, &results)).collect()
    }

    /// If the subquery is correlated only by equalities, its rows can be grouped by their side of
    /// those, and no domain is needed.
    fn group_by_equalities(
        &self,
        rows: &LogicalPlan,
        calls: &[Expr],
    ) -> EngineResult<Option<Decorrelated>> {
        let outer = self.plan.schema();
        if calls.iter().any(|call| refers_to(call, outer)) {
            return Ok(None);
        }
        let Some(pulled) = self.rewriter.pull_up(rows, outer)? else {
            return Ok(None);
        };
        let (mut groups, mut conditions) = (Vec::new(), Vec::new());
        for condition in pulled.conditions {
            if !condition.any_column_refs() {
                conditions.push(condition);
                continue;
            }
            let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else {
                return Ok(None);
            };
            let (inner, value) = if left.any_column_refs() { (left, right) } else { (right, left) };
            let schema = pulled.plan.schema();
            if !matches!(op, Operator::Eq | Operator::IsNotDistinctFrom)
                || value.any_column_refs()
                || refers_to(&inner, outer)
                || !matches_one_group(&inner.get_type(schema)?, &value.get_type(schema)?)
            {
                return Ok(None);
            }
            let name = self.rewriter.new_name();
            groups.push(inner.alias(&name));
            conditions.push(Expr::BinaryExpr(BinaryExpr::new(value, op, Box::new(column(&name)))));
        }
        // The keys are computed first. Two of them may be the same, and DataFusion merges those.
        let keys: Vec<_> =
            groups.iter().map(|key| column(&key.schema_name().to_string())).collect();
        let plan = LogicalPlanBuilder::from(extend(pulled.plan, groups)?);
        Ok(Some(Decorrelated { plan: plan.aggregate(keys, calls.to_vec())?.build()?, conditions }))
    }

    fn decorrelate(&self, rows: &LogicalPlan) -> EngineResult<Decorrelated> {
        let outer = self.plan.schema();
        if let Some(pulled) = self.rewriter.pull_up(rows, outer)? {
            return Ok(pulled);
        }
        let domain = self.domain(outer, rows)?;
        let keyed = domain.push_down(rows)?;
        Ok(Decorrelated {
            conditions: self.match_keys(&domain.columns, &keyed.keys)?,
            plan: keyed.plan,
        })
    }

    fn domain<'s>(&'s self, outer: &'s DFSchema, rows: &LogicalPlan) -> EngineResult<Domain<'s>> {
        let columns = outer_columns(rows, outer);
        let is_original = columns.iter().all(|column| self.original.schema().has_column(column));
        Domain::new(
            self.rewriter,
            outer,
            if is_original { &self.original } else { &self.plan },
            columns,
        )
    }

    /// The conditions that pair an outer row with the subquery's rows for its domain value.
    fn match_keys(&self, columns: &[Column], keys: &[String]) -> EngineResult<Vec<Expr>> {
        let condition = |(outer, key): (&Column, &String)| {
            let (_, field) = self.plan.schema().qualified_field_from_column(outer)?;
            Ok(not_distinct(Expr::OuterReferenceColumn(field.clone(), outer.clone()), column(key)))
        };
        columns.iter().zip(keys).map(condition).collect()
    }

    fn join(
        &mut self,
        right: LogicalPlan,
        join_type: JoinType,
        conditions: Vec<Expr>,
    ) -> EngineResult<()> {
        let conditions = conditions.into_iter().map(|c| to_columns(c, self.plan.schema()));
        let conditions = conditions.collect::<EngineResult<Vec<_>>>()?;
        let left = LogicalPlanBuilder::from(self.plan.clone());
        self.plan = left.join_on(right, join_type, conditions)?.build()?;
        Ok(())
    }
}

fn works_row_by_row(node: &LogicalPlan) -> bool {
    use LogicalPlan::{EmptyRelation, Filter, Projection, Subquery, SubqueryAlias, Unnest};
    match node {
        EmptyRelation(rows) => rows.produce_one_row,
        _ => matches!(node, Projection(_) | Filter(_) | SubqueryAlias(_) | Subquery(_) | Unnest(_)),
    }
}

/// Whether an outer value can equal only one distinct inner value. The number 1 would equal both
/// of the texts `1` and `01`.
fn matches_one_group(inner: &DataType, outer: &DataType) -> bool {
    let is_exact = |of: &DataType| of.is_integer() || of.is_decimal();
    inner == outer
        || (is_exact(inner) && is_exact(outer))
        || (inner.is_string() && outer.is_string())
        || (*inner == DataType::Float64 && outer.is_numeric())
}

/// The result of an aggregate `call`, where `value` is NULL if an outer join found no group.
pub(super) fn or_empty_result(value: Expr, call: &Expr, schema: &DFSchema) -> EngineResult<Expr> {
    let empty = match call {
        Expr::Alias(alias) => return or_empty_result(value, &alias.expr, schema),
        // In the grand total, every argument is left out of the grouping.
        Expr::AggregateFunction(call) if call.func.name() == "grouping" => {
            (((1_i64 << call.params.args.len().min(31)) - 1) as i32).into()
        }
        Expr::AggregateFunction(call) => call.func.default_value(&value.get_type(schema)?)?,
        _ => return Ok(value),
    };
    Ok(if empty.is_null() { value } else { coalesce(vec![value, lit(empty)]) })
}
