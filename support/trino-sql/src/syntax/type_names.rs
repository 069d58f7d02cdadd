//! Types, as `CAST` and `CREATE TABLE` name them.

use mortise_spi::{Error, ErrorKind, Result, sqlstate};

use super::parser::Parser;
use super::tokens::Class;
use crate::errors::mismatch;
use crate::types::{Type, UNBOUNDED};
use crate::zone::Zone;

const PLAIN: &[(&str, Type)] = &[
    ("boolean", Type::Boolean),
    ("tinyint", Type::TinyInt),
    ("smallint", Type::SmallInt),
    ("integer", Type::Integer),
    ("int", Type::Integer),
    ("bigint", Type::BigInt),
    ("real", Type::Real),
    ("double precision", Type::Double),
    ("double", Type::Double),
    ("varbinary", Type::Varbinary),
    ("json", Type::Json),
    ("uuid", Type::Uuid),
    ("date", Type::Date),
    ("interval year to month", Type::YearMonth),
    ("interval day to second", Type::DayTime),
];

impl Parser<'_> {
    pub(super) fn type_name(&mut self) -> Result<Type> {
        let (mut of, mut length) = (self.nested(Self::simple_type)?, 0);
        while self.accept("ARRAY") {
            length += 1;
            self.check_chain(length)?;
            of = of.array();
        }
        Ok(of)
    }

    fn simple_type(&mut self) -> Result<Type> {
        if let Some((_, of)) = PLAIN.iter().find(|(name, _)| self.accept(name)) {
            return Ok(of.clone());
        }
        let at = self.at();
        let name = self.take(Class::Word).ok_or_else(|| self.expected("a type"))?.to_lowercase();
        if matches!(name.as_str(), "array" | "map") {
            let end = self.choose(&[("(", ")"), ("<", ">")]).ok_or_else(|| self.expected("("))?;
            return match (name.as_str(), &self.list_until(end, Self::type_name)?[..]) {
                ("array", [item]) => Ok(item.clone().array()),
                ("map", [key, value]) => {
                    Ok(Type::Map(Box::new(key.clone()), Box::new(value.clone())))
                }
                _ => Err(at.mark(mismatch(format!("{name} has the wrong number of types")))),
            };
        }
        if name == "row" {
            return self.enclosed(|parser| parser.list(Self::row_field)).map(Type::Row);
        }
        let number = |parser: &mut Self| {
            let number = parser.take(Class::Number).and_then(|text| text.parse::<u32>().ok());
            number.ok_or_else(|| parser.expected("a length or a precision"))
        };
        let numbers = self.after("(", |parser| parser.list_until(")", number))?.unwrap_or_default();
        let is_zoned = name.starts_with("time")
            && self.choose(&[("WITH TIME ZONE", true), ("WITHOUT TIME ZONE", false)]) == Some(true);
        let digits = numbers.first().map_or(3, |digits| *digits as u8);
        Ok(match (name.as_str(), &numbers[..]) {
            ("decimal", []) => Type::Decimal(38, 0),
            ("decimal", [1..=38]) => Type::Decimal(digits, 0),
            ("decimal", [all @ 1..=38, scale]) if scale <= all => {
                Type::Decimal(digits, *scale as u8)
            }
            ("varchar", []) => Type::TEXT,
            ("varchar", [length @ ..=UNBOUNDED]) => Type::Varchar(*length),
            ("char", []) => Type::Char(1),
            ("char", [length @ ..=65536]) => Type::Char(*length),
            ("time", _) if is_zoned => return Err(at.mark(crate::refused("time with time zone"))),
            ("time", [] | [..=12]) => Type::Time(digits),
            ("timestamp", [] | [..=12]) if is_zoned => Type::Zoned(digits, Zone::UTC),
            ("timestamp", [] | [..=12]) => Type::Timestamp(digits),
            ("decimal" | "varchar" | "char" | "time" | "timestamp", _) => {
                return Err(
                    at.mark(mismatch(format!("{name} cannot have that length or precision")))
                );
            }
            _ => {
                let message = format!("the Trino dialect has no type {name}");
                return Err(at.mark(
                    Error::new(ErrorKind::NotFound, message)
                        .with_sqlstate(sqlstate::TYPE_NOT_FOUND),
                ));
            }
        })
    }

    fn row_field(&mut self) -> Result<(Option<String>, Type)> {
        let starts_type = ["double precision", "interval year to", "interval day to"];
        let has_name = self.peek(0).class == Class::QuotedName
            || (self.peek(1).class == Class::Word
                && !["with", "without"].iter().any(|word| self.is(1, word))
                && !starts_type.iter().any(|words| self.sees(words)));
        let name = match self.take(Class::QuotedName) {
            None if has_name => Some(self.lower_name()?),
            quoted => quoted,
        };
        Ok((name, self.type_name()?))
    }
}
