//! What goes to standard output.

mod json_rows;
mod rows;

use std::io::Write;

use comfy_table::{Table, presets};
use mortise_host::printable;

use crate::failure::Outcome;
pub use rows::{RowOptions, write_rows};

/// How a report is printed.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum ReportFormat {
    /// For people
    #[default]
    Table,
    /// One JSON document
    Json,
}

pub fn print(text: impl std::fmt::Display) -> Outcome {
    Ok(writeln!(std::io::stdout(), "{text}")?)
}

pub fn print_json(document: &serde_json::Value) -> Outcome {
    print(format_args!("{document:#}"))
}

/// Aligned columns without borders. A cell may have several lines, each made safe for a terminal.
pub fn columns<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [Vec<String>; N]>,
) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header);
    let cell = |lines: Vec<String>| {
        lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
    };
    table.add_rows(rows.into_iter().map(|row| row.map(cell)));
    table.column_iter_mut().for_each(|column| {
        column.set_padding((0, 2));
    });
    table.trim_fmt()
}

/// Formats a count with its noun, as in `1 plugin` and `2 plugins`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}
