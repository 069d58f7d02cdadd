//! Splits the usual line quickly: its quotes enclose whole fields, and it has no backslash.

use wide::u8x16;

use super::record::Field;
use crate::names::MAX_COLUMNS;

/// Adds the fields of `line`, which has no ending, up to the first unusual one. Returns where that
/// starts, or `None` if there is none.
#[inline(always)]
pub(super) fn split_usual(line: &[u8], delimiter: u8, fields: &mut Vec<Field>) -> Option<usize> {
    // A longer line may have too many fields.
    if line.len() >= MAX_COLUMNS || delimiter == b'\\' {
        return Some(0);
    }
    let mut marks = Marks::new(line, delimiter);
    let mut start = 0;
    loop {
        let mut stop = marks.next();
        let (mut range, quoted) = (start..stop, line.get(start) == Some(&b'"'));
        if quoted {
            let mut close = marks.next();
            while line.get(close) == Some(&delimiter) {
                close = marks.next();
            }
            stop = marks.next();
            if line.get(close) != Some(&b'"') || stop != close + 1 {
                return Some(start);
            }
            range = start + 1..close;
        }
        if line.get(stop).is_some_and(|mark| *mark != delimiter) {
            return Some(start);
        }
        fields.push(Field { range, quoted, has_escapes: false });
        if stop == line.len() {
            return None;
        }
        start = stop + 1;
    }
}

/// The positions of a line's delimiters, quotes and backslashes, found 64 bytes at a time.
struct Marks<'a> {
    line: &'a [u8],
    delimiter: u8,
    block: usize,
    /// A bit for each mark of the block that has not been returned.
    left: u64,
}

impl<'a> Marks<'a> {
    #[inline(always)]
    fn new(line: &'a [u8], delimiter: u8) -> Self {
        let mut marks = Self { line, delimiter, block: 0, left: 0 };
        marks.left = marks.in_block();
        marks
    }

    /// After the last mark, the line's length.
    #[inline(always)]
    fn next(&mut self) -> usize {
        while self.left == 0 {
            if self.block + 64 >= self.line.len() {
                return self.line.len();
            }
            self.block += 64;
            self.left = self.in_block();
        }
        let position = self.block + self.left.trailing_zeros() as usize;
        self.left &= self.left - 1;
        position
    }

    #[inline(always)]
    fn in_block(&self) -> u64 {
        let wanted = [self.delimiter, b'"', b'\\'];
        let in_chunk = |chunk: &[u8; 16]| {
            let [a, b, c] =
                wanted.map(|byte| u8x16::from_array(*chunk).simd_eq(u8x16::splat(byte)));
            u64::from((a | b | c).to_bitmask())
        };
        let (chunks, rest) =
            self.line[self.block..self.line.len().min(self.block + 64)].as_chunks();
        let last = match self.line.last_chunk() {
            _ if rest.is_empty() => 0,
            Some(last) => in_chunk(last) >> (16 - rest.len()),
            None => rest.iter().rfold(0, |mask, byte| mask << 1 | u64::from(wanted.contains(byte))),
        };
        chunks.iter().rfold(last, |mask, chunk| mask << 16 | in_chunk(chunk))
    }
}
