//! Surveys the sections of a large file on several threads.
//!
//! A thread guesses that a section starts after the first line feed past its offset, which is wrong
//! within quotes. What it finds is used only if the section before turns out to end there. Any other
//! section, and one with an error, is read again in order.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read};
use std::sync::Mutex;

use encoding_rs::UTF_8;
use mortise_spi::{Context, Result};
use mortise_sync::lock;

use super::record::Record;
use super::tally::{Grid, Tally};
use crate::storage::{FileRef, Storage};
use crate::text::lines::Lines;
use crate::text::seen::SeenColumn;
use crate::text::survey::Sections;

const MAX_THREADS: usize = 16;
/// How many sections each thread reads ahead, which is the work that an early error wastes.
const SECTIONS_AHEAD: usize = 8;

/// A file of uncompressed UTF-8 that is cheap to open at any offset.
#[derive(Clone, Copy)]
pub(in crate::text) struct SeekableFile<'a> {
    pub(in crate::text) ctx: &'a Context,
    pub(in crate::text) storage: &'a dyn Storage,
    pub(in crate::text) file: &'a FileRef,
}

/// A section that was read without knowing what comes before it. Its lines count from 1.
struct Stretch {
    tally: Tally,
    record: Record,
    end: u64,
    lines: u64,
}

/// Adds the remaining records of `lines` to `tally` and to `sections`.
pub(super) fn read_rest(
    grid: &Grid,
    lines: &mut Lines,
    record: &mut Record,
    tally: &mut Tally,
    sections: &mut Sections,
    file: Option<SeekableFile>,
) -> Result<()> {
    let (mut offset, mut number) = (lines.offset(), lines.number());
    let (mut ahead, mut ahead_end) = (HashMap::new(), 0);
    loop {
        if let Some(file) = file.filter(|_| offset >= ahead_end) {
            (ahead, ahead_end) = file.read_ahead(grid, sections, offset);
        }
        let mut has_more = true;
        if let Some(stretch) = ahead.remove(&offset) {
            tally.append(stretch.tally, number);
            record.absorb(&stretch.record, number);
            (offset, number) = (stretch.end, number + stretch.lines);
        } else {
            if let Some(file) = file.filter(|_| lines.offset() != offset) {
                *lines = file.lines_from(offset)?.after_line(number);
            }
            has_more = tally.read_until(sections.break_after(offset), grid, lines, record)?;
            (offset, number) = (lines.offset(), lines.number());
        }
        sections.count_rows(std::mem::take(&mut tally.rows));
        if !has_more {
            return Ok(());
        }
        sections.offer_break(offset, number);
    }
}

impl SeekableFile<'_> {
    /// Reads some sections from the record at `first`. Returns them by their starts, and the offset
    /// up to which they go.
    fn read_ahead(
        self,
        grid: &Grid,
        sections: &Sections,
        first: u64,
    ) -> (HashMap<u64, Stretch>, u64) {
        if sections.break_after(first) >= self.file.size {
            return (HashMap::new(), u64::MAX);
        }
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
        let starts = std::iter::successors(Some(first), |at| Some(sections.break_after(*at)));
        let starts = starts.take_while(|at| *at < self.file.size).take(threads * SECTIONS_AHEAD);
        let starts: Vec<u64> = starts.collect();
        let (waiting, found) = (Mutex::new(starts.iter()), Mutex::new(HashMap::new()));
        let next = || lock(&waiting).next().copied();
        let work = || {
            while let Some(near) = next() {
                let end = sections.break_after(near);
                let start = if near == first { Some(first) } else { self.line_start(near, end) };
                let stretch = start.and_then(|start| self.read(grid, start, end).ok());
                lock(&found).extend(start.zip(stretch));
            }
        };
        std::thread::scope(|scope| {
            for _ in 1..threads.min(starts.len()) {
                _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        let end = sections.break_after(starts[starts.len() - 1]);
        (std::mem::take(&mut *lock(&found)), end)
    }

    /// The first offset in `near..end` that follows a line feed.
    fn line_start(self, near: u64, end: u64) -> Option<u64> {
        let bytes = self.storage.stream(self.ctx, self.file, near - 1..self.file.size).ok()?;
        let skipped = BufReader::new(bytes.take(end - near + 1)).skip_until(b'\n').ok()?;
        Some(near - 1 + skipped as u64).filter(|start| *start < end.min(self.file.size))
    }

    fn read(self, grid: &Grid, start: u64, end: u64) -> Result<Stretch> {
        let (mut lines, mut record) =
            (self.lines_from(start)?, Record::new(grid.dialect.backslash_escapes));
        let mut tally = Tally::new((0..grid.width).map(|at| SeenColumn::new("", at)));
        tally.read_until(end, grid, &mut lines, &mut record)?;
        Ok(Stretch { tally, record, end: lines.offset(), lines: lines.number() })
    }

    fn lines_from(self, offset: u64) -> Result<Lines> {
        let bytes = self.storage.stream(self.ctx, self.file, offset..self.file.size)?;
        Ok(Lines::new(self.ctx, bytes, UTF_8).at_offset(offset))
    }
}
