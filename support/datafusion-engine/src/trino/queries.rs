//! Whole queries: `WITH`, `VALUES`, set operations, order and limits.

use std::rc::Rc;
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::common::{DFSchema, JoinType, NullEquality};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, SortExpr, Union, Values};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::{Body, Expr, Query, SetOperator, SortKey};
use mortise_trino_sql::{Layout, Node, Type, Value, mismatch, refused};

use super::names::Clause;
use super::planner::{Column, Context, Planner, Relation, ensure_groupable, projection, then};
use crate::errors::ToSpi;

/// What rows are sorted by.
#[derive(Clone, PartialEq)]
pub(super) struct Key {
    pub(super) value: Node,
    pub(super) is_ascending: bool,
    pub(super) nulls_first: bool,
}

impl Clause<'_, '_> {
    /// A key that is an integer is a position among `positions`, if there are any.
    pub(super) fn sort_keys(
        &mut self,
        written: &[SortKey],
        positions: &[Column],
    ) -> Result<Vec<Key>> {
        let mut keys = Vec::new();
        for SortKey { value: expr, is_ascending, nulls_first } in written {
            let mut value = match super::selects::position(expr, positions.len())? {
                Some(position) => positions[position].node.clone(),
                None => self.analyze(expr)?,
            };
            if !value.of.is_orderable() {
                return Err(expr
                    .at
                    .mark(mismatch(format!("values of {} have no order", value.of))));
            }
            if value.of.is_nested() {
                value = self.planner.analyzer.call("$sort_key", vec![value])?;
            }
            // NaN is the greatest to DataFusion, and in Trino the least if NULLs come first.
            let is_flipped = value.of.is_float() && *nulls_first;
            if is_flipped {
                value = self.planner.analyzer.call("$negate", vec![value])?;
            }
            keys.push(Key {
                value,
                is_ascending: *is_ascending != is_flipped,
                nulls_first: *nulls_first,
            });
        }
        Ok(keys)
    }
}

