//! The statements of the dialect, as they are written. Names keep their case.
//!
//! The parser is our own, so that no clause can be accepted and then ignored.
#![allow(missing_docs)]

mod expressions;
mod literals;
mod parser;
mod queries;
mod special_calls;
mod statements;
mod tokens;
mod type_names;

use std::rc::Rc;

use mortise_spi::{Error, Properties};

pub(crate) use parser::is_plain_name;
pub use statements::parse;

use crate::types::Type;
use crate::value::Value;

/// A line and a column, from 1.
#[derive(Clone, Copy, Debug)]
pub struct Place(u32, u32);

impl Place {
    /// Points the error here, unless it points somewhere already.
    pub fn mark(self, error: Error) -> Error {
        if error.location().is_some() { error } else { error.with_location(self.0, self.1) }
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub at: Place,
    depth: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Constant(Type, Value),
    /// A column, or a field of one, with its qualifiers.
    Name(Vec<String>),
    Field(Box<Expr>, String),
    /// Counted from 0.
    Parameter(usize),
    /// Operators and other special syntax call functions whose names start with `$`.
    Call(Box<Call>),
    Cast {
        value: Box<Expr>,
        to: Type,
        is_try: bool,
    },
    Lambda(Vec<String>, Box<Expr>),
    Subquery(Rc<Query>),
    Exists(Rc<Query>),
    /// `value operator ANY (query)`, or `ALL`. `IN` has no operator.
    Quantified {
        value: Box<Expr>,
        operator: Option<&'static str>,
        is_all: bool,
        query: Rc<Query>,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Call {
    /// In lower case, with dots between its parts.
    pub name: String,
    pub arguments: Vec<Expr>,
    pub is_distinct: bool,
    pub order: Vec<SortKey>,
    pub filter: Option<Expr>,
    pub ignores_nulls: bool,
    pub window: Option<Window>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub value: Expr,
    pub is_ascending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Window {
    pub base: Option<String>,
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub frame: Option<(FrameUnit, Bound, Bound)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FrameUnit {
    Rows,
    Range,
    Groups,
}

/// Without an offset, it is unbounded.
#[derive(Clone, Debug)]
pub enum Bound {
    Preceding(Option<Expr>),
    Current,
    Following(Option<Expr>),
}

#[derive(Debug)]
pub struct Query {
    pub with: Vec<(Alias, Rc<Query>)>,
    pub body: Body,
    pub order: Vec<SortKey>,
    pub offset: Option<Expr>,
    pub limit: Option<Expr>,
    pub with_ties: bool,
}

#[derive(Debug)]
pub enum Body {
    Select(Box<Select>),
    Values(Vec<Expr>),
    Query(Rc<Query>),
    /// Two or more operands, from left to right.
    Set {
        operator: SetOperator,
        is_all: bool,
        operands: Vec<Body>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SetOperator {
    Union,
    Intersect,
    Except,
}

#[derive(Debug, Default)]
pub struct Select {
    pub is_distinct: bool,
    pub items: Vec<Item>,
    pub from: Option<Relation>,
    pub condition: Option<Expr>,
    /// The grouping sets, as positions in `keys`. None without `GROUP BY`.
    pub sets: Vec<Vec<usize>>,
    pub keys: Vec<Expr>,
    pub has_distinct_sets: bool,
    pub having: Option<Expr>,
    pub windows: Vec<(String, Window)>,
}

#[derive(Debug)]
pub enum Item {
    /// `*`, or `table.*` or `row.*`.
    All(Option<Expr>, Place),
    One(Expr, Option<String>),
}

#[derive(Clone, Debug)]
pub struct Alias {
    pub name: String,
    pub columns: Vec<String>,
}

#[derive(Debug)]
pub struct Relation {
    pub kind: RelationKind,
    pub alias: Option<Alias>,
    pub at: Place,
}

#[derive(Debug)]
pub enum RelationKind {
    Table(Vec<String>),
    Query { query: Rc<Query>, is_lateral: bool },
    Unnest { values: Vec<Expr>, with_ordinality: bool },
    Function { name: Vec<String>, arguments: Vec<(Option<String>, Expr)> },
    Join { kind: JoinKind, left: Box<Relation>, right: Box<Relation>, on: JoinCondition },
    Nested(Box<Relation>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
}

#[derive(Debug)]
pub enum JoinCondition {
    None,
    On(Expr),
    Using(Vec<String>),
}

/// Names of tables are in lower case, as Trino makes them.
#[derive(Debug)]
pub enum Statement {
    Query(Rc<Query>),
    ExplainAnalyze {
        query: Rc<Query>,
        is_verbose: bool,
    },
    /// With a `LIKE` condition on the column `Function`.
    ShowFunctions(Option<Expr>),
    Insert {
        table: Vec<String>,
        columns: Vec<String>,
        rows: Rc<Query>,
    },
    /// `rows` selects the rows to delete.
    Delete {
        table: Vec<String>,
        rows: Rc<Query>,
    },
    CreateTable(NewTable),
    CreateView {
        name: Vec<String>,
        replace: bool,
        comment: Option<String>,
        text: String,
    },
    /// One without expressions, such as `DROP TABLE`, with its names in lower case. It means the
    /// same in every dialect.
    Other(String),
}

#[derive(Debug, Default)]
pub struct NewTable {
    pub name: Vec<String>,
    pub replace: bool,
    pub if_not_exists: bool,
    pub columns: Vec<NewColumn>,
    pub comment: Option<String>,
    pub properties: Properties,
    pub rows: Option<Rc<Query>>,
    pub with_data: bool,
}

#[derive(Debug)]
pub struct NewColumn {
    pub name: String,
    /// Absent in a list that only names the columns of a query.
    pub of: Option<Type>,
    pub not_null: bool,
    pub comment: Option<String>,
    pub properties: Properties,
}
