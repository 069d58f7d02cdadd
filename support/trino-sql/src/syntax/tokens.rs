//! Divides a statement into tokens.

use mortise_spi::{Error, ErrorKind, Result};

use super::Place;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Class {
    Word,
    QuotedName,
    Text,
    UnicodeText,
    Binary,
    Number,
    Symbol,
    End,
}

#[derive(Clone, Debug)]
pub(super) struct Token {
    pub(super) class: Class,
    /// Without its quotes.
    pub(super) text: String,
    pub(super) at: Place,
    pub(super) bytes: std::ops::Range<usize>,
}

const PAIRS: &[&str] = &["<>", "!=", "<=", ">=", "||", "->", "=>"];

pub(super) fn syntax_error(message: impl Into<String>, at: Place) -> Error {
    at.mark(Error::new(ErrorKind::Syntax, message))
}

/// The last token is always [`Class::End`].
pub(super) fn read(source: &str) -> Result<Vec<Token>> {
    let (mut tokens, mut start, mut at) = (Vec::new(), 0, Place(1, 1));
    while start < source.len() {
        let rest = &source[start..];
        let (length, token) = next(rest).map_err(|problem| syntax_error(problem, at))?;
        tokens.extend(token.map(|(class, text)| Token {
            class,
            text,
            at,
            bytes: start..start + length,
        }));
        for character in rest[..length].chars() {
            at = if character == '\n' { Place(at.0 + 1, 1) } else { Place(at.0, at.1 + 1) };
        }
        start += length;
    }
    tokens.push(Token { class: Class::End, text: String::new(), at, bytes: start..start });
    Ok(tokens)
}

type Next = std::result::Result<(usize, Option<(Class, String)>), &'static str>;

/// The length of what comes next, and its token unless it is space or a comment.
fn next(rest: &str) -> Next {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let plain = |class, length: usize| Ok((length, Some((class, rest[..length].to_owned()))));
    match rest.as_bytes() {
        [b' ' | b'\t' | b'\r' | b'\n', ..] => Ok((1, None)),
        [b'-', b'-', ..] => Ok((rest.find(['\n', '\r']).unwrap_or(rest.len()), None)),
        [b'/', b'*', ..] => Ok((rest[2..].find("*/").ok_or("the comment has no end")? + 4, None)),
        [b'\'', ..] => quoted(rest, 0, Class::Text),
        [b'"', ..] => quoted(rest, 0, Class::QuotedName),
        [b'x' | b'X', b'\'', ..] => quoted(rest, 1, Class::Binary),
        [b'u' | b'U', b'&', b'\'', ..] => quoted(rest, 2, Class::UnicodeText),
        [b'`', ..] => Err("names are quoted with double quotes, not backquotes"),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let is_decimal = !rest.get(..2).is_some_and(|start| start.eq_ignore_ascii_case("0x"));
            let continues = |(at, c): &(usize, char)| {
                is_word(*c)
                    || *c == '.'
                    || (is_decimal && "+-".contains(*c) && rest[..*at].ends_with(['e', 'E']))
            };
            plain(Class::Number, rest.char_indices().take_while(continues).count())
        }
        _ if rest.starts_with(is_word) => {
            plain(Class::Word, rest.find(|c| !is_word(c)).unwrap_or(rest.len()))
        }
        _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => plain(Class::Symbol, 2),
        _ => plain(Class::Symbol, rest.chars().next().map_or(1, char::len_utf8)),
    }
}

fn quoted(rest: &str, opening: usize, class: Class) -> Next {
    let quote = &rest[opening..=opening];
    let (mut text, mut end) = (String::new(), opening + 1);
    loop {
        let length = rest[end..].find(quote).ok_or("the quotation has no end")?;
        text += &rest[end..end + length];
        end += length + 1;
        if !rest[end..].starts_with(quote) {
            return Ok((end, Some((class, text))));
        }
        text += quote;
        end += 1;
    }
}
