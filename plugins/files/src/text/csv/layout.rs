//! Finds the delimiter and any title from the top of a file.
//!
//! A wrong guess must not lose a row. So lines are taken for a title only on good evidence, and
//! otherwise the first line is the header, against which a row of another width is an error.

use mortise_spi::Result;

use super::Pass;
use super::header::{Certainty, FirstRow, has_typed_column, is_typed, is_year};
use super::record::Record;
use crate::names::Format;
use crate::settings::SKIP_LINES;
use crate::text::lines::Lines;
use crate::text::{Style, is_null_word, numbers};

const SAMPLE_BYTES: usize = 128 << 10;
const SAMPLE_RECORDS: usize = 100;
/// If two delimiters fit equally well, the later one wins: it is rarer inside values.
const DELIMITERS: [u8; 4] = *b"|,;\t";

pub(super) struct Layout {
    pub(super) delimiter: u8,
    /// `None` if the file has no row, or if a property says whether it has a header.
    pub(super) first_row: Option<FirstRow>,
    pub(super) warnings: Vec<String>,
    /// Whether the top of the file, with any lines skipped as a title, has misplaced `\"`.
    pub(super) has_stray_quote: bool,
}

/// Leaves `lines` at the header, or at the first row if there is none.
pub(super) fn find(lines: &mut Lines, pass: &Pass) -> Result<Layout> {
    let settings = pass.settings;
    lines.skip(settings.skip_lines.unwrap_or(0))?;
    let declared = declared_delimiter(lines.peek(0)?);
    lines.skip(declared.is_some().into())?;

    let lines_before = lines.number();
    let text = lines.peek(SAMPLE_BYTES)?;
    let sample = |delimiter| Sample::new(text, delimiter, pass);
    let usual = if pass.format == Format::Tsv { b'\t' } else { b',' };
    let sample = match declared.or(settings.delimiter) {
        Some(delimiter) => sample(delimiter),
        None => best(DELIMITERS.map(sample).into(), usual).unwrap_or_else(|| sample(usual)),
    };
    lines.skip(sample.rows.get(sample.top).map_or(0, |row| row.record.line() - 1))?;
    let warning = sample.doubtful_top.map(|other| {
        let line = |at: usize| lines_before + sample.rows[at].record.line();
        format!(
            "line {} is taken as the header, but line {} may be; set {SKIP_LINES} to the number \
             of lines above the header",
            line(sample.top),
            line(other)
        )
    });
    let rows = &sample.rows[sample.top..];
    let mut first_row = FirstRow::of(rows).filter(|_| settings.header.is_none());
    if let Some(row) = first_row.as_mut().filter(|row| row.certainty == Certainty::Assumed)
        && sample.empty_names == Some(row.cells.len())
    {
        row.certainty = Certainty::Doubtful;
    }
    Ok(Layout {
        delimiter: sample.delimiter,
        first_row,
        warnings: warning.into_iter().collect(),
        has_stray_quote: sample.has_stray_quote,
    })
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
    let is_number = |row: &Row| {
        row.record.cells().all(|c| {
            c.is_empty() || is_null_word(c) || numbers::parse(c, Style::European).is_some()
        })
    };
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

pub(super) struct Row {
    pub(super) record: Record,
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
    /// Another row that may be the header, if the evidence for `top` is weak.
    doubtful_top: Option<usize>,
    /// The width of a first line such as `,,`, which may be a header whose names are all empty.
    empty_names: Option<usize>,
    has_stray_quote: bool,
}

impl Sample {
    fn new(text: &str, delimiter: u8, pass: &Pass) -> Self {
        let (mut lines, mut record) = (Lines::of_text(text), Record::new(pass.backslash_escapes));
        let (mut rows, mut follows_blank) = (Vec::new(), false);
        let mut empty_names = None;
        // An error ends the sample. If this is the delimiter, the survey will report it.
        while rows.len() < SAMPLE_RECORDS && record.read(&mut lines, delimiter).unwrap_or(false) {
            if record.line() == 1 && record.extent() == 0 && record.len() > 1 {
                empty_names = Some(record.len());
            }
            if !record.is_blank() {
                rows.push(Row { record: record.clone(), follows_blank });
            }
            follows_blank = record.extent() == 0;
        }
        // Rows of `""` show nothing about the layout. They stay only where one may be the first row.
        let has_no_header = pass.settings.header == Some(false);
        if !has_no_header && rows.iter().any(|row| row.record.len() > 1) {
            rows.retain(|row| row.filled() > 0);
        }
        let may_have_title = pass.settings.skip_lines.is_none() && !has_no_header;
        let (top, doubtful_top) =
            match (1..rows.len()).find(|&top| may_have_title && is_below_title(&rows, top)) {
                None => (0, None),
                Some(top) if !title_may_be_header(&rows, top) => (top, None),
                Some(top) if reads_like_title(rows[0].first_cell()) => (top, Some(0)),
                Some(top) => (0, Some(top)),
            };
        Self {
            delimiter,
            rows,
            top,
            doubtful_top,
            empty_names,
            has_stray_quote: record.stray_quote_line().is_some(),
        }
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
        && FirstRow::of(&rows[top..]).is_some_and(|row| row.is_header)
}

/// Whether `rows[top]` is a two-cell note, with a blank line and a wider table below it.
fn starts_notes(rows: &[Row], top: usize) -> bool {
    let wider = rows[top..].iter().find(|row| row.filled() > 2);
    wider.is_some_and(|wider| wider.follows_blank && rows[top].filled() == 2)
}

/// Whether the first row could as well be a header with empty names, such as `name,,`.
fn title_may_be_header(rows: &[Row], top: usize) -> bool {
    rows[0].record.len() == rows[top].record.len()
        && !rows[0].first_cell().ends_with(':')
        && !rows[1..=top].iter().any(|row| row.follows_blank)
        && FirstRow::of(&rows[top..]).is_some_and(|row| row.certainty != Certainty::Sure)
}

/// `Price list` and `sales in 2024` do. `name` and `first name` are more likely column names.
fn reads_like_title(text: &str) -> bool {
    let words = text.split_whitespace().count();
    words > 2 || words == 2 && text.starts_with(|first: char| !first.is_lowercase())
}
