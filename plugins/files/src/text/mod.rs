//! CSV and JSON Lines.
//!
//! The metadata half surveys a whole file once, so that no late row can break a column's type.
//! The data half reads it with the same parsers, as the survey directs.

mod arrays;
mod cell;
mod csv;
mod dates;
mod json;
mod kind;
mod lines;
mod numbers;
mod seen;
mod survey;

use std::fmt::Display;
use std::ops::Range;

use encoding_rs::Encoding;
use mortise_spi::{Context, Error, Result};
use serde::{Deserialize, Serialize};

use crate::compression::decompress;
use crate::data::{Chunks, StoredColumn};
use crate::storage::{FileRef, Storage};
pub(crate) use cell::{Style, is_null_word, plain_type};
pub(crate) use csv::{Certainty, FirstRow, is_typed};
pub(crate) use kind::Kind;
use lines::Lines;
pub(crate) use seen::Conventions;
pub(crate) use survey::Survey;

/// A batch ends early when it holds this much text.
const BATCH_BYTES: usize = 32 << 20;

/// How a whole file is written.
#[derive(Clone, Serialize, Deserialize)]
struct Form {
    compressed: bool,
    /// A name from the WHATWG Encoding Standard.
    encoding: String,
    syntax: Syntax,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Syntax {
    Csv(csv::Dialect),
    /// With the keys of the file's objects, in the order that sources count them.
    Json(Vec<String>),
}

/// Whole records of a file.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Section {
    bytes: Range<u64>,
    /// How many lines of the file come before the bytes.
    lines_before: u64,
    /// How many of its first lines are title and header.
    heading_lines: u64,
    pub(crate) rows: u64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TextPart {
    form: Form,
    section: Section,
}

pub(crate) fn read(
    ctx: &Context,
    storage: &dyn Storage,
    file: &FileRef,
    TextPart { form, section }: &TextPart,
    columns: Vec<StoredColumn>,
) -> Result<Chunks> {
    let encoding = Encoding::for_label(form.encoding.as_bytes())
        .ok_or_else(|| Error::unsupported(format_args!("the encoding {:?}", form.encoding)))?;
    let bytes = storage.stream(ctx, file, section.bytes.clone())?;
    let bytes = if form.compressed { decompress(bytes, file.name())?.0 } else { bytes };
    let mut lines = Lines::new(ctx, bytes, encoding).after_line(section.lines_before);
    lines.skip(section.heading_lines)?;
    match &form.syntax {
        Syntax::Csv(dialect) => Ok(csv::read(lines, dialect.clone(), columns)),
        Syntax::Json(keys) => json::read(lines, keys, columns),
    }
}

fn at_line(line: u64, problem: impl Display) -> Error {
    Error::invalid_data(format!("line {line}: {problem}"))
}

/// The start of a value, quoted so that it is safe to print.
fn excerpt(text: &str) -> String {
    format!("{:?}", &text[..text.floor_char_boundary(60)])
}

/// Like `str::trim`, and faster for a text that needs none.
#[inline]
fn trimmed(text: &str) -> &str {
    let is_kept = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_kept(text.as_bytes().first()) && is_kept(text.as_bytes().last()) {
        text
    } else {
        text.trim()
    }
}
