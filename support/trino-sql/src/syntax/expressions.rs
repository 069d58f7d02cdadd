//! Expressions, from the operator that binds least to the one that binds most.

use std::rc::Rc;

use mortise_spi::Result;

use super::parser::Parser;
use super::{Bound, Call, Expr, ExprKind, FrameUnit, Place, SortKey, Window};

const COMPARISONS: &[(&str, &str)] = &[
    ("=", "$equal"),
    ("<>", "$not_equal"),
    ("!=", "$not_equal"),
    ("<", "$less"),
    ("<=", "$less_or_equal"),
    (">", "$greater"),
    (">=", "$greater_or_equal"),
];

type Rule<'a> = fn(&mut Parser<'a>) -> Result<Expr>;

impl<'a> Parser<'a> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| {
            parser.all_of("OR", "$or", |parser| parser.all_of("AND", "$and", Self::negation))
        })
    }

    /// One call for a whole chain, which may be long.
    fn all_of(&mut self, word: &str, function: &str, operand: Rule<'a>) -> Result<Expr> {
        let (at, mut operands) = (self.at(), vec![operand(self)?]);
        while self.accept(word) {
            operands.push(operand(self)?);
        }
        if operands.len() == 1 {
            Ok(operands.remove(0))
        } else {
            Expr::call(function, operands, at)
        }
    }

    fn negation(&mut self) -> Result<Expr> {
        let at = self.at();
        match self.accept("NOT") {
            true => Expr::call("$not", vec![self.nested(Self::negation)?], at),
            false => self.predicate(),
        }
    }

    fn predicate(&mut self) -> Result<Expr> {
        let (value, at) = (self.value()?, self.at());
        if let Some(operator) = self.choose(COMPARISONS) {
            let quantifier = [("ALL", true), ("ANY", false), ("SOME", false)];
            return match self.is_query(1).then(|| self.choose(&quantifier)).flatten() {
                Some(is_all) => self.quantified(value, Some(operator), is_all, at),
                None => Expr::call(operator, vec![value, self.value()?], at),
            };
        }
        let is_test = self.accept("IS");
        let can_follow_not = ["BETWEEN", "IN", "LIKE"].iter().any(|word| self.is(1, word));
        let is_negated = (is_test || can_follow_not) && self.accept("NOT");
        let test = if is_test && self.accept("NULL") {
            Expr::call("$is_null", vec![value], at)?
        } else if is_test {
            self.expect("DISTINCT FROM").map_err(|_| self.expected("NULL or DISTINCT FROM"))?;
            Expr::call("$is_distinct", vec![value, self.value()?], at)?
        } else if self.accept("BETWEEN") {
            let low = self.value()?;
            self.expect("AND")?;
            Expr::call("$between", vec![value, low, self.value()?], at)?
        } else if self.accept("LIKE") {
            let (pattern, escape) = (self.value()?, self.after("ESCAPE", Self::value)?);
            Expr::call("$like", [value, pattern].into_iter().chain(escape).collect(), at)?
        } else if !self.accept("IN") {
            return Ok(value);
        } else if self.is_query(0) {
            self.quantified(value, None, false, at)?
        } else {
            let list = self.enclosed(|parser| parser.list(Self::expression))?;
            Expr::call("$in", [value].into_iter().chain(list).collect(), at)?
        };
        if is_negated { Expr::call("$not", vec![test], at) } else { Ok(test) }
    }

    fn quantified(
        &mut self,
        value: Expr,
        operator: Option<&'static str>,
        is_all: bool,
        at: Place,
    ) -> Result<Expr> {
        let (value, query) = (Box::new(value), self.enclosed(Self::query)?);
        Expr::new(ExprKind::Quantified { value, operator, is_all, query }, at)
    }

    pub(super) fn value(&mut self) -> Result<Expr> {
        self.chain(&[("||", "concat")], |parser| {
            parser.chain(&[("+", "$add"), ("-", "$subtract")], |parser| {
                parser.chain(&[("*", "$multiply"), ("/", "$divide"), ("%", "mod")], Self::signed)
            })
        })
    }

    fn chain(&mut self, operators: &[(&str, &str)], operand: Rule<'a>) -> Result<Expr> {
        let (mut left, mut at) = (operand(self)?, self.at());
        while let Some(function) = self.choose(operators) {
            left = Expr::call(function, vec![left, operand(self)?], at)?;
            at = self.at();
        }
        Ok(left)
    }

    fn signed(&mut self) -> Result<Expr> {
        let at = self.at();
        let mut value = match self.literal()? {
            Some(literal) => literal,
            None => match self.choose(&[("-", "$negate"), ("+", "$plus")]) {
                Some(sign) => return Expr::call(sign, vec![self.nested(Self::signed)?], at),
                None => self.primary()?,
            },
        };
        loop {
            let at = self.at();
            value = if self.accept("[") {
                let index = self.expression()?;
                self.expect("]")?;
                Expr::call("$subscript", vec![value, index], at)?
            } else if !self.is(1, "*") && self.accept(".") {
                Expr::new(ExprKind::Field(Box::new(value), self.name()?), at)?
            } else if self.accept("AT TIME ZONE") {
                let zone = self
                    .literal()?
                    .ok_or_else(|| self.expected("a zone in single quotes, or an interval"))?;
                Expr::call("$at_time_zone", vec![value, zone], at)?
            } else {
                return Ok(value);
            };
        }
    }

    fn primary(&mut self) -> Result<Expr> {
        let at = self.at();
        if let Some(special) = self.special_call()? {
            return Ok(special);
        }
        if self.accept("?") {
            self.parameters += 1;
            return Expr::new(ExprKind::Parameter(self.parameters - 1), at);
        }
        if let Some(parameters) = self.lambda_parameters() {
            return Expr::new(ExprKind::Lambda(parameters, Box::new(self.expression()?)), at);
        }
        if self.is_query(0) {
            return Expr::new(ExprKind::Subquery(self.enclosed(Self::query)?), at);
        }
        if self.sees("(") {
            let mut fields = self.enclosed(|parser| parser.list(Self::expression))?;
            return if fields.len() == 1 {
                Ok(fields.remove(0))
            } else {
                Expr::call("$row", fields, at)
            };
        }
        let mut parts = vec![self.name().map_err(|_| self.expected("an expression"))?];
        while self.is_name(1) && self.accept(".") {
            parts.push(self.name()?);
        }
        if !self.accept("(") {
            return Expr::new(ExprKind::Name(parts), at);
        }
        let mut call = Call { name: parts.join(".").to_lowercase(), ..Call::default() };
        if call.name.starts_with('$') {
            return Err(at.mark(crate::refused(format_args!("the function {}", call.name))));
        }
        if !(call.name == "count" && self.accept("*") || self.sees(")")) {
            call.is_distinct = self.choose(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
            (call.arguments, call.order) = (self.list(Self::expression)?, self.order()?);
        }
        self.expect(")")?;
        self.call_clauses(call, at)
    }

    pub(super) fn call_clauses(&mut self, mut call: Call, at: Place) -> Result<Expr> {
        if let Some(condition) = self.after("FILTER ( WHERE", Self::expression)? {
            call.filter = Some(condition);
            self.expect(")")?;
        }
        call.ignores_nulls =
            self.choose(&[("IGNORE NULLS", true), ("RESPECT NULLS", false)]) == Some(true);
        if (self.is(1, "(") || self.is_name(1)) && self.accept("OVER") {
            call.window = Some(match self.sees("(") {
                true => self.enclosed(Self::window)?,
                false => Window { base: Some(self.lower_name()?), ..Window::default() },
            });
        }
        Expr::new(ExprKind::Call(Box::new(call)), at)
    }

    fn lambda_parameters(&mut self) -> Option<Vec<String>> {
        let start = self.position;
        let names = match self.accept("(") {
            true => self.list_until(")", Self::lower_name),
            false if self.is(1, "->") => self.lower_name().map(|name| vec![name]),
            false => return None,
        };
        let names = names.ok().filter(|_| self.accept("->"));
        self.position = if names.is_some() { self.position } else { start };
        names
    }

    pub(super) fn order(&mut self) -> Result<Vec<SortKey>> {
        let key = |parser: &mut Self| {
            Ok(SortKey {
                value: parser.expression()?,
                is_ascending: parser.choose(&[("ASC", true), ("DESC", false)]) != Some(false),
                nulls_first: parser.choose(&[("NULLS FIRST", true), ("NULLS LAST", false)])
                    == Some(true),
            })
        };
        Ok(self.after("ORDER BY", |parser| parser.list(key))?.unwrap_or_default())
    }

    pub(super) fn window(&mut self) -> Result<Window> {
        let units =
            [("ROWS", FrameUnit::Rows), ("RANGE", FrameUnit::Range), ("GROUPS", FrameUnit::Groups)];
        let is_clause = self.sees("PARTITION BY") || units.iter().any(|(word, _)| self.sees(word));
        let base = (self.is_name(0) && !is_clause).then(|| self.lower_name()).transpose()?;
        let partition = self.after("PARTITION BY", |parser| parser.list(Self::expression))?;
        let mut window = Window {
            base,
            partition: partition.unwrap_or_default(),
            order: self.order()?,
            frame: None,
        };
        self.refuse(&["MEASURES"])?;
        if let Some(unit) = self.choose(&units) {
            let (has_end, start) = (self.accept("BETWEEN"), self.bound()?);
            let end = if has_end {
                self.expect("AND").and_then(|()| self.bound())?
            } else {
                Bound::Current
            };
            window.frame = Some((unit, start, end));
        }
        self.refuse(&["PATTERN", "AFTER MATCH"]).map(|()| window)
    }

    fn bound(&mut self) -> Result<Bound> {
        if self.accept("CURRENT ROW") {
            return Ok(Bound::Current);
        }
        let offset = if self.accept("UNBOUNDED") { None } else { Some(self.value()?) };
        match self.choose(&[("PRECEDING", true), ("FOLLOWING", false)]) {
            Some(true) => Ok(Bound::Preceding(offset)),
            Some(false) => Ok(Bound::Following(offset)),
            None => Err(self.expected("PRECEDING or FOLLOWING")),
        }
    }

    pub(super) fn exists(&mut self, at: Place) -> Result<Expr> {
        Expr::new(ExprKind::Exists(Rc::clone(&self.enclosed(Self::query)?)), at)
    }
}
