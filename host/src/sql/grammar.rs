//! The statements that the host runs itself.

use mortise_spi::{Error, ErrorKind, Result};
use sqlparser::tokenizer::Token;

use super::lexer::{Lexeme, lex};
use crate::catalog::LikePattern;

/// The parts of a dotted name. Those without quotes are in lower case.
pub(super) type Name = Vec<String>;

pub(super) enum Statement {
    /// Any other statement, which goes to the engine.
    Other(String),
    /// A whole `EXPLAIN ANALYZE`, which also goes to the engine.
    Analyze(String),
    Use(Name),
    SetSession(Name, String),
    ResetSession(Name),
    Show(Listing, Option<LikePattern>),
    /// With the whole statement's text.
    ShowFunctions(Option<LikePattern>, String),
    Prepare(String, String),
    /// What to run, and the text of the expressions after `USING`.
    Execute(Runnable, Option<String>),
    Deallocate(String),
    DescribeInput(String),
    DescribeOutput(String),
    Explain(Explanation, String),
    /// Each argument has a name or none, and a value or NULL.
    Call(Name, Vec<(Option<String>, Option<String>)>),
    StartTransaction,
    Commit,
    Rollback,
}

/// What `EXPLAIN (TYPE ...)` asks for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Explanation {
    Plan,
    Validity,
    Tables,
}

pub(super) enum Runnable {
    Prepared(String),
    Immediate(String),
}

pub(super) enum Listing {
    Catalogs,
    Schemas(Option<String>),
    Tables(Name),
    Columns(Name),
    CreateSchema(Name),
    CreateTable(Name),
    CreateView(Name),
    Functions,
    Session,
}

pub(super) fn parse(sql: &str) -> Result<Statement> {
    let (mut lexemes, broken) = lex(sql);
    let mut text = sql;
    while let Some(semicolon) = lexemes.pop_if(|last| !broken && last.token == Token::SemiColon) {
        text = &sql[..semicolon.offset];
    }
    let mut parser = Parser { text, lexemes, next: 0, broken };
    if parser.lexemes.is_empty() && !broken {
        return Err(Error::new(ErrorKind::Syntax, "the statement is empty"));
    }
    let statement = parser.statement()?;
    if parser.next < parser.lexemes.len() || parser.broken {
        return Err(parser.expected("the end of the statement"));
    }
    Ok(statement)
}

struct Parser<'a> {
    text: &'a str,
    lexemes: Vec<Lexeme>,
    next: usize,
    /// Whether text that cannot be read follows the last lexeme.
    broken: bool,
}

