//! Splits lines into fields.
//!
//! The `csv` crate would let a quote that is never closed swallow the rest of a file without an
//! error, has no limit on a record, and counts no line that ends in CR alone.

use std::ops::Range;

use memchr::{memchr, memchr2};
use mortise_spi::{Error, Result};

use super::usual::split_usual;
use crate::names::{MAX_COLUMNS, check_column_count};
use crate::text::at_line;
use crate::text::lines::{Lines, MAX_RECORD_BYTES, too_long};

#[derive(Clone, Default)]
pub(super) struct Record {
    /// The record's lines, followed by the unescaped copies of fields that have escapes.
    text: String,
    fields: Vec<Field>,
    line: u64,
    /// Whether `\"` is a quote and `\\` a backslash within quotes.
    backslash_escapes: bool,
    /// Whether any record so far has had a backslash before a quote.
    saw_backslash_quote: bool,
    /// The same for `\\` within quotes, and for a backslash that ends a line there.
    saw_backslash_pair: bool,
    saw_backslash_newline: bool,
    /// The first line that has a backslash before a quote, and whose quotes do not enclose fields.
    stray_quote_line: Option<u64>,
    /// The line and the width of the widest blank record that `read_filled` last skipped.
    skipped: Option<(u64, usize)>,
}

#[derive(Clone)]
pub(super) struct Field {
    pub(super) range: Range<usize>,
    pub(super) quoted: bool,
    pub(super) has_escapes: bool,
}

impl Record {
    pub(super) fn new(backslash_escapes: bool) -> Self {
        Self { backslash_escapes, ..Self::default() }
    }

    pub(super) fn saw_backslash_quote(&self) -> bool {
        self.saw_backslash_quote
    }

    /// Whether backslash escapes would change some value so far, and the end of no field.
    pub(super) fn fits_either_way(&self) -> bool {
        self.saw_backslash_pair && !self.saw_backslash_newline && !self.saw_backslash_quote
    }

    pub(super) fn stray_quote_line(&self) -> Option<u64> {
        self.stray_quote_line
    }

    /// Takes over what `later` has seen, whose first line comes after line `lines_before`.
    pub(super) fn absorb(&mut self, later: &Self, lines_before: u64) {
        self.saw_backslash_quote |= later.saw_backslash_quote;
        self.saw_backslash_pair |= later.saw_backslash_pair;
        self.saw_backslash_newline |= later.saw_backslash_newline;
        let stray_quote_line = later.stray_quote_line.map(|line| lines_before + line);
        self.stray_quote_line = self.stray_quote_line.or(stray_quote_line);
    }

    /// The line of a blank record of `width` fields directly above this one.
    pub(super) fn blank_line_above(&self, width: usize) -> Option<u64> {
        self.skipped.filter(|(_, fields)| *fields == width).map(|(line, _)| line)
    }

    /// Whether it has only separators and spaces. `""` is a value, so it makes a row.
    pub(super) fn is_blank(&self) -> bool {
        let starts_with_value =
            self.field(0).is_some_and(|(text, _)| text.starts_with(|c: char| c.is_ascii_graphic()));
        !starts_with_value && self.extent() == 0 && !self.fields.iter().any(|field| field.quoted)
    }

    /// The line that it starts on.
    pub(super) fn line(&self) -> u64 {
        self.line
    }

    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    /// A field's text, and whether it had quotes.
    #[inline(always)]
    pub(super) fn field(&self, at: usize) -> Option<(&str, bool)> {
        self.fields.get(at).map(|field| (&self.text[field.range.clone()], field.quoted))
    }

    /// The fields without the spaces round them.
    pub(super) fn cells(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        self.fields.iter().map(|field| self.text[field.range.clone()].trim())
    }

