//! Finds the delimiter and the header from the top of a file.
//!
//! A wrong guess must not lose a row. So lines are taken for a title only on good evidence, and
//! otherwise the first line is the header, against which a row of another width is an error.

use mortise_spi::Result;

use super::record::Record;
use crate::names::Format;
use crate::settings::TextSettings;
use crate::text::cell::Cell;
use crate::text::lines::Lines;
use crate::text::{Style, numbers};

const SAMPLE_BYTES: usize = 128 << 10;
const SAMPLE_RECORDS: usize = 100;
/// If two delimiters fit equally well, the later one wins: it is rarer inside values.
const DELIMITERS: [u8; 4] = *b"|,;\t";

pub(super) struct Layout {
    pub(super) delimiter: u8,
    pub(super) has_header: bool,
}

/// Leaves `lines` at the header, or at the first row if there is none.
pub(super) fn find(lines: &mut Lines, format: Format, settings: &TextSettings) -> Result<Layout> {
    lines.skip(settings.skip_lines.unwrap_or(0))?;
    let declared = declared_delimiter(lines.peek(0)?);
    lines.skip(declared.is_some().into())?;

    let text = lines.peek(SAMPLE_BYTES)?;
    let may_have_title = settings.skip_lines.is_none() && settings.header != Some(false);
    let sample = |delimiter| Sample::new(text, delimiter, may_have_title);
    let usual = if format == Format::Tsv { b'\t' } else { b',' };
    let sample = match declared.or(settings.delimiter) {
        Some(delimiter) => sample(delimiter),
        None => best(DELIMITERS.map(sample).into(), usual).unwrap_or_else(|| sample(usual)),
    };
    lines.skip(sample.rows.get(sample.top).map_or(0, |row| row.record.line() - 1))?;
    let has_header = settings.header.unwrap_or_else(|| is_header(&sample.rows[sample.top..]));
    Ok(Layout { delimiter: sample.delimiter, has_header })
}

/// Excel's `sep=;` line.
fn declared_delimiter(text: &str) -> Option<u8> {
    let line = text.trim_start_matches('\u{feff}').split(['\r', '\n']).next()?.trim_matches('"');
    let (word, rest) = line.split_at_checked(4)?;
    let delimiter = *rest.as_bytes().first().filter(|byte| byte.is_ascii())?;
    (word.eq_ignore_ascii_case("sep=")
        && rest.trim_end_matches(' ').bytes().all(|b| b == delimiter))
    .then_some(delimiter)
}

fn best(mut samples: Vec<Sample>, usual: u8) -> Option<Sample> {
    // Under one heading, `1,5` and `2,25` are numbers and not two fields.
    let is_number =
        |row: &Row| row.record.cells().all(|c| numbers::parse(c, Style::European).is_some());
    let semicolons = samples.iter().position(|sample| sample.delimiter == b';')?;
    if let [heading, rows @ ..] = samples[semicolons].rows.as_slice()
        && !rows.is_empty()
        && rows.iter().all(|row| row.record.len() == 1 && is_number(row))
        && rows.iter().any(|row| row.record.cells().any(|cell| cell.contains(',')))
        && !heading.record.cells().any(|cell| cell.contains(','))
    {
        return Some(samples.swap_remove(semicolons));
    }
    samples.retain(|sample| sample.score(usual) > (0, false, false, 0));
    samples.into_iter().max_by_key(|sample| sample.score(usual))
}

struct Row {
    record: Record,
    follows_blank: bool,
}

impl Row {
    fn filled(&self) -> usize {
        self.record.cells().filter(|cell| !cell.is_empty()).count()
    }

    fn indent(&self) -> usize {
        self.record.cells().take_while(|cell| cell.is_empty()).count()
    }

    fn first_cell(&self) -> &str {
        self.record.cells().find(|cell| !cell.is_empty()).unwrap_or_default()
    }
}

/// The first rows that are not blank, split at one delimiter.
struct Sample {
    delimiter: u8,
    rows: Vec<Row>,
    /// The first row below any title.
    top: usize,
}

impl Sample {
    fn new(text: &str, delimiter: u8, may_have_title: bool) -> Self {
        let (mut lines, mut record) = (Lines::of_text(text), Record::default());
        let (mut rows, mut follows_blank) = (Vec::new(), false);
        // An error ends the sample. If this is the delimiter, the survey will report it.
        while rows.len() < SAMPLE_RECORDS && record.read(&mut lines, delimiter).unwrap_or(false) {
            let is_blank = record.extent() == 0;
            if !is_blank {
                rows.push(Row { record: record.clone(), follows_blank });
            }
            follows_blank = is_blank;
        }
        let top = (1..rows.len()).find(|&top| may_have_title && is_below_title(&rows, top));
        Self { delimiter, rows, top: top.unwrap_or(0) }
    }

