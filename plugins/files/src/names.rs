//! How the names of files, folders and headers become SQL names, and back.

use std::collections::{HashMap, HashSet};

use mortise_spi::{Error, Result};

pub(crate) const MAX_COLUMNS: usize = 4096;
pub(crate) const MAX_NESTING: usize = 32;
const MAX_NAME_BYTES: usize = 200;

/// `xz`, `zip` and `lz4` cannot be read. They are listed so that such a file fails the query.
const COMPRESSION_SUFFIXES: &[&str] =
    &["gz", "gzip", "zst", "zstd", "bz2", "deflate", "xz", "zip", "lz4"];
/// Spark puts the page codec before the extension, as in `x.snappy.parquet`.
const PARQUET_CODECS: &[&str] = &["snappy", "gz", "zstd", "lz4", "brotli"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Parquet,
    Csv,
    Tsv,
    /// A `.txt` file, which may be delimited text or plain notes.
    Txt,
    Json,
}

impl Format {
    /// Files of one family can be in one table.
    pub(crate) fn family(self) -> &'static str {
        match self {
            Self::Parquet => "Parquet",
            Self::Csv | Self::Tsv | Self::Txt => "CSV",
            Self::Json => "JSON",
        }
    }
}

/// Engines fold unquoted names to lower case.
pub(crate) fn fold(name: &str) -> String {
    name.to_lowercase()
}

/// Whether the name marks a file or folder as hidden. A partition folder may start with `_`.
pub(crate) fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || name.starts_with("~$") || name.starts_with('_') && !name.contains('=')
}

fn without_suffix<'a>(name: &'a str, suffixes: &[&str]) -> &'a str {
    match name.rsplit_once('.') {
        Some((stem, last)) if suffixes.iter().any(|s| s.eq_ignore_ascii_case(last)) => stem,
        _ => name,
    }
}

pub(crate) fn has_compression_suffix(name: &str) -> bool {
    without_suffix(name, COMPRESSION_SUFFIXES) != name
}

/// A data file's name without its extensions, and its format.
pub(crate) fn split_extension(name: &str) -> Option<(&str, Format)> {
    let (stem, extension) = without_suffix(name, COMPRESSION_SUFFIXES).rsplit_once('.')?;
    Some(match extension.to_ascii_lowercase().as_str() {
        "parquet" | "parq" | "pq" => (without_suffix(stem, PARQUET_CODECS), Format::Parquet),
        "csv" => (stem, Format::Csv),
        "tsv" | "tab" => (stem, Format::Tsv),
        "txt" => (stem, Format::Txt),
        "jsonl" | "ndjson" | "json" => (stem, Format::Json),
        _ => return None,
    })
}

/// The format of a file in a table's folder, where Hive and Trino write no extension.
pub(crate) fn format_in_table(name: &str) -> Option<Format> {
    let numbered = name.starts_with(|c: char| c.is_ascii_digit()) || name.starts_with("part-");
    match split_extension(name) {
        _ if is_hidden(name) => None,
        Some((_, format)) => Some(format),
        None => (numbered && !name.contains('.')).then_some(Format::Parquet),
    }
}

/// The folder name for a new schema or table. Existing ones are looked up in listings instead.
pub(crate) fn new_folder(what: &str, name: &str) -> Result<String> {
    let folder = fold(name);
    let problem = if folder.is_empty() || folder.len() > MAX_NAME_BYTES {
        format!("have 1 to {MAX_NAME_BYTES} bytes")
    } else if folder.contains(|c: char| c.is_control() || r#"/\%=:*?"<>|"#.contains(c)) {
        r#"have no control character and none of / \ % = : * ? " < > |"#.to_owned()
    } else if is_hidden(&folder) {
        "not start with a dot, an underscore or ~$, which mark hidden files".to_owned()
    } else if folder.trim() != folder || folder.ends_with('.') {
        "not start with a space, or end with a space or a dot".to_owned()
    } else if split_extension(&folder).is_some() {
        "not end with the extension of a data file".to_owned()
    } else {
        return Ok(folder);
    };
    Err(Error::invalid_input(format!("{name:?} cannot name a {what}: a name must {problem}")))
}

/// Distinct column names in lower case for a file's headers.
///
/// A header that needs no change keeps its name. The headers that clash with it get a suffix.
pub(crate) fn column_names<'a>(headers: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let headers: Vec<&str> = headers.into_iter().collect();
    let tidy = |header: &&str| {
        let words = header.split(|c: char| c.is_whitespace() || c.is_control());
        fold(&words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" "))
    };
    let mut names: Vec<String> = headers.iter().map(tidy).collect();
    let mut order: Vec<usize> = (0..names.len()).collect();
    order.sort_by_key(|&at| names[at] != headers[at]);
    let mut taken = HashSet::new();
    order.retain(|&at| names[at].is_empty() || !taken.insert(names[at].clone()));
    order.sort_unstable();
    let mut copies = HashMap::new();
    for at in order {
        if names[at].is_empty() {
            names[at] = format!("column_{}", at + 1);
        }
        let base = names[at].clone();
        let copy = copies.entry(base.clone()).or_insert(1);
        while !taken.insert(names[at].clone()) {
            *copy += 1;
            names[at] = format!("{base}_{copy}");
        }
    }
    names
}

pub(crate) fn check_column_count(columns: usize) -> Result<()> {
    if columns > MAX_COLUMNS {
        let message = format!("it has more than {MAX_COLUMNS} columns, which is the limit");
        return Err(Error::invalid_data(message));
    }
    Ok(())
}

pub(crate) fn too_deep() -> Error {
    Error::invalid_data(format!("it is nested more than {MAX_NESTING} deep, which is the limit"))
}
