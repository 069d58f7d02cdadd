//! The SQL syntax that the engine parses. It is the parser's generic dialect without the features
//! that DataFusion would ignore, and with lambdas and Trino's way of writing nested types.

use std::any::TypeId;
use std::cell::Cell;

use datafusion::sql::sqlparser::ast::{
    ArrayElemTypeDef, BinaryOperator, CastKind, DataType, Expr, Ident, StructBracketKind,
    StructField,
};
use datafusion::sql::sqlparser::dialect::{Dialect, GenericDialect, Precedence};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::Token;
use mortise_spi::Context;

pub(super) type Parse<T> = Result<T, ParserError>;

#[derive(Debug)]
pub(super) struct EngineDialect {
    ctx: Context,
    /// How many more expressions the parser may start. It backtracks, and on some malformed
    /// nests would take time exponential in their depth.
    attempts: Cell<usize>,
}

impl EngineDialect {
    pub(super) fn new(ctx: &Context, tokens: usize) -> Self {
        Self { ctx: ctx.clone(), attempts: Cell::new(10_000 + 8 * tokens) }
    }
}

macro_rules! supports {
    ($($feature:ident)+) => {
        $(fn $feature(&self) -> bool {
            true
        })+
    };
}

impl Dialect for EngineDialect {
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        GenericDialect.is_identifier_part(character)
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parse<Expr>> {
        let Some(left) = self.attempts.get().checked_sub(1).filter(|_| !self.ctx.is_cancelled())
        else {
            return Some(Err(ParserError::RecursionLimitExceeded));
        };
        self.attempts.set(left);
        if parser.peek_keyword(Keyword::USER) && parser.peek_nth_token_ref(1).token != Token::Period
        {
            // A common name for a column. The generic dialect would make it a function.
            return Some(parser.parse_identifier().map(Expr::Identifier));
        }
        let casts = [(Keyword::CAST, CastKind::Cast), (Keyword::TRY_CAST, CastKind::TryCast)];
        let (_, kind) = casts.into_iter().find(|(keyword, _)| opens(parser, *keyword))?;
        Some(cast(parser, kind))
    }

    /// The parser would take all that follows `IS DISTINCT FROM`, even an `AND`, as its operand.
    fn parse_infix(&self, parser: &mut Parser, left: &Expr, _: u8) -> Option<Parse<Expr>> {
        use Keyword::{DISTINCT, FROM, IS, NOT};
        let test = if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            Expr::IsDistinctFrom
        } else if parser.parse_keywords(&[IS, NOT, DISTINCT, FROM]) {
            Expr::IsNotDistinctFrom
        } else {
            return quantified_set_operation(parser, left);
        };
        let right = parser.parse_subexpr(self.prec_value(Precedence::Is));
        Some(right.map(|right| test(Box::new(left.clone()), Box::new(right))))
    }

    supports! {
        supports_lambda_functions supports_group_by_expr supports_pipe_operator
        supports_left_associative_joins_without_parens supports_window_function_null_treatment_arg
        supports_dictionary_syntax supports_window_clause_named_window_reference
        supports_select_wildcard_except supports_select_wildcard_exclude
        supports_select_wildcard_replace supports_extract_comma_syntax
        supports_parens_around_table_factor supports_values_as_table_factor supports_limit_comma
        supports_from_first_select supports_projection_trailing_commas
        supports_bitwise_shift_operators supports_struct_literal support_map_literal_syntax
        supports_array_typedef_with_brackets supports_filter_during_aggregation
        supports_comma_separated_trim supports_explain_with_utility_options
    }
}

/// The generic dialect's tokens, and numbers with underscores such as `1_000`.
#[derive(Debug)]
pub(super) struct TokenDialect;

impl Dialect for TokenDialect {
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        GenericDialect.is_identifier_part(character)
    }

    supports! {
        supports_numeric_literal_underscores supports_multiline_comment_hints
        supports_nested_comments supports_pipe_operator supports_quote_delimited_string
        supports_string_escape_constant supports_unicode_string_literal
    }
}

/// Takes `keyword` and an opening parenthesis, if they are next.
fn opens(parser: &mut Parser, keyword: Keyword) -> bool {
    parser.parse_keyword_with_tokens(keyword, &[Token::LParen])
}

/// `= ANY ((SELECT ...) UNION (SELECT ...))`, where the parser would stop after the first query.
fn quantified_set_operation(parser: &mut Parser, left: &Expr) -> Option<Parse<Expr>> {
    let compare_op = match parser.peek_token_ref().token {
        Token::Eq => BinaryOperator::Eq,
        Token::Neq => BinaryOperator::NotEq,
        Token::Lt => BinaryOperator::Lt,
        Token::LtEq => BinaryOperator::LtEq,
        Token::Gt => BinaryOperator::Gt,
        Token::GtEq => BinaryOperator::GtEq,
        _ => return None,
    };
    if [2, 3].iter().any(|&position| parser.peek_nth_token_ref(position).token != Token::LParen) {
        return None;
    }
    let comparison = parser.maybe_parse(|parser| {
        parser.advance_token();
        let quantifier =
            parser.expect_one_of_keywords(&[Keyword::ANY, Keyword::SOME, Keyword::ALL])?;
        parser.expect_token(&Token::LParen)?;
        let right = Box::new(Expr::Subquery(parser.parse_query()?));
        parser.expect_token(&Token::RParen)?;
        let (left, compare_op) = (Box::new(left.clone()), compare_op.clone());
        Ok(match quantifier {
            Keyword::ALL => Expr::AllOp { left, compare_op, right },
            _ => Expr::AnyOp { left, compare_op, right, is_some: quantifier == Keyword::SOME },
        })
    });
    comparison.transpose()
}

fn cast(parser: &mut Parser, kind: CastKind) -> Parse<Expr> {
    let expr = Box::new(parser.parse_expr()?);
    parser.expect_keyword_is(Keyword::AS)?;
    let data_type = data_type(parser)?;
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Cast { kind, expr, data_type, array: false, format: None })
}

/// Any type that the parser knows, or `ARRAY(t)`, `MAP(k, v)` or `ROW(name t, ...)`.
pub(super) fn data_type(parser: &mut Parser) -> Parse<DataType> {
    let nested = if opens(parser, Keyword::ARRAY) {
        DataType::Array(ArrayElemTypeDef::AngleBracket(Box::new(data_type(parser)?)))
    } else if opens(parser, Keyword::MAP) {
        let key = Box::new(data_type(parser)?);
        parser.expect_token(&Token::Comma)?;
        DataType::Map(key, Box::new(data_type(parser)?))
    } else if opens(parser, Keyword::ROW) {
        DataType::Struct(parser.parse_comma_separated(row_field)?, StructBracketKind::Parentheses)
    } else {
        return parser.parse_data_type();
    };
    parser.expect_token(&Token::RParen)?;
    Ok(nested)
}

fn row_field(parser: &mut Parser) -> Parse<StructField> {
    let is_named = matches!(parser.peek_nth_token_ref(1).token, Token::Word(_));
    let field_name: Option<Ident> = is_named.then(|| parser.parse_identifier()).transpose()?;
    Ok(StructField { field_name, field_type: data_type(parser)?, options: None })
}
