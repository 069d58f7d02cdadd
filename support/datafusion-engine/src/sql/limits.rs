//! Refuses a statement whose tree would be too deep to walk or too large to plan.

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;

use datafusion::common::TableReference;
use datafusion::sql::planner::object_name_to_table_reference;
use datafusion::sql::sqlparser::ast::{
    Expr, GroupByExpr, Query, Select, TableFactor, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};
use mortise_spi::{Error, Result};

use super::parse::{Change, Parsed};
use super::syntax::arguments_of;
use crate::errors::{located, too_complex};
use crate::limits::MAX_GROUPING_SETS;

/// Brackets, `CASE` and nested types, one inside another.
pub(super) const MAX_NESTING: usize = 100;
/// Operators and keywords that could be one inside another, as those of `a + b + c` are.
const MAX_CHAIN: usize = 2000;
/// Tables and `SELECT`s, with each use of a `WITH` query written out.
const MAX_RELATIONS: usize = 2000;
/// Operands that DataFusion plans twice, one inside another: each level doubles the work.
const MAX_DOUBLINGS: usize = 10;

/// The inside of one pair of brackets.
#[derive(Default)]
struct Level {
    is_case: bool,
    is_type: bool,
    /// The number of set operators and pipes. Unlike other operators, they chain across commas.
    set_operators: usize,
    /// The operators and keywords since the last comma, and the deepest brackets among them.
    links: usize,
    inner: usize,
    /// The depth of the deepest item before that comma.
    deepest: usize,
}

impl Level {
    fn depth(&self) -> usize {
        self.set_operators + self.deepest.max(self.links + self.inner)
    }

    fn next_item(&mut self) {
        self.deepest = self.deepest.max(self.links + self.inner);
        (self.links, self.inner) = (0, 0);
    }
}

/// Bounds the depth of the tree before there is one: the parser builds a chain in a loop, and
/// even dropping that tree would recurse once for each link.
pub(super) fn check_nesting(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut level, mut outer) = (Level::default(), Vec::new());
    let (mut previous, mut follows_link) = (&Token::EOF, false);
    for TokenWithSpan { token, span } in tokens {
        let (word, before) = (keyword(token), keyword(previous));
        let is_name = *previous == Token::Period;
        let is_type = *token == Token::Lt
            && matches!(before, Keyword::ARRAY | Keyword::STRUCT | Keyword::MAP);
        let is_case = word == Keyword::CASE && !is_name;
        previous = token;
        let (mut closed, mut is_link) = (0, false);
        match token {
            _ if is_type || is_case => {
                outer.push(std::mem::replace(
                    &mut level,
                    Level { is_case, is_type, ..Level::default() },
                ));
            }
            Token::LParen | Token::LBracket | Token::LBrace => {
                level.links += usize::from(*token == Token::LBracket);
                outer.push(std::mem::take(&mut level));
            }
            Token::RParen | Token::RBracket | Token::RBrace => closed = 1,
            Token::Gt if level.is_type => closed = 1,
            Token::ShiftRight if level.is_type => closed = 2,
            Token::Comma => level.next_item(),
            Token::VerticalBarRightAngleBracket => level.set_operators += 1,
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) => {}
            Token::Period => {}
            Token::Word(_) => match word {
                _ if is_name => {}
                Keyword::NoKeyword => {}
                Keyword::END if level.is_case => closed = 1,
                Keyword::WHEN if level.is_case => level.next_item(),
                Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT | Keyword::MINUS => {
                    level.next_item();
                    level.set_operators += 1;
                }
                // After an operator comes an operand, and many names are also keywords.
                _ => is_link = !follows_link,
            },
            _ => is_link = true,
        }
        level.links += usize::from(is_link);
        follows_link = is_link;
        for _ in 0..closed {
            if let Some(mut enclosing) = outer.pop() {
                enclosing.inner = enclosing.inner.max(level.depth() + 1);
                level = enclosing;
            }
        }
        let problem = if outer.len() > MAX_NESTING {
            format!("is nested more than {MAX_NESTING} deep: name its parts with WITH")
        } else if level.depth() > MAX_CHAIN {
            format!("chains more than {MAX_CHAIN} operators: use IN or VALUES for long lists")
        } else {
            continue;
        };
        return Err(located(too_complex(format!("the statement {problem}")), span.start));
    }
    Ok(())
}

