//! The signatures in the tables of functions, and how types are matched with them.
//!
//! `(array(T), varchar(x), function(T, U), bigint...) -> varchar(min(2 * x, 10))` has the type
//! variables `T` and `U`, and the number variable `x`. A result may compute its numbers. `zoned`,
//! `daytime` and `yearmonth` are short for the types whose names have spaces, `any` takes every
//! type as it is, and the variable `O` only those that have an order.

use std::collections::BTreeMap;
use std::fmt;

use crate::types::{Type, UNBOUNDED};
use crate::zone::Zone;

pub(crate) struct Signature {
    parameters: Vec<Term>,
    /// Whether the last parameter may be repeated.
    is_variadic: bool,
    pub(crate) result: Term,
}

/// A type, a variable, a number or a formula.
pub(crate) struct Term {
    name: String,
    pub(crate) arguments: Vec<Term>,
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Bindings {
    types: BTreeMap<&'static str, Type>,
    numbers: BTreeMap<&'static str, i64>,
}

impl Bindings {
    pub(crate) fn is_valid(&self) -> bool {
        self.types.get("O").is_none_or(Type::is_orderable)
    }
}

impl Signature {
    /// The texts are constants, which the tests call one by one.
    pub(crate) fn read(text: &str) -> Self {
        let text = text.replace(' ', "");
        let (parameters, result) = text.split_once("->").expect("a signature has a result");
        Self {
            is_variadic: parameters.contains("..."),
            parameters: Term::atom(&mut &*parameters.replace("...", "")).arguments,
            result: Term::sum(&mut &*result),
        }
    }

    /// The parameter for each of `count` arguments.
    pub(crate) fn parameters(&self, count: usize) -> Option<impl Iterator<Item = &Term> + Clone> {
        let own = self.parameters.len();
        let fits = count == own || (self.is_variadic && count > own);
        fits.then(|| (0..count).map(move |position| &self.parameters[position.min(own - 1)]))
    }

    pub(crate) fn parameters_text(&self) -> String {
        let texts: Vec<_> = self.parameters.iter().map(Term::to_string).collect();
        texts.join(", ") + if self.is_variadic { "..." } else { "" }
    }
}

fn eat(text: &mut &str, symbols: &[char]) -> Option<char> {
    let symbol = text.chars().next().filter(|first| symbols.contains(first))?;
    *text = &text[1..];
    Some(symbol)
}

impl Term {
    fn sum(text: &mut &str) -> Self {
        Self::chain(text, &['+', '-'], |text| Self::chain(text, &['*', '/'], Self::atom))
    }

    fn chain(text: &mut &str, operators: &[char], operand: fn(&mut &str) -> Self) -> Self {
        let mut left = operand(text);
        while let Some(operator) = eat(text, operators) {
            left = Self { name: operator.into(), arguments: vec![left, operand(text)] };
        }
        left
    }

    fn atom(text: &mut &str) -> Self {
        let end = text.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(text.len());
        let (name, mut arguments) = (text[..end].to_owned(), Vec::new());
        *text = &text[end..];
        if eat(text, &['(']).is_some() {
            while eat(text, &[')']).is_none() {
                arguments.push(Self::sum(text));
                eat(text, &[',']);
            }
        }
        Self { name, arguments }
    }

    pub(crate) fn is_lambda(&self) -> bool {
        self.name == "function"
    }

    pub(crate) fn is_any(&self) -> bool {
        self.name == "any"
    }

    fn is_variable(&self) -> bool {
        self.name.starts_with(|first: char| first.is_ascii_uppercase())
    }

