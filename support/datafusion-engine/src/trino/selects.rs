//! One `SELECT`, from its `FROM` to its `DISTINCT`.

use datafusion::logical_expr::LogicalPlanBuilder;
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::{Expr, ExprKind, Item, Select, SortKey};
use mortise_trino_sql::{Kind, Node, Type, Value, mismatch};

use super::calls::Calls;
use super::names::Clause;
use super::planner::{Column, Context, Planner, Relation, ensure_groupable, then};
use super::queries::Key;

/// The position from 0 that an integer in `GROUP BY` or `ORDER BY` names among `count` columns.
pub(super) fn position(expr: &Expr, count: usize) -> Result<Option<usize>> {
    match &expr.kind {
        ExprKind::Constant(of, Value::Integer(number)) if of.is_integer() && count > 0 => {
            let position =
                usize::try_from(*number).ok().filter(|number| (1..=count).contains(number));
            let missing = || {
                expr.at
                    .mark(Error::invalid_input(format!("the select list has no column {number}")))
            };
            position.map(|number| Some(number - 1)).ok_or_else(missing)
        }
        _ => Ok(None),
    }
}

/// Replaces each part of `node` that is a value of `computed` by the column for that value.
pub(super) fn replace(node: &mut Node, computed: &[(Node, Node)]) {
    match computed.iter().find(|(_, value)| value == node) {
        Some((column, _)) => *node = column.clone(),
        None => node
            .arguments
            .iter_mut()
            .filter(|it| it.value().is_none())
            .for_each(|it| replace(it, computed)),
    }
}

/// A column, or a field of one, gives its name to the result.
fn own_name(expr: &Expr) -> Option<String> {
    match &expr.kind {
        ExprKind::Name(parts) => parts.last().cloned(),
        ExprKind::Field(row, name) => own_name(row).map(|_| name.clone()),
        _ => None,
    }
}

impl Clause<'_, '_> {
    fn items(&mut self, items: &[Item]) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        for item in items {
            match item {
                Item::One(expr, alias) => {
                    columns.push(Column::new(
                        alias.clone().or_else(|| own_name(expr)),
                        self.analyze(expr)?,
                    ));
                }
                Item::All(target, at) => {
                    columns.extend(self.all_of(target.as_ref()).map_err(|error| at.mark(error))?)
                }
            }
        }
        Ok(columns)
    }

    fn all_of(&mut self, target: Option<&Expr>) -> Result<Vec<Column>> {
        let qualifier = match target.map(|expr| &expr.kind) {
            Some(ExprKind::Name(parts)) => Some(&parts[..]),
            other => other.is_none().then_some(&[][..]),
        };
        let own = self
            .columns
            .iter()
            .filter(|column| qualifier.is_some_and(|parts| column.has_qualifier(parts)));
        let readable = |column: &Column| {
            self.planner
                .ensure_readable(&column.node)
                .map(|()| Column::new(column.name.clone(), column.node.clone()))
        };
        let own = own.map(readable).collect::<Result<Vec<_>>>()?;
        if !own.is_empty() {
            return Ok(own);
        }
        let row = self.analyze(
            target.ok_or_else(|| Error::invalid_input("SELECT * needs a FROM that has columns"))?,
        )?;
        let Type::Row(fields) = &row.of else {
            return Err(mismatch(format!(".* takes a table or a row, not {}", row.of)));
        };
        let field = |(position, (name, _)): (usize, &(Option<String>, Type))| {
            Ok(Column::new(name.clone(), self.planner.analyzer.field(row.clone(), position)?))
        };
        fields.iter().enumerate().map(field).collect()
    }
}