fn keyword(token: &Token) -> Keyword {
    match token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

/// The tables whose columns the statement may name, unless it is too large to plan.
pub(super) fn tables_of(parsed: &mut Parsed) -> Result<Vec<TableReference>> {
    let mut relations = Relations::default();
    if let ControlFlow::Break(error) = parsed.visit(&mut relations) {
        return Err(error);
    }
    if let Parsed::Change(Change::Insert { table, .. }) = parsed {
        relations.tables.extend(object_name_to_table_reference(table.clone(), false));
    }
    Ok(relations.tables)
}

fn doubled_operands(expr: &Expr) -> Vec<&Expr> {
    if let Expr::Between { expr: tested, .. } = expr {
        return vec![tested];
    }
    if let Expr::Case { conditions, .. } = expr {
        return conditions.iter().map(|when| &when.condition).collect();
    }
    if let Some(arguments) = arguments_of(expr, &["if"]) {
        return arguments.into_iter().take(1).collect();
    }
    // All but the last argument are first tested and then returned.
    let mut tested = arguments_of(expr, &["coalesce", "nvl", "ifnull"]).unwrap_or_default();
    tested.pop();
    arguments_of(expr, &["map"]).unwrap_or(tested)
}

fn grouping_sets(clause: &GroupByExpr) -> usize {
    fn sets_of(expr: &Expr) -> usize {
        match expr {
            Expr::Cube(keys) => 2_usize.saturating_pow(keys.len() as u32),
            Expr::Rollup(keys) => keys.len() + 1,
            Expr::GroupingSets(sets) => {
                sets.iter().map(|set| product(set)).fold(0, usize::saturating_add)
            }
            _ => 1,
        }
    }
    fn product(keys: &[Expr]) -> usize {
        keys.iter().map(sets_of).fold(1, usize::saturating_mul)
    }
    match clause {
        GroupByExpr::Expressions(keys, _) => product(keys),
        GroupByExpr::All(_) => 1,
    }
}

#[derive(Default)]
struct Relations {
    tables: Vec<TableReference>,
    /// The size so far of each query that is being visited.
    open: Vec<usize>,
    /// The names of `WITH` queries, by the addresses of their bodies.
    names: HashMap<*const Query, String>,
    sizes: HashMap<String, usize>,
    /// The addresses of the operands that are planned twice, and how many enclose the current one.
    doubled: HashSet<*const Expr>,
    doublings: usize,
}

impl Relations {
    fn add(&mut self, size: usize) -> ControlFlow<Error> {
        let Some(total) = self.open.last_mut() else {
            return ControlFlow::Continue(());
        };
        *total += size;
        if *total <= MAX_RELATIONS {
            return ControlFlow::Continue(());
        }
        ControlFlow::Break(too_complex(format!(
            "the statement has more than {MAX_RELATIONS} tables and SELECTs, counting each use \
             of a WITH query: store a part of it in a table"
        )))
    }
}

impl VisitorMut for Relations {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        self.doubled.extend(doubled_operands(expr).into_iter().map(std::ptr::from_ref));
        self.doublings += usize::from(self.doubled.contains(&(&raw const *expr)));
        if self.doublings <= MAX_DOUBLINGS {
            return ControlFlow::Continue(());
        }
        ControlFlow::Break(too_complex(format!(
            "the statement nests conditions, COALESCE or MAP more than {MAX_DOUBLINGS} deep: name \
             its parts with WITH"
        )))
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        self.doublings -= usize::from(self.doubled.remove(&(&raw const *expr)));
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        for named in query.with.iter().flat_map(|with| &with.cte_tables) {
            self.names.insert(&raw const *named.query, named.alias.name.value.clone());
        }
        self.open.push(0);
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let size = self.open.pop().unwrap_or(0).max(1);
        let Some(name) = self.names.remove(&(&raw const *query)) else {
            return self.add(size);
        };
        // An inner query of the same name must not make an outer one look small.
        let known = self.sizes.entry(name).or_default();
        *known = size.max(*known);
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        if grouping_sets(&select.group_by) > MAX_GROUPING_SETS {
            return ControlFlow::Break(too_complex(format!(
                "GROUP BY makes more than {MAX_GROUPING_SETS} grouping sets: a CUBE takes at most {} \
                 expressions",
                MAX_GROUPING_SETS.ilog2()
            )));
        }
        self.add(1)
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        let TableFactor::Table { name, args: None, .. } = factor else {
            return self.add(1);
        };
        let Ok(table) = object_name_to_table_reference(name.clone(), false) else {
            return self.add(1);
        };
        let named = self.sizes.get(table.table()).filter(|_| table.schema().is_none()).copied();
        if named.is_none() {
            self.tables.push(table);
        }
        self.add(named.unwrap_or(1))
    }
}
