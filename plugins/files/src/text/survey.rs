//! One pass over a text file, which finds its encoding, columns and sections.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use mortise_spi::{Context, ErrorKind, Result};

use super::csv::{FirstRow, Pass, SeekableFile};
use super::lines::{Lines, marked_encoding};
use super::seen::SeenColumn;
use super::{Form, Section, Syntax, TextPart, json};
use crate::cache::MemorySize;
use crate::compression::{decompress, peek};
use crate::names::Format;
use crate::settings::TextSettings;
use crate::storage::{FileRef, Storage};

pub(crate) struct Survey {
    form: Form,
    pub(crate) columns: Vec<SeenColumn>,
    pub(crate) sections: Vec<Section>,
    /// What the file alone suggests about its header, if that had to be detected.
    pub(crate) first_row: Option<FirstRow>,
    /// Whether only the table's other files can show that its backslashes are escapes.
    may_have_escapes: bool,
    /// They do not name the file.
    pub(crate) warnings: Vec<String>,
}

/// What the parser of one syntax finds in a file.
pub(super) struct Findings {
    pub(super) syntax: Syntax,
    pub(super) columns: Vec<SeenColumn>,
    pub(super) first_row: Option<FirstRow>,
    pub(super) may_have_escapes: bool,
    pub(super) warnings: Vec<String>,
}

impl Survey {
    /// `has_header` overrides what the file alone suggests.
    pub(crate) fn of(
        ctx: &Context,
        storage: &dyn Storage,
        file: &FileRef,
        format: Format,
        settings: &TextSettings,
        has_header: Option<bool>,
    ) -> Result<Self> {
        let mut pass =
            Pass { format, settings, has_header, backslash_escapes: false, quotes_misfit: false };
        let standard = Self::in_any_encoding(ctx, storage, file, &mut pass);
        if !pass.quotes_misfit {
            return standard;
        }
        pass.backslash_escapes = true;
        match Self::in_any_encoding(ctx, storage, file, &mut pass) {
            Ok(escaped) if !pass.quotes_misfit => Ok(escaped),
            // A failure to read says nothing about the quotes.
            Err(error) if error.kind() != ErrorKind::InvalidData => Err(error),
            _ => standard,
        }
    }

    fn in_any_encoding(
        ctx: &Context,
        storage: &dyn Storage,
        file: &FileRef,
        pass: &mut Pass,
    ) -> Result<Self> {
        let settings = pass.settings;
        // The outer error is final. The inner one means that another encoding may fit.
        let mut attempt = |assumed: &'static Encoding,
                           only_western: bool|
         -> Result<Result<Self>> {
            let (bytes, compressed) =
                decompress(storage.stream(ctx, file, 0..file.size)?, file.name())?;
            let (head, bytes) = peek(bytes, 256)?;
            let marked = marked_encoding(&head)?;
            let encoding = marked.unwrap_or(assumed);
            let mut lines = Lines::new(ctx, bytes, encoding).only_western(only_western);
            // Offsets in the text equal offsets in the file only for uncompressed UTF-8.
            let can_seek = !compressed && encoding == UTF_8;
            let mut sections = Sections::new(file.size, can_seek.then_some(settings.split_bytes));
            let surveyed = match pass.format {
                Format::Json => json::survey(&mut lines, &mut sections),
                _ => {
                    let seekable = SeekableFile { ctx, storage, file };
                    pass.survey(
                        &mut lines,
                        &mut sections,
                        (can_seek && storage.is_local()).then_some(seekable),
                    )
                }
            };
            match surveyed {
                Err(error) if lines.is_malformed() && marked.is_none() => Ok(Err(error)),
                Err(error) => Err(error),
                Ok(Findings { syntax, columns, first_row, may_have_escapes, warnings }) => {
                    let form = Form { compressed, encoding: encoding.name().to_owned(), syntax };
                    Ok(Ok(Self {
                        form,
                        columns,
                        sections: sections.finish(),
                        first_row,
                        may_have_escapes,
                        warnings,
                    }))
                }
            }
        };
        attempt(UTF_8, false)?.or_else(|not_utf8| match settings.encoding {
            Some(encoding) => attempt(encoding, false)?,
            None => attempt(WINDOWS_1252, true)?.map_err(|_| not_utf8),
        })
    }

    pub(crate) fn has_backslash_escapes(&self) -> bool {
        matches!(&self.form.syntax, Syntax::Csv(dialect) if dialect.backslash_escapes)
    }

    pub(crate) fn delimiter(&self) -> Option<u8> {
        match &self.form.syntax {
            Syntax::Csv(dialect) => Some(dialect.delimiter),
            Syntax::Json(_) => None,
        }
    }

    /// Whether to read backslashes as escapes, given whether any file of the table has those.
    pub(crate) fn needs_escapes(&self, table_has_escapes: bool) -> bool {
        self.has_backslash_escapes() || table_has_escapes && self.may_have_escapes
    }

    pub(crate) fn part(&self, section: usize, backslash_escapes: bool) -> TextPart {
        let mut form = self.form.clone();
        if let Syntax::Csv(dialect) = &mut form.syntax {
            dialect.backslash_escapes = backslash_escapes;
        }
        TextPart { form, section: self.sections[section].clone() }
    }
}

impl MemorySize for Survey {
    fn bytes(&self) -> usize {
        let headers: usize = self.columns.iter().map(|column| column.header.len()).sum();
        let cells = self.first_row.iter().flat_map(|row| &row.cells);
        let first_row: usize = cells.map(|cell| size_of::<String>() + cell.len()).sum();
        size_of::<Self>()
            + size_of_val(&*self.columns)
            + size_of_val(&*self.sections)
            + headers
            + first_row
    }
}

/// Divides a file between records while it is surveyed.
pub(super) struct Sections {
    done: Vec<Section>,
    open: Section,
    target_bytes: Option<u64>,
}

impl Sections {
    fn new(size: u64, target_bytes: Option<u64>) -> Self {
        let open = Section { bytes: 0..size, lines_before: 0, heading_lines: 0, rows: 0 };
        Self { done: Vec::new(), open, target_bytes }
    }

    pub(super) fn set_heading(&mut self, lines: u64) {
        self.open.heading_lines = lines;
    }

    pub(super) fn count_rows(&mut self, rows: u64) {
        self.open.rows += rows;
    }

    /// Where a section that holds `offset` is due to end. This does not depend on earlier sections.
    pub(super) fn break_after(&self, offset: u64) -> u64 {
        self.target_bytes.map_or(u64::MAX, |target| (offset / target + 1) * target)
    }

    /// Starts a new section at `offset`, if the current one is due to end.
    pub(super) fn offer_break(&mut self, offset: u64, lines_before: u64) {
        if offset >= self.break_after(self.open.bytes.start) {
            let bytes = offset..std::mem::replace(&mut self.open.bytes.end, offset);
            let next = Section { bytes, lines_before, heading_lines: 0, rows: 0 };
            self.done.push(std::mem::replace(&mut self.open, next));
        }
    }

    fn finish(mut self) -> Vec<Section> {
        self.done.push(self.open);
        self.done.retain(|section| section.rows > 0);
        self.done
    }
}
