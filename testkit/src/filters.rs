//! Makes filters from a table's own values, and finds the rows that they keep.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use mortise_spi::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{Predicate, Value};

use crate::truth::{order, truth};

/// The most values of a column from which patterns are made.
const MAX_TEXTS: usize = 16;

/// A table's values, for the columns whose types a filter can compare. `None` is NULL.
pub(crate) struct Cells {
    columns: BTreeMap<String, Vec<Option<Value>>>,
    rows: usize,
}

impl Cells {
    pub(crate) fn of(schema: &Schema, batches: &[RecordBatch]) -> Self {
        let column = |index: usize| {
            let arrays = batches.iter().map(|batch| batch.column(index));
            let cells = arrays.flat_map(|array| {
                (0..array.len()).map(move |row| match array.is_null(row) {
                    true => Some(None),
                    false => Value::from_array(array, row).map(Some),
                })
            });
            cells.collect::<Option<Vec<_>>>()
        };
        let columns = schema.fields().iter().enumerate();
        let columns =
            columns.filter_map(|(index, field)| Some((field.name().clone(), column(index)?)));
        Self { columns: columns.collect(), rows: crate::rows::count(batches) }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &String> {
        self.columns.keys()
    }

    /// The values of some columns, in each row that passes `filter`.
    pub(crate) fn rows_passing(
        &self,
        names: &[&str],
        filter: Option<&Predicate>,
    ) -> Vec<Vec<Option<Value>>> {
        let keep = filter.map_or_else(|| vec![true; self.rows], |filter| self.passing(filter));
        let row = |row: usize| names.iter().map(|name| self.columns[*name][row].clone()).collect();
        (0..self.rows).filter(|row| keep[*row]).map(row).collect()
    }

    /// Prefixes and patterns that match some texts, and some that miss them by case or by a wildcard.
    pub(crate) fn patterns(&self) -> Vec<Predicate> {
        let escaped =
            |text: &str| text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_");
        let mut filters = Vec::new();
        for (column, cells) in &self.columns {
            let texts = cells.iter().filter_map(|cell| match cell {
                Some(Value::Text(text)) => Some(text),
                _ => None,
            });
            let (mut prefixes, mut patterns) = (BTreeSet::new(), BTreeSet::new());
            for text in spread(Vec::from_iter(BTreeSet::from_iter(texts)), MAX_TEXTS) {
                let (first, rest) = text.split_at(text.chars().next().map_or(0, char::len_utf8));
                prefixes.extend([first.to_owned(), text.clone(), text.to_uppercase()]);
                patterns.extend([escaped(text), escaped(&text.to_lowercase())]);
                patterns.extend([format!("_{}", escaped(rest)), format!("%{}", escaped(rest))]);
                patterns.insert(format!("{}%_", escaped(first)));
            }
            let column = || column.clone();
            let prefixes = prefixes
                .into_iter()
                .map(|prefix| Predicate::StartsWith { column: column(), prefix });
            let patterns =
                patterns.into_iter().map(|pattern| Predicate::Like { column: column(), pattern });
            filters.extend(prefixes.chain(patterns));
        }
        let negated = filters.iter().step_by(5).cloned().map(Box::new);
        let negated: Vec<_> = negated.map(|predicate| Predicate::Not { predicate }).collect();
        [filters, negated].concat()
    }

    /// Every kind of comparison on every column, and some across two.
    pub(crate) fn filters(&self) -> Vec<Predicate> {
        let not = |predicate: &Predicate| Predicate::Not { predicate: Box::new(predicate.clone()) };
        let (mut filters, mut previous) = (Vec::new(), None);
        for (column, cells) in &self.columns {
            let mut values: Vec<&Value> = cells.iter().flatten().collect();
            values.sort_by(|a, b| order(a, b));
            values.dedup_by(|a, b| order(a, b).is_eq());
            let is_null = Predicate::IsNull { column: column.clone() };
            filters.extend([not(&is_null), is_null.clone()]);
            let Some(&middle) = values.get(values.len() / 2) else { continue };
            let compare =
                |op| Predicate::Compare { column: column.clone(), op, value: middle.clone() };
            let among = Predicate::In {
                column: column.clone(),
                values: vec![values[0].clone(), middle.clone()],
            };
            filters
                .extend([Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].map(compare));
            filters.extend([not(&compare(Less)), not(&among), among]);
            let other = previous.replace(compare(LessOrEqual)).unwrap_or(is_null);
            let predicates = vec![compare(GreaterOrEqual), other];
            let both = Predicate::And { predicates: predicates.clone() };
            filters.extend([not(&both), both, Predicate::Or { predicates }]);
        }
        filters
    }

    /// For each row, whether `filter` keeps it.
    pub(crate) fn passing(&self, filter: &Predicate) -> Vec<bool> {
        let truth_of = |row: usize| truth(filter, &|column| self.columns[column][row].as_ref());
        (0..self.rows).map(|row| truth_of(row) == Some(true)).collect()
    }
}

/// The filter as the plugin gets it.
pub(crate) fn shown(filter: &Predicate) -> String {
    format!("with the filter {}", as_json(filter))
}

pub(crate) fn as_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}

/// At most `most` of the items, evenly spaced.
pub(crate) fn spread<T: Clone>(items: Vec<T>, most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count).map(|index| items[index * items.len() / count].clone()).collect()
}

/// The order of `ORDER BY`, in which the two zeros are equal and NaN is the greatest number.
pub(crate) fn sql_order(a: &Value, b: &Value) -> Ordering {
    match (a, b) {
        (Value::Float(a), Value::Float(b)) => {
            a.partial_cmp(b).unwrap_or(a.is_nan().cmp(&b.is_nan()))
        }
        _ => order(a, b),
    }
}
