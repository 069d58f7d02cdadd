//! Finds the columns of the tables in a `FROM`, by planning a copy of the statement up to there.
//!
//! In the copy, the tables are listed side by side with a separator after each. The `WHERE` is an
//! operator that records the columns which it sees, and ends the planning.

use std::sync::Mutex;

use datafusion::common::{Column, DFSchema, ScalarValue, plan_err};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::sql::planner::{PlannerContext, SqlToRel};
use datafusion::sql::sqlparser::ast::{BinaryOperator, Statement, TableFactor, TableWithJoins};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use mortise_spi::{Error, Result};
use mortise_sync::lock;

use super::has_using;
use crate::errors::{EngineResult, ToSpi, from_parser};
use crate::sql::planner::Planner;
use crate::sql::selects::each_select;
use crate::sql::syntax::numbered_operator;

const OPERATOR: &str = "the columns here";
const SEPARATOR: &str = "end of table #";

/// Holds the position of the `SELECT` that the planner reached, and the columns of its `FROM`.
#[derive(Debug, Default)]
pub(in crate::sql) struct Probe(Mutex<Option<(usize, Vec<Column>)>>);

impl ExprPlanner for Probe {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> EngineResult<PlannerResult<RawBinaryExpr>> {
        match (&raw.op, &raw.left) {
            (
                BinaryOperator::Custom(name),
                Expr::Literal(ScalarValue::Int64(Some(position)), _),
            ) if name == OPERATOR => {
                *lock(&self.0) = Some((*position as usize, schema.columns()));
                plan_err!("planning has come far enough")
            }
            _ => Ok(PlannerResult::Original(raw)),
        }
    }
}

/// The first `SELECT` with `USING` that the planner reaches: its position in the order of
/// [`each_select`], from 1, and the columns of each of its tables.
pub(super) fn next(
    planner: &Planner,
    mut statement: Statement,
    mut context: PlannerContext,
) -> Result<(usize, Vec<Vec<Column>>)> {
    let mut position = 0;
    each_select(&mut statement, |select, _| {
        position += 1;
        if has_using(select) {
            let mut tables = Vec::new();
            std::mem::take(&mut select.from).into_iter().for_each(|it| add_tables(it, &mut tables));
            for (number, table) in tables.into_iter().enumerate() {
                let alone = |relation| TableWithJoins { relation, joins: Vec::new() };
                select.from.extend([alone(table), alone(separator(number)?)]);
            }
            select.selection = Some(numbered_operator(OPERATOR, position));
        }
        Ok(())
    })?;
    let planned =
        SqlToRel::new(planner).sql_statement_to_plan_with_context(statement, &mut context);
    let Some((position, columns)) = lock(&planner.probe.0).take() else {
        return planned.to_spi().and(Err(Error::unsupported("USING or NATURAL in this place")));
    };
    let tables = columns.split(|column| column.name.starts_with(SEPARATOR));
    Ok((position, tables.map(<[Column]>::to_vec).collect()))
}

/// Adds the tables in the order in which they are written. Joins in parentheses count as one table
/// if they have an alias.
fn add_tables(from: TableWithJoins, tables: &mut Vec<TableFactor>) {
    for table in [from.relation].into_iter().chain(from.joins.into_iter().map(|it| it.relation)) {
        match table {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                add_tables(*table_with_joins, tables);
            }
            table => tables.push(table),
        }
    }
}

fn separator(number: usize) -> Result<TableFactor> {
    let sql = format!(r#"(SELECT 1 AS "{SEPARATOR}{number}")"#);
    let parser = Parser::new(&GenericDialect).try_with_sql(&sql);
    parser.and_then(|mut parser| parser.parse_table_factor()).map_err(|error| from_parser(&error))
}
