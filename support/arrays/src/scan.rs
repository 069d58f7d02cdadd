//! Holds the rows of a scan to the columns that its table declares.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, Field, Schema, SchemaRef};
use mortise_spi::{BatchStream, Error, Result};

use crate::batch_of;

/// Gives `stream` exactly the `declared` columns, matching them by name.
///
/// A stream with other names altogether is taken in order. A wrong type, and a NULL where none is
/// allowed, is an error that starts with `subject`.
pub fn conform_scan(
    stream: BatchStream,
    declared: &SchemaRef,
    subject: &str,
) -> Result<BatchStream> {
    let subject = subject.to_owned();
    let refuse = move |cause: String| Error::invalid_data(format!("{subject}: {cause}"));
    let found = stream.schema().clone();
    if found == *declared && !declared.fields().iter().any(|field| can_hide_nulls(field)) {
        return Ok(stream);
    }
    let positions = positions(&found, declared).map_err(&refuse)?;
    for (field, position) in declared.fields().iter().zip(&positions) {
        let (name, found, declared) =
            (field.name(), found.field(*position).data_type(), field.data_type());
        if found != declared {
            return Err(refuse(format!(
                "column '{name}' is {found}, and is declared as {declared}"
            )));
        }
    }
    let schema = declared.clone();
    let conform = move |batch: Result<RecordBatch>| {
        let batch = batch?;
        let columns: Vec<_> = positions.iter().map(|at| batch.column(*at).clone()).collect();
        for (field, values) in schema.fields().iter().zip(&columns) {
            let nulls = if can_hide_nulls(field) {
                values.logical_null_count()
            } else {
                values.null_count()
            };
            if nulls > 0 && !field.is_nullable() {
                let name = field.name();
                return Err(refuse(format!("column '{name}' has a NULL, and is declared without")));
            }
        }
        batch_of(&schema, batch.num_rows(), columns)
    };
    Ok(BatchStream::new(declared.clone(), stream.map(conform)))
}

/// Whether the column could have a forbidden NULL among its values, which Arrow does not notice.
fn can_hide_nulls(field: &Field) -> bool {
    !field.is_nullable()
        && matches!(field.data_type(), DataType::Dictionary(..) | DataType::RunEndEncoded(..))
}

/// The position in `found` of each declared column.
fn positions(found: &Schema, declared: &Schema) -> Result<Vec<usize>, String> {
    let names = |schema: &Schema| -> Vec<String> {
        schema.fields().iter().map(|field| field.name().clone()).collect()
    };
    let (found, declared) = (names(found), names(declared));
    if found == declared {
        return Ok((0..found.len()).collect());
    }
    let only = |is_it: &dyn Fn(&String) -> bool| {
        let mut matches = (0..found.len()).filter(|at| is_it(&found[*at]));
        matches.next().filter(|_| matches.next().is_none())
    };
    let find = |name: &String| {
        let is_other_case =
            |other: &String| other.eq_ignore_ascii_case(name) && !declared.contains(other);
        only(&|other| other == name).or_else(|| only(&is_other_case))
    };
    let by_name: Vec<Option<usize>> = declared.iter().map(find).collect();
    let is_in_place = |(own, at): (usize, &Option<usize>)| at.is_none_or(|at| at == own);
    if let Some(all) = by_name.iter().copied().collect() {
        Ok(all)
    } else if found.len() == declared.len() && by_name.iter().enumerate().all(is_in_place) {
        Ok((0..found.len()).collect())
    } else {
        Err(format!(
            "it gives the columns ({}), and the scan asked for ({})",
            found.join(", "),
            declared.join(", ")
        ))
    }
}
