//! A statement's tokens, and the case of the names among them.
//!
//! DataFusion matches names exactly. So before parsing, each name is given the spelling of the
//! column that it means, or else lower case unless it is quoted.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::catalog::TableProvider;
use datafusion::sql::sqlparser::ast::Ident;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer, Word};
use mortise_spi::{Error, ErrorKind, Result};

use super::dialect::TokenDialect;
use super::limits;
use crate::errors::located;
use crate::table::HostTable;

/// The tokens as they were written, without white space, and with each `?` numbered.
pub(super) struct Tokens {
    text: String,
    tokens: Vec<TokenWithSpan>,
    placeholders: usize,
}

impl Tokens {
    pub(super) fn read(text: &str) -> Result<Self> {
        let syntax = |message: &str, place| located(Error::new(ErrorKind::Syntax, message), place);
        let text = text.trim_start_matches('\u{feff}');
        let mut tokens = Tokenizer::new(&TokenDialect, text)
            .tokenize_with_location()
            .map_err(|error| syntax(&error.message, error.location))?;
        for position in 0..tokens.len() {
            let next = tokens.get(position + 1).map(|next| &next.token);
            // The rest of `0b101` or `1_` would otherwise become the column's name.
            let runs_on = matches!(next, Some(Token::Word(word)) if word.quote_style.is_none() && word.keyword == Keyword::NoKeyword);
            let TokenWithSpan { token: Token::Number(digits, _), span } = &mut tokens[position]
            else {
                continue;
            };
            let is_between_digits = |part: &str| {
                part.starts_with(|c: char| c.is_ascii_digit())
                    && part.ends_with(|c: char| c.is_ascii_digit())
            };
            let is_misplaced = |(at, _)| !digits.get(at - 1..at + 2).is_some_and(is_between_digits);
            if runs_on {
                return Err(syntax(
                    "a number runs into a name: put a space between them",
                    span.start,
                ));
            }
            if digits.match_indices('_').any(is_misplaced) {
                return Err(syntax(
                    "an underscore in a number must be between two digits",
                    span.start,
                ));
            }
            digits.retain(|character| character != '_');
        }
        tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
        limits::check_nesting(&tokens)?;
        let mut placeholders = 0;
        for token in &mut tokens {
            if let Token::Placeholder(name) = &mut token.token {
                if name != "?" {
                    return Err(syntax("write each parameter as ?", token.span.start));
                }
                placeholders += 1;
                *name = format!("${placeholders}");
            }
        }
        Ok(Self { text: text.to_owned(), tokens, placeholders })
    }

    pub(super) fn placeholders(&self) -> usize {
        self.placeholders
    }

    pub(super) fn spelled(&self, spellings: &Spellings) -> Vec<TokenWithSpan> {
        let mut tokens = self.tokens.clone();
        for token in &mut tokens {
            if let Token::Word(word) = &mut token.token {
                spellings.respell(word);
            }
        }
        tokens
    }

    /// The statement as the user wrote it, from `start` to its last token that is no semicolon.
    pub(super) fn text_from(&self, start: Location) -> String {
        let last = self.tokens.iter().rfind(|it| it.token != Token::SemiColon);
        let (wanted, mut here) = (start..last.map_or(start, |it| it.span.end), Location::new(1, 1));
        let is_wanted = |character: &char| {
            let next = match character {
                '\n' => Location::new(here.line + 1, 1),
                _ => Location::new(here.line, here.column + 1),
            };
            wanted.contains(&std::mem::replace(&mut here, next))
        };
        self.text.chars().filter(is_wanted).collect()
    }

    /// A name as the user wrote it.
    pub(super) fn written<'a>(&'a self, name: &'a Ident) -> &'a str {
        let found = self.tokens.binary_search_by_key(&name.span.start, |token| token.span.start);
        match found.map(|position| &self.tokens[position].token) {
            Ok(Token::Word(word)) => &word.value,
            _ => &name.value,
        }
    }
}

/// The names of the columns and struct fields of a statement's tables, by their lower case.
#[derive(Default)]
pub(super) struct Spellings(HashMap<String, BTreeSet<String>>);

impl Spellings {
    pub(super) fn of(tables: &[Arc<HostTable>]) -> Self {
        let mut spellings = Self::default();
        for table in tables {
            table.schema().fields().iter().for_each(|column| spellings.add(column));
        }
        spellings
    }

    fn add(&mut self, field: &Field) {
        self.0.entry(field.name().to_lowercase()).or_default().insert(field.name().clone());
        if let DataType::Struct(fields) = field.data_type() {
            fields.iter().for_each(|field| self.add(field));
        }
    }

    pub(super) fn is_column(&self, name: &str) -> bool {
        self.0.contains_key(&name.to_lowercase())
    }

    fn respell(&self, word: &mut Word) {
        let lower = word.value.to_lowercase();
        match self.0.get(&lower) {
            Some(known) if known.contains(&word.value) => {}
            Some(known) if known.len() == 1 => word.value = known.iter().cloned().collect(),
            _ if word.quote_style.is_none() => word.value = lower,
            _ => {}
        }
    }
}
