//! The state of planning one statement: its columns, and what else its nodes can refer to.

use std::rc::Rc;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, ScalarUDF};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::{Alias, Query};
use mortise_trino_sql::{Analyzer, Kind, Layout, Node, Type, Value, mismatch, refused};

use super::subqueries::Subquery;
use crate::corrections::tree::columns_of;
use crate::errors::{EngineResult, ToSpi, too_complex};
use crate::scope::Scope;

/// Each use of a `WITH` query counts.
const MAX_RELATIONS: usize = 2000;

pub(super) struct Planner<'a> {
    pub(super) scope: &'a Scope,
    pub(super) analyzer: Analyzer<'a>,
    /// `None` if the statement is only being described.
    pub(super) parameters: Option<Vec<Node>>,
    /// What each [`Kind::Input`] stands for.
    pub(super) sources: Vec<Source>,
    relations: usize,
}

pub(super) enum Source {
    /// A column of the plan. Its Arrow type may be another than [`Layout::Plan`] has.
    Column {
        name: String,
        storage: DataType,
    },
    /// A table's column whose type Trino lacks.
    Unreadable(Error),
    Subquery(Subquery),
    Function(Arc<ScalarUDF>, DataType),
}

/// A column as the statement sees it.
#[derive(Clone)]
pub(super) struct Column {
    /// The parts of its table's name, or its alias, in lower case.
    pub(super) qualifier: Vec<String>,
    pub(super) name: Option<String>,
    pub(super) node: Node,
}

/// A plan, which may have further columns that the statement cannot name.
pub(super) struct Relation {
    pub(super) plan: LogicalPlan,
    pub(super) columns: Vec<Column>,
}

/// What a query can name outside its own `FROM`.
#[derive(Clone, Default)]
pub(super) struct Context {
    /// The columns of the queries around it, outermost first.
    pub(super) outer: Vec<Rc<[Column]>>,
    /// The `WITH` query that was defined last. Its own context has the earlier ones.
    pub(super) named: Option<Rc<(Alias, Rc<Query>, Context)>>,
}

impl Context {
    pub(super) fn inside(&self, columns: &[Column]) -> Self {
        let outer = self.outer.iter().cloned().chain([columns.into()]).collect();
        Self { outer, named: self.named.clone() }
    }
}

impl Column {
    pub(super) fn new(name: Option<String>, node: Node) -> Self {
        Self { qualifier: Vec::new(), name, node }
    }
}

impl Relation {
    pub(super) fn one_row() -> Result<Self> {
        Ok(Self { plan: LogicalPlanBuilder::empty(true).build().to_spi()?, columns: Vec::new() })
    }

    pub(super) fn nodes(columns: &[Column]) -> Vec<Node> {
        columns.iter().map(|column| column.node.clone()).collect()
    }

    pub(super) fn aliased(mut self, alias: &Alias) -> Result<Self> {
        let (named, own) = (alias.columns.len(), self.columns.len());
        if named != 0 && named != own {
            return Err(mismatch(format!(
                "{} has {own} columns, and {named} are named",
                alias.name
            )));
        }
        for (position, column) in self.columns.iter_mut().enumerate() {
            column.qualifier = vec![alias.name.clone()];
            column.name = alias.columns.get(position).cloned().or(column.name.take());
        }
        Ok(self)
    }
}

/// Adds a step to a plan.
pub(super) fn then(
    plan: LogicalPlan,
    step: impl FnOnce(LogicalPlanBuilder) -> EngineResult<LogicalPlanBuilder>,
) -> Result<LogicalPlan> {
    step(LogicalPlanBuilder::from(plan)).and_then(LogicalPlanBuilder::build).to_spi()
}

pub(super) fn projection(plan: LogicalPlan, values: Vec<Expr>) -> Result<LogicalPlan> {
    Projection::try_new(values, Arc::new(plan)).map(LogicalPlan::Projection).to_spi()
}

pub(super) fn null(of: Type) -> Node {
    Node::constant(of, Value::Null)
}

/// DataFusion would take two maps with their entries in another order for different.
pub(super) fn ensure_groupable(of: &Type) -> Result<()> {
    match of.any(&|part| matches!(part, Type::Map(..))) {
        true => Err(refused("grouping by a map, or DISTINCT of one")),
        false => Ok(()),
    }
}

impl<'a> Planner<'a> {
    pub(super) fn new(scope: &'a Scope, analyzer: Analyzer<'a>) -> Self {
        Self { scope, analyzer, parameters: None, sources: Vec::new(), relations: 0 }
    }

