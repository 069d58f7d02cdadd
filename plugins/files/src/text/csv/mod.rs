//! Delimited text.

mod layout;
mod record;

use mortise_spi::Result;
use mortise_spi::arrow_array::builder::StringViewBuilder;
use serde::{Deserialize, Serialize};

use super::lines::Lines;
use super::seen::SeenColumn;
use super::survey::Sections;
use super::{BATCH_BYTES, Syntax, arrays, at_line};
use crate::data::{BATCH_ROWS, Chunk, Chunks, StoredColumn};
use crate::names::Format;
use crate::settings::{DELIMITER, SKIP_LINES, TextSettings};
use record::Record;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    /// Whether to trim unquoted fields. It is set if the header has spaces around its names.
    padded: bool,
    null_values: Vec<String>,
}

impl Dialect {
    fn value<'a>(&self, record: &'a Record, at: usize) -> Option<&'a str> {
        let (mut text, quoted) = record.field(at)?;
        if !quoted {
            text = if self.padded { text.trim() } else { text };
            if self.null_values.iter().any(|null| null == text) {
                return None;
            }
        }
        Some(text).filter(|text| !text.is_empty())
    }
}

pub(super) fn survey(
    lines: &mut Lines,
    sections: &mut Sections,
    format: Format,
    settings: &TextSettings,
) -> Result<(Syntax, Vec<SeenColumn>)> {
    let layout = layout::find(lines, format, settings)?;
    let (delimiter, null_values) = (layout.delimiter, settings.null_values.clone());
    let mut dialect = Dialect { delimiter, padded: false, null_values };
    let mut record = Record::default();
    sections.set_heading(lines.number());
    let mut has_row = record.read_filled(lines, delimiter)?;
    let header = |at| record.field(at).filter(|_| layout.has_header).map_or("", |(text, _)| text);
    let width = if has_row { record.len() } else { 0 };
    let mut columns: Vec<_> = (0..width).map(|at| SeenColumn::new(header(at), at)).collect();
    // A row need not have the header's trailing separators.
    let (first_line, required) = (record.line(), record.extent());
    if has_row && layout.has_header {
        dialect.padded = record.is_padded();
        sections.set_heading(lines.number());
        has_row = record.read_filled(lines, delimiter)?;
    }
    while has_row {
        if record.len() < required || record.extent() > width {
            let (found, separator) = (record.len(), char::from(delimiter));
            let problem = format_args!(
                "it has {found} field{}, but line {first_line} has {width}; correct it, and put \
                 quotes round values that hold {separator:?}, or set {DELIMITER} or {SKIP_LINES}",
                if found == 1 { "" } else { "s" }
            );
            return Err(at_line(record.line(), problem));
        }
        for column in &mut columns {
            column.observe(dialect.value(&record, column.at).unwrap_or_default(), record.line());
        }
        sections.count_row();
        sections.offer_break(lines);
        has_row = record.read_filled(lines, delimiter)?;
    }
    let is_unused = |column: &SeenColumn| {
        let is_unnamed = column.header.trim().is_empty();
        column.is_empty() && is_unnamed && (layout.has_header || column.at >= required)
    };
    columns.retain(|column| !is_unused(column));
    Ok((Syntax::Csv(dialect), columns))
}

pub(super) fn read(mut lines: Lines, dialect: Dialect, columns: Vec<StoredColumn>) -> Chunks {
    let mut record = Record::default();
    let mut next_chunk = move || {
        let mut texts: Vec<_> = columns.iter().map(|_| StringViewBuilder::new()).collect();
        let (mut rows, end) = (0, lines.offset() + BATCH_BYTES as u64);
        while rows < BATCH_ROWS
            && (rows == 0 || lines.offset() < end)
            && record.read_filled(&mut lines, dialect.delimiter)?
        {
            for (column, texts) in columns.iter().zip(&mut texts) {
                texts.append_option(dialect.value(&record, column.at));
            }
            rows += 1;
        }
        let typed = columns.iter().zip(&mut texts).map(|(column, texts)| {
            arrays::typed(texts.finish(), column.field.data_type(), column.style)
        });
        let columns = typed.collect::<Result<_>>()?;
        Ok((rows > 0).then_some(Chunk { columns, rows }))
    };
    Box::new(std::iter::from_fn(move || next_chunk().transpose()))
}
