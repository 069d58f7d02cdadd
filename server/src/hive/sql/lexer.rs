//! Hive's SQL as tokens. Its strings have backslash escapes, which the engine's do not.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// White space or a comment.
    Blank,
    Word,
    /// In backquotes or double quotes.
    Name,
    /// In single quotes.
    Text,
    /// One character, or all that follows a quote that is never closed.
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) raw: &'a str,
    /// The rest of the statement after this token.
    pub(super) rest: &'a str,
}

/// Splits `sql` into tokens that cover all of it, blanks included.
pub(super) fn tokens(mut sql: &str) -> impl Iterator<Item = Token<'_>> + Clone {
    std::iter::from_fn(move || {
        let (kind, length) = first_token(sql)?;
        let raw;
        (raw, sql) = sql.split_at(length);
        Some(Token { kind, raw, rest: sql })
    })
}

/// The tokens that are not blank.
pub(super) fn significant(sql: &str) -> impl Iterator<Item = Token<'_>> + Clone {
    tokens(sql).filter(|token| token.kind != Kind::Blank)
}

fn first_token(sql: &str) -> Option<(Kind, usize)> {
    let until = |ends: fn(char) -> bool| sql.find(ends).unwrap_or(sql.len());
    let closed =
        |kind, length: Option<usize>| length.map_or((Kind::Other, sql.len()), |n| (kind, n));
    Some(match sql.chars().next()? {
        '\'' => closed(Kind::Text, quoted_length(sql.as_bytes())),
        '`' | '"' => closed(Kind::Name, quoted_length(sql.as_bytes())),
        '-' if sql.starts_with("--") => (Kind::Blank, until(|c| c == '\n')),
        '/' if sql.starts_with("/*") => closed(Kind::Blank, comment_length(sql.as_bytes())),
        c if is_space(c) => (Kind::Blank, until(|c| !is_space(c))),
        c if is_in_word(c) => (Kind::Word, until(|c| !is_in_word(c))),
        c => (Kind::Other, c.len_utf8()),
    })
}

fn is_space(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn quoted_length(text: &[u8]) -> Option<usize> {
    let (quote, mut at) = (text[0], 1);
    loop {
        at += match *text.get(at)? {
            b'\\' if quote == b'\'' => 2,
            byte if byte != quote => 1,
            _ if text.get(at + 1) == Some(&quote) => 2,
            _ => return Some(at + 1),
        };
    }
}

/// Comments nest, as they do for the engine.
fn comment_length(text: &[u8]) -> Option<usize> {
    let (mut depth, mut at) = (1, 2);
    while depth > 0 {
        (depth, at) = match text.get(at..at + 2)? {
            b"/*" => (depth + 1, at + 2),
            b"*/" => (depth - 1, at + 2),
            _ => (depth, at + 1),
        };
    }
    Some(at)
}

impl Token<'_> {
    /// Whether it is this keyword or symbol.
    pub(super) fn is(&self, wanted: &str) -> bool {
        self.raw.eq_ignore_ascii_case(wanted)
    }

    /// The token's text without quotes and escapes.
    pub(super) fn value(&self) -> String {
        let inside = || &self.raw[1..self.raw.len() - 1];
        match self.kind {
            Kind::Text => unescaped(inside()),
            Kind::Name => inside().replace(&self.raw[..1].repeat(2), &self.raw[..1]),
            _ => self.raw.to_owned(),
        }
    }
}

fn unescaped(mut text: &str) -> String {
    let mut value = String::with_capacity(text.len());
    while let Some(at) = text.find(['\\', '\'']) {
        value.push_str(&text[..at]);
        // The first of two quotes escapes the second, just as a backslash would.
        let escape = &text[at + 1..];
        let Some(first) = escape.chars().next() else { return value };
        let (character, length) = coded(escape).unwrap_or((plain(first), first.len_utf8()));
        // These two keep their backslash, for LIKE.
        value.extend(matches!(first, '%' | '_').then_some('\\'));
        value.push(character);
        text = &escape[length..];
    }
    value + text
}

fn plain(escaped: char) -> char {
    match escaped {
        '0' => '\0',
        'b' => '\u{8}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'Z' => '\u{1a}',
        other => other,
    }
}

/// Decodes a numeric escape, and returns the character and the escape's length. The forms are
/// `uXXXX`, a surrogate pair of those, and three octal digits up to `177`.
fn coded(escape: &str) -> Option<(char, usize)> {
    let number = |digits: Option<&str>, radix| {
        let digits = digits.filter(|digits| digits.chars().all(|c| c.is_digit(radix)))?;
        u16::from_str_radix(digits, radix).ok()
    };
    let Some(hex) = escape.strip_prefix('u') else {
        let code = number(escape.get(..3), 8).filter(|code| *code < 0o200)?;
        return Some((char::from(code as u8), 3));
    };
    let first = number(hex.get(..4), 16)?;
    let second = hex[4..].strip_prefix("\\u").and_then(|hex| number(hex.get(..4), 16));
    let character = char::decode_utf16([first].into_iter().chain(second)).next()?.ok()?;
    Some((character, 6 * character.len_utf16() - 1))
}
