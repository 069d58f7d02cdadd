//! A scan as a typed `SELECT`, which a dialect spells.

mod conditions;
mod groups;

use mortise_spi::{Aggregation, Error, Predicate, Result, SortKey, TableName, Top};
use serde::{Deserialize, Serialize};

use crate::column::Column;
use crate::dialect::{ALIAS, Dialect, Fault};
use conditions::{condition, conditions, join};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Select {
    pub(crate) table: TableName,
    /// A user's own query, for which `table` is a temporary view.
    pub(crate) native_query: Option<String>,
    /// The columns to return, or to aggregate.
    pub(crate) columns: Vec<Column>,
    /// The columns that the filters read.
    filtered: Vec<Column>,
    filters: Vec<Predicate>,
    order: Vec<SortKey>,
    pub(crate) limit: Option<u64>,
    aggregation: Option<Aggregation>,
}

/// A spelled [`Select`].
pub(crate) struct Query {
    /// It gives `columns`. If there are `faults`, one more column has the position of
    /// the row's first fault, or NULL.
    pub(crate) sql: String,
    pub(crate) columns: Vec<Column>,
    /// For each fault, its column and its cause.
    pub(crate) faults: Vec<(String, String)>,
}

impl Select {
    pub(crate) fn new(table: TableName, columns: Vec<Column>) -> Self {
        Self {
            table,
            native_query: None,
            columns,
            filtered: Vec::new(),
            filters: Vec::new(),
            order: Vec::new(),
            limit: None,
            aggregation: None,
        }
    }

