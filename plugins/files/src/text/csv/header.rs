//! Judges whether the first row of a file is a header, and how sure that is.

use super::layout::Row;
use crate::names::fold;
use crate::text::cell::{Cell, boolean};
use crate::text::{Style, is_null_word};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Certainty {
    /// The values show it.
    Sure,
    /// The file is all text, and is assumed to have a header as most files do.
    Assumed,
    /// There is evidence both ways, so the user is warned.
    Doubtful,
}

/// The first row below any title.
#[derive(Clone)]
pub(crate) struct FirstRow {
    pub(crate) is_header: bool,
    pub(crate) certainty: Certainty,
    /// Trimmed, and in lower case.
    pub(crate) cells: Vec<String>,
}

impl FirstRow {
    pub(super) fn of(rows: &[Row]) -> Option<Self> {
        let cells: Vec<&str> = rows.first()?.record.cells().collect();
        let (is_header, certainty) = judge(&cells, rows);
        Some(Self { is_header, certainty, cells: cells.into_iter().map(fold).collect() })
    }

    /// Whether both rows have the same word in some cell.
    pub(crate) fn shares_a_name_with(&self, other: &Self) -> bool {
        self.cells.iter().any(|cell| other.cells.contains(cell) && is_text(cell))
    }
}

fn judge(cells: &[&str], rows: &[Row]) -> (bool, Certainty) {
    let sure_if = |is_sure| if is_sure { Certainty::Sure } else { Certainty::Doubtful };
    let typed: Vec<(usize, &str)> =
        cells.iter().copied().enumerate().filter(|(_, cell)| is_typed(cell)).collect();
    let like_rest = typed.iter().find(|(at, cell)| is_like_rest(cell, &below(rows, *at)));
    if has_typed_column(rows) {
        // In `1,unknown` over `2,5`, the word may be a value.
        return (
            true,
            sure_if(
                like_rest.is_none_or(|(_, cell)| is_year(cell))
                    || pandas_header(cells, rows).is_some(),
            ),
        );
    }
    if let Some(certainty) = pandas_header(cells, rows).or_else(|| year_header(&typed, rows)) {
        return (true, certainty);
    }
    if typed.is_empty() {
        return judge_text(cells, rows);
    }
    if like_rest.is_none() {
        return (true, sure_if(typed.iter().all(|(_, cell)| is_date(cell))));
    }
    // Names that are numbers are whole or in rising order, and text does not follow them.
    let numbers: Option<Vec<f64>> = typed.iter().map(|(_, cell)| cell.parse().ok()).collect();
    let is_whole = |text: &&str| text.parse::<i64>().is_ok();
    let is_only_fraction = |(at, cell): &(usize, &str)| {
        !is_whole(cell) && !is_date(cell) && below(rows, *at).iter().all(is_whole)
    };
    let may_be_names = typed.iter().all(|(_, cell)| cell.parse::<u64>().is_ok())
        || rows.len() > 1 && typed.iter().all(is_only_fraction)
        || numbers.is_some_and(|numbers| numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b));
    let text_follows = is_typed(cells[0]) && cells.iter().any(|cell| is_text(cell));
    (false, sure_if(!may_be_names || text_follows))
}

/// For a first row without numbers or dates.
fn judge_text(cells: &[&str], rows: &[Row]) -> (bool, Certainty) {
    let columns = || cells.iter().enumerate().map(|(at, cell)| (*cell, below(rows, at)));
    if columns().any(|(cell, below)| is_clearly_a_value(cell, &below)) {
        return (false, Certainty::Doubtful);
    }
    // Files that were joined repeat the whole header, which says nothing against it.
    let mut others = rows.iter().filter(|row| !row.record.cells().eq(cells.iter().copied()));
    let recurs =
        others.any(|row| row.record.cells().zip(cells).any(|(a, b)| a == *b && is_text(a)));
    let may_be_null = columns().any(|(cell, below)| !is_text(cell) && is_mostly(&below, is_typed));
    (true, if recurs || may_be_null { Certainty::Doubtful } else { Certainty::Assumed })
}

/// A boolean, an address, or a code such as `A-001`, `02134` or a UUID over codes of the same form.
fn is_clearly_a_value(cell: &str, below: &[&str]) -> bool {
    let form = |text: &str| -> String {
        let is_hash = text.len() >= 32;
        let is_digit = |c: char| c.is_ascii_digit() || is_hash && c.is_ascii_hexdigit();
        text.chars().map(|c| if is_digit(c) { '0' } else { c }).collect()
    };
    let is_address = |text: &str| text.contains("://") || text.contains('@') && text.contains('.');
    let is_boolean = |text: &str| boolean(text).is_some();
    is_boolean(cell) && is_mostly(below, is_boolean)
        || is_address(cell) && is_mostly(below, is_address)
        || cell.bytes().filter(u8::is_ascii_digit).count() > 2
            && is_mostly(below, |other| other != cell && form(other) == form(cell))
}

