//! Expressions that start with a keyword, such as `CASE` and `TRIM(LEADING ... FROM ...)`.

use mortise_spi::Result;

use super::parser::Parser;
use super::tokens::Class;
use super::{Call, Expr, ExprKind, Place};
use crate::types::Type;
use crate::value::Value;

const EXTRACTED: &[&str] = &[
    "year",
    "quarter",
    "month",
    "week",
    "day",
    "day_of_month",
    "day_of_week",
    "dow",
    "day_of_year",
    "doy",
    "year_of_week",
    "yow",
    "hour",
    "minute",
    "second",
    "timezone_hour",
    "timezone_minute",
];

const OF_THE_SESSION: &[&str] = &[
    "current_date",
    "current_timestamp",
    "localtime",
    "localtimestamp",
    "current_user",
    "current_catalog",
    "current_schema",
];

impl Parser<'_> {
    pub(super) fn special_call(&mut self) -> Result<Option<Expr>> {
        let (at, word) = (self.at(), self.peek(0).text.to_ascii_lowercase());
        if self.peek(0).class != Class::Word {
            return Ok(None);
        }
        self.refuse(&["CURRENT_TIME", "CURRENT_PATH", "CURRENT_ROLE"])?;
        let is_call = self.is(1, "(");
        self.position += 1;
        let (name, arguments) = match word.as_str() {
            "case" => self.case(at)?,
            "array" if self.accept("[") => ("$array", self.list_until("]", Self::expression)?),
            word if OF_THE_SESSION.contains(&word) => {
                let digits = self.after("(", |parser| parser.list_until(")", Self::expression))?;
                return Expr::call(&format!("${word}"), digits.unwrap_or_default(), at).map(Some);
            }
            "exists" => return self.exists(at).map(Some),
            "listagg" => return self.listagg(at).map(Some),
            "cast" | "try_cast" if is_call => {
                let cast = self.enclosed(|parser| {
                    let value = Box::new(parser.expression()?);
                    parser.expect("AS")?;
                    Ok(ExprKind::Cast {
                        value,
                        to: parser.type_name()?,
                        is_try: word == "try_cast",
                    })
                });
                return Expr::new(cast?, at).map(Some);
            }
            "row" | "grouping" if is_call => {
                let name = if word == "row" { "$row" } else { "$grouping" };
                (name, self.enclosed(|parser| parser.list(Self::expression))?)
            }
            "extract" => self.enclosed(Self::extract)?,
            "trim" => self.enclosed(Self::trim)?,
            "position" if is_call => self.enclosed(|parser| {
                let part = parser.value()?;
                parser.expect("IN")?;
                Ok(("strpos", vec![parser.value()?, part]))
            })?,
            "substring" if is_call => self.enclosed(|parser| {
                let mut arguments = parser.list(Self::expression)?;
                for word in ["FROM", "FOR"] {
                    arguments.extend(parser.after(word, Self::value)?);
                }
                Ok(("substring", arguments))
            })?,
            "normalize" => self.enclosed(|parser| {
                let (text, form) = (parser.value()?, parser.after(",", Self::name)?);
                Ok(("normalize", vec![text, Expr::text(form.as_deref().unwrap_or("NFC"), at)]))
            })?,
            "json_array" | "json_object" | "json_exists" | "json_query" | "json_value" => {
                let arguments = self.enclosed(|parser| parser.json_arguments(&word))?;
                return Expr::call(&word, arguments, at).map(Some);
            }
            _ => {
                self.position -= 1;
                return Ok(None);
            }
        };
        Expr::call(name, arguments, at).map(Some)
    }

    fn case(&mut self, at: Place) -> Result<(&'static str, Vec<Expr>)> {
        let mut arguments = if self.sees("WHEN") { Vec::new() } else { vec![self.expression()?] };
        let name = if arguments.is_empty() { "$case" } else { "$switch" };
        self.expect("WHEN")?;
        loop {
            arguments.push(self.expression()?);
            self.expect("THEN")?;
            arguments.push(self.expression()?);
            if !self.accept("WHEN") {
                break;
            }
        }
        let otherwise = self.after("ELSE", Self::expression)?;
        arguments.push(otherwise.unwrap_or(Expr::constant(Type::Unknown, Value::Null, at)));
        self.expect("END").map(|()| (name, arguments))
    }

    fn extract(&mut self) -> Result<(&'static str, Vec<Expr>)> {
        let field = EXTRACTED.iter().find(|field| self.accept(field));
        let field = field.ok_or_else(|| self.expected("a field such as YEAR"))?;
        self.expect("FROM")?;
        Ok((field, vec![self.value()?]))
    }

    fn trim(&mut self) -> Result<(&'static str, Vec<Expr>)> {
        let side = self.choose(&[("LEADING", "ltrim"), ("TRAILING", "rtrim"), ("BOTH", "trim")]);
        let mut arguments = if self.sees("FROM") { Vec::new() } else { self.list(Self::value)? };
        if let Some(text) = self.after("FROM", Self::value)? {
            arguments.insert(0, text);
        }
        Ok((side.unwrap_or("trim"), arguments))
    }

    fn listagg(&mut self, at: Place) -> Result<Expr> {
        let mut call = Call { name: "listagg".into(), ..Call::default() };
        self.enclosed(|parser| {
            call.is_distinct = parser.choose(&[("DISTINCT", true), ("ALL", false)]) == Some(true);
            let (value, separator) =
                (parser.expression()?, parser.after(",", Self::required_text)?);
            call.arguments = vec![value, Expr::text(&separator.unwrap_or_default(), at)];
            parser.accept("ON OVERFLOW ERROR");
            parser.refuse(&["ON OVERFLOW TRUNCATE"])
        })?;
        self.expect("WITHIN GROUP")?;
        call.order = self.enclosed(Self::order)?;
        self.call_clauses(call, at)
    }

    /// The SQL/JSON functions, without their optional clauses.
    fn json_arguments(&mut self, function: &str) -> Result<Vec<Expr>> {
        let pair = |parser: &mut Self| {
            let has_keyword = !parser.is(1, ":") && !parser.is(1, "VALUE") && parser.accept("KEY");
            let key = parser.expression()?;
            if has_keyword || !parser.accept(":") {
                parser.expect("VALUE")?;
            }
            Ok([key, parser.expression()?])
        };
        let arguments = match function {
            _ if self.sees(")") => Vec::new(),
            "json_object" => self.list(pair)?.into_iter().flatten().collect(),
            _ => self.list(Self::expression)?,
        };
        let is_literal = |path: &Expr| matches!(path.kind, ExprKind::Constant(Type::Varchar(_), _));
        if !matches!(function, "json_array" | "json_object")
            && !arguments.get(1).is_some_and(is_literal)
        {
            return Err(self.expected("a path in single quotes as the second argument"));
        }
        match self.peek(0).class {
            Class::Word => Err(self.refused(&format!(
                "the clause of {function} that starts with {}",
                self.peek(0).text
            ))),
            _ => Ok(arguments),
        }
    }
}
