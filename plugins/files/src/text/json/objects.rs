//! Finds the objects of a file: one on each line, spread over lines, or in one array.

use std::borrow::Cow;
use std::fmt;

use mortise_spi::{Error, Result};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::names::{MAX_NESTING, too_deep};
use crate::text::lines::{Lines, MAX_RECORD_BYTES, too_long};
use crate::text::{at_line, excerpt};

/// Python writes these words, which are not JSON. Each is replaced by a placeholder number
/// for the parser, and restored afterwards.
const NON_FINITE: [(&str, &str); 2] = [("NaN", "0E+0987654321"), ("Infinity", "1E+0987654321")];

/// A part of an object as the file has it.
pub(super) fn as_written(json: &str) -> Cow<'_, str> {
    NON_FINITE.iter().fold(json.into(), |json, (word, placeholder)| {
        if json.contains(placeholder) { json.replace(placeholder, word).into() } else { json }
    })
}

#[derive(Default)]
pub(super) struct Objects {
    /// A line, or a part of a long one.
    line: String,
    /// How much of the line has been read.
    at: usize,
    in_array: bool,
    /// A part may end inside a string. A whole line may not.
    in_string: bool,
}

impl Objects {
    /// Whether the next line could be read without those before it.
    pub(super) fn is_between_lines(&self) -> bool {
        !self.in_array && self.line[self.at..].trim().is_empty()
    }

    /// Appends the next object to `text`, and returns the line that it starts on.
    pub(super) fn next(&mut self, lines: &mut Lines, text: &mut String) -> Result<Option<u64>> {
        loop {
            match self.line.as_bytes().get(self.at).copied() {
                Some(b'{') => break,
                Some(b' ' | b'\t' | b'\r' | b'\n' | b',') => {}
                Some(b'[') if !self.in_array => self.in_array = true,
                Some(b']') if self.in_array => self.in_array = false,
                Some(_) => {
                    let found = excerpt(self.line[self.at..].trim_end());
                    let problem =
                        format_args!("{found} is not a JSON object; each row must be one");
                    return Err(at_line(lines.number(), problem));
                }
                None if self.next_line(lines)? => continue,
                None if self.in_array => return Err(unclosed(lines.number(), "array")),
                None => return Ok(None),
            }
            self.at += 1;
        }
        let (first_line, start, mut depth) = (lines.number(), text.len(), 0);
        loop {
            self.copy(text, &mut depth).map_err(|error| at_line(lines.number(), error))?;
            if self.in_string && !lines.is_within_line() {
                return Err(at_line(lines.number(), "a string is not closed; close it"));
            }
            if text.len() - start > MAX_RECORD_BYTES {
                let advice =
                    "close the object that it opens, or make each row an object of its own";
                return Err(too_long(first_line, advice));
            }
            if depth == 0 {
                return Ok(Some(first_line));
            }
            if !self.next_line(lines)? {
                return Err(unclosed(first_line, "object"));
            }
        }
    }

    fn next_line(&mut self, lines: &mut Lines) -> Result<bool> {
        let line = lines.next_part(b',')?;
        line.unwrap_or_default().clone_into(&mut self.line);
        self.at = 0;
        Ok(line.is_some())
    }

    /// Copies to the end of the object or of the line. The parser checks the rest of the syntax.
    fn copy(&mut self, text: &mut String, depth: &mut usize) -> Result<()> {
        let (bytes, mut from) = (self.line.as_bytes(), self.at);
        while let Some(&byte) = bytes.get(self.at) {
            if self.in_string {
                let found = memchr::memchr2(b'"', b'\\', &bytes[self.at..]).map(|at| self.at + at);
                self.in_string = found.is_none_or(|at| bytes[at] == b'\\');
                let past = found.map(|at| at + 1 + usize::from(self.in_string));
                self.at = past.map_or(bytes.len(), |past| past.min(bytes.len()));
                continue;
            }
            self.at += 1;
            match byte {
                b'{' | b'[' if *depth == MAX_NESTING => return Err(too_deep()),
                b'{' | b'[' => *depth += 1,
                b'}' | b']' if *depth == 1 => {
                    *depth = 0;
                    break;
                }
                b'}' | b']' => *depth -= 1,
                b'"' => self.in_string = true,
                b'N' | b'I' => {
                    let (before, rest) = self.line[from..].split_at(self.at - 1 - from);
                    if let Some((word, placeholder)) =
                        NON_FINITE.iter().find(|(word, _)| rest.starts_with(word))
                    {
                        text.extend([before, placeholder]);
                        self.at += word.len() - 1;
                        from = self.at;
                    }
                }
                _ => {}
            }
        }
        text.push_str(&self.line[from..self.at]);
        Ok(())
    }
}

fn unclosed(line: u64, what: &str) -> Error {
    at_line(line, format_args!("an {what} is not closed; complete the line or remove it"))
}

/// A string, which is copied only if it has escapes.
#[derive(serde::Deserialize)]
pub(super) struct Text<'a>(#[serde(borrow)] pub(super) Cow<'a, str>);

/// The members of an object, in order. Values stay text, so that no number loses a digit.
pub(super) struct Members<'a>(pub(super) Vec<(Text<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