    /// The number of fields up to the last one that is not blank.
    pub(super) fn extent(&self) -> usize {
        self.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether a space stands next to a separator or at an end of the line.
    pub(super) fn is_padded(&self) -> bool {
        self.fields.iter().any(|field| {
            let text = &self.text[field.range.clone()];
            if field.quoted {
                self.text[..field.range.start].ends_with(" \"")
            } else {
                text != text.trim()
            }
        })
    }

    /// Reads the next record that is not blank. False at the end of the file.
    pub(super) fn read_filled(&mut self, lines: &mut Lines, delimiter: u8) -> Result<bool> {
        self.skipped = None;
        while self.read(lines, delimiter)? {
            if !self.is_blank() {
                return Ok(true);
            }
            if self.skipped.is_none_or(|(_, fields)| fields < self.len()) {
                self.skipped = Some((self.line, self.len()));
            }
        }
        Ok(false)
    }

    pub(super) fn read(&mut self, lines: &mut Lines, delimiter: u8) -> Result<bool> {
        self.text.clear();
        self.fields.clear();
        let Some(line) = lines.next()? else { return Ok(false) };
        // Ctrl-Z is how DOS ended a file.
        self.text.push_str(if line == "\x1a" { "" } else { line });
        self.line = lines.number();
        let mut end = self.content_end();
        let Some(mut start) =
            split_usual(&self.text.as_bytes()[..end], delimiter, &mut self.fields)
        else {
            return Ok(true);
        };
        let has_backslash = memchr(b'\\', self.text.as_bytes()).is_some();
        let mut has_backslash_quote = false;
        loop {
            let rest = &self.text.as_bytes()[start..end];
            let spaces = rest.iter().take_while(|byte| **byte == b' ' && delimiter != b' ').count();
            let mut stop = start + memchr(delimiter, rest).unwrap_or(rest.len());
            let mut field = Field { range: start..stop, quoted: false, has_escapes: false };
            if rest.get(spaces) == Some(&b'"') {
                let open = start + spaces + 1;
                let found = self.quoted_field(lines, open, delimiter, &mut has_backslash_quote);
                self.saw_backslash_quote |= has_backslash_quote;
                if let Some(quoted) = found? {
                    (field, stop) = quoted;
                    end = self.content_end();
                }
            }
            if !field.quoted && (has_backslash || has_backslash_quote) {
                // Python's writer escapes a quote without putting the field in quotes.
                let text = &self.text[start..stop];
                let (quotes, escaped) = (text.matches('"').count(), text.matches("\\\"").count());
                has_backslash_quote |= escaped > 0;
                self.saw_backslash_quote |= escaped > 0;
                field.has_escapes = self.backslash_escapes && escaped > 0 && quotes == escaped;
                if has_backslash_quote && quotes > 0 && !field.has_escapes {
                    self.stray_quote_line.get_or_insert(self.line);
                }
            }
            self.fields.push(field);
            if stop >= end {
                break;
            }
            start = stop + 1;
            // One more is allowed for a trailing separator.
            if self.fields.len() > MAX_COLUMNS {
                check_column_count(self.fields.len()).map_err(|error| at_line(self.line, error))?;
            }
        }
        for field in self.fields.iter_mut().filter(|field| field.has_escapes) {
            let value = unescape(&self.text[field.range.clone()], self.backslash_escapes);
            field.range = self.text.len()..self.text.len() + value.len();
            self.text.push_str(&value);
        }
        Ok(true)
    }

    fn content_end(&self) -> usize {
        self.text
            .bytes()
            .rposition(|byte| !matches!(byte, b'\r' | b'\n'))
            .map_or(0, |last| last + 1)
    }

    /// The field whose opening quote is before `start`, and where its separator is. `None` if
    /// the quotes are part of the text, as in `"Hi" she said`.
    fn quoted_field(
        &mut self,
        lines: &mut Lines,
        start: usize,
        delimiter: u8,
        has_backslash_quote: &mut bool,
    ) -> Result<Option<(Field, usize)>> {
        let opened_on = lines.number();
        let (mut from, mut has_escapes) = (start, false);
        let close = loop {
            let bytes = self.text.as_bytes();
            match memchr2(b'"', b'\\', &bytes[from..]).map(|at| from + at) {
                Some(at) if bytes[at] == b'\\' => {
                    let next = bytes.get(at + 1);
                    let is_pair = next == Some(&b'\\');
                    self.saw_backslash_pair |= is_pair;
                    self.saw_backslash_newline |= next == Some(&b'\n');
                    let escapes =
                        self.backslash_escapes && matches!(next, Some(b'"' | b'\\' | b'\n'));
                    *has_backslash_quote |= next == Some(&b'"');
                    has_escapes |= escapes;
                    from = at + 1 + usize::from(escapes || is_pair);
                }
                Some(at) if bytes.get(at + 1) == Some(&b'"') => {
                    (from, has_escapes) = (at + 2, true);
                }
                Some(at) => break at,
                None => {
                    from = self.text.len();
                    self.text.push_str(lines.next()?.ok_or_else(|| unclosed(opened_on))?);
                    if self.text.len() > MAX_RECORD_BYTES {
                        return Err(too_long(opened_on, "close the quote that it opens"));
                    }
                }
            }
        };
        let after = &self.text.as_bytes()[close + 1..];
        let spaces = after.iter().take_while(|byte| **byte == b' ' && delimiter != b' ').count();
        if after.get(spaces).is_none_or(|next| [delimiter, b'\r', b'\n'].contains(next)) {
            let field = Field { range: start..close, quoted: true, has_escapes };
            return Ok(Some((field, close + 1 + spaces)));
        }
        if lines.number() == opened_on { Ok(None) } else { Err(unclosed(opened_on)) }
    }
}

fn unescape(quoted: &str, backslash_escapes: bool) -> String {
    let (mut value, mut chars) = (String::with_capacity(quoted.len()), quoted.chars().peekable());
    while let Some(first) = chars.next() {
        let escaped = match first {
            '"' => chars.next_if_eq(&'"'),
            '\\' if backslash_escapes => chars.next_if(|next| matches!(next, '"' | '\\' | '\n')),
            _ => None,
        };
        value.push(escaped.unwrap_or(first));
    }
    value
}

fn unclosed(line: u64) -> Error {
    at_line(line, "a quote opens and is not closed; close it, and double any quote within quotes")
}