impl Parser<'_> {
    fn statement(&mut self) -> Result<Statement> {
        Ok(if self.words("USE") {
            Statement::Use(self.name(2)?)
        } else if self.words("SET SESSION") {
            let name = self.name(usize::MAX)?;
            self.expect(&Token::Eq)?;
            let value = self.literal()?.ok_or_else(|| {
                Error::invalid_input("a session property cannot be NULL: use RESET SESSION")
            })?;
            Statement::SetSession(name, value)
        } else if self.words("RESET SESSION") {
            Statement::ResetSession(self.name(usize::MAX)?)
        } else if self.words("SHOW FUNCTIONS") {
            Statement::ShowFunctions(self.like()?, self.text.to_owned())
        } else if self.words("SHOW") {
            Statement::Show(self.listing()?, self.like()?)
        } else if self.words("PREPARE") {
            let name = self.identifier()?;
            if !self.words("FROM") {
                return Err(self.expected("FROM"));
            }
            Statement::Prepare(name, self.rest("a statement")?.trim().to_owned())
        } else if self.words("EXECUTE") {
            let is_immediate = matches!(self.token(1), Some(Token::SingleQuotedString(_)))
                && self.words("IMMEDIATE");
            let runnable = if is_immediate {
                Runnable::Immediate(self.string()?)
            } else {
                Runnable::Prepared(self.identifier()?)
            };
            Statement::Execute(
                runnable,
                self.words("USING").then(|| self.rest("parameter values")).transpose()?,
            )
        } else if self.words("DEALLOCATE") {
            let _ = self.token(1).is_some() && self.words("PREPARE");
            Statement::Deallocate(self.identifier()?)
        } else if self.words("DESCRIBE") || self.words("DESC") {
            self.describe()?
        } else if self.is_plain_explain() && self.words("EXPLAIN") {
            Statement::Explain(self.explanation()?, self.rest("a statement")?)
        } else if self.words("CALL") {
            Statement::Call(self.name(3)?, self.arguments()?)
        } else if self.words("START TRANSACTION") || self.words("BEGIN") {
            let modes = "TRANSACTION WORK ISOLATION LEVEL READ ONLY WRITE COMMITTED UNCOMMITTED";
            while modes.split(' ').any(|word| self.words(word)) || self.accept(&Token::Comma) {}
            if self.words("REPEATABLE") || self.words("SERIALIZABLE") {
                return Err(Error::unsupported("an isolation level above READ COMMITTED"));
            }
            Statement::StartTransaction
        } else if self.words("COMMIT WORK") || self.words("COMMIT") {
            Statement::Commit
        } else if self.words("ROLLBACK WORK") || self.words("ROLLBACK") {
            Statement::Rollback
        } else {
            let kind =
                if self.words("EXPLAIN ANALYZE") { Statement::Analyze } else { Statement::Other };
            (self.next, self.broken) = (self.lexemes.len(), false);
            kind(self.text.to_owned())
        })
    }

    fn listing(&mut self) -> Result<Listing> {
        let from = |parser: &mut Self| parser.words("FROM") || parser.words("IN");
        Ok(if self.words("CATALOGS") {
            Listing::Catalogs
        } else if self.words("SCHEMAS") || self.words("DATABASES") {
            Listing::Schemas(from(self).then(|| self.identifier()).transpose()?)
        } else if self.words("TABLES") {
            Listing::Tables(from(self).then(|| self.name(2)).transpose()?.unwrap_or_default())
        } else if self.words("COLUMNS FROM") || self.words("COLUMNS IN") {
            Listing::Columns(self.name(3)?)
        } else if self.words("CREATE SCHEMA") {
            Listing::CreateSchema(self.name(2)?)
        } else if self.words("CREATE TABLE") {
            Listing::CreateTable(self.name(3)?)
        } else if self.words("CREATE VIEW") {
            Listing::CreateView(self.name(3)?)
        } else if self.words("SESSION") {
            Listing::Session
        } else {
            return Err(self.expected(
                "CATALOGS, SCHEMAS, TABLES, COLUMNS FROM, CREATE SCHEMA, CREATE TABLE, CREATE VIEW, FUNCTIONS or SESSION",
            ));
        })
    }

    fn like(&mut self) -> Result<Option<LikePattern>> {
        if !self.words("LIKE") {
            return Ok(None);
        }
        let pattern = self.string()?;
        let escape = self.words("ESCAPE").then(|| self.string()).transpose()?;
        let escape = escape.map(|text| {
            text.parse().map_err(|_| Error::invalid_input("ESCAPE takes one character"))
        });
        LikePattern::new(&pattern, escape.transpose()?).map(Some)
    }

    fn describe(&mut self) -> Result<Statement> {
        // A table may be called `input`.
        let names_statement = matches!(self.token(1), Some(Token::Word(_)));
        Ok(if names_statement && self.words("INPUT") {
            Statement::DescribeInput(self.identifier()?)
        } else if names_statement && self.words("OUTPUT") {
            Statement::DescribeOutput(self.identifier()?)
        } else {
            Statement::Show(Listing::Columns(self.name(3)?), None)
        })
    }

    /// Whether `EXPLAIN` has at most Trino's options. With others, the statement goes to the engine.
    fn is_plain_explain(&self) -> bool {
        let is_any = |ahead, words: &[&str]| words.iter().any(|word| self.is_word(ahead, word));
        match self.token(1) {
            Some(Token::LParen) => !is_any(2, &["ANALYZE", "VERBOSE"]),
            _ => !is_any(1, &["ANALYZE", "VERBOSE", "FORMAT", "TYPE"]),
        }
    }

    fn explanation(&mut self) -> Result<Explanation> {
        let has_options = self.is_word(1, "TYPE") || self.is_word(1, "FORMAT");
        if !has_options || !self.accept(&Token::LParen) {
            return Ok(Explanation::Plan);
        }
        let (mut wanted, mut format) = (Explanation::Plan, "text".to_owned());
        loop {
            if self.words("FORMAT") {
                format = self.identifier()?;
            } else if self.words("TYPE LOGICAL") || self.words("TYPE DISTRIBUTED") {
                wanted = Explanation::Plan;
            } else if self.words("TYPE VALIDATE") {
                wanted = Explanation::Validity;
            } else if self.words("TYPE IO") {
                wanted = Explanation::Tables;
            } else {
                return Err(self.expected("FORMAT, or TYPE LOGICAL, DISTRIBUTED, VALIDATE or IO"));
            }
            if !self.accept(&Token::Comma) {
                break;
            }
        }
        self.expect(&Token::RParen)?;
        match format.as_str() {
            "text" => Ok(wanted),
            "json" if wanted != Explanation::Plan => Ok(wanted),
            _ => Err(Error::unsupported(format_args!("EXPLAIN in the format {format}"))),
        }
    }

    fn arguments(&mut self) -> Result<Vec<(Option<String>, Option<String>)>> {
        self.expect(&Token::LParen)?;
        let mut arguments = Vec::new();
        while !self.accept(&Token::RParen) {
            if !arguments.is_empty() {
                self.expect(&Token::Comma)?;
            }
            let name =
                (self.token(1) == Some(&Token::RArrow)).then(|| self.identifier()).transpose()?;
            let _ = name.is_some() && self.accept(&Token::RArrow);
            arguments.push((name, self.literal()?));
        }
        Ok(arguments)
    }

    /// A string, number or boolean as text, or `None` for NULL.
    fn literal(&mut self) -> Result<Option<String>> {
        if let Some(flag) = ["true", "false"].into_iter().find(|flag| self.words(flag)) {
            return Ok(Some(flag.to_owned()));
        }
        if self.words("NULL") {
            return Ok(None);
        }
        let sign = if self.accept(&Token::Minus) { "-" } else { "" };
        self.take("a string, a number, true or false", |token| match token {
            Token::Number(digits, _) => Some(Some(format!("{sign}{digits}"))),
            Token::SingleQuotedString(text) if sign.is_empty() => Some(Some(text.clone())),
            _ => None,
        })
    }

    fn string(&mut self) -> Result<String> {
        self.take("a string in single quotes", |token| match token {
            Token::SingleQuotedString(text) => Some(text.clone()),
            _ => None,
        })
    }

    fn identifier(&mut self) -> Result<String> {
        self.take("a name", |token| match token {
            Token::Word(word) if word.quote_style.is_some() => Some(word.value.clone()),
            Token::Word(word) => Some(word.value.to_lowercase()),
            // The engine takes this for a name too.
            Token::SingleQuotedString(name) => Some(name.clone()),
            _ => None,
        })
    }

    fn name(&mut self, most_parts: usize) -> Result<Name> {
        let mut parts = vec![self.identifier()?];
        while parts.len() < most_parts && self.accept(&Token::Period) {
            parts.push(self.identifier()?);
        }
        Ok(parts)
    }

    /// Takes the rest of the text. What came before is blanked out, to keep line and column
    /// numbers.
    fn rest(&mut self, what: &str) -> Result<String> {
        let offset = self.lexemes.get(self.next).ok_or_else(|| self.expected(what))?.offset;
        (self.next, self.broken) = (self.lexemes.len(), false);
        let blanked = self.text[..offset].chars().map(|c| if c == '\n' { c } else { ' ' });
        Ok(blanked.chain(self.text[offset..].chars()).collect())
    }

    fn token(&self, ahead: usize) -> Option<&Token> {
        self.lexemes.get(self.next + ahead).map(|lexeme| &lexeme.token)
    }

    fn is_word(&self, ahead: usize, wanted: &str) -> bool {
        matches!(self.token(ahead), Some(Token::Word(word)) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted))
    }

    /// Takes all of the words, or none.
    fn words(&mut self, words: &str) -> bool {
        let found = words.split(' ').enumerate().all(|(ahead, word)| self.is_word(ahead, word));
        self.next += if found { words.split(' ').count() } else { 0 };
        found
    }

    fn accept(&mut self, token: &Token) -> bool {
        let found = self.token(0) == Some(token);
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, token: &Token) -> Result<()> {
        self.take(&format!("'{token}'"), |found| (found == token).then_some(()))
    }

    fn take<T>(&mut self, what: &str, read: impl FnOnce(&Token) -> Option<T>) -> Result<T> {
        let value = self.token(0).and_then(read).ok_or_else(|| self.expected(what))?;
        self.next += 1;
        Ok(value)
    }

    fn expected(&self, what: &str) -> Error {
        let syntax =
            |found: &str| Error::new(ErrorKind::Syntax, format!("expected {what}, found {found}"));
        match self.lexemes.get(self.next) {
            Some(Lexeme { token, at, .. }) => {
                let found: String = token.to_string().chars().take(40).collect();
                syntax(&found).with_location(at.line as u32, at.column as u32)
            }
            None => {
                let last_line = self.text.trim_end().rsplit('\n').next().unwrap_or_default();
                let line = self.text.trim_end().matches('\n').count() + 1;
                syntax(if self.broken {
                    "a string, name or comment that is not closed"
                } else {
                    "the end of the statement"
                })
                .with_location(line as u32, last_line.chars().count() as u32 + 1)
            }
        }
    }
}
