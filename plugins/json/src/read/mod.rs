//! JSON to batches. A column is read from cells: the JSON text of each of its values.

mod nested;
mod number;
mod scalar;
mod temporal;

use std::borrow::Cow;
use std::ops::Range;

use mortise_arrays::{batch_of, batches_that_fit};
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::SchemaRef;
use mortise_spi::{Context, Error, Result};
use serde_json::value::RawValue;

const BATCH_ROWS: usize = 8192;

/// The text of one JSON value, or `None` for NULL.
type Cell<'a> = Option<&'a str>;

pub(crate) fn rows(ctx: &Context, columns: &SchemaRef, json: &[u8]) -> Result<Vec<RecordBatch>> {
    let rows: Vec<&RawValue> =
        serde_json::from_slice(json).map_err(|error| Error::invalid_data(error.to_string()))?;
    let build = |range: Range<usize>| {
        ctx.check()?;
        let rows: Vec<Cell> = rows[range].iter().map(|row| Some(row.get())).collect();
        let cells = transpose(&rows, columns.fields().len())?;
        let arrays = columns.fields().iter().zip(&cells).map(|(field, cells)| {
            nested::column(field, cells)
                .map_err(|error| error.context(format_args!("column {:?}", field.name())))
        });
        batch_of(columns, rows.len(), arrays.collect::<Result<_>>()?)
    };
    let mut batches = Vec::new();
    for start in (0..rows.len()).step_by(BATCH_ROWS) {
        batches.extend(batches_that_fit(start..rows.len().min(start + BATCH_ROWS), &build)?);
    }
    Ok(batches)
}

fn cell(value: &RawValue) -> Cell<'_> {
    Some(value.get()).filter(|text| *text != "null")
}

/// The elements of an array, which must be `width` many if that is given.
fn elements(text: &str, width: Option<usize>) -> Result<impl Iterator<Item = Cell<'_>>> {
    let elements = serde_json::from_str::<Vec<&RawValue>>(text).ok();
    match (elements, width) {
        (Some(elements), _) if width.is_none_or(|width| width == elements.len()) => {
            Ok(elements.into_iter().map(cell))
        }
        (_, Some(width)) => Err(unexpected(text, format_args!("an array of {width} values"))),
        (_, None) => Err(unexpected(text, "an array")),
    }
}

/// Arrays of `width` values as that many columns. A NULL array gives a NULL in each.
fn transpose<'a>(rows: &[Cell<'a>], width: usize) -> Result<Vec<Vec<Cell<'a>>>> {
    let mut columns = vec![vec![None; rows.len()]; width];
    for (row, text) in rows.iter().enumerate() {
        let Some(text) = text else { continue };
        for (column, cell) in columns.iter_mut().zip(elements(text, Some(width))?) {
            column[row] = cell;
        }
    }
    Ok(columns)
}

/// The content of a JSON string.
fn unquote(text: &str) -> Option<Cow<'_, str>> {
    let content = text.strip_prefix('"')?.strip_suffix('"')?;
    if content.contains('\\') {
        serde_json::from_str::<String>(text).ok().map(Cow::Owned)
    } else {
        Some(content.into())
    }
}

fn unexpected(text: &str, expected: impl std::fmt::Display) -> Error {
    let shown = &text[..text.floor_char_boundary(60)];
    let more = if shown.len() < text.len() { "..." } else { "" };
    let shown = shown.replace(char::is_control, " ");
    Error::invalid_data(format!("expected {expected} and found {shown}{more}"))
}
