//! Joins, and `UNNEST`.

use std::sync::Arc;

use datafusion::common::{JoinType, Spans, UnnestOptions};
use datafusion::logical_expr::{LogicalPlan, Subquery};
use mortise_spi::Result;
use mortise_trino_sql::syntax::{self, Expr, ExprKind, JoinCondition, JoinKind, RelationKind};
use mortise_trino_sql::{Layout, Node, Type, Value, mismatch, refused};

use super::calls::truth;
use super::names::{find, missing};
use super::planner::{Column, Context, Planner, Relation, Source, then};
use crate::errors::ToSpi;

impl Planner<'_> {
    pub(super) fn join(
        &mut self,
        kind: JoinKind,
        left: &syntax::Relation,
        right: &syntax::Relation,
        on: &JoinCondition,
        context: &Context,
    ) -> Result<Relation> {
        let left = self.relation(left, context)?;
        let mut right = match &right.kind {
            RelationKind::Unnest { .. } => {
                return self.join_unnested(kind, left, right, on, context);
            }
            RelationKind::Query { is_lateral: true, .. }
                if matches!(kind, JoinKind::Right | JoinKind::Full) =>
            {
                return Err(refused("a RIGHT or FULL join with LATERAL"));
            }
            RelationKind::Query { is_lateral: true, .. } => {
                let Relation { plan, columns } =
                    self.relation(right, &context.inside(&left.columns))?;
                let outer_ref_columns = plan.all_out_ref_exprs();
                let marked =
                    Subquery { subquery: Arc::new(plan), outer_ref_columns, spans: Spans::new() };
                Relation { plan: LogicalPlan::Subquery(marked), columns }
            }
            _ => self.relation(right, context)?,
        };
        let (mut columns, mut shared) = (left.columns, Vec::new());
        let condition = match on {
            JoinCondition::None => None,
            JoinCondition::On(expr) => Some(
                self.clause(context, &[&columns[..], &right.columns].concat()).condition(expr)?,
            ),
            JoinCondition::Using(names) => {
                let mut tests = vec![truth()];
                for name in names.iter().map(std::slice::from_ref) {
                    let take = |columns: &mut Vec<Column>| {
                        Ok::<_, mortise_spi::Error>(
                            columns.remove(find(columns, name)?.ok_or_else(|| missing(name))?).node,
                        )
                    };
                    let pair = vec![take(&mut columns)?, take(&mut right.columns)?];
                    tests.push(self.analyzer.call("$equal", pair.clone())?);
                    shared.push(Column::new(
                        Some(name[0].clone()),
                        self.analyzer.call("coalesce", pair)?,
                    ));
                }
                Some(self.analyzer.call("$and", tests)?)
            }
        };
        let schema = left.plan.schema().join(right.plan.schema()).to_spi()?;
        let kind = match kind {
            JoinKind::Inner => JoinType::Inner,
            JoinKind::Left => JoinType::Left,
            JoinKind::Right => JoinType::Right,
            JoinKind::Full => JoinType::Full,
        };
        let plan = match condition.map(|condition| self.lower(&condition, &schema)).transpose()? {
            Some(condition) => then(left.plan, |left| left.join_on(right.plan, kind, [condition]))?,
            None => then(left.plan, |left| left.cross_join(right.plan))?,
        };
        let plan = self.extend(plan, shared.iter_mut().map(|column| &mut column.node))?;
        Ok(Relation { plan, columns: [shared, columns, right.columns].concat() })
    }

    fn join_unnested(
        &mut self,
        kind: JoinKind,
        left: Relation,
        right: &syntax::Relation,
        on: &JoinCondition,
        context: &Context,
    ) -> Result<Relation> {
        let is_true = matches!(
            on,
            JoinCondition::On(Expr { kind: ExprKind::Constant(_, Value::Boolean(true)), .. })
        );
        let is_supported = (kind == JoinKind::Inner && !matches!(on, JoinCondition::Using(_)))
            || (kind == JoinKind::Left && is_true);
        let (RelationKind::Unnest { values, with_ordinality }, true) = (&right.kind, is_supported)
        else {
            return Err(refused(
                "this join with UNNEST: use CROSS JOIN, JOIN ... ON, or LEFT JOIN ... ON TRUE",
            ));
        };
        let own = left.columns.clone();
        let mut rows =
            self.unnest(left, values, *with_ordinality, kind == JoinKind::Left, context)?;
        if let Some(alias) = &right.alias {
            rows = rows.aliased(alias)?;
        }
        rows.columns.splice(..0, own);
        if let JoinCondition::On(expr) = on {
            let condition = self.clause(context, &rows.columns).condition(expr)?;
            rows.plan = self.filter(rows.plan, &condition)?;
        }
        Ok(rows)
    }

    /// Repeats each row of `left` for the items. Only the new columns are listed in the result.
    pub(super) fn unnest(
        &mut self,
        left: Relation,
        written: &[Expr],
        with_ordinality: bool,
        is_outer: bool,
        context: &Context,
    ) -> Result<Relation> {
        let mut clause = self.clause(context, &left.columns);
        let collections = written.iter().map(|expr| clause.analyze(expr)).collect::<Result<_>>()?;
        self.unnest_nodes(left.plan, collections, with_ordinality, is_outer)
    }

    pub(super) fn unnest_nodes(
        &mut self,
        plan: LogicalPlan,
        mut collections: Vec<Node>,
        with_ordinality: bool,
        is_outer: bool,
    ) -> Result<Relation> {
        let mut fields = Vec::new();
        for collection in &collections {
            match &collection.of {
                Type::Array(item) if let Type::Row(own) = &**item => {
                    fields.extend(own.iter().cloned())
                }
                Type::Array(_) | Type::Map(..) => {
                    fields.extend(collection.of.parts().into_iter().map(|of| (None, of.clone())))
                }
                other => {
                    return Err(mismatch(format!("UNNEST takes arrays and maps, not {other}")));
                }
            }
        }
        let is_plain = matches!(&collections[..], [only] if only.of == fields[0].1.clone().array())
            && !with_ordinality
            && !is_outer;
        let (item, list) = if is_plain {
            (fields[0].1.clone(), collections.remove(0))
        } else {
            let row = Type::row(fields.iter().map(|(_, of)| of.clone()).chain([Type::BigInt]));
            collections.insert(0, Node::constant(Type::Boolean, Value::Boolean(is_outer)));
            (row.clone(), self.analyzer.typed_call("$unnest", row.array(), collections)?)
        };
        let lists = self.new_column("item", &list.of)?;
        let (name, plan) =
            (self.name_of(&lists).to_owned(), self.compute(plan, &[(lists, list)], true)?);
        let options = UnnestOptions::new().with_preserve_nulls(false);
        let plan = then(plan, |plan| {
            plan.unnest_column_with_options(datafusion::common::Column::from_name(&name), options)
        })?;
        let item =
            self.input(item.clone(), Source::Column { name, storage: item.storage(Layout::Plan)? });
        if is_plain {
            return Ok(Relation { plan, columns: vec![Column::new(None, item)] });
        }
        let names = fields.into_iter().map(|(name, _)| name).chain(with_ordinality.then_some(None));
        let field =
            |(position, name)| Ok(Column::new(name, self.analyzer.field(item.clone(), position)?));
        let mut columns = names.enumerate().map(field).collect::<Result<Vec<_>>>()?;
        Ok(Relation {
            plan: self.extend(plan, columns.iter_mut().map(|column| &mut column.node))?,
            columns,
        })
    }
}
