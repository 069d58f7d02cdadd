//! Decides which of a table's CSV files have a header, by comparing their first rows.
//!
//! One file of text cannot show whether its first row is a header. Several files can: headers
//! repeat from file to file, and rows do not.

use std::collections::{BTreeMap, HashMap};

use mortise_spi::{Error, Result};

use crate::settings::HEADER;
use crate::storage::name_of;
use crate::text::{Certainty, FirstRow};

/// A CSV file whose header has to be detected.
pub(super) struct Part<'a> {
    /// Its position among the table's files.
    pub(super) at: usize,
    pub(super) path: &'a str,
    pub(super) row: &'a FirstRow,
}

/// How to read the file at `at`.
pub(super) struct Decision {
    pub(super) at: usize,
    pub(super) has_header: bool,
    /// Whether that differs from what the file alone suggests.
    pub(super) overrules: bool,
    /// The header of another file, which names this file's columns.
    pub(super) names: Option<Vec<String>>,
    pub(super) warning: Option<String>,
}

impl Part<'_> {
    fn surely(&self, has_header: bool) -> Decision {
        let overrules = has_header != self.row.is_header;
        Decision { at: self.at, has_header, overrules, names: None, warning: None }
    }

    fn probably(&self, has_header: bool) -> Decision {
        let (taken, other) = if has_header { ("the header", "data") } else { ("data", "a header") };
        let warning = format!(
            "{:?}: the first row is taken as {taken}, but it may be {other}; set {HEADER} to true \
             or false",
            self.path
        );
        Decision { warning: Some(warning), ..self.surely(has_header) }
    }

    fn alone(&self) -> Decision {
        match self.row.certainty {
            Certainty::Doubtful => self.probably(self.row.is_header),
            // Spark and Hive write no header unless they are told to.
            Certainty::Assumed if are_one_export(std::slice::from_ref(self)) => self.probably(true),
            _ => self.surely(self.row.is_header),
        }
    }

    fn is_surely(&self, has_header: bool) -> bool {
        self.row.is_header == has_header && self.row.certainty == Certainty::Sure
    }

    /// Files may have their columns in any order.
    fn sorted_cells(&self) -> Vec<&str> {
        let mut cells: Vec<&str> = self.row.cells.iter().map(String::as_str).collect();
        cells.sort_unstable();
        cells
    }
}

pub(super) fn decide(parts: Vec<Part>) -> Result<Vec<Decision>> {
    let mut by_width = BTreeMap::<usize, Vec<Part>>::new();
    for part in parts {
        by_width.entry(part.row.cells.len()).or_default().push(part);
    }
    let mut decisions = Vec::new();
    for parts in by_width.values() {
        decisions.extend(of_one_width(parts)?);
    }
    Ok(decisions)
}

fn of_one_width(parts: &[Part]) -> Result<Vec<Decision>> {
    let [first, second, ..] = parts else { return Ok(parts.iter().map(Part::alone).collect()) };
    let mut copies = HashMap::<_, usize>::new();
    for part in parts {
        *copies.entry(part.sorted_cells()).or_default() += 1;
    }
    let is_known_header = |part: &&Part| {
        part.is_surely(true) || part.row.is_header && copies[&part.sorted_cells()] * 2 > parts.len()
    };
    let mut headers: Vec<&Part> = parts.iter().filter(is_known_header).collect();
    headers.sort_by(|a, b| a.row.cells.cmp(&b.row.cells));
    headers.dedup_by(|a, b| a.row.cells == b.row.cells);
    if !headers.is_empty() {
        return parts.iter().map(|part| beside_headers(part, &headers)).collect();
    }

    let all = |decide: &dyn Fn(&Part) -> Decision| Ok(parts.iter().map(decide).collect());
    if parts.iter().any(|part| part.is_surely(false)) {
        return all(&|part| {
            if part.row.is_header { part.probably(false) } else { part.surely(false) }
        });
    }
    if copies.len() == 1 {
        // The same numbers at the top of every file are names, unless there is only one.
        return all(&|part| part.probably(part.row.cells.len() > 1));
    }
    if !are_one_export(parts) && parts.iter().all(|part| part.row.shares_a_name_with(first.row)) {
        return all(&|part| part.probably(part.row.is_header));
    }
    if are_one_export(parts) || parts.iter().any(|part| !part.row.is_header) {
        return all(&|part| part.probably(false));
    }
    let unlike = parts[1..].iter().find(|part| !part.row.shares_a_name_with(first.row));
    Err(undecided(first, unlike.unwrap_or(second)))
}

/// `headers` are the distinct first rows that are known to be headers.
fn beside_headers(part: &Part, headers: &[&Part]) -> Result<Decision> {
    let cells = part.sorted_cells();
    if headers.iter().any(|header| header.sorted_cells() == cells) {
        return Ok(part.surely(true));
    }
    if headers.iter().any(|header| header.row.shares_a_name_with(part.row))
        && !part.is_surely(false)
    {
        return Ok(if part.row.is_header { part.alone() } else { part.probably(true) });
    }
    match headers {
        // One file was cut into parts, and only the first has the header.
        [header] if part.row.certainty != Certainty::Assumed => {
            let warning = format!(
                "{:?} seems to have no header, so its columns are named after those of {:?}; add \
                 the header to it, or set {HEADER} to true if it has one",
                part.path, header.path
            );
            let names = Some(header.row.cells.clone());
            Ok(Decision { names, warning: Some(warning), ..part.surely(false) })
        }
        _ => Err(undecided(headers[0], part)),
    }
}

/// Whether the names differ only in a part number, as in `part-00000` and `000001_0`. The parts
/// of one Spark or Hive job all have the same header, or none.
fn are_one_export(parts: &[Part]) -> bool {
    let without_number = |part: &Part| {
        let name = name_of(part.path);
        let (prefix, numbered) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let rest = numbered.trim_start_matches(|c: char| c.is_ascii_digit());
        let is_part = prefix.starts_with("part") || numbered.starts_with("00");
        (is_part && numbered.len() - rest.len() >= 4).then(|| format!("{prefix}{rest}"))
    };
    let mut names = parts.iter().map(without_number);
    names.next().flatten().is_some_and(|first| names.all(|name| name.as_ref() == Some(&first)))
}

fn undecided(one: &Part, other: &Part) -> Error {
    Error::invalid_data(format!(
        "the first rows of {:?} and {:?} have no name in common, so one may be data and not a \
         header; set {HEADER} to true or false, or give every file a header",
        one.path, other.path
    ))
}