    /// Widens the variables in it so that it can take `given`. Says whether it could.
    pub(crate) fn bind(&'static self, given: &Type, bound: &mut Bindings) -> bool {
        if self.is_variable() {
            let known = bound.types.entry(&self.name).or_insert(Type::Unknown);
            return known.common(given).map(|common| *known = common).is_some();
        }
        let numbers = match (self.name.as_str(), given) {
            ("array" | "map" | "row", Type::Unknown) => return true,
            ("array" | "map" | "row", _) => {
                let parts = given.parts();
                return self.name == given.base_name()
                    && parts.len() == self.arguments.len()
                    && self.arguments.iter().zip(parts).all(|(own, part)| own.bind(part, bound));
            }
            ("decimal", _) => {
                let (precision, scale) = given.digits().unwrap_or((1, 0));
                vec![precision.into(), scale.into()]
            }
            ("timestamp" | "zoned" | "time", Type::Unknown) => vec![0],
            _ => given.numbers(),
        };
        for (own, number) in self.arguments.iter().zip(numbers) {
            let known = bound.numbers.entry(&own.name).or_default();
            *known = i64::from(number).max(*known);
        }
        true
    }

    fn number(&self, bound: &Bindings) -> i64 {
        let at = |position: usize| self.arguments[position].number(bound);
        match self.name.as_str() {
            "" => at(0),
            "+" => at(0).saturating_add(at(1)),
            "-" => at(0) - at(1),
            "*" => at(0).saturating_mul(at(1)),
            "/" => at(0) / at(1),
            "min" => at(0).min(at(1)),
            "max" => at(0).max(at(1)),
            name => name.parse().ok().or(bound.numbers.get(name).copied()).unwrap_or(0),
        }
    }

    /// The type that it stands for, unless its numbers are impossible.
    pub(crate) fn resolve(&self, bound: &Bindings, zone: Zone) -> Option<Type> {
        let part = |position: usize| self.arguments[position].resolve(bound, zone);
        let number = |position: usize| self.arguments[position].number(bound);
        let digits = |position| u8::try_from(number(position)).ok();
        Some(match self.name.as_str() {
            "any" | "unknown" => Type::Unknown,
            "boolean" => Type::Boolean,
            "tinyint" => Type::TinyInt,
            "smallint" => Type::SmallInt,
            "integer" => Type::Integer,
            "bigint" => Type::BigInt,
            "real" => Type::Real,
            "double" => Type::Double,
            "decimal" => {
                (number(1) <= number(0)).then_some(Type::Decimal(digits(0)?, digits(1)?))?
            }
            "varchar" if self.arguments.is_empty() => Type::TEXT,
            "varchar" => Type::Varchar(number(0).clamp(0, UNBOUNDED.into()) as u32),
            "char" => (number(0) <= 65536).then_some(Type::Char(number(0) as u32))?,
            "varbinary" => Type::Varbinary,
            "json" => Type::Json,
            "uuid" => Type::Uuid,
            "date" => Type::Date,
            "time" => Type::Time(digits(0)?),
            "timestamp" => Type::Timestamp(digits(0)?),
            "zoned" => Type::Zoned(digits(0)?, zone),
            "yearmonth" => Type::YearMonth,
            "daytime" => Type::DayTime,
            "array" => part(0)?.array(),
            "map" => Type::Map(Box::new(part(0)?), Box::new(part(1)?)),
            "row" => Type::row((0..self.arguments.len()).map(part).collect::<Option<Vec<_>>>()?),
            variable => bound.types.get(variable).cloned().unwrap_or(Type::Unknown),
        })
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_type = matches!(self.name.as_str(), "array" | "map" | "row" | "function");
        let argument = |term: &Self| match is_type || term.arguments.is_empty() {
            true => term.to_string(),
            false => "n".to_owned(),
        };
        let arguments = Vec::from_iter(self.arguments.iter().map(argument)).join(", ");
        match self.name.as_str() {
            "zoned" => write!(f, "timestamp({arguments}) with time zone"),
            "daytime" => f.write_str("interval day to second"),
            "yearmonth" => f.write_str("interval year to month"),
            name if arguments.is_empty() => f.write_str(name),
            name => write!(f, "{name}({arguments})"),
        }
    }
}
