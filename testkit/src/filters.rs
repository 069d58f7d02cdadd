//! Makes filters from a table's own values, and finds the rows that they keep.

use std::collections::BTreeMap;

use mortise_spi::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use mortise_spi::arrow_array::{Array, RecordBatch};
use mortise_spi::arrow_schema::Schema;
use mortise_spi::{Predicate, Value};

use crate::truth::{order, truth};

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

    /// Every kind of filter on every column, and some across two.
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
    format!("with the filter {}", serde_json::to_string(filter).unwrap_or_default())
}
