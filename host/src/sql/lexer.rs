//! Splits SQL text into tokens, each with its position.

use sqlparser::dialect::GenericDialect;
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

/// A token that is neither space nor comment.
pub(super) struct Lexeme {
    pub(super) token: Token,
    pub(super) at: Location,
    /// Its first byte in the text.
    pub(super) offset: usize,
}

/// Returns the tokens up to the first lexical error, and whether there was one. The engine is left
/// to report that error.
pub(super) fn lex(text: &str) -> (Vec<Lexeme>, bool) {
    let mut tokens = Vec::new();
    let broken =
        Tokenizer::new(&GenericDialect, text).tokenize_with_location_into_buf(&mut tokens).is_err();
    let (mut chars, mut here, mut offset) = (text.chars(), Location::new(1, 1), 0);
    let locate = |TokenWithSpan { token, span }: TokenWithSpan| {
        while let Some(c) = (here < span.start).then(|| chars.next()).flatten() {
            offset += c.len_utf8();
            here = if c == '\n' {
                Location::new(here.line + 1, 1)
            } else {
                Location::new(here.line, here.column + 1)
            };
        }
        Lexeme { token, at: span.start, offset }
    };
    let significant =
        tokens.into_iter().filter(|spanned| !matches!(spanned.token, Token::Whitespace(_)));
    (significant.map(locate).collect(), broken)
}

/// One statement of a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StatementText<'a> {
    /// The statement, without its semicolon.
    pub sql: &'a str,
    /// Where it starts in the script.
    pub start: mortise_spi::Location,
}

/// Splits a script at the semicolons outside strings, quoted names and comments.
pub fn split_statements(script: &str) -> Vec<StatementText<'_>> {
    let (lexemes, broken) = lex(script);
    let text = |at: Location, sql| StatementText {
        sql: str::trim_end(sql),
        start: mortise_spi::Location::new(at.line as u32, at.column as u32),
    };
    let (mut statements, mut first, mut after_last) =
        (Vec::new(), None::<&Lexeme>, (Location::new(1, 1), 0));
    for lexeme in &lexemes {
        if lexeme.token != Token::SemiColon {
            first.get_or_insert(lexeme);
            continue;
        }
        statements
            .extend(first.take().map(|first| text(first.at, &script[first.offset..lexeme.offset])));
        after_last = (Location::new(lexeme.at.line, lexeme.at.column + 1), lexeme.offset + 1);
    }
    let unfinished = first.map(|first| (first.at, first.offset)).or(broken.then_some(after_last));
    statements.extend(unfinished.map(|(at, offset)| text(at, &script[offset..])));
    statements
}
