//! Parses the statements that only Hive has, or whose results its clients expect in Hive's format.

mod lexer;
mod translate;

use lexer::{Kind, Token, significant};
pub(super) use translate::substitute;

pub(super) enum Statement {
    /// Any other statement, translated for the host.
    Other(String),
    /// `SET` or `SET -v`, which also lists defaults.
    ListSettings {
        with_defaults: bool,
    },
    ShowSetting(String),
    Set(String, String),
    /// The settings to reset. An empty list means all of them.
    Reset(Vec<String>),
    /// `schema` or `catalog.schema`.
    Use(String),
    ShowSchemas {
        like: Option<String>,
    },
    ShowTables {
        schema: Option<String>,
        like: Option<String>,
    },
    /// The parts of a table's name, as they were written.
    Describe(Vec<String>),
}

/// Parses a statement. Anything but an exact match goes to the host, to be run or rejected there.
pub(super) fn parse(sql: &str) -> Statement {
    own(sql).unwrap_or_else(|| Statement::Other(translate::for_host(sql)))
}

/// No statement that [`Parser`] accepts has more tokens than this.
const MOST_TOKENS: usize = 16;

fn own(sql: &str) -> Option<Statement> {
    let first = significant(sql).next()?;
    if first.is("SET") || first.is("RESET") {
        return setting(first);
    }
    let tokens: Vec<_> = significant(first.rest).take(MOST_TOKENS).collect();
    let mut parser = Parser(&tokens);
    let statement = if first.is("USE") {
        Statement::Use(parser.name(2)?.join("."))
    } else if first.is("SHOW") && parser.accept(&["DATABASES", "SCHEMAS"]) {
        Statement::ShowSchemas { like: parser.like()? }
    } else if first.is("SHOW") && parser.accept(&["TABLES"]) {
        let schema = if parser.accept(&["IN", "FROM"]) { Some(parser.name(2)?) } else { None };
        Statement::ShowTables { schema: schema.map(|name| name.join(".")), like: parser.like()? }
    } else if first.is("DESCRIBE") || first.is("DESC") {
        if tokens.get(1).is_some_and(|second| second.kind != Kind::Other) {
            parser.accept(&["EXTENDED", "FORMATTED"]);
        }
        Statement::Describe(parser.name(3)?)
    } else {
        return None;
    };
    parser.accept(&[";"]);
    parser.0.is_empty().then_some(statement)
}

/// Parses `SET` or `RESET`. A value is all the text after `=`, and is not parsed as SQL.
fn setting(verb: Token) -> Option<Statement> {
    let mut words = significant(verb.rest);
    if let (Some(first), Some(second)) = (words.next(), words.next()) {
        if first.is("SESSION") && second.kind != Kind::Other {
            return None;
        }
        if verb.is("SET") && first.is("TIME") && second.is("ZONE") {
            let zone = words.next().map(|zone| zone.value()).unwrap_or_default();
            return Some(Statement::Set(super::state::TIME_ZONE.to_owned(), zone));
        }
    }
    let text = verb.rest.trim().trim_end_matches(';').trim_end();
    Some(match text.split_once('=') {
        _ if verb.is("RESET") => {
            Statement::Reset(text.split_whitespace().map(Into::into).collect())
        }
        Some((name, value)) => Statement::Set(name.trim().to_owned(), value.trim().to_owned()),
        None if text.is_empty() || text == "-v" => {
            Statement::ListSettings { with_defaults: !text.is_empty() }
        }
        None => Statement::ShowSetting(text.to_owned()),
    })
}

struct Parser<'a>(&'a [Token<'a>]);

impl Parser<'_> {
    fn take(&mut self, fits: impl FnOnce(&Token) -> bool) -> Option<String> {
        let (first, rest) = self.0.split_first().filter(|(first, _)| fits(first))?;
        self.0 = rest;
        Some(first.value())
    }

    fn accept(&mut self, any_of: &[&str]) -> bool {
        self.take(|token| any_of.iter().any(|word| token.is(word))).is_some()
    }

    fn name(&mut self, most_parts: usize) -> Option<Vec<String>> {
        let mut parts = Vec::new();
        while parts.is_empty() || (parts.len() < most_parts && self.accept(&["."])) {
            parts.push(self.take(|token| matches!(token.kind, Kind::Word | Kind::Name))?);
        }
        Some(parts)
    }

    /// `[[LIKE] 'pattern']`.
    fn like(&mut self) -> Option<Option<String>> {
        let is_required = self.accept(&["LIKE"]);
        let pattern = self.take(|token| token.kind == Kind::Text);
        (pattern.is_some() || !is_required).then_some(pattern)
    }
}
