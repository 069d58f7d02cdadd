//! The statements that the engine takes. Changes have a small grammar of their own, so that no
//! clause can be accepted and then ignored.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    DataType, Expr, Ident, ObjectName, Query, SetExpr, Statement, TableFactor, UnaryOperator,
    Value, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan};
use mortise_spi::{Context, ErrorKind, Properties, Result, Unsupported};

use super::dialect::{EngineDialect, Parse, data_type};
use super::limits::MAX_NESTING;
use super::syntax::cast;

use crate::errors::{from_parser, located};

pub(super) enum Parsed {
    /// A query, or `EXPLAIN` of one.
    Rows(Box<Statement>),
    Change(Change),
    Refused(Unsupported),
}

pub(super) enum Change {
    Insert {
        table: ObjectName,
        columns: Vec<Ident>,
        rows: Box<Query>,
    },
    CreateTable(NewTable),
    DropTable {
        table: ObjectName,
        if_exists: bool,
    },
    CreateSchema {
        schema: ObjectName,
        properties: Properties,
        if_not_exists: bool,
    },
    DropSchema {
        schema: ObjectName,
        if_exists: bool,
    },
    /// `rows` selects the rows to delete.
    Delete {
        table: ObjectName,
        rows: Box<Query>,
    },
    Truncate {
        table: ObjectName,
    },
    Rename {
        table: ObjectName,
        to: ObjectName,
        is_view: bool,
        if_exists: bool,
    },
    CreateView(NewView),
    DropView {
        view: ObjectName,
        if_exists: bool,
    },
}

pub(super) struct NewView {
    pub(super) name: ObjectName,
    pub(super) replace: bool,
    pub(super) columns: Vec<Ident>,
    pub(super) comment: Option<String>,
    /// Where the text of `rows` starts.
    pub(super) start: Location,
    pub(super) rows: Box<Query>,
}

pub(super) struct NewTable {
    pub(super) name: ObjectName,
    pub(super) if_not_exists: bool,
    pub(super) replace: bool,
    pub(super) columns: Vec<NewColumn>,
    pub(super) comment: Option<String>,
    pub(super) properties: Properties,
    pub(super) rows: Option<Box<Query>>,
    pub(super) with_data: bool,
}

pub(super) struct NewColumn {
    pub(super) name: Ident,
    /// Absent in a list that only names the columns of a query.
    pub(super) data_type: Option<DataType>,
    pub(super) not_null: bool,
    pub(super) comment: Option<String>,
    pub(super) properties: Properties,
}