impl Planner<'_> {
    pub(super) fn query(&mut self, query: &Query, context: &Context) -> Result<Relation> {
        let mut context = context.clone();
        for (position, (alias, named)) in query.with.iter().enumerate() {
            self.count_relation()?;
            if query.with[..position].iter().any(|(earlier, _)| earlier.name == alias.name) {
                return Err(Error::invalid_input(format!("WITH defines '{}' twice", alias.name)));
            }
            context.named = Some(Rc::new((alias.clone(), named.clone(), context.clone())));
        }
        let (mut rows, mut keys) = match &query.body {
            Body::Select(select) => self.select(select, &query.order, &context)?,
            other => {
                let rows = self.body(other, &context)?;
                let keys =
                    self.clause(&context, &rows.columns).sort_keys(&query.order, &rows.columns)?;
                (rows, keys)
            }
        };
        keys.retain(|key| key.value.value().is_none());
        let (offset, mut limit) =
            (self.row_count(query.offset.as_ref())?, self.row_count(query.limit.as_ref())?);
        rows.plan = self.extend(rows.plan, keys.iter_mut().map(|key| &mut key.value))?;
        if let Some(count) = limit.take_if(|_| query.with_ties) {
            if offset.is_some() || query.order.is_empty() {
                return Err(refused("WITH TIES with OFFSET, or without ORDER BY"));
            }
            let (ranked, rank) = self.numbered(rows.plan, "rank", Vec::new(), keys.clone())?;
            let count = Node::constant(Type::BigInt, Value::Integer(count as i64));
            rows.plan =
                self.filter(ranked, &self.analyzer.call("$less_or_equal", vec![rank, count])?)?;
        }
        if !keys.is_empty() {
            let keys = self.lower_keys(&keys, rows.plan.schema())?;
            rows.plan = then(rows.plan, |plan| plan.sort(keys))?;
        }
        if offset.or(limit).is_some() {
            rows.plan = then(rows.plan, |plan| plan.limit(offset.unwrap_or(0), limit))?;
        }
        Ok(rows)
    }

    pub(super) fn lower_keys(&self, keys: &[Key], schema: &DFSchema) -> Result<Vec<SortExpr>> {
        keys.iter()
            .map(|key| Ok(self.lower(&key.value, schema)?.sort(key.is_ascending, key.nulls_first)))
            .collect()
    }

    fn row_count(&mut self, count: Option<&Expr>) -> Result<Option<usize>> {
        let Some(expr) = count else { return Ok(None) };
        let node = self.clause(&Context::default(), &[]).analyze(expr)?;
        match node.value() {
            Some(Value::Integer(count @ 0..)) if node.of.is_integer() => Ok(Some(*count as usize)),
            Some(Value::Null) if self.parameters.is_none() => Ok(None),
            _ => Err(expr
                .at
                .mark(mismatch("a number of rows must be an integer that is not negative"))),
        }
    }

    fn body(&mut self, body: &Body, context: &Context) -> Result<Relation> {
        match body {
            Body::Select(select) => Ok(self.select(select, &[], context)?.0),
            Body::Query(query) => self.query(query, context),
            Body::Values(rows) => self.values(rows, context),
            Body::Set { operator, is_all, operands } => {
                let operands = operands.iter().map(|operand| self.body(operand, context));
                let operands = operands.collect::<Result<_>>()?;
                self.set_operation(*operator, *is_all, operands)
            }
        }
    }

    /// Converts the values at each position of the rows to their common type, and returns those.
    fn unify_rows(&self, rows: &mut [Vec<Node>], what: &str) -> Result<Vec<Type>> {
        let width = rows[0].len();
        if rows.iter().any(|row| row.len() != width) {
            return Err(mismatch(format!("the {what} have different numbers of columns")));
        }
        let unify = |position: usize| {
            let mut column: Vec<_> = rows.iter_mut().map(|row| &mut row[position]).collect();
            self.analyzer.unify(&mut column, &format!("the {what} in column {}", position + 1))
        };
        (0..width).map(unify).collect()
    }

    fn values(&mut self, written: &[Expr], context: &Context) -> Result<Relation> {
        self.count_relation()?;
        let mut rows = Vec::new();
        for expr in written {
            let row = self.clause(context, &[]).analyze(expr)?;
            rows.push(match &row.of {
                _ if row.function() == "$row" => row.arguments,
                Type::Row(fields) => (0..fields.len())
                    .map(|at| self.analyzer.field(row.clone(), at))
                    .collect::<Result<_>>()?,
                _ => vec![row],
            });
        }
        let types = self.unify_rows(&mut rows, "rows of VALUES")?;
        let nodes =
            types.iter().map(|of| self.new_column("value", of)).collect::<Result<Vec<_>>>()?;
        let columns = nodes.iter().map(|node| Column::new(None, node.clone())).collect();
        let lower = |row: &Vec<Node>| self.lower_as(row, &nodes, &DFSchema::empty());
        // DataFusion computes the rows of its own `VALUES` before any subquery, and wants exact types.
        if rows.iter().flatten().any(|value| value.value().is_none()) {
            let plans = rows.iter().map(|row| projection(Relation::one_row()?.plan, lower(row)?));
            let plans = plans.collect::<Result<Vec<_>>>()?;
            (0..plans.len()).try_for_each(|_| self.count_relation())?;
            return Ok(Relation { plan: union(plans)?, columns });
        }
        let fields = nodes.iter().map(|node| node.of.field(self.name_of(node), Layout::Plan));
        let schema =
            DFSchema::try_from(Schema::new(fields.collect::<Result<Vec<_>>>()?)).to_spi()?;
        let values = rows
            .iter()
            .map(|row| Ok(lower(row)?.into_iter().map(|value| value.unalias()).collect()));
        let values = Values { schema: Arc::new(schema), values: values.collect::<Result<_>>()? };
        Ok(Relation { plan: LogicalPlan::Values(values), columns })
    }

    /// Each value under the name of its column. A value in another zone than the column's fails.
    fn lower_as(
        &self,
        values: &[Node],
        columns: &[Node],
        schema: &DFSchema,
    ) -> Result<Vec<datafusion::logical_expr::Expr>> {
        let lower = |(value, column): (&Node, &Node)| {
            let lowered = match value.value() {
                _ if value.of == column.of => self.lower(value, schema)?,
                Some(_) => self.lower(&Node { of: column.of.clone(), ..value.clone() }, schema)?,
                None => self.lower(
                    &self.analyzer.typed_call("$same", column.of.clone(), vec![value.clone()])?,
                    schema,
                )?,
            };
            Ok(lowered.alias(self.name_of(column)))
        };
        values.iter().zip(columns).map(lower).collect()
    }

    fn set_operation(
        &mut self,
        operator: SetOperator,
        is_all: bool,
        operands: Vec<Relation>,
    ) -> Result<Relation> {
        let mut rows: Vec<_> =
            operands.iter().map(|operand| Relation::nodes(&operand.columns)).collect();
        let types = self.unify_rows(&mut rows, "queries of the set operation")?;
        if operator != SetOperator::Union || !is_all {
            types.iter().try_for_each(ensure_groupable)?;
        }
        let labels: Vec<_> = operands[0].columns.iter().map(|column| column.name.clone()).collect();
        let new_columns = |planner: &mut Self| {
            types.iter().map(|of| planner.new_column("value", of)).collect::<Result<Vec<_>>>()
        };
        let (mut nodes, mut plans) = (new_columns(self)?, Vec::new());
        let mut others =
            if operator == SetOperator::Union { nodes.clone() } else { new_columns(self)? };
        for (operand, values) in operands.into_iter().zip(&rows) {
            let values = self.lower_as(
                values,
                if plans.is_empty() { &nodes } else { &others },
                operand.plan.schema(),
            )?;
            plans.push(projection(operand.plan, values)?);
        }
        let columns = labels
            .into_iter()
            .zip(&nodes)
            .map(|(name, node)| Column::new(name, node.clone()))
            .collect();
        let distinct =
            |plan| if is_all { Ok(plan) } else { then(plan, LogicalPlanBuilder::distinct) };
        if operator == SetOperator::Union {
            return Ok(Relation { plan: distinct(union(plans)?)?, columns });
        }
        let (mut right, mut left) = (plans.remove(1), distinct(plans.remove(0))?);
        if is_all {
            // With the copies of a row numbered on both sides, the join matches them one to one.
            for (plan, keys) in [(&mut left, &mut nodes), (&mut right, &mut others)] {
                let (numbered, number) =
                    self.numbered(std::mem::take(plan), "row_number", keys.clone(), Vec::new())?;
                *plan = numbered;
                keys.push(number);
            }
        }
        let names = |keys: &[Node]| {
            Vec::from_iter(
                keys.iter().map(|key| datafusion::common::Column::from_name(self.name_of(key))),
            )
        };
        let kind =
            if operator == SetOperator::Except { JoinType::LeftAnti } else { JoinType::LeftSemi };
        let keys = (names(&nodes), names(&others));
        Ok(Relation {
            plan: then(left, |left| {
                left.join_detailed(right, kind, keys, None, NullEquality::NullEqualsNull)
            })?,
            columns,
        })
    }
}

fn union(mut plans: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    if plans.len() == 1 {
        return Ok(plans.remove(0));
    }
    Union::try_new_with_loose_types(plans.into_iter().map(Arc::new).collect())
        .map(LogicalPlan::Union)
        .to_spi()
}
