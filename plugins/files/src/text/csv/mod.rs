//! Delimited text.

mod header;
mod layout;
mod record;
mod stretches;
mod tally;
mod usual;

use mortise_spi::Result;
use mortise_spi::arrow_array::builder::StringViewBuilder;
use mortise_spi::arrow_schema::DataType;
use serde::{Deserialize, Serialize};

use super::lines::Lines;
use super::seen::SeenColumn;
use super::survey::{Findings, Sections};
use super::{BATCH_BYTES, Syntax, arrays, is_null_word, trimmed};
use crate::data::{BATCH_ROWS, Chunk, Chunks, StoredColumn};
use crate::names::Format;
use crate::settings::TextSettings;
pub(crate) use header::{Certainty, FirstRow, is_typed};
use layout::Layout;
use record::Record;
pub(super) use stretches::SeekableFile;
use tally::{Grid, Tally};

/// How many values a batch has room for before it is read, in all its columns.
const MAX_RESERVED: usize = 1 << 17;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dialect {
    pub(super) delimiter: u8,
    /// Whether to trim unquoted fields. It is set if the header has spaces around its names.
    padded: bool,
    null_values: Vec<String>,
    /// Needs version 2 of the split.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) backslash_escapes: bool,
}

impl Dialect {
    #[inline(always)]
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

/// One attempt to read a whole file.
pub(super) struct Pass<'a> {
    pub(super) format: Format,
    pub(super) settings: &'a TextSettings,
    /// Whether the first row is a header, if the table's other files have shown that.
    pub(super) has_header: Option<bool>,
    pub(super) backslash_escapes: bool,
    /// Set by the pass if `\"` occurs and the file's quotes do not fit `backslash_escapes`.
    pub(super) quotes_misfit: bool,
}

impl Pass<'_> {
    /// With `file`, which is what `lines` reads, the work is shared among threads.
    pub(super) fn survey(
        &mut self,
        lines: &mut Lines,
        sections: &mut Sections,
        file: Option<SeekableFile>,
    ) -> Result<Findings> {
        let mut record = Record::new(self.backslash_escapes);
        let layout = layout::find(lines, self)?;
        self.quotes_misfit = layout.has_stray_quote;
        let findings = self.read_all(layout, lines, sections, file, &mut record);
        self.quotes_misfit |= record.stray_quote_line().is_some()
            || findings.is_err() && record.saw_backslash_quote();
        findings
    }

    fn read_all(
        &self,
        layout: Layout,
        lines: &mut Lines,
        sections: &mut Sections,
        file: Option<SeekableFile>,
        record: &mut Record,
    ) -> Result<Findings> {
        let Layout { delimiter, first_row, mut warnings, .. } = layout;
        let guessed = first_row.as_ref().is_none_or(|row| row.is_header);
        let has_header = self.has_header.or(self.settings.header).unwrap_or(guessed);
        let mut dialect = Dialect {
            delimiter,
            padded: false,
            null_values: self.settings.null_values.clone(),
            backslash_escapes: self.backslash_escapes,
        };
        sections.set_heading(lines.number());
        let has_row = record.read_filled(lines, delimiter)?;
        let header = |at| record.field(at).filter(|_| has_header).map_or("", |(text, _)| text);
        let width = if has_row { record.len() } else { 0 };
        let mut tally = Tally::new((0..width).map(|at| SeenColumn::new(header(at), at)));
        let required = record.extent();
        dialect.padded = has_row && has_header && record.is_padded();
        let grid = Grid { dialect: &dialect, width, required, first_line: record.line() };
        if has_row {
            if has_header {
                sections.set_heading(lines.number());
            } else {
                tally.add(&grid, record)?;
            }
            stretches::read_rest(&grid, lines, record, &mut tally, sections, file)?;
        }
        let Tally { mut columns, blank_line, .. } = tally;
        let is_unused = |column: &SeenColumn| {
            let is_unnamed = column.header.trim().is_empty();
            column.is_empty() && is_unnamed && (has_header || column.at >= required)
        };
        columns.retain(|column| !is_unused(column));
        warnings.extend(blank_line.map(|line| {
            format!(
                "rows without any value are skipped, first on line {line}; delete them, or write \
                 \"\" in one field to keep a row of NULLs"
            )
        }));
        warnings.extend(record.stray_quote_line().map(|line| {
            format!(
                "line {line} has \\\" and is read as written, because other lines do not fit \
                 backslash escapes; double every quote within quotes"
            )
        }));
        let may_have_escapes = record.fits_either_way();
        Ok(Findings {
            syntax: Syntax::Csv(dialect),
            columns,
            first_row,
            may_have_escapes,
            warnings,
        })
    }
}

pub(super) fn read(mut lines: Lines, dialect: Dialect, columns: Vec<StoredColumn>) -> Chunks {
    let mut record = Record::new(dialect.backslash_escapes);
    let mut next_chunk = move || {
        let mut texts: Vec<_> = columns
            .iter()
            .map(|_| StringViewBuilder::with_capacity(BATCH_ROWS.min(MAX_RESERVED / columns.len())))
            .collect();
        let (mut rows, end) = (0, lines.offset() + BATCH_BYTES as u64);
        while rows < BATCH_ROWS
            && (rows == 0 || lines.offset() < end)
            && record.read_filled(&mut lines, dialect.delimiter)?
        {
            for (column, texts) in columns.iter().zip(&mut texts) {
                let is_null = |text: &&str| {
                    is_null_word(trimmed(text))
                        && *column.field.data_type() != DataType::Utf8View
                        && record.field(column.at).is_some_and(|(_, quoted)| !quoted)
                };
                texts
                    .append_option(dialect.value(&record, column.at).filter(|text| !is_null(text)));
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
