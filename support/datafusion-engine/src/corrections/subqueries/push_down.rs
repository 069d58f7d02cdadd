//! Computes a correlated subquery for all values of its domain at once.
//!
//! The domain is joined to the subquery's tables, and its columns, the keys, take the place of the
//! outer references. Every node above then works on each key's rows separately. The method is that
//! of Neumann and Kemper's "Unnesting Arbitrary Queries".

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, JoinType, not_impl_err};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::expr_rewriter::normalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, Distinct, Expr, ExprFunctionExt, FetchType, GroupingSet, Join, Limit, LogicalPlan,
    LogicalPlanBuilder, SkipType, SortExpr, Union, lit,
};

use super::domain::{Domain, Keyed};
use super::outer::or_empty_result;
use super::references::{self, is_correlated};
use super::{column, filter};
use crate::corrections::tree::{
    Rewritten, columns_of, named_as, not_distinct, project, rewrite_roots,
};
use crate::errors::EngineResult;

impl Keyed {
    pub(super) fn key_columns(&self) -> EngineResult<Vec<Expr>> {
        self.keys.iter().map(|key| normalize_col(column(key), &self.plan)).collect()
    }

    fn same_keys(&self, other: &Self) -> EngineResult<Vec<Expr>> {
        let pairs = self.key_columns()?.into_iter().zip(other.key_columns()?);
        Ok(pairs.map(|(left, right)| not_distinct(left, right)).collect())
    }

    /// Projects `values`, and then the keys.
    fn select(self, values: Vec<Expr>) -> EngineResult<Self> {
        let exprs = [values, self.key_columns()?].concat();
        Ok(Self { plan: project(self.plan, exprs)?, ..self })
    }
}

