//! Filters as SQL.

use mortise_spi::{Comparison, Predicate};

use crate::column::Column;
use crate::dialect::Dialect;

/// A filter with more values than this costs more to send and plan than it saves.
const MAX_VALUES: usize = 10_000;

/// The predicate as SQL of the same meaning, if there is such.
pub(super) fn condition(
    dialect: &dyn Dialect,
    predicate: &Predicate,
    columns: &[Column],
) -> Option<String> {
    let find = |name: &String| columns.iter().find(|column| column.name() == name);
    let comparable = |name| find(name).filter(|column| column.is_comparable);
    Some(match predicate {
        Predicate::Compare { column, op, value } => {
            let column = comparable(column)?;
            let is_equality = matches!(op, Comparison::Equal | Comparison::NotEqual);
            let operand = dialect.operand(column, is_equality);
            format!("{operand} {} {}", operator(*op), dialect.literal(column, value)?)
        }
        Predicate::In { column, values } if (1..=MAX_VALUES).contains(&values.len()) => {
            let column = comparable(column)?;
            let values = values.iter().map(|value| dialect.literal(column, value));
            let values = values.collect::<Option<Vec<_>>>()?.join(", ");
            format!("{} IN ({values})", dialect.operand(column, true))
        }
        Predicate::IsNull { column } => format!("{} IS NULL", dialect.value(find(column)?)),
        Predicate::StartsWith { column, prefix } => {
            dialect.starts_with(comparable(column).filter(|it| it.is_text())?, prefix)?
        }
        Predicate::Like { column, pattern } => {
            dialect.like(comparable(column).filter(|it| it.is_text())?, pattern)?
        }
        Predicate::Not { predicate } => {
            format!("NOT ({})", condition(dialect, predicate, columns)?)
        }
        Predicate::And { predicates } => conditions(dialect, predicates, columns, "AND")?,
        Predicate::Or { predicates } => conditions(dialect, predicates, columns, "OR")?,
        _ => return None,
    })
}

pub(super) fn conditions(
    dialect: &dyn Dialect,
    predicates: &[Predicate],
    columns: &[Column],
    operator: &str,
) -> Option<String> {
    let parts = predicates.iter().map(|predicate| condition(dialect, predicate, columns));
    let parts = parts.collect::<Option<Vec<_>>>()?;
    (!parts.is_empty()).then(|| join(&parts, operator))
}

/// Joins as a balanced tree, because databases limit the depth of an expression.
pub(super) fn join(parts: &[String], operator: &str) -> String {
    if let [only] = parts {
        return only.clone();
    }
    let (left, right) = parts.split_at(parts.len() / 2);
    format!("({} {operator} {})", join(left, operator), join(right, operator))
}

fn operator(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "=",
        Comparison::NotEqual => "<>",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
    }
}