    pub(super) fn count_relation(&mut self) -> Result<()> {
        self.relations += 1;
        if self.relations <= MAX_RELATIONS {
            return self.scope.ctx.check();
        }
        Err(too_complex(format!(
            "the statement has more than {MAX_RELATIONS} tables and SELECTs, counting each use of a WITH \
             query: store a part of it in a table"
        )))
    }

    pub(super) fn input(&mut self, of: Type, source: Source) -> Node {
        self.sources.push(source);
        Node::input(of, self.sources.len() - 1)
    }

    /// A column that no plan has yet. `label` is for the readers of `EXPLAIN`.
    pub(super) fn new_column(&mut self, label: &str, of: &Type) -> Result<Node> {
        let name = format!("{label}#{}", self.sources.len());
        let storage = of.storage(Layout::Plan)?;
        Ok(self.input(of.clone(), Source::Column { name, storage }))
    }

    /// The name in the plan of a node that is a column, and otherwise nothing.
    pub(super) fn name_of(&self, node: &Node) -> &str {
        match node.kind {
            Kind::Input(number) if let Source::Column { name, .. } = &self.sources[number] => name,
            _ => "",
        }
    }

    pub(super) fn is_column_of(&self, node: &Node, plan: &LogicalPlan) -> bool {
        plan.schema().has_column_with_unqualified_name(self.name_of(node))
    }

    /// Records the Arrow type that DataFusion has given a column.
    pub(super) fn note_storage(&mut self, column: &Node, plan: &LogicalPlan) -> Result<()> {
        if let Kind::Input(number) = column.kind
            && let Source::Column { name, storage } = &mut self.sources[number]
        {
            *storage =
                plan.schema().field_with_unqualified_name(name).to_spi()?.data_type().clone();
        }
        Ok(())
    }

    /// Computes each value as its column, beside the plan's own columns if `keep` says so.
    pub(super) fn compute(
        &mut self,
        plan: LogicalPlan,
        pairs: &[(Node, Node)],
        keep: bool,
    ) -> Result<LogicalPlan> {
        if keep && pairs.is_empty() {
            return Ok(plan);
        }
        let mut values = if keep { columns_of(plan.schema()) } else { Vec::new() };
        for (column, value) in pairs {
            values.push(self.lower(value, plan.schema())?.alias(self.name_of(column)));
        }
        projection(plan, values)
    }

    /// A plan with just these values, and their new columns.
    pub(super) fn project(
        &mut self,
        plan: LogicalPlan,
        values: Vec<Node>,
    ) -> Result<(LogicalPlan, Vec<Node>)> {
        let pair = |value: Node| Ok((self.new_column("value", &value.of)?, value));
        let pairs = values.into_iter().map(pair).collect::<Result<Vec<_>>>()?;
        Ok((
            self.compute(plan, &pairs, false)?,
            pairs.into_iter().map(|(column, _)| column).collect(),
        ))
    }

    /// Adds the values to the plan, unless they are there, and replaces each by its column.
    pub(super) fn extend<'n>(
        &mut self,
        plan: LogicalPlan,
        values: impl IntoIterator<Item = &'n mut Node>,
    ) -> Result<LogicalPlan> {
        let mut pairs: Vec<(Node, Node)> = Vec::new();
        for value in values {
            if matches!(self.lower(value, plan.schema())?, Expr::Column(_))
                && self.is_column_of(value, &plan)
            {
                continue;
            }
            match pairs.iter().find(|(_, known)| known == value && !value.is_volatile()) {
                Some((column, _)) => *value = column.clone(),
                None => {
                    let column = self.new_column("value", &value.of)?;
                    pairs.push((column.clone(), std::mem::replace(value, column)));
                }
            }
        }
        self.compute(plan, &pairs, true)
    }

    pub(super) fn filter(&mut self, plan: LogicalPlan, condition: &Node) -> Result<LogicalPlan> {
        let condition = self.lower(condition, plan.schema())?;
        then(plan, |plan| plan.filter(condition))
    }

    /// The last step of a plan, whose columns leave the dialect.
    pub(super) fn in_layout(
        &mut self,
        plan: LogicalPlan,
        values: &[Node],
        layout: Layout,
    ) -> Result<LogicalPlan> {
        let lower = |(position, value)| {
            Ok(self.lower_to(value, plan.schema(), layout)?.alias(format!("result#{position}")))
        };
        let values = values.iter().enumerate().map(lower).collect::<Result<_>>()?;
        projection(plan, values)
    }
}
