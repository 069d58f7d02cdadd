//! Writes `(a, b) IN (SELECT ...)` with `EXISTS`, because DataFusion takes only one column there.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Ident, Query, Select, SelectItem, SetExpr, TableFactor, Value,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use mortise_spi::{Error, Result};

use super::syntax::{binary, chain, conditional, not};
use super::tuples::{RowComparisons, fields};

/// Expands the tests that a `WHERE` joins with `AND`. NULL and false are the same to it, which
/// leaves a plain join for `IN`.
pub(super) fn expand_filter(select: &mut Select) -> Result<()> {
    let mut pending: Vec<&mut Expr> = select.selection.iter_mut().collect();
    while let Some(condition) = pending.pop() {
        if let Expr::InSubquery { expr, subquery, negated: false } = &*condition
            && let Some(row) = row_for(expr, subquery)
        {
            *condition = exists(subquery, row.len(), equals(&row))?;
            continue;
        }
        match condition {
            Expr::Nested(inner) => pending.push(inner),
            Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                pending.extend([&mut **left, right])
            }
            _ => {}
        }
    }
    Ok(())
}

/// The test with all three of its results, if `value` is a row and `rows` has several columns.
pub(super) fn expand(
    value: &Expr,
    rows: &Query,
    is_negated: bool,
    copies: &mut RowComparisons,
) -> Result<Option<Expr>> {
    let Some(row) = row_for(value, rows) else {
        return Ok(None);
    };
    copies.count(value)?;
    copies.count(rows)?;
    let found = exists(rows, row.len(), equals(&row))?;
    let unknown = exists(rows, row.len(), Expr::IsNull(Box::new(equals(&row))))?;
    let [yes, no, null] =
        [Value::Boolean(true), Value::Boolean(false), Value::Null].map(Expr::value);
    let otherwise = conditional(vec![unknown, null, no]);
    let test = otherwise.and_then(|otherwise| conditional(vec![found, yes, otherwise]));
    Ok(if is_negated { test.map(not) } else { test })
}

fn row_for<'a>(value: &'a Expr, rows: &Query) -> Option<Vec<&'a Expr>> {
    let mut first = &*rows.body;
    let is_one_column = loop {
        first = match first {
            SetExpr::Query(inner) => &inner.body,
            SetExpr::SetOperation { left, .. } => left,
            SetExpr::Select(select) => {
                use SelectItem::{ExprWithAlias, UnnamedExpr};
                break matches!(select.projection[..], [UnnamedExpr(_) | ExprWithAlias { .. }]);
            }
            _ => break false,
        };
    };
    fields(value).filter(|row| row.len() > 1 && !is_one_column)
}

/// A name that no statement can contain, so that it hides none of the row's.
fn column(position: usize) -> Ident {
    Ident::with_quote('"', format!("field#{position}"))
}

fn equals(row: &[&Expr]) -> Expr {
    let tests = row.iter().enumerate().map(|(position, &field)| {
        binary(field.clone(), &BinaryOperator::Eq, Expr::Identifier(column(position)))
    });
    chain(tests.collect(), &BinaryOperator::And).expect("a row has fields")
}

fn exists(rows: &Query, width: usize, condition: Expr) -> Result<Expr> {
    let columns: Vec<_> = (0..width).map(|position| column(position).to_string()).collect();
    let outline = format!("SELECT 1 FROM (SELECT 1) AS \"rows#\" ({})", columns.join(", "));
    let outline = Parser::new(&GenericDialect).try_with_sql(&outline);
    let mut subquery = outline
        .and_then(|mut it| it.parse_query())
        .map_err(|error| Error::internal(error.to_string()))?;
    if let SetExpr::Select(select) = &mut *subquery.body
        && let TableFactor::Derived { subquery: inner, .. } = &mut select.from[0].relation
    {
        **inner = rows.clone();
        select.selection = Some(condition);
    }
    Ok(Expr::Exists { subquery, negated: false })
}
