//! The parser's position among the tokens, and the steps that all its rules use.

use mortise_spi::{Error, Result};

use super::tokens::{self, Class, Token, syntax_error};
use super::{Call, Expr, ExprKind, Place};
use crate::errors::{refused, too_complex};

const MAX_NESTING: usize = 100;
/// Of an expression, in which each operator of a chain counts.
const MAX_DEPTH: usize = 500;

const RESERVED: &str = "alter and as between by case cast constraint create cross cube current_catalog \
    current_date current_path current_role current_schema current_time current_timestamp current_user \
    deallocate delete describe distinct drop else end escape except exists extract false for from full \
    group grouping having in inner insert intersect into is join json_array json_exists json_object \
    json_query json_table json_value left like listagg localtime localtimestamp natural normalize not \
    null on or order outer prepare recursive right rollup select skip table then trim true uescape \
    union unnest using values when where with";

pub(super) fn is_reserved(word: &str) -> bool {
    RESERVED.split(' ').any(|reserved| reserved.eq_ignore_ascii_case(word))
}

/// Whether it can be written without quotes.
pub(crate) fn is_plain_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
        && !is_reserved(name)
}

pub(super) struct Parser<'a> {
    pub(super) source: &'a str,
    pub(super) tokens: Vec<Token>,
    pub(super) position: usize,
    pub(super) parameters: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a str) -> Result<Self> {
        Ok(Self { source, tokens: tokens::read(source)?, position: 0, parameters: 0, nesting: 0 })
    }

    pub(super) fn peek(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub(super) fn at(&self) -> Place {
        self.peek(0).at
    }

    /// Whether that token is this keyword or symbol.
    pub(super) fn is(&self, ahead: usize, word: &str) -> bool {
        let token = self.peek(ahead);
        matches!(token.class, Class::Word | Class::Symbol) && token.text.eq_ignore_ascii_case(word)
    }

    /// Whether these keywords and symbols, with spaces between them, come next.
    pub(super) fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, word)| self.is(ahead, word))
    }

    pub(super) fn accept(&mut self, words: &str) -> bool {
        let is_next = self.sees(words);
        self.position += if is_next { words.split(' ').count() } else { 0 };
        is_next
    }

    /// The value of the first choice that comes next.
    pub(super) fn choose<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        choices.iter().find(|(words, _)| self.accept(words)).map(|(_, value)| *value)
    }

    pub(super) fn expect(&mut self, words: &str) -> Result<()> {
        if self.accept(words) { Ok(()) } else { Err(self.expected(words)) }
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let token = self.peek(0);
        let found: String = match token.class {
            Class::End => "the end".into(),
            _ => self.source[token.bytes.clone()].chars().take(40).collect(),
        };
        syntax_error(format!("expected {what}, found {found}"), token.at)
    }

    pub(super) fn refused(&self, what: &str) -> Error {
        self.at().mark(refused(what))
    }

    /// Refuses the first of these clauses of Trino's that comes next.
    pub(super) fn refuse(&self, clauses: &[&str]) -> Result<()> {
        clauses
            .iter()
            .find(|words| self.sees(words))
            .map_or(Ok(()), |words| Err(self.refused(words)))
    }

    pub(super) fn take(&mut self, class: Class) -> Option<String> {
        let text = (self.peek(0).class == class).then(|| self.peek(0).text.clone())?;
        self.position += 1;
        Some(text)
    }

    pub(super) fn is_name(&self, ahead: usize) -> bool {
        let token = self.peek(ahead);
        match token.class {
            Class::Word => !is_reserved(&token.text),
            class => class == Class::QuotedName && !token.text.is_empty(),
        }
    }

    pub(super) fn name(&mut self) -> Result<String> {
        let class = self.peek(0).class;
        self.is_name(0).then(|| self.take(class)).flatten().ok_or_else(|| self.expected("a name"))
    }

    pub(super) fn lower_name(&mut self) -> Result<String> {
        Ok(self.name()?.to_lowercase())
    }

    pub(super) fn table_name(&mut self) -> Result<Vec<String>> {
        let mut parts = vec![self.lower_name()?];
        while parts.len() < 3 && self.accept(".") {
            parts.push(self.lower_name()?);
        }
        Ok(parts)
    }

    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.accept(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// A list that may be empty, and the symbol that ends it.
    pub(super) fn list_until<T>(
        &mut self,
        end: &str,
        item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = if self.sees(end) { Vec::new() } else { self.list(item)? };
        self.expect(end).map(|()| items)
    }

    pub(super) fn enclosed<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let inner = self.nested(inner)?;
        self.expect(")").map(|()| inner)
    }

    /// What follows `words`, if they come next.
    pub(super) fn after<T>(
        &mut self,
        words: &str,
        rule: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.accept(words).then(|| rule(self)).transpose()
    }

    pub(super) fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting >= MAX_NESTING {
            return Err(self.at().mark(too_deep(MAX_NESTING)));
        }
        self.nesting += 1;
        let inner = inner(self);
        self.nesting -= 1;
        inner
    }

    pub(super) fn check_chain(&self, length: usize) -> Result<()> {
        if length > MAX_DEPTH { Err(self.at().mark(too_deep(MAX_DEPTH))) } else { Ok(()) }
    }
}

fn too_deep(limit: usize) -> Error {
    too_complex(format!("the statement is nested more than {limit} deep: name its parts with WITH"))
}

impl Expr {
    pub(super) fn new(kind: ExprKind, at: Place) -> Result<Self> {
        let depth = 1 + match &kind {
            ExprKind::Call(call) => call.arguments.iter().map(|it| it.depth).max().unwrap_or(0),
            ExprKind::Field(inner, _)
            | ExprKind::Lambda(_, inner)
            | ExprKind::Cast { value: inner, .. }
            | ExprKind::Quantified { value: inner, .. } => inner.depth,
            _ => 0,
        };
        if depth > MAX_DEPTH {
            Err(at.mark(too_deep(MAX_DEPTH)))
        } else {
            Ok(Self { kind, at, depth })
        }
    }

    pub(super) fn call(name: &str, arguments: Vec<Self>, at: Place) -> Result<Self> {
        Self::new(
            ExprKind::Call(Box::new(Call { name: name.into(), arguments, ..Call::default() })),
            at,
        )
    }

    pub(super) fn constant(of: crate::Type, value: impl Into<crate::Value>, at: Place) -> Self {
        Self { kind: ExprKind::Constant(of, value.into()), at, depth: 1 }
    }

    pub(super) fn text(text: &str, at: Place) -> Self {
        Self::constant(crate::Type::Varchar(text.chars().count() as u32), text, at)
    }
}
