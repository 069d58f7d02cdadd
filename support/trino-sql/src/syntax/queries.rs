//! Queries and the relations in them.

use std::rc::Rc;

use mortise_spi::Result;

use super::parser::Parser;
use super::tokens::Class;
use super::*;
use crate::errors::too_complex;

const MAX_GROUPING_SETS: usize = 2048;

impl Query {
    pub(super) fn of(body: Body) -> Self {
        Self {
            with: Vec::new(),
            body,
            order: Vec::new(),
            offset: None,
            limit: None,
            with_ties: false,
        }
    }
}

impl Select {
    pub(super) fn all_from(relation: Relation) -> Self {
        Self { items: vec![Item::All(None, relation.at)], from: Some(relation), ..Self::default() }
    }
}

impl Parser<'_> {
    /// Whether a query in parentheses starts at that token, and not an expression or a join that
    /// starts with one.
    pub(super) fn is_query(&self, ahead: usize) -> bool {
        let is_any = |ahead, words: &[&str]| words.iter().any(|word| self.is(ahead, word));
        let opened = (ahead..ahead + 101).take_while(|ahead| self.is(*ahead, "(")).count();
        let is_function = self.is(ahead + opened, "TABLE") && self.is(ahead + opened + 1, "(");
        if opened == 0
            || is_function
            || !is_any(ahead + opened, &["SELECT", "WITH", "VALUES", "TABLE"])
        {
            return false;
        }
        let (mut depth, mut lowest, mut next) = (opened, opened, ahead + opened);
        while lowest > 1 && self.peek(next).class != Class::End {
            depth = depth + usize::from(self.is(next, "(")) - usize::from(self.is(next, ")"));
            next += 1;
            let continuations =
                [")", "UNION", "INTERSECT", "EXCEPT", "ORDER", "LIMIT", "OFFSET", "FETCH"];
            if depth < lowest && !is_any(next, &continuations) {
                return false;
            }
            lowest = lowest.min(depth);
        }
        true
    }

    pub(super) fn query(&mut self) -> Result<Rc<Query>> {
        self.refuse(&["WITH RECURSIVE"])?;
        if self.is_name(2) && !self.is(2, "AS") {
            self.refuse(&["WITH FUNCTION", "WITH SESSION"])?;
        }
        let named = |parser: &mut Self| {
            let alias = parser.alias_with_columns()?;
            parser.expect("AS")?;
            Ok((alias, parser.enclosed(Self::query)?))
        };
        let with = self.after("WITH", |parser| parser.list(named))?.unwrap_or_default();
        let mut query = Query { with, ..Query::of(self.set_operations(false)?) };
        query.order = self.order()?;
        query.offset = self.after("OFFSET", Self::row_count)?;
        if query.offset.is_some() {
            self.choose(&[("ROW", ()), ("ROWS", ())]);
        }
        if self.accept("FETCH FIRST") || self.accept("FETCH NEXT") {
            let is_one = self.sees("ROW") || self.sees("ROWS");
            let one = Expr::constant(Type::Integer, 1_i64, self.at());
            query.limit = Some(if is_one { one } else { self.row_count()? });
            self.choose(&[("ROW", ()), ("ROWS", ())]).ok_or_else(|| self.expected("ROWS"))?;
            let ending = self.choose(&[("ONLY", false), ("WITH TIES", true)]);
            query.with_ties = ending.ok_or_else(|| self.expected("ONLY or WITH TIES"))?;
        } else if !self.accept("LIMIT ALL") {
            query.limit = self.after("LIMIT", Self::row_count)?;
        }
        Ok(Rc::new(query))
    }

    fn row_count(&mut self) -> Result<Expr> {
        let at = self.at();
        if self.accept("?") {
            self.parameters += 1;
            return Expr::new(ExprKind::Parameter(self.parameters - 1), at);
        }
        let number = (self.peek(0).class == Class::Number).then(|| self.literal()).transpose()?;
        number.flatten().ok_or_else(|| self.expected("a number of rows"))
    }

    /// `INTERSECT` binds more than `UNION` and `EXCEPT`.
    fn set_operations(&mut self, is_intersect: bool) -> Result<Body> {
        let operand = |parser: &mut Self| {
            if is_intersect { parser.body() } else { parser.set_operations(true) }
        };
        let operators: &[_] = match is_intersect {
            true => &[("INTERSECT", SetOperator::Intersect)],
            false => &[("UNION", SetOperator::Union), ("EXCEPT", SetOperator::Except)],
        };
        let (mut left, mut length) = (operand(self)?, 0);
        while let Some(operator) = self.choose(operators) {
            let is_all = self.choose(&[("ALL", true), ("DISTINCT", false)]) == Some(true);
            self.refuse(&["CORRESPONDING"])?;
            let right = operand(self)?;
            match &mut left {
                Body::Set { operator: SetOperator::Union, is_all: all, operands }
                    if (operator, is_all) == (SetOperator::Union, *all) =>
                {
                    operands.push(right);
                }
                _ => {
                    length += 1;
                    self.check_chain(length)?;
                    left = Body::Set { operator, is_all, operands: vec![left, right] };
                }
            }
        }
        Ok(left)
    }

    fn body(&mut self) -> Result<Body> {
        if self.accept("SELECT") {
            Ok(Body::Select(Box::new(self.select()?)))
        } else if self.accept("VALUES") {
            self.list(Self::expression).map(Body::Values)
        } else if self.accept("TABLE") {
            Ok(Body::Select(Box::new(Select::all_from(self.table()?))))
        } else if self.sees("(") {
            self.enclosed(Self::query).map(Body::Query)
        } else {
            Err(self.expected("a query"))
        }
    }

    pub(super) fn table(&mut self) -> Result<Relation> {
        Ok(Relation { at: self.at(), kind: RelationKind::Table(self.table_name()?), alias: None })
    }

    fn select(&mut self) -> Result<Select> {
        let is_distinct = self.choose(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
        let mut select = Select { is_distinct, items: self.list(Self::item)?, ..Select::default() };
        if let Some(relations) = self.after("FROM", |parser| parser.list(Self::joins))? {
            self.check_chain(relations.len())?;
            let cross = |left, right| join(JoinKind::Inner, left, right, JoinCondition::None);
            select.from = relations.into_iter().reduce(cross);
        }
        select.condition = self.after("WHERE", Self::expression)?;
        if self.accept("GROUP BY") {
            self.group_by(&mut select)?;
        }
        select.having = self.after("HAVING", Self::expression)?;
        let named = |parser: &mut Self| {
            let name = parser.lower_name()?;
            parser.expect("AS")?;
            Ok((name, parser.enclosed(Self::window)?))
        };
        select.windows = self.after("WINDOW", |parser| parser.list(named))?.unwrap_or_default();
        Ok(select)
    }

    fn item(&mut self) -> Result<Item> {
        let at = self.at();
        if self.accept("*") {
            return Ok(Item::All(None, at));
        }
        let value = self.expression()?;
        if self.accept(". *") {
            return Ok(Item::All(Some(value), at));
        }
        Ok(Item::One(value, self.has_alias().then(|| self.name()).transpose()?))
    }

    /// Takes the `AS`. Some words that start a clause are names too.
    fn has_alias(&mut self) -> bool {
        let has_count = self.peek(1).class == Class::Number || self.is(1, "?") || self.is(1, "ALL");
        let starts_clause = (has_count && (self.sees("LIMIT") || self.sees("OFFSET")))
            || (self.sees("WINDOW") && self.is(2, "AS"))
            || ["FETCH FIRST", "FETCH NEXT", "TABLESAMPLE", "MATCH_RECOGNIZE"]
                .iter()
                .any(|it| self.sees(it));
        self.accept("AS") || (self.is_name(0) && !starts_clause)
    }

    fn alias_with_columns(&mut self) -> Result<Alias> {
        let name = self.lower_name()?;
        let columns = self.after("(", |parser| parser.list_until(")", Self::name))?;
        Ok(Alias { name, columns: columns.unwrap_or_default() })
    }

    fn group_by(&mut self, select: &mut Select) -> Result<()> {
        select.has_distinct_sets = self.choose(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
        self.refuse(&["AUTO"])?;
        let too_many = |at: Place| {
            at.mark(too_complex(format!(
                "GROUP BY makes more than {MAX_GROUPING_SETS} grouping sets"
            )))
        };
        select.sets = vec![Vec::new()];
        self.list(|parser| {
            let at = parser.at();
            let form = parser.choose(&[
                ("ROLLUP (", "rollup"),
                ("CUBE (", "cube"),
                ("GROUPING SETS (", "sets"),
            ]);
            let mut set = |parser: &mut Self| parser.grouping_set(&mut select.keys);
            let parts =
                if form.is_some() { parser.list_until(")", set)? } else { vec![set(parser)?] };
            let sets: Vec<Vec<usize>> = match form {
                Some("rollup") if parts.len() < 64 => {
                    (0..=parts.len()).rev().map(|count| parts[..count].concat()).collect()
                }
                Some("cube") if parts.len() <= MAX_GROUPING_SETS.ilog2() as usize => {
                    let chosen =
                        |bits: usize| (0..parts.len()).filter(move |part| bits >> part & 1 == 0);
                    (0..1 << parts.len())
                        .map(|bits| chosen(bits).flat_map(|part| parts[part].clone()).collect())
                        .collect()
                }
                Some("rollup" | "cube") => return Err(too_many(at)),
                _ => parts,
            };
            if sets.len() * select.sets.len() > MAX_GROUPING_SETS {
                return Err(too_many(at));
            }
            let crossed = select
                .sets
                .iter()
                .flat_map(|old| sets.iter().map(move |new| [&old[..], new].concat()));
            select.sets = crossed.collect();
            Ok(())
        })?;
        Ok(())
    }

    fn grouping_set(&mut self, keys: &mut Vec<Expr>) -> Result<Vec<usize>> {
        let (start, is_enclosed) = (keys.len(), self.sees("("));
        if !self.accept("( )") {
            match self.expression()? {
                Expr { kind: ExprKind::Call(row), .. } if is_enclosed && row.name == "$row" => {
                    keys.extend(row.arguments)
                }
                key => keys.push(key),
            }
        }
        Ok((start..keys.len()).collect())
    }

    fn joins(&mut self) -> Result<Relation> {
        use JoinKind::*;
        let (mut left, mut length) = (self.relation()?, 0);
        loop {
            self.refuse(&["NATURAL"])?;
            length += 1;
            self.check_chain(length)?;
            if self.accept("CROSS JOIN") {
                left = join(Inner, left, self.relation()?, JoinCondition::None);
                continue;
            }
            let side =
                self.choose(&[("INNER", Inner), ("LEFT", Left), ("RIGHT", Right), ("FULL", Full)]);
            if side.is_none() && !self.sees("JOIN") {
                return Ok(left);
            }
            let _ = side != Some(Inner) && self.accept("OUTER");
            self.expect("JOIN")?;
            let right = self.nested(Self::joins)?;
            let on = match self.after("USING (", |parser| parser.list_until(")", Self::name))? {
                Some(columns) => JoinCondition::Using(columns),
                None => {
                    self.expect("ON").and_then(|()| self.expression()).map(JoinCondition::On)?
                }
            };
            left = join(side.unwrap_or(Inner), left, right, on);
        }
    }

    fn relation(&mut self) -> Result<Relation> {
        let at = self.at();
        self.refuse(&["JSON_TABLE"])?;
        let is_lateral = self.is(1, "(") && self.accept("LATERAL");
        let kind = if is_lateral || self.is_query(0) {
            RelationKind::Query { query: self.enclosed(Self::query)?, is_lateral }
        } else if self.sees("(") {
            RelationKind::Nested(Box::new(self.enclosed(Self::joins)?))
        } else if self.accept("UNNEST") {
            let values = self.enclosed(|parser| parser.list(Self::expression))?;
            RelationKind::Unnest { values, with_ordinality: self.accept("WITH ORDINALITY") }
        } else if self.accept("TABLE") {
            self.enclosed(Self::table_function)?
        } else {
            RelationKind::Table(self.table_name()?)
        };
        self.refuse(&["FOR VERSION", "FOR TIMESTAMP"])?;
        let alias = self.has_alias().then(|| self.alias_with_columns()).transpose()?;
        self.refuse(&["TABLESAMPLE", "MATCH_RECOGNIZE"])?;
        Ok(Relation { kind, alias, at })
    }

    fn table_function(&mut self) -> Result<RelationKind> {
        let name = self.table_name()?;
        self.expect("(")?;
        let arguments = self.list_until(")", |parser| {
            let name = parser.is(1, "=>").then(|| parser.lower_name()).transpose()?;
            parser.accept("=>");
            Ok((name, parser.expression()?))
        })?;
        Ok(RelationKind::Function { name, arguments })
    }
}

fn join(kind: JoinKind, left: Relation, right: Relation, on: JoinCondition) -> Relation {
    let at = right.at;
    let kind = RelationKind::Join { kind, left: Box::new(left), right: Box::new(right), on };
    Relation { kind, alias: None, at }
}
