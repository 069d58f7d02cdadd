//! Parses Java's properties syntax, with `${ENV:NAME}`, tolerating what editors do to a file.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use mortise_spi::{Error, Properties, Result};

const MAX_SIZE: u64 = 1 << 20;

/// Reads a small text file in UTF-8, UTF-16 or, as Java always has, Latin-1.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    if !path.metadata()?.is_file() {
        return Err(Error::invalid_input("it is not a regular file"));
    }
    let mut bytes = Vec::new();
    if std::fs::File::open(path)?.take(MAX_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_SIZE {
        return Err(Error::invalid_input("it is larger than 1 MB"));
    }
    let encoding = match (Encoding::for_bom(&bytes), bytes.as_slice()) {
        (Some((marked, _)), _) => marked,
        (None, [0, _, ..]) => UTF_16BE,
        (None, [_, 0, ..]) => UTF_16LE,
        (None, bytes) if str::from_utf8(bytes).is_ok() => UTF_8,
        (None, _) => WINDOWS_1252,
    };
    let (text, malformed) = encoding.decode_with_bom_removal(&bytes);
    if malformed || text.contains('\0') {
        return Err(Error::invalid_data(format!("it is not text in {}", encoding.name())));
    }
    // A DOS editor may end the file with Ctrl-Z.
    Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// What is wrong with a line. It never quotes a value, which may be a secret.
pub(super) struct Problem {
    pub(super) line: usize,
    pub(super) cause: String,
    pub(super) remedy: &'static str,
}

type Defect = (String, &'static str);

pub(super) fn parse(text: &str) -> (Properties, Vec<Problem>) {
    let (mut values, mut problems) = (Properties::new(), Vec::new());
    let mut lines = text.lines().map(|line| line.trim_start_matches(is_blank)).zip(1..);
    while let Some((first, line)) = lines.next() {
        if first.is_empty() || first.starts_with(['#', '!']) {
            continue;
        }
        let (mut logical, mut last) = (String::new(), first);
        while let Some(start) = before_continuation(last) {
            logical.push_str(start);
            last = lines.next().map_or("", |(next, _)| next);
        }
        logical.push_str(last);
        let stored = entry(&logical).and_then(|(name, value)| match values.get(&name) {
            Some(earlier) if earlier != value => Err((
                format!("{name} is set again, to another value"),
                "Keep one of the two lines.",
            )),
            _ => {
                values.set(name, value);
                Ok(())
            }
        });
        problems.extend(stored.err().map(|(cause, remedy)| Problem { line, cause, remedy }));
    }
    (values, problems)
}

/// A byte-order mark counts as blank, because concatenating files leaves them in the middle.
fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

/// If the line ends in a continuation backslash, returns it without that. Unlike Java, this ignores
/// blanks after the backslash. To end a value with a space, write `\u0020`.
fn before_continuation(line: &str) -> Option<&str> {
    let line = line.trim_end_matches(is_blank);
    let backslashes = line.len() - line.trim_end_matches('\\').len();
    (backslashes % 2 == 1).then(|| &line[..line.len() - 1])
}

fn entry(line: &str) -> Result<(String, String), Defect> {
    let mut escaped = false;
    let ends_name = |c: char| {
        let ends = !escaped && (c == '=' || c == ':' || is_blank(c));
        escaped = !escaped && c == '\\';
        ends
    };
    let (name, rest) = line.split_at(line.find(ends_name).unwrap_or(line.len()));
    let rest = rest.trim_start_matches(is_blank);
    let value = rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_matches(is_blank);
    let name = unescape(name)?;
    let value = expand_variables(&name, &unescape(value)?)?;
    Ok((name, value))
}

fn unescape(text: &str) -> Result<String, Defect> {
    let malformed = || {
        (
            "a \\u escape is malformed".to_owned(),
            "Write \\u with four hexadecimal digits, or a backslash as \\\\.",
        )
    };
    // Escapes are UTF-16 units, so two of them may make one character.
    let (mut units, mut chars) = (Vec::new(), text.chars());
    while let Some(c) = chars.next() {
        let c = match (c == '\\').then(|| chars.next()).flatten() {
            // This backslash escaped a trailing blank, which has been trimmed.
            None if c == '\\' => break,
            None => c,
            Some('t') => '\t',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('f') => '\u{c}',
            Some('u') => {
                let unit = (0..4)
                    .try_fold(0, |unit, _| Some(unit * 16 + chars.next()?.to_digit(16)? as u16));
                units.push(unit.ok_or_else(malformed)?);
                continue;
            }
            Some(other) => other,
        };
        units.extend_from_slice(c.encode_utf16(&mut [0; 2]));
    }
    String::from_utf16(&units).map_err(|_| malformed())
}

fn expand_variables(property: &str, value: &str) -> Result<String, Defect> {
    let (mut expanded, mut rest) = (String::new(), value);
    while let Some((before, after)) = rest.split_once("${ENV:") {
        let is_name = |name: &str| {
            name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-')
        };
        let (variable, after) =
            after.split_once('}').filter(|(name, _)| is_name(name)).ok_or_else(|| {
                (
                    format!("{property} has a malformed ${{ENV:...}}"),
                    "Write ${ENV:NAME}, with letters, digits, _ and - in the name.",
                )
            })?;
        let found = std::env::var(variable).map_err(|_| {
            (
                format!("{property} needs the environment variable {variable}, which is not set"),
                "Set the variable, or write the value in the file.",
            )
        })?;
        expanded.extend([before, &found]);
        rest = after;
    }
    Ok(expanded + rest)
}