    /// Whether it returns every row that passes its filters.
    pub(crate) fn is_plain(&self) -> bool {
        self.limit.is_none() && self.aggregation.is_none()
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

    /// Takes a top, if the database can sort as the engine would. Returns whether it can.
    pub(crate) fn push_top(&mut self, dialect: &dyn Dialect, top: &Top) -> bool {
        let can_sort = top
            .order
            .iter()
            .all(|key| self.column(&key.column).is_some_and(|it| dialect.can_sort_by(it)));
        if can_sort {
            (self.order, self.limit) = (top.order.clone(), Some(top.count));
        }
        can_sort
    }

    /// Takes an aggregation of some of `columns`, like [`push_top`](Self::push_top).
    pub(crate) fn push_aggregation(
        &mut self,
        dialect: &dyn Dialect,
        wanted: &Aggregation,
        columns: &[Column],
    ) -> bool {
        let can_compute = groups::spell(dialect, wanted, columns).is_some();
        if can_compute {
            self.columns = groups::inputs(wanted, columns);
            self.aggregation = Some(wanted.clone());
        }
        can_compute
    }

    fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name() == name)
    }

    /// Spells the statement. `part` is a further condition, which picks the rows of one split.
    pub(crate) fn spell(&self, dialect: &dyn Dialect, part: Option<String>) -> Result<Query> {
        let returned = |column: &Column| {
            (unless_faulty(dialect, column, dialect.value(column)), column.clone())
        };
        let returned = match &self.aggregation {
            Some(wanted) => {
                groups::spell(dialect, wanted, &self.columns).ok_or_else(other_release)?
            }
            None => self.columns.iter().map(returned).collect(),
        };
        let (mut values, columns): (Vec<_>, Vec<_>) = returned.into_iter().unzip();

        // A value of the wrong type must not just fail the filter, so its row is fetched too.
        let in_filters = misleading_faults(dialect, &self.filtered);
        let mut alternatives = Vec::from_iter(self.filter_condition(dialect)?);
        alternatives.extend(in_filters.iter().map(|(_, fault)| fault.condition.clone()));
        let filter = (!alternatives.is_empty()).then(|| join(&alternatives, "OR"));
        let conditions: Vec<_> = filter.into_iter().chain(part).collect();

        let faults =
            self.columns.iter().filter_map(|column| Some((column, dialect.fault(column)?)));
        let faults: Vec<_> = faults.chain(in_filters).collect();
        match first_fault(&faults) {
            Some(first) if self.aggregation.is_some() => values.push(format!("min({first})")),
            Some(first) => values.push(first),
            None if values.is_empty() => values.push("1".to_owned()),
            None => {}
        }
        let table = dialect.table(&self.table);
        let mut sql = format!("SELECT {} FROM {table} {ALIAS}", values.join(", "));
        if !conditions.is_empty() {
            sql += &format!(" WHERE {}", join(&conditions, "AND"));
        }
        if let Some(keys @ 1..) = self.aggregation.as_ref().map(|wanted| wanted.group_by.len()) {
            sql += &format!(
                " GROUP BY {}",
                Vec::from_iter((1..=keys).map(|at| at.to_string())).join(", ")
            );
        }
        if !self.order.is_empty() {
            sql += &format!(" ORDER BY {}", self.sort_keys(dialect).ok_or_else(other_release)?);
        }
        if let Some(limit) = self.limit {
            sql += &format!(" LIMIT {}", limit.min(i64::MAX as u64));
        }
        let sql = dialect.finish_query(sql, &columns, values.len());
        let named = |(column, fault): (&Column, Fault)| (column.name().to_owned(), fault.cause);
        Ok(Query { sql, columns, faults: faults.into_iter().map(named).collect() })
    }

    fn sort_keys(&self, dialect: &dyn Dialect) -> Option<String> {
        let sorted =
            self.order.iter().map(|key| self.column(&key.column)).collect::<Option<Vec<_>>>()?;
        // A row with a value of the wrong type has no place in the order, so it comes first and fails.
        let faults = misleading_faults(dialect, sorted.iter().copied().chain(&self.filtered));
        let faulty = first_fault(&faults).map(|first| format!("{first} IS NULL"));
        let keys = self.order.iter().zip(sorted).map(|(key, column)| {
            let direction = if key.descending { "DESC" } else { "ASC" };
            // An index serves only its own order of NULLs, so none is asked for without need.
            let nulls = match (column.field.is_nullable(), key.nulls_first) {
                (false, _) => "",
                (true, true) => " NULLS FIRST",
                (true, false) => " NULLS LAST",
            };
            format!("{} {direction}{nulls}", dialect.operand(column, false))
        });
        Some(Vec::from_iter(faulty.into_iter().chain(keys)).join(", "))
    }

    fn filter_condition(&self, dialect: &dyn Dialect) -> Result<Option<String>> {
        if self.filters.is_empty() {
            return Ok(None);
        }
        let all = conditions(dialect, &self.filters, &self.filtered, "AND");
        all.map(Some).ok_or_else(other_release)
    }
}

fn other_release() -> Error {
    Error::unsupported("a scan that another release planned")
}

/// The driver must not see a faulty value: it would fail without the column's name.
fn unless_faulty(dialect: &dyn Dialect, column: &Column, value: String) -> String {
    match dialect.fault(column) {
        Some(fault) => format!("CASE WHEN {} THEN NULL ELSE {value} END", fault.condition),
        None => value,
    }
}

fn misleading_faults<'a>(
    dialect: &dyn Dialect,
    columns: impl IntoIterator<Item = &'a Column>,
) -> Vec<(&'a Column, Fault)> {
    let columns = columns.into_iter().filter(|column| dialect.may_mislead_filters(column));
    columns.filter_map(|column| Some((column, dialect.fault(column)?))).collect()
}

/// An expression for the position of a row's first fault, or NULL.
fn first_fault(faults: &[(&Column, Fault)]) -> Option<String> {
    let cases = faults
        .iter()
        .enumerate()
        .map(|(at, (_, fault))| format!("WHEN {} THEN {at}", fault.condition));
    (!faults.is_empty()).then(|| format!("CASE {} END", Vec::from_iter(cases).join(" ")))
}