    /// Ranks the delimiter by how many rows have the header's width. The rest breaks ties.
    fn score(&self, usual: u8) -> (usize, bool, bool, usize) {
        let rows = &self.rows[self.top..];
        let Some(header) = rows.first().map(|row| &row.record) else { return (0, false, false, 0) };
        let is_split = |row: &&Row| row.record.len() > 1;
        if header.len() < 2 {
            // If most rows split and the first does not, choose this delimiter so that it fails.
            return (0, false, rows.iter().filter(is_split).count() * 2 > rows.len(), 0);
        }
        let fits =
            |row: &&Row| row.record.len() >= header.extent() && row.record.extent() <= header.len();
        let agreeing = rows.iter().filter(is_split).filter(fits).count();
        (agreeing, self.delimiter == usual && usual == b'\t', self.delimiter != b'|', header.len())
    }
}

/// Whether `rows[top]` is a header, and all above it is a title, notes or comments.
fn is_below_title(rows: &[Row], top: usize) -> bool {
    let (above, header) = (&rows[..top], &rows[top]);
    let is_comment =
        |row: &Row| row.first_cell().starts_with('#') && row.record.len() != header.record.len();
    let is_title = |row: &Row| row.filled() == 1 && row.indent() <= header.indent();
    // A label and its value, such as `Exported,2024-03-25`.
    let is_note = |row: &Row| row.filled() == 2 && header.filled() > 2 && header.follows_blank;
    let is_labelled = |row: &Row| row.filled() == 2 && row.first_cell().ends_with(':');
    let is_set_apart = header.follows_blank
        || header.filled() > 2
        || has_typed_column(&rows[top..])
        || above.iter().any(|row| row.first_cell().contains([' ', '#']))
            && !header.record.is_padded();
    let is_widest =
        rows.get(top + 1).is_none_or(|next| next.record.extent() <= header.record.len());
    header.filled() > 1
        && is_set_apart
        && is_widest
        && !is_labelled(header)
        && !header.first_cell().starts_with("# ")
        && above
            .iter()
            .all(|row| is_title(row) || is_note(row) || is_labelled(row) || is_comment(row))
        && !starts_notes(rows, top)
        && header.record.cells().all(|cell| !is_typed(cell) || is_year(cell))
        && is_header(&rows[top..])
}

/// Whether `rows[top]` is a two-cell note, with a blank line and a wider table below it.
fn starts_notes(rows: &[Row], top: usize) -> bool {
    let wider = rows[top..].iter().find(|row| row.filled() > 2);
    wider.is_some_and(|wider| wider.follows_blank && rows[top].filled() == 2)
}

/// The number or date in a cell, under either style.
fn value(cell: &str) -> Option<Cell<'_>> {
    let mut values = [Style::American, Style::European].into_iter().map(|s| Cell::parse(cell, s));
    values.find(|value| *value != Cell::Text).filter(|_| cell.contains(char::is_numeric))
}

fn is_typed(cell: &str) -> bool {
    value(cell).is_some()
}

fn is_year(cell: &str) -> bool {
    cell.parse::<u16>().is_ok_and(|year| (1800..2200).contains(&year))
}

fn below(rows: &[Row], at: usize) -> impl Iterator<Item = &str> {
    let cells = rows.iter().skip(1).filter_map(move |row| row.record.field(at));
    cells.map(|(text, _)| text.trim()).filter(|text| !text.is_empty())
}

/// Whether some text in the first row stands over numbers or dates.
fn has_typed_column(rows: &[Row]) -> bool {
    let mut cells = rows.iter().take(1).flat_map(|row| row.record.cells().enumerate());
    cells.any(|(at, cell)| {
        !cell.is_empty() && !is_typed(cell) && below(rows, at).next().is_some_and(is_typed)
    })
}

/// The first row is data only if it has values that look like those beneath them.
fn is_header(rows: &[Row]) -> bool {
    let sort_of = |cell| value(cell).as_ref().map(std::mem::discriminant);
    let is_like_rest = |(at, cell)| {
        is_typed(cell)
            && match below(rows, at).next() {
                Some(next) => sort_of(next) == sort_of(cell) && (!is_year(cell) || is_year(next)),
                None => !is_year(cell),
            }
    };
    let mut cells = rows.iter().take(1).flat_map(|row| row.record.cells().enumerate());
    has_typed_column(rows) || !cells.any(is_like_rest)
}
