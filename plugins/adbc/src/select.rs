//! A scan as a typed `SELECT`, which a dialect spells.

use mortise_spi::{Comparison, Error, Predicate, Result, TableName};
use serde::{Deserialize, Serialize};

use crate::column::Column;
use crate::dialect::{ALIAS, Dialect, Fault};

/// A filter with more values than this costs more to send and plan than it saves.
const MAX_VALUES: usize = 10_000;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Select {
    pub(crate) table: TableName,
    pub(crate) columns: Vec<Column>,
    /// The columns that the filters read.
    filtered: Vec<Column>,
    filters: Vec<Predicate>,
    pub(crate) limit: Option<u64>,
}

/// A spelled [`Select`].
pub(crate) struct Query {
    /// It gives the selected columns. If there are `faults`, one more column has the position of
    /// the row's first fault, or NULL.
    pub(crate) sql: String,
    /// For each fault, its column and its cause.
    pub(crate) faults: Vec<(String, String)>,
}

impl Select {
    pub(crate) fn new(table: TableName, columns: Vec<Column>) -> Self {
        Self { table, columns, filtered: Vec::new(), filters: Vec::new(), limit: None }
    }

    pub(crate) fn filter_count(&self) -> usize {
        self.filters.len()
    }

    /// Adds a filter on some of `columns`, if the database can apply it exactly as the engine
    /// would. Returns whether it can.
    pub(crate) fn push_filter(
        &mut self,
        dialect: &dyn Dialect,
        filter: &Predicate,
        columns: &[Column],
    ) -> bool {
        let can_push = dialect.takes_pushdown() && condition(dialect, filter, columns).is_some();
        let Some(names) = filter.columns().filter(|_| can_push) else { return false };
        for column in columns.iter().filter(|column| names.contains(column.name())) {
            if !self.filtered.iter().any(|known| known.name() == column.name()) {
                self.filtered.push(column.clone());
            }
        }
        self.filters.push(filter.clone());
        true
    }

    /// Spells the statement. `part` is a further condition, which picks the rows of one split.
    pub(crate) fn spell(&self, dialect: &dyn Dialect, part: Option<String>) -> Result<Query> {
        let (mut values, mut faults) = (Vec::new(), Vec::new());
        for column in &self.columns {
            let (value, fault) = (dialect.value(column), dialect.fault(column));
            values.push(match &fault {
                // The driver must not see the value: it would fail without the column's name.
                Some(fault) => format!("CASE WHEN {} THEN NULL ELSE {value} END", fault.condition),
                None => value,
            });
            faults.extend(fault.map(|fault| (column, fault)));
        }

        // A value of the wrong type must not just fail the filter, so its row is fetched too.
        let mut alternatives = Vec::from_iter(self.filter_condition(dialect)?);
        for column in self.filtered.iter().filter(|column| dialect.may_mislead_filters(column)) {
            if let Some(fault) = dialect.fault(column) {
                alternatives.push(fault.condition.clone());
                faults.push((column, fault));
            }
        }
        let filter = (!alternatives.is_empty()).then(|| join(&alternatives, "OR"));
        let conditions: Vec<_> = filter.into_iter().chain(part).collect();

        if !faults.is_empty() {
            let case = |(at, (_, fault)): (usize, &(_, Fault))| {
                format!("WHEN {} THEN {at}", fault.condition)
            };
            let cases: Vec<_> = faults.iter().enumerate().map(case).collect();
            values.push(format!("CASE {} END", cases.join(" ")));
        } else if values.is_empty() {
            values.push("1".to_owned());
        }
        let table = dialect.table(&self.table);
        let mut sql = format!("SELECT {} FROM {table} {ALIAS}", values.join(", "));
        if !conditions.is_empty() {
            sql += &format!(" WHERE {}", join(&conditions, "AND"));
        }
        if let Some(limit) = self.limit {
            sql += &format!(" LIMIT {}", limit.min(i64::MAX as u64));
        }
        let sql = dialect.finish_query(sql, &self.columns, values.len());
        let named = |(column, fault): (&Column, Fault)| (column.name().to_owned(), fault.cause);
        Ok(Query { sql, faults: faults.into_iter().map(named).collect() })
    }

    fn filter_condition(&self, dialect: &dyn Dialect) -> Result<Option<String>> {
        if self.filters.is_empty() {
            return Ok(None);
        }
        let all = conditions(dialect, &self.filters, &self.filtered, "AND");
        all.map(Some).ok_or_else(|| Error::unsupported("a filter that another release planned"))
    }
}

/// The predicate as SQL of the same meaning, if there is such.
fn condition(dialect: &dyn Dialect, predicate: &Predicate, columns: &[Column]) -> Option<String> {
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
        Predicate::Not { predicate } => {
            format!("NOT ({})", condition(dialect, predicate, columns)?)
        }
        Predicate::And { predicates } => conditions(dialect, predicates, columns, "AND")?,
        Predicate::Or { predicates } => conditions(dialect, predicates, columns, "OR")?,
        _ => return None,
    })
}

fn conditions(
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
fn join(parts: &[String], operator: &str) -> String {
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
