use std::io::{BufWriter, IsTerminal, Write};

use arrow_cast::display::{ArrayFormatter, FormatOptions};
use comfy_table::{CellAlignment, Table, presets};
use mortise_host::printable;
use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::Schema;

use super::json_rows;
use crate::failure::Outcome;

#[derive(Clone, Copy, clap::Args)]
pub struct RowOptions {
    /// How to print the rows
    #[arg(long, value_enum, default_value_t)]
    format: RowFormat,

    /// In CSV, put ' before text that starts with =, +, - or @, so that a spreadsheet does not run it
    #[arg(long)]
    escape_formulas: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum RowFormat {
    /// Aligned columns, for people
    #[default]
    Table,
    /// RFC 4180 with a header; NULL is an empty field, and an empty string is ""; see --escape-formulas
    Csv,
    /// One JSON object for each row, one a line
    Json,
}

/// A table is aligned a page at a time, so that memory stays bounded.
const PAGE_ROWS: usize = 10_000;

/// Prints the rows, and returns how many there were. `before_output` runs before each write.
pub fn write_rows(
    RowOptions { format, escape_formulas }: RowOptions,
    schema: &Schema,
    batches: impl Iterator<Item = Outcome<RecordBatch>>,
    before_output: impl Fn(),
) -> Outcome<u64> {
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    let is_terminal = std::io::stdout().is_terminal();
    let for_csv = |text: String, is_number: bool| {
        let is_formula =
            text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r', '\n']);
        if escape_formulas && is_formula && !is_number { format!("'{text}") } else { text }
    };
    let (mut page, mut count, mut header_is_due) = (Vec::new(), 0, true);
    for batch in batches.map(Some).chain([None]) {
        let batch = batch.transpose()?;
        count += batch.as_ref().map_or(0, |batch| batch.num_rows() as u64);
        if format != RowFormat::Table {
            before_output();
        }
        match format {
            RowFormat::Json => {
                batch.iter().try_for_each(|batch| json_rows::write(&mut out, batch))?
            }
            RowFormat::Csv => {
                if std::mem::take(&mut header_is_due) {
                    write_csv_row(
                        &mut out,
                        schema
                            .fields()
                            .iter()
                            .map(|field| Some(for_csv(field.name().clone(), false))),
                        is_terminal,
                    )?;
                }
                for row in
                    batch.iter().map(texts).collect::<Outcome<Vec<_>>>()?.into_iter().flatten()
                {
                    let values = row.into_iter().zip(schema.fields()).map(|(value, field)| {
                        value.map(|text| for_csv(text, field.data_type().is_numeric()))
                    });
                    write_csv_row(&mut out, values, is_terminal)?;
                }
            }
            RowFormat::Table => {
                page.extend(
                    batch.iter().map(texts).collect::<Outcome<Vec<_>>>()?.into_iter().flatten(),
                );
                if page.len() >= PAGE_ROWS
                    || (batch.is_none() && (header_is_due || !page.is_empty()))
                {
                    before_output();
                    writeln!(out, "{}", aligned(schema, std::mem::take(&mut page)))?;
                    header_is_due = false;
                }
            }
        }
        out.flush()?;
    }
    Ok(count)
}

/// Each value as text, or `None` for NULL.
fn texts(batch: &RecordBatch) -> Outcome<Vec<Vec<Option<String>>>> {
    let options = FormatOptions::new().with_null("NULL").with_display_error(false);
    let mut rows = vec![Vec::with_capacity(batch.num_columns()); batch.num_rows()];
    for column in batch.columns() {
        let (formatter, nulls) =
            (ArrayFormatter::try_new(column, &options)?, column.logical_nulls());
        for (index, row) in rows.iter_mut().enumerate() {
            let is_null = nulls.as_ref().is_some_and(|nulls| nulls.is_null(index));
            row.push((!is_null).then(|| formatter.value(index).try_to_string()).transpose()?);
        }
    }
    Ok(rows)
}

/// The `csv` crate cannot quote an empty string and leave a NULL bare.
fn write_csv_row(
    out: &mut impl Write,
    values: impl Iterator<Item = Option<String>>,
    is_terminal: bool,
) -> Outcome {
    for (index, value) in values.enumerate() {
        let separator = if index > 0 { "," } else { "" };
        let value =
            value.map(|text| if is_terminal { printable(&text).into_owned() } else { text });
        match value {
            Some(text) if text.is_empty() || text.contains([',', '"', '\n', '\r']) => {
                write!(out, "{separator}\"{}\"", text.replace('"', "\"\""))?;
            }
            plain => write!(out, "{separator}{}", plain.unwrap_or_default())?,
        }
    }
    Ok(writeln!(out)?)
}

fn aligned(schema: &Schema, rows: Vec<Vec<Option<String>>>) -> String {
    let shown = |text: &str| text.split('\n').map(printable).collect::<Vec<_>>().join("\n");
    let mut table = Table::new();
    table
        .load_preset(presets::ASCII_MARKDOWN)
        .set_header(schema.fields().iter().map(|field| shown(field.name())));
    table.add_rows(
        rows.iter().map(|row| row.iter().map(|value| shown(value.as_deref().unwrap_or("NULL")))),
    );
    for (column, field) in table.column_iter_mut().zip(schema.fields()) {
        if field.data_type().is_numeric() {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.to_string()
}