/// pandas leaves the name of its index empty, and names unnamed columns 0, 1, 2 and so on.
fn pandas_header(cells: &[&str], rows: &[Row]) -> Option<Certainty> {
    let counts_up = |texts: &[&str]| {
        !texts.is_empty() && texts.iter().zip(0_u32..).all(|(text, n)| *text == n.to_string())
    };
    let (index, names) = cells.split_at(cells.iter().take_while(|cell| !is_typed(cell)).count());
    if cells.len() > 1 && cells[0].is_empty() {
        let labels = below(rows, 0);
        if counts_up(&labels) || counts_up(names) && index.iter().all(|cell| cell.is_empty()) {
            return Some(Certainty::Sure);
        }
        let is_full = !labels.is_empty() && labels.len() + 1 == rows.len();
        return (is_full && !names.is_empty() && names.iter().all(|cell| is_typed(cell)))
            .then_some(Certainty::Doubtful);
    }
    // `ann,0` is more likely a row than the header of a named index and one column.
    if !counts_up(names) || !index.is_empty() && names.len() < 2 {
        return None;
    }
    let values: Vec<&str> = (index.len()..cells.len()).flat_map(|at| below(rows, at)).collect();
    let is_flag = |text: &&str| matches!(*text, "0" | "1");
    if values.iter().any(|text| text.parse::<i64>().is_err()) && names.len() > 1 {
        // `0,1` may as well be the first point of a curve.
        let is_curve = cells.len() == 2 && values.iter().all(|text| is_typed(text));
        Some(if is_curve { Certainty::Doubtful } else { Certainty::Sure })
    } else if values.iter().all(is_flag) || cells.len() == 1 && values.first() == Some(&"1") {
        None
    } else {
        Some(Certainty::Doubtful)
    }
}

/// Years in order, such as `country,2020,2021`, over rows that are not such a series.
fn year_header(typed: &[(usize, &str)], rows: &[Row]) -> Option<Certainty> {
    let is_series = |row: &Row| {
        let year = |(at, _): &(usize, &str)| {
            row.record
                .field(*at)
                .map(|(text, _)| text.trim())
                .filter(|text| is_year(text))?
                .parse()
                .ok()
        };
        typed.iter().map(year).collect::<Option<Vec<i32>>>().is_some_and(|years| {
            let steps_by =
                |sign: i32| years.is_sorted_by(|a, b| (1..=10).contains(&(sign * (b - a))));
            years.len() > 1 && (steps_by(1) || steps_by(-1))
        })
    };
    let series_below = rows.iter().skip(1).filter(|row| is_series(row)).count();
    if !is_series(rows.first()?) || series_below * 2 >= rows.len() {
        return None;
    }
    let all_years = typed.iter().flat_map(|(at, _)| below(rows, *at)).all(is_year);
    Some(if all_years { Certainty::Doubtful } else { Certainty::Sure })
}

/// Whether a number or a date is of the same sort as the values under it.
fn is_like_rest(cell: &str, below: &[&str]) -> bool {
    match below {
        _ if is_year(cell) => is_mostly(below, is_year),
        [] => true,
        _ => below.iter().any(|other| is_typed(other) && is_date(other) == is_date(cell)),
    }
}

/// Whether in some column the first row has a name, and the others have numbers or dates.
pub(super) fn has_typed_column(rows: &[Row]) -> bool {
    let is_over_typed = |at| {
        let values = below(rows, at);
        let typed = values.iter().filter(|text| is_typed(text)).count();
        typed * 2 > values.len()
            || typed * 2 == values.len() && values.first().is_some_and(|text| is_typed(text))
    };
    let mut cells = rows.first().into_iter().flat_map(|row| row.record.cells().enumerate());
    cells.any(|(at, cell)| {
        is_text(cell) && is_over_typed(at) && !is_clearly_a_value(cell, &below(rows, at))
    })
}

/// The values of a column under the first row, without the missing ones.
fn below(rows: &[Row], at: usize) -> Vec<&str> {
    let cells = rows.iter().skip(1).filter_map(|row| row.record.field(at));
    cells.map(|(text, _)| text.trim()).filter(|text| !is_missing(text)).collect()
}

fn is_mostly(values: &[&str], test: impl Fn(&str) -> bool) -> bool {
    values.iter().filter(|text| test(text)).count() * 2 > values.len()
}

/// The number or date in a cell, under either style.
fn value(cell: &str) -> Option<Cell<'_>> {
    let mut values = [Style::American, Style::European].into_iter().map(|s| Cell::parse(cell, s));
    values.find(|value| *value != Cell::Text).filter(|_| cell.contains(char::is_numeric))
}

pub(crate) fn is_typed(cell: &str) -> bool {
    value(cell).is_some()
}

fn is_date(cell: &str) -> bool {
    matches!(value(cell), Some(Cell::Moment(_)))
}

pub(super) fn is_year(cell: &str) -> bool {
    cell.parse::<u16>().is_ok_and(|year| (1800..2200).contains(&year))
}

fn is_missing(cell: &str) -> bool {
    cell.is_empty() || is_null_word(cell) || ["nan", "inf", "-inf"].contains(&&*fold(cell))
}

fn is_text(cell: &str) -> bool {
    !is_missing(cell) && !is_typed(cell)
}