impl Domain<'_> {
    /// The rows of `plan` for each value of the domain, with that value in the keys.
    pub(super) fn push_down(&self, plan: &LogicalPlan) -> EngineResult<Keyed> {
        if !is_correlated(plan, self.outer) {
            let values = self.values()?;
            if matches!(plan, LogicalPlan::EmptyRelation(rows) if rows.produce_one_row) {
                return Ok(values);
            }
            let joined = LogicalPlanBuilder::from(values.plan).cross_join(plan.clone())?;
            return Ok(Keyed { plan: joined.build()?, ..values });
        }
        match plan {
            LogicalPlan::Subquery(node) => self.push_down(&node.subquery),
            LogicalPlan::Sort(node) if node.fetch.is_none() => self.push_down(&node.input),
            LogicalPlan::Limit(node) => self.limit(node, &node.input),
            LogicalPlan::Join(join) => self.join(join),
            LogicalPlan::Union(union) => self.union(union),
            LogicalPlan::Aggregate(node) => {
                let groups = self.above(plan, self.push_down(&node.input)?)?;
                self.add_empty_groups(node, groups)
            }
            LogicalPlan::Filter(_)
            | LogicalPlan::Projection(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Unnest(_)
            | LogicalPlan::Distinct(Distinct::All(_)) => {
                self.above(plan, self.push_down(plan.inputs()[0])?)
            }
            LogicalPlan::Distinct(_) => unsupported("DISTINCT ON"),
            LogicalPlan::Values(_) => unsupported("VALUES with an outer column"),
            LogicalPlan::RecursiveQuery(_) => unsupported("WITH RECURSIVE"),
            other => unsupported(&other.display().to_string()),
        }
    }

    /// Puts the keys of `input` in the place of outer references.
    pub(super) fn use_keys(&self, expr: Expr, input: &Keyed) -> Rewritten<Expr> {
        let keys = input.key_columns()?;
        references::replace(expr, |outer| {
            self.columns.iter().position(|column| column == outer).map(|at| keys[at].clone())
        })
    }

    /// Copies a node that has one input, so that it keeps the keys and never mixes their rows.
    fn above(&self, node: &LogicalPlan, input: Keyed) -> EngineResult<Keyed> {
        let keys = input.key_columns()?;
        let mut node = rewrite_roots(node.clone(), |root| self.use_keys(root, &input))?.data;
        match &mut node {
            LogicalPlan::Projection(projection) => projection.expr.extend(keys),
            LogicalPlan::Aggregate(aggregate) => {
                aggregate.group_expr.splice(..0, keys);
            }
            LogicalPlan::Window(_) => {
                let partition = |mut part: Expr| {
                    let Expr::WindowFunction(call) = &mut part else {
                        return Ok(Transformed::no(part));
                    };
                    call.params.partition_by.splice(..0, keys.clone());
                    Ok(Transformed::yes(part))
                };
                node = rewrite_roots(node, |root| root.transform_up(partition))?.data;
            }
            _ => {}
        }
        let node = node.map_children(|_| Ok(Transformed::yes(input.plan.clone())))?.data;
        Ok(Keyed { plan: node.recompute_schema()?, ..input })
    }

    /// An aggregate without groups returns a row even for a key that has no input.
    fn add_empty_groups(&self, original: &Aggregate, groups: Keyed) -> EngineResult<Keyed> {
        let totals = match &original.group_expr[..] {
            [] | [Expr::GroupingSet(GroupingSet::Rollup(_) | GroupingSet::Cube(_))] => 1,
            [Expr::GroupingSet(GroupingSet::GroupingSets(sets))] => {
                sets.iter().filter(|set| set.is_empty()).count()
            }
            _ => 0,
        };
        match totals {
            0 => return Ok(groups),
            1 => {}
            _ => return unsupported("more than one empty grouping set"),
        }
        let mut columns = original.schema.columns();
        let results = columns.split_off(columns.len() - original.aggr_expr.len());
        columns.retain(|column| column.name != Aggregate::INTERNAL_GROUPING_ID);
        let mut values: Vec<_> = columns.into_iter().map(Expr::Column).collect();
        for (call, result) in original.aggr_expr.iter().zip(results) {
            let value = or_empty_result(Expr::Column(result.clone()), call, &original.schema)?;
            values.push(named_as(value, result));
        }
        let all = self.values()?;
        let condition = all.same_keys(&groups)?;
        let plan =
            LogicalPlanBuilder::from(all.plan).join_on(groups.plan, JoinType::Left, condition);
        Keyed { plan: plan?.build()?, keys: all.keys }.select(values)
    }

    /// Numbers each key's rows, and keeps those within the limit. `input` is the limit's input, or
    /// a node between that and the sort.
    fn limit(&self, limit: &Limit, input: &LogicalPlan) -> EngineResult<Keyed> {
        let (rows, order) = match input {
            LogicalPlan::Projection(node) if is_sorted(&node.input) => {
                return self.above(input, self.limit(limit, &node.input)?);
            }
            LogicalPlan::Sort(sort) => (&*sort.input, &sort.expr[..]),
            _ => (input, &[][..]),
        };
        let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
            (limit.get_skip_type()?, limit.get_fetch_type()?)
        else {
            return unsupported("a LIMIT or OFFSET that is not a number");
        };
        let keyed = self.push_down(rows)?;
        let sort_key =
            |key: &SortExpr| Ok(key.with_expr(self.use_keys(key.expr.clone(), &keyed)?.data));
        let order = order.iter().map(sort_key).collect::<EngineResult<Vec<_>>>()?;
        let mut number = row_number().partition_by(keyed.key_columns()?);
        if !order.is_empty() {
            number = number.order_by(order);
        }
        let name = self.rewriter.new_name();
        let numbered =
            LogicalPlanBuilder::from(keyed.plan).window([number.build()?.alias(&name)])?;
        let mut range = vec![column(&name).gt(lit(skip as u64))];
        range.extend(fetch.map(|fetch| column(&name).lt_eq(lit(skip as u64 + fetch as u64))));
        Keyed { plan: filter(numbered.build()?, range)?, ..keyed }.select(columns_of(rows.schema()))
    }

    fn join(&self, join: &Join) -> EngineResult<Keyed> {
        use JoinType::{Full, Inner, Right, RightAnti, RightMark, RightSemi};
        // A side whose unmatched rows count needs the keys, even if it is not correlated.
        let keeps_right = matches!(join.join_type, Right | RightSemi | RightAnti | RightMark);
        let (left_refers, right_refers) =
            (is_correlated(&join.left, self.outer), is_correlated(&join.right, self.outer));
        let on_right = right_refers || keeps_right || join.join_type == Full;
        let on_left = left_refers || !on_right || !(keeps_right || join.join_type == Inner);
        let left = on_left.then(|| self.push_down(&join.left)).transpose()?;
        let right = on_right.then(|| self.push_down(&join.right)).transpose()?;
        let kept = if keeps_right { right.as_ref() } else { left.as_ref().or(right.as_ref()) };
        let kept = kept.expect("at least one side has keys");

        let mut conditions = match (&left, &right) {
            (Some(left), Some(right)) => left.same_keys(right)?,
            _ => Vec::new(),
        };
        conditions
            .extend(join.filter.clone().map(|on| self.use_keys(on, kept).data()).transpose()?);
        let mut keys = kept.key_columns()?;
        if let (Full, Some(right)) = (join.join_type, &right) {
            let pairs = keys.into_iter().zip(right.key_columns()?);
            keys = pairs.map(|(left, right)| coalesce(vec![left, right])).collect();
        }
        let mut joined = Join { filter: conjunction(conditions), ..join.clone() };
        for (side, keyed) in [(&mut joined.left, left), (&mut joined.right, right)] {
            if let Some(keyed) = keyed {
                *side = Arc::new(keyed.plan);
            }
        }
        self.with_new_keys(
            LogicalPlan::Join(joined).recompute_schema()?,
            columns_of(&join.schema),
            keys,
        )
    }

    fn union(&self, union: &Union) -> EngineResult<Keyed> {
        let width = union.schema.fields().len();
        let names: Vec<_> =
            (0..width + self.columns.len()).map(|_| self.rewriter.new_name()).collect();
        let mut branches = Vec::new();
        for input in &union.inputs {
            let keyed = self.push_down(input)?;
            let values = [columns_of(input.schema()), keyed.key_columns()?].concat();
            let named = values.into_iter().zip(&names).map(|(value, name)| value.alias(name));
            branches.push(Arc::new(project(keyed.plan, named.collect())?));
        }
        let plan = LogicalPlan::Union(Union::try_new_with_loose_types(branches)?);
        let rename = |(name, original): (&String, Column)| named_as(column(name), original);
        let values = names.iter().zip(union.schema.columns()).map(rename).collect();
        Keyed { plan, keys: names[width..].to_vec() }.select(values)
    }

    fn with_new_keys(
        &self,
        plan: LogicalPlan,
        mut values: Vec<Expr>,
        keys: Vec<Expr>,
    ) -> EngineResult<Keyed> {
        let names: Vec<_> = keys.iter().map(|_| self.rewriter.new_name()).collect();
        values.extend(keys.into_iter().zip(&names).map(|(key, name)| key.alias(name)));
        Ok(Keyed { plan: project(plan, values)?, keys: names })
    }
}

fn is_sorted(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => is_sorted(&projection.input),
        other => matches!(other, LogicalPlan::Sort(_)),
    }
}

fn unsupported<T>(feature: &str) -> EngineResult<T> {
    not_impl_err!("{feature} is not supported in a correlated subquery: write it as a join")
}
