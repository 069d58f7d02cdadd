//! Prints rows as JSON objects. Integers, floats, booleans and nested values keep their JSON form.
//! Everything else, decimals included, is a string with the text that a table would show.

use std::io::Write;

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::{Array, ArrayRef, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Fields};

use crate::failure::Outcome;

pub(super) fn write(out: &mut impl Write, batch: &RecordBatch) -> Outcome {
    objects(batch.schema().fields(), batch.columns(), batch.num_rows())?
        .iter()
        .try_for_each(|row| Ok(writeln!(out, "{row}")?))
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn objects(fields: &Fields, columns: &[ArrayRef], rows: usize) -> Outcome<Vec<String>> {
    let columns = columns.iter().map(|column| values(column)).collect::<Outcome<Vec<_>>>()?;
    let keys: Vec<String> = fields.iter().map(|field| quoted(field.name())).collect();
    let object = |row: usize| {
        let members: Vec<String> = keys
            .iter()
            .zip(&columns)
            .map(|(key, values)| format!("{key}:{}", values[row]))
            .collect();
        format!("{{{}}}", members.join(","))
    };
    Ok((0..rows).map(object).collect())
}

/// The JSON text of each value.
fn values(array: &dyn Array) -> Outcome<Vec<String>> {
    let each = |make: &dyn Fn(usize) -> Outcome<String>| {
        (0..array.len()).map(make).collect::<Outcome<Vec<_>>>()
    };
    let list = |items: ArrayRef| Ok(format!("[{}]", values(&items)?.join(",")));
    let mut texts = match array.data_type() {
        DataType::Struct(fields) => objects(fields, array.as_struct().columns(), array.len())?,
        DataType::List(_) => each(&|row| list(array.as_list::<i32>().value(row)))?,
        DataType::LargeList(_) => each(&|row| list(array.as_list::<i64>().value(row)))?,
        DataType::ListView(_) => each(&|row| list(array.as_list_view::<i32>().value(row)))?,
        DataType::LargeListView(_) => each(&|row| list(array.as_list_view::<i64>().value(row)))?,
        DataType::FixedSizeList(..) => each(&|row| list(array.as_fixed_size_list().value(row)))?,
        DataType::Map(..) => each(&|row| {
            let entries = array.as_map().value(row);
            let keys = values(entries.column(0))?
                .into_iter()
                .map(|key| if key.starts_with('"') { key } else { quoted(&key) });
            let members: Vec<String> = keys
                .zip(values(entries.column(1))?)
                .map(|(key, value)| format!("{key}:{value}"))
                .collect();
            Ok(format!("{{{}}}", members.join(",")))
        })?,
        DataType::Dictionary(_, plain) => values(&arrow_cast::cast(array, plain)?)?,
        DataType::RunEndEncoded(_, plain) => values(&arrow_cast::cast(array, plain.data_type())?)?,
        other => {
            let formatter =
                ArrayFormatter::try_new(array, &FormatOptions::new().with_display_error(false))?;
            let is_bare = other.is_integer() || other.is_floating() || *other == DataType::Boolean;
            each(&|row| {
                let text = formatter.value(row).try_to_string()?;
                Ok(match text.as_str() {
                    "inf" if is_bare => quoted("Infinity"),
                    "-inf" if is_bare => quoted("-Infinity"),
                    _ if is_bare && text != "NaN" => text,
                    _ => quoted(&text),
                })
            })?
        }
    };
    if let Some(nulls) = array.logical_nulls() {
        texts
            .iter_mut()
            .zip(&nulls)
            .filter(|(_, is_valid)| !is_valid)
            .for_each(|(text, _)| *text = "null".to_owned());
    }
    Ok(texts)
}
