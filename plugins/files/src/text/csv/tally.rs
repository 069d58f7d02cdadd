//! What the rows of a delimited file show about its columns.

use mortise_spi::{Error, Result};

use super::Dialect;
use super::record::Record;
use crate::settings::{DELIMITER, SKIP_LINES};
use crate::text::lines::Lines;
use crate::text::seen::SeenColumn;
use crate::text::{at_line, is_null_word, trimmed};

/// What the first row of a file demands of the others.
pub(super) struct Grid<'a> {
    pub(super) dialect: &'a Dialect,
    pub(super) width: usize,
    /// A row need not have the header's trailing separators, and so may have only this many fields.
    pub(super) required: usize,
    pub(super) first_line: u64,
}

impl Grid<'_> {
    fn fits(&self, record: &Record) -> bool {
        record.len() == self.width
            || (record.len() >= self.required || record.extent() == 0)
                && record.extent() <= self.width
    }

    fn wrong_width(&self, record: &Record) -> Error {
        let Self { first_line, width, .. } = self;
        let (found, separator) = (record.len(), char::from(self.dialect.delimiter));
        let problem = format_args!(
            "it has {found} field{}, but line {first_line} has {width}; correct it, and put \
             quotes round values that hold {separator:?}, or set {DELIMITER} or {SKIP_LINES}",
            if found == 1 { "" } else { "s" }
        );
        at_line(record.line(), problem)
    }
}

/// What some consecutive rows show.
pub(super) struct Tally {
    pub(super) columns: Vec<SeenColumn>,
    /// The first row that was skipped because it has no value.
    pub(super) blank_line: Option<u64>,
    /// The rows that no section has been given yet.
    pub(super) rows: u64,
}

impl Tally {
    pub(super) fn new(columns: impl Iterator<Item = SeenColumn>) -> Self {
        Self { columns: columns.collect(), blank_line: None, rows: 0 }
    }

    /// Adds the records that start before the offset `end`. Returns whether more may follow.
    pub(super) fn read_until(
        &mut self,
        end: u64,
        grid: &Grid,
        lines: &mut Lines,
        record: &mut Record,
    ) -> Result<bool> {
        while lines.offset() < end {
            if !record.read_filled(lines, grid.dialect.delimiter)? {
                self.blank_line = self.blank_line.or(record.blank_line_above(grid.width));
                return Ok(false);
            }
            self.add(grid, record)?;
        }
        Ok(true)
    }

    pub(super) fn add(&mut self, grid: &Grid, record: &Record) -> Result<()> {
        if !grid.fits(record) {
            return Err(grid.wrong_width(record));
        }
        for column in self.columns.iter_mut().filter(|column| !column.is_text()) {
            let is_bare = || record.field(column.at).is_some_and(|(_, quoted)| !quoted);
            match grid.dialect.value(record, column.at).map(trimmed) {
                Some(text) if is_null_word(text) && is_bare() => column.observe_null_word(),
                Some(text) => column.observe(text, record.line()),
                None => {}
            }
        }
        self.blank_line = self.blank_line.or(record.blank_line_above(grid.width));
        self.rows += 1;
        Ok(())
    }

    /// Adds the next rows, whose first line comes after line `lines_before`.
    pub(super) fn append(&mut self, later: Self, lines_before: u64) {
        for (column, later) in self.columns.iter_mut().zip(later.columns) {
            column.append(later, lines_before);
        }
        self.blank_line = self.blank_line.or(later.blank_line.map(|line| lines_before + line));
        self.rows += later.rows;
    }
}
