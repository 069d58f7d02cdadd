//! Subqueries in expressions.

use std::sync::Arc;

use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{
    Expr, LogicalPlan, exists, in_subquery, lit, scalar_subquery, when,
};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::{ExprKind, Query};
use mortise_trino_sql::{Node, Type, refused};

use super::lowering::in_zone_of;
use super::names::Clause;
use super::planner::{Planner, Relation, Source, then};
use crate::errors::ToSpi;

pub(super) struct Subquery {
    plan: Arc<LogicalPlan>,
    form: Form,
}

/// The last two have an operand, and compare it with the plan's column.
enum Form {
    Scalar,
    Exists,
    In(Node),
    /// Whether the comparison has the wanted result for some row.
    Any {
        column: Node,
        operator: &'static str,
        wanted: bool,
    },
}

impl Clause<'_, '_> {
    pub(super) fn subquery(&mut self, expr: &ExprKind) -> Result<Node> {
        let analyzer = self.planner.analyzer;
        let input = |clause: &mut Self, of, plan, form| {
            clause.planner.input(of, Source::Subquery(Subquery { plan: Arc::new(plan), form }))
        };
        match expr {
            ExprKind::Exists(query) => {
                let rows = self.inner_rows(query)?;
                Ok(input(self, Type::Boolean, rows.plan, Form::Exists))
            }
            ExprKind::Subquery(query) => {
                let (plan, value) = self.inner_value(query)?;
                let (of, (plan, _)) = (value.of.clone(), self.planner.project(plan, vec![value])?);
                Ok(input(self, of, plan, Form::Scalar))
            }
            ExprKind::Quantified { value, operator, is_all, query } => {
                let (mut value, (plan, mut item)) =
                    (self.analyze(value)?, self.inner_value(query)?);
                let of =
                    analyzer.unify(&mut [&mut value, &mut item], "the value and the subquery")?;
                let (plan, mut columns) = self.planner.project(plan, vec![item])?;
                let (column, operator) = (columns.remove(0), operator.unwrap_or("$equal"));
                let is_membership = operator == if *is_all { "$not_equal" } else { "$equal" };
                let form = match is_membership && !of.is_nested() {
                    true => Form::In(column),
                    false if value.is_volatile() || of.any(&Type::is_float) => {
                        return Err(refused(
                            "ANY, ALL, or IN of rows, with floats or random values",
                        ));
                    }
                    false => Form::Any { column, operator, wanted: !is_all },
                };
                let found =
                    Node { arguments: vec![value], ..input(self, Type::Boolean, plan, form) };
                if *is_all { analyzer.call("$not", vec![found]) } else { Ok(found) }
            }
            _ => Err(Error::internal("a subquery was expected")),
        }
    }

    fn inner_rows(&mut self, query: &Query) -> Result<Relation> {
        let outputs: Vec<_> = self.outputs.iter().map(|(output, _)| output.clone()).collect();
        self.planner.query(query, &self.context.inside(self.columns).inside(&outputs))
    }

    /// Several columns are one row.
    fn inner_value(&mut self, query: &Query) -> Result<(LogicalPlan, Node)> {
        let rows = self.inner_rows(query)?;
        let mut values = Relation::nodes(&rows.columns);
        if values.len() == 1 {
            return Ok((rows.plan, values.remove(0)));
        }
        let of = Type::Row(
            rows.columns.iter().map(|it| (it.name.clone(), it.node.of.clone())).collect(),
        );
        Ok((rows.plan, self.planner.analyzer.typed_call("$row", of, values)?))
    }
}

impl Planner<'_> {
    pub(super) fn lower_subquery(
        &self,
        subquery: &Subquery,
        operands: &[Node],
        schema: &DFSchema,
    ) -> Result<Expr> {
        let plan = subquery.plan.clone();
        Ok(match &subquery.form {
            Form::Scalar => scalar_subquery(plan),
            Form::Exists => exists(plan),
            Form::In(column) => in_subquery(
                in_zone_of(self.lower(&operands[0], schema)?, &operands[0], column)?,
                plan,
            ),
            Form::Any { column, operator, wanted } => {
                let test =
                    self.lower(&self.comparison(operator, &operands[0], column)?, plan.schema())?;
                let any = |test| {
                    Ok::<_, Error>(exists(Arc::new(then((*plan).clone(), |rows| {
                        rows.filter(test)
                    })?)))
                };
                let (found, unknown) = (
                    any(if *wanted { test.clone() } else { !test.clone() })?,
                    any(test.is_null())?,
                );
                when(found, lit(true))
                    .when(unknown, lit(ScalarValue::Boolean(None)))
                    .otherwise(lit(false))
                    .to_spi()?
            }
        })
    }

    /// Equal rows are compared field by field, which a hash join can do.
    fn comparison(&self, operator: &str, value: &Node, column: &Node) -> Result<Node> {
        let analyzer = self.analyzer;
        if operator != "$equal" || value.function() != "$row" {
            return analyzer.call(operator, vec![value.clone(), column.clone()]);
        }
        let field = |(position, own): (usize, &Node)| {
            analyzer.call(operator, vec![own.clone(), analyzer.field(column.clone(), position)?])
        };
        analyzer.call("$and", value.arguments.iter().enumerate().map(field).collect::<Result<_>>()?)
    }
}