impl Planner<'_> {
    /// Also returns the keys of `order`, which may use columns that the select list lacks.
    pub(super) fn select(
        &mut self,
        select: &Select,
        order: &[SortKey],
        context: &Context,
    ) -> Result<(Relation, Vec<Key>)> {
        self.count_relation()?;
        let Relation { mut plan, columns } = match &select.from {
            Some(relation) => self.relation(relation, context)?,
            None => Relation::one_row()?,
        };
        let condition = select
            .condition
            .as_ref()
            .map(|it| self.clause(context, &columns).condition(it))
            .transpose()?;
        if let Some(condition) = &condition {
            plan = self.filter(plan, condition)?;
        }

        let (mut calls, windows) = (Calls::default(), &select.windows[..]);
        let mut clause =
            Clause { calls: Some(&mut calls), windows, ..self.clause(context, &columns) };
        let items = clause.items(&select.items)?;
        let mut having = select.having.as_ref().map(|expr| clause.condition(expr)).transpose()?;
        let mut outputs = Vec::new();
        for Column { name, node, .. } in items {
            let column = self.new_column(name.as_deref().unwrap_or("value"), &node.of)?;
            outputs.push((Column::new(name, column), node));
        }
        let results: Vec<_> = outputs.iter().map(|(column, _)| column.clone()).collect();
        let mut clause = Clause {
            calls: Some(&mut calls),
            windows,
            outputs: &outputs,
            ..self.clause(context, &columns)
        };
        let mut keys = clause.sort_keys(order, &results)?;
        let mut outputs: Vec<_> =
            outputs.into_iter().map(|(column, value)| (column.node, value)).collect();

        let Calls { aggregates, mut windows } = calls;
        let is_grouped = !select.sets.is_empty() || having.is_some() || !aggregates.is_empty();
        if is_grouped {
            let mut grouped = Vec::new();
            for key in &select.keys {
                grouped.push(match position(key, outputs.len())? {
                    Some(position) => outputs[position].1.clone(),
                    None => self.clause(context, &columns).analyze(key)?,
                });
            }
            let computed;
            (plan, computed) = self.aggregate(plan, select, grouped, aggregates)?;
            let later = outputs.iter_mut().map(|(_, value)| value).chain(&mut having);
            let later = later.chain(keys.iter_mut().map(|key| &mut key.value));
            for node in later.chain(windows.iter_mut().flat_map(|call| call.nodes())) {
                replace(node, &computed);
                self.ensure_kept(
                    node,
                    &columns,
                    &plan,
                    "must be in GROUP BY, or inside an aggregate",
                )?;
            }
        }
        if let Some(condition) = &having {
            plan = self.filter(plan, condition)?;
        }
        plan = self.windows(plan, windows)?;
        let mut computed = outputs.clone();
        if let Some(condition) = condition.filter(|_| !is_grouped) {
            for (_, value) in &mut computed {
                *value = self.guarded_value(value.clone(), &condition)?;
            }
        }
        plan = self.compute(plan, &computed, !select.is_distinct && !keys.is_empty())?;
        if select.is_distinct {
            results.iter().try_for_each(|column| ensure_groupable(&column.node.of))?;
            plan = then(plan, LogicalPlanBuilder::distinct)?;
            for key in &mut keys {
                replace(&mut key.value, &outputs);
                self.ensure_kept(
                    &key.value,
                    &columns,
                    &plan,
                    "must be in the select list, for ORDER BY with DISTINCT",
                )?;
            }
        }
        Ok((Relation { plan, columns: results }, keys))
    }

    /// Fails if `node` uses one of `columns` that `plan` no longer has.
    fn ensure_kept(
        &self,
        node: &Node,
        columns: &[Column],
        plan: &datafusion::logical_expr::LogicalPlan,
        problem: &str,
    ) -> Result<()> {
        let used = node.inputs();
        let is_used = |column: &&Column| matches!(column.node.kind, Kind::Input(number) if used.contains(&number));
        match columns.iter().filter(is_used).find(|column| !self.is_column_of(&column.node, plan)) {
            Some(lost) => Err(Error::invalid_input(format!(
                "column '{}' {problem}",
                lost.name.as_deref().unwrap_or("*")
            ))),
            None => Ok(()),
        }
    }
}