impl VisitMut for Parsed {
    fn visit<V: VisitorMut>(&mut self, visitor: &mut V) -> ControlFlow<V::Break> {
        match self {
            Self::Rows(statement) => statement.visit(visitor),
            Self::Change(
                Change::Insert { rows, .. }
                | Change::Delete { rows, .. }
                | Change::CreateView(NewView { rows, .. }),
            ) => rows.visit(visitor),
            Self::Change(Change::CreateTable(table)) => {
                // As casts, the types of new columns are checked like any others.
                for data_type in table.columns.iter().filter_map(|c| c.data_type.clone()) {
                    cast(Expr::value(Value::Null), data_type).visit(visitor)?;
                }
                table.rows.visit(visitor)
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

pub(super) fn statement(ctx: &Context, tokens: Vec<TokenWithSpan>) -> Result<Parsed> {
    let end = tokens.last().map_or(Location::new(1, 1), |token| token.span.end);
    let dialect = EngineDialect::new(ctx, tokens.len());
    let mut parser = Parser::new(&dialect)
        .with_recursion_limit(4 * MAX_NESTING)
        .with_tokens_with_locations(tokens);
    let parsed = whole(&mut parser);
    ctx.check()?;
    parsed.map_err(|error| match from_parser(&error) {
        error if error.kind() == ErrorKind::Syntax && error.location().is_none() => {
            located(error, end)
        }
        error => error,
    })
}

fn whole(parser: &mut Parser) -> Parse<Parsed> {
    use Keyword::{
        ALTER, CREATE, DELETE, DROP, FROM, INSERT, INTO, OR, REPLACE, SCHEMA, TABLE, TRUNCATE, VIEW,
    };
    let parsed = if parser.parse_keywords(&[CREATE, TABLE]) {
        Parsed::Change(Change::CreateTable(create_table(parser, false)?))
    } else if parser.parse_keywords(&[CREATE, OR, REPLACE, TABLE]) {
        Parsed::Change(Change::CreateTable(create_table(parser, true)?))
    } else if parser.parse_keywords(&[CREATE, VIEW]) {
        Parsed::Change(Change::CreateView(create_view(parser, false)?))
    } else if parser.parse_keywords(&[CREATE, OR, REPLACE, VIEW]) {
        Parsed::Change(Change::CreateView(create_view(parser, true)?))
    } else if parser.parse_keywords(&[DROP, VIEW]) {
        let (if_exists, view) = dropped(parser)?;
        Parsed::Change(Change::DropView { view, if_exists })
    } else if parser.parse_keywords(&[DELETE, FROM]) {
        Parsed::Change(delete(parser)?)
    } else if parser.parse_keyword(TRUNCATE) {
        let _ = parser.parse_keyword(TABLE);
        Parsed::Change(Change::Truncate { table: parser.parse_object_name(false)? })
    } else if let Some(kind) =
        [TABLE, VIEW].into_iter().find(|kind| parser.parse_keywords(&[ALTER, *kind]))
    {
        let if_exists = parser.parse_keywords(&[Keyword::IF, Keyword::EXISTS]);
        let table = parser.parse_object_name(false)?;
        if !parser.parse_keywords(&[Keyword::RENAME, Keyword::TO]) {
            return Ok(refused(&format!("ALTER {kind:?}"), "it takes only RENAME TO"));
        }
        let to = parser.parse_object_name(false)?;
        Parsed::Change(Change::Rename { table, to, is_view: kind == VIEW, if_exists })
    } else if parser.parse_keywords(&[CREATE, SCHEMA]) {
        let if_not_exists = if_not_exists(parser);
        let (schema, properties) = (parser.parse_object_name(false)?, properties(parser)?);
        Parsed::Change(Change::CreateSchema { schema, properties, if_not_exists })
    } else if parser.parse_keywords(&[DROP, TABLE]) {
        let (if_exists, table) = dropped(parser)?;
        Parsed::Change(Change::DropTable { table, if_exists })
    } else if parser.parse_keywords(&[DROP, SCHEMA]) {
        let (if_exists, schema) = dropped(parser)?;
        if parser.parse_keyword(Keyword::CASCADE) {
            return Ok(refused("DROP SCHEMA ... CASCADE", "drop its tables first"));
        }
        Parsed::Change(Change::DropSchema { schema, if_exists })
    } else if parser.parse_keywords(&[INSERT, INTO]) {
        let table = parser.parse_object_name(false)?;
        let columns = list(parser, |parser| parser.parse_identifier())?;
        Parsed::Change(Change::Insert { table, columns, rows: parser.parse_query()? })
    } else if let Some(refusal) = other_statement(parser) {
        return Ok(refusal);
    } else {
        match parser.parse_statement()? {
            query @ Statement::Query(_) => Parsed::Rows(Box::new(query)),
            Statement::Explain { ref statement, .. }
                if !matches!(**statement, Statement::Query(_)) =>
            {
                return Ok(refused("this form of EXPLAIN", "it takes only a query"));
            }
            Statement::Explain { options: Some(_), .. } => {
                return Ok(refused(
                    "EXPLAIN (...)",
                    "write EXPLAIN [ANALYZE] [VERBOSE] [FORMAT tree]",
                ));
            }
            explain @ Statement::Explain { .. } => Parsed::Rows(Box::new(explain)),
            other => {
                let text = other.to_string();
                return Ok(refused(text.split(' ').next().unwrap_or_default(), STATEMENTS));
            }
        }
    };
    while parser.consume_token(&Token::SemiColon) {}
    match parser.peek_token_ref() {
        end if end.token == Token::EOF => Ok(parsed),
        more => parser.expected_ref("the end of the statement", more),
    }
}

const STATEMENTS: &str = "the engine runs queries, INSERT INTO, DELETE FROM, TRUNCATE, renames, and CREATE and DROP of \
     tables, views and schemas";

fn refused(name: &str, reason: &str) -> Parsed {
    Parsed::Refused(Unsupported::new("node", name, reason))
}

/// Names a statement of another kind by its first words, whatever follows them.
fn other_statement(parser: &Parser) -> Option<Parsed> {
    use Keyword::*;
    let word = |position| match &parser.peek_nth_token_ref(position).token {
        Token::Word(word) if word.keyword != NoKeyword => Some(word),
        _ => None,
    };
    let (length, reason) = match (word(0)?.keyword, word(1).map(|word| word.keyword)) {
        (CREATE, Some(EXTERNAL)) => (3, "files are read through a catalog"),
        (COPY, _) => (1, "files are written through a catalog, with CREATE TABLE AS"),
        (SET | RESET, _) => (1, "use SET SESSION or RESET SESSION"),
        (CREATE, Some(OR)) => (4, STATEMENTS),
        (CREATE, Some(TEMPORARY | TEMP | MATERIALIZED | UNBOUNDED)) => (3, STATEMENTS),
        (CREATE | DROP | ALTER | INSERT, _) => (2, STATEMENTS),
        (UPDATE | DELETE | MERGE | GRANT | REVOKE | COMMENT | ANALYZE, _) => (1, STATEMENTS),
        _ => return None,
    };
    let words: Vec<_> = (0..length).map_while(word).map(|word| word.value.to_uppercase()).collect();
    Some(refused(&words.join(" "), reason))
}

fn if_not_exists(parser: &mut Parser) -> bool {
    parser.parse_keywords(&[Keyword::IF, Keyword::NOT, Keyword::EXISTS])
}

fn dropped(parser: &mut Parser) -> Parse<(bool, ObjectName)> {
    let if_exists = parser.parse_keywords(&[Keyword::IF, Keyword::EXISTS]);
    let name = parser.parse_object_name(false)?;
    // It is the only behaviour.
    let _ = parser.parse_keyword(Keyword::RESTRICT);
    Ok((if_exists, name))
}

/// Items in parentheses, or none if no parenthesis or a query in parentheses is next.
fn list<T>(parser: &mut Parser, item: impl FnMut(&mut Parser) -> Parse<T>) -> Parse<Vec<T>> {
    let starts_query = match &parser.peek_nth_token_ref(1).token {
        Token::Word(word) => {
            [Keyword::SELECT, Keyword::WITH, Keyword::VALUES].contains(&word.keyword)
        }
        other => *other == Token::LParen,
    };
    if starts_query || !parser.consume_token(&Token::LParen) {
        return Ok(Vec::new());
    }
    let items = parser.parse_comma_separated(item)?;
    parser.expect_token(&Token::RParen)?;
    Ok(items)
}

fn delete(parser: &mut Parser) -> Parse<Change> {
    let table = parser.parse_object_name(false)?;
    let alias = parser.maybe_parse_table_alias()?;
    let condition =
        parser.parse_keyword(Keyword::WHERE).then(|| parser.parse_expr()).transpose()?;
    let mut rows = Parser::new(&GenericDialect).try_with_sql("SELECT 1 FROM t")?.parse_query()?;
    if let SetExpr::Select(select) = &mut *rows.body
        && let TableFactor::Table { name, alias: own, .. } = &mut select.from[0].relation
    {
        (*name, *own, select.selection) = (table.clone(), alias, condition);
    }
    Ok(Change::Delete { table, rows })
}

fn create_view(parser: &mut Parser, replace: bool) -> Parse<NewView> {
    let name = parser.parse_object_name(false)?;
    let (columns, comment) = (list(parser, |parser| parser.parse_identifier())?, comment(parser)?);
    // It is the only behaviour.
    let _ = parser.parse_keywords(&[Keyword::SECURITY, Keyword::INVOKER]);
    parser.expect_keyword_is(Keyword::AS)?;
    let start = parser.peek_token_ref().span.start;
    Ok(NewView { name, replace, columns, comment, start, rows: parser.parse_query()? })
}

fn create_table(parser: &mut Parser, replace: bool) -> Parse<NewTable> {
    let (if_not_exists, name) =
        (!replace && if_not_exists(parser), parser.parse_object_name(false)?);
    let columns = list(parser, column)?;
    let (mut table_comment, table_properties) = (comment(parser)?, properties(parser)?);
    if table_comment.is_none() {
        table_comment = comment(parser)?;
    }
    let has_types = !columns.is_empty() && columns.iter().all(|column| column.data_type.is_some());
    if !has_types && !parser.peek_keyword(Keyword::AS) {
        return parser.expected_ref("a type for every column, or AS", parser.peek_token_ref());
    }
    let rows = parser.parse_keyword(Keyword::AS).then(|| parser.parse_query()).transpose()?;
    let with_data = rows.is_some()
        && (parser.parse_keywords(&[Keyword::WITH, Keyword::DATA])
            || !parser.parse_keywords(&[Keyword::WITH, Keyword::NO, Keyword::DATA]));
    let (comment, properties) = (table_comment, table_properties);
    Ok(NewTable { name, if_not_exists, replace, columns, comment, properties, rows, with_data })
}

fn column(parser: &mut Parser) -> Parse<NewColumn> {
    let constraints = [Keyword::PRIMARY, Keyword::FOREIGN, Keyword::UNIQUE, Keyword::CONSTRAINT];
    if constraints.into_iter().any(|keyword| parser.peek_keyword(keyword)) {
        return parser
            .expected_ref("a column (constraints are not supported)", parser.peek_token_ref());
    }
    let name = parser.parse_identifier()?;
    let has_type = !matches!(parser.peek_token_ref().token, Token::Comma | Token::RParen);
    let data_type = has_type.then(|| data_type(parser)).transpose()?;
    let not_null = !parser.parse_keyword(Keyword::NULL)
        && parser.parse_keywords(&[Keyword::NOT, Keyword::NULL]);
    Ok(NewColumn {
        name,
        data_type,
        not_null,
        comment: comment(parser)?,
        properties: properties(parser)?,
    })
}

fn comment(parser: &mut Parser) -> Parse<Option<String>> {
    parser.parse_keyword(Keyword::COMMENT).then(|| parser.parse_literal_string()).transpose()
}

fn properties(parser: &mut Parser) -> Parse<Properties> {
    let mut properties = Properties::new();
    if !parser.parse_keyword_with_tokens(Keyword::WITH, &[Token::LParen]) {
        return Ok(properties);
    }
    parser.parse_comma_separated(|parser| {
        let place = parser.peek_token_ref().span.start;
        let invalid = |problem: String| ParserError::ParserError(format!("{problem}{place}"));
        let parts = parser.parse_object_name(false)?.0;
        let parts = parts.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase()));
        let name = parts.collect::<Vec<_>>().join(".");
        parser.expect_token(&Token::Eq)?;
        let value = property_value(&parser.parse_expr()?)
            .ok_or_else(|| invalid(format!("the value of property {name} must be a literal")))?;
        if properties.get(&name).is_some() {
            return Err(invalid(format!("property {name} is given twice")));
        }
        properties.set(name, value);
        Ok(())
    })?;
    parser.expect_token(&Token::RParen)?;
    Ok(properties)
}

/// A literal as text. An array becomes a list with commas.
fn property_value(value: &Expr) -> Option<String> {
    match value {
        Expr::Value(value) => match &value.value {
            Value::SingleQuotedString(text) | Value::Number(text, _) => Some(text.clone()),
            Value::Boolean(truth) => Some(truth.to_string()),
            _ => None,
        },
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
            Some(format!("-{}", property_value(expr)?))
        }
        Expr::Array(array) => {
            Some(array.elem.iter().map(property_value).collect::<Option<Vec<_>>>()?.join(","))
        }
        _ => None,
    }
}
