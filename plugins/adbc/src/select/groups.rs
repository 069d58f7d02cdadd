//! An aggregation as SQL.

use mortise_spi::{Aggregate, Aggregation};

use super::unless_faulty;
use crate::column::{Column, Storage};
use crate::dialect::Dialect;

/// Those of `columns` that the aggregation reads.
pub(super) fn inputs(wanted: &Aggregation, columns: &[Column]) -> Vec<Column> {
    let keys = wanted.group_by.iter().map(String::as_str);
    let names: Vec<&str> =
        keys.chain(wanted.aggregates.iter().filter_map(Aggregate::column)).collect();
    columns.iter().filter(|column| names.contains(&column.name())).cloned().collect()
}

/// The expression and the column of each key and aggregate, if the database computes all of them as
/// the engine would.
pub(super) fn spell(
    dialect: &dyn Dialect,
    wanted: &Aggregation,
    columns: &[Column],
) -> Option<Vec<(String, Column)>> {
    let find = |name: &String| columns.iter().find(|column| column.name() == name);
    let ordered = |name: &String| {
        let column = find(name).filter(|column| column.is_ordered())?;
        Some((column, unless_faulty(dialect, column, dialect.operand(column, false))))
    };
    let native = |sql: String| (sql, Storage::Native);
    let keys = wanted.group_by.iter().map(|name| Some(native(ordered(name)?.1)));
    let aggregates = wanted.aggregates.iter().map(|aggregate| match aggregate {
        Aggregate::CountRows => Some(native("count(*)".to_owned())),
        Aggregate::Count { column } => {
            Some(native(format!("count({})", dialect.value(find(column)?))))
        }
        Aggregate::Sum { column } => {
            ordered(column).and_then(|(column, operand)| dialect.sum(column, &operand))
        }
        Aggregate::Min { column } | Aggregate::Max { column } => {
            let (column, operand) = ordered(column)?;
            let function = dialect.extreme(column, matches!(aggregate, Aggregate::Max { .. }))?;
            Some(native(format!("{function}({operand})")))
        }
        _ => None,
    });
    let typed = keys.chain(aggregates).zip(wanted.columns.fields()).map(|(spelled, field)| {
        let (sql, storage) = spelled?;
        Some((sql, Column::new(field.name(), "", field.as_ref().clone(), storage)))
    });
    typed.collect()
}
