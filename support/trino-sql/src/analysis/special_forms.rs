//! The calls whose types no signature can describe, and the values of the session.

use mortise_spi::{Error, Result};

use super::Analyzer;
use crate::calendar::{self, DAY};
use crate::errors::{is_about_a_value, mismatch, refused};
use crate::functions::can_cast;
use crate::node::Node;
use crate::types::Type;
use crate::value::Value;

impl Analyzer<'_> {
    /// Gives the arguments back if `name` is an ordinary function.
    pub(super) fn special_form(
        &self,
        name: &str,
        mut arguments: Vec<Node>,
    ) -> Result<Result<Node, Vec<Node>>> {
        let text = |text: Option<&str>| Node::constant(Type::TEXT, text.into());
        Ok(Ok(match (name, &mut arguments[..]) {
            ("$row", fields) => {
                let of = Type::row(fields.iter().map(|field| field.of.clone()));
                self.typed_call(name, of, arguments)?
            }
            ("$subscript", [Node { of: Type::Row(_), .. }, index]) => {
                let position =
                    index.value().filter(|_| index.of == Type::Integer).map(Value::integer);
                let position = position
                    .ok_or_else(|| mismatch("a row's subscript must be a constant integer"))?;
                self.field(arguments.swap_remove(0), (position as usize).wrapping_sub(1))?
            }
            ("$case" | "$switch", _) => self.case(name, arguments)?,
            ("nullif", [first, second]) => {
                let of = first.of.clone();
                self.unify(
                    &mut [&mut Node::input(of.clone(), 0), second],
                    "the arguments of nullif",
                )?;
                self.typed_call(name, of, arguments)?
            }
            ("$plus", [value])
                if value.of.is_number() || matches!(value.of, Type::DayTime | Type::YearMonth) =>
            {
                arguments.swap_remove(0)
            }
            // A literal that is not valid fails the statement, even inside `TRY`.
            ("$literal", [value]) => {
                if let Some(error) = self.evaluate(value).err().filter(is_about_a_value) {
                    return Err(error);
                }
                arguments.swap_remove(0)
            }
            ("array_join", [array, ..])
                if array.of.parts().iter().any(|item| !can_cast(item, &Type::TEXT)) =>
            {
                return Err(mismatch(format!(
                    "array_join cannot write the items of {} as text",
                    array.of
                )));
            }
            (
                "concat",
                [Node { of: Type::Array(_), .. }, Node { of: Type::Unknown, .. }]
                | [Node { of: Type::Unknown, .. }, Node { of: Type::Array(_), .. }],
            ) => {
                return Err(mismatch(
                    "the NULL could be an array or an item: give it a type with CAST",
                ));
            }
            // Trino takes the NULL for an array, if the other is not exactly what `concat` of texts takes.
            (
                "concat",
                [Node { of: Type::Unknown, .. }, item] | [item, Node { of: Type::Unknown, .. }],
            ) if ![Type::TEXT, Type::Varbinary, Type::Unknown].contains(&item.of) => {
                Node::constant(item.of.clone().array(), Value::Null)
            }
            ("$at_time_zone", [Node { of: Type::Date | Type::Time(_), .. }, _]) => {
                return Err(refused("AT TIME ZONE of a date or a time of day"));
            }
            ("typeof", [value]) => text(Some(&value.of.to_string())),
            ("version", []) => text(Some(env!("CARGO_PKG_VERSION"))),
            ("$current_user", []) => text(Some(&self.session.user)),
            ("$current_catalog", []) => text(self.session.catalog.as_deref()),
            ("$current_schema", []) => text(self.session.schema.as_deref()),
            ("$current_date" | "current_date" | "now", []) => self.current_time(name, 3)?,
            ("$current_timestamp" | "$localtime" | "$localtimestamp", digits) => {
                let digits = match digits {
                    [] => Some(3),
                    [digits] => {
                        digits.value().map(Value::integer).filter(|it| (0..=12).contains(it))
                    }
                    _ => None,
                };
                let digits = digits
                    .ok_or_else(|| Error::invalid_input("the precision must be from 0 to 12"))?;
                self.current_time(name, digits as u8)?
            }
            _ => return Ok(Err(arguments)),
        }))
    }

    fn current_time(&self, name: &str, digits: u8) -> Result<Node> {
        let (zone, instant) = (self.environment.zone, i128::from(self.start) * 1_000_000);
        let (local, round) = (zone.local(instant)?, |time| calendar::round(time, digits));
        let (of, value) = match name {
            "$current_date" | "current_date" => {
                (Type::Date, Value::Integer(local.div_euclid(DAY) as i64))
            }
            "$localtime" => {
                (Type::Time(digits), Value::Integer(round(local).rem_euclid(DAY) as i64))
            }
            "$localtimestamp" => (Type::Timestamp(digits), Value::Wide(round(local))),
            _ => (Type::Zoned(digits, zone), Value::Instant(round(instant), zone)),
        };
        Ok(Node::constant(of, value))
    }

    /// The arguments are the operand of `$switch`, pairs of a test and a result, and the `ELSE`.
    fn case(&self, name: &str, mut arguments: Vec<Node>) -> Result<Node> {
        let (first, last) = (usize::from(name == "$switch"), arguments.len() - 1);
        let (mut tests, mut results) = (Vec::new(), Vec::new());
        for (position, node) in arguments.iter_mut().enumerate() {
            let is_result = position == last || (position > first && (position - first) % 2 == 1);
            if is_result { &mut results } else { &mut tests }.push(node);
        }
        let mut truth = Node::constant(Type::Boolean, Value::Null);
        tests.extend((first == 0).then_some(&mut truth));
        self.unify(&mut tests, "the tests of CASE")?;
        let of = self.unify(&mut results, "the results of CASE")?;
        self.typed_call(name, of, arguments)
    }
}
