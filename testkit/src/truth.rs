//! Evaluates a predicate a row at a time, sharing no code with any connector or engine.
//!
//! `mortise-test-support` compiles this file too, so it may name nothing else of this crate.

use std::borrow::Borrow;
use std::cmp::Ordering;

use mortise_spi::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use mortise_spi::{Predicate, Value};

/// Evaluates `predicate` for one row, whose values `cell` returns by column. `None` is NULL.
pub fn truth<V: Borrow<Value>>(
    predicate: &Predicate,
    cell: &impl Fn(&str) -> Option<V>,
) -> Option<bool> {
    let decided_by = |decisive: bool, parts: &[Predicate]| {
        let truths: Vec<_> = parts.iter().map(|part| truth(part, cell)).collect();
        match truths.contains(&Some(decisive)) {
            true => Some(decisive),
            false => (!truths.contains(&None)).then_some(!decisive),
        }
    };
    match predicate {
        Predicate::Compare { column, op, value } => {
            let order = order(cell(column)?.borrow(), value);
            Some(match op {
                Equal => order.is_eq(),
                NotEqual => order.is_ne(),
                Less => order.is_lt(),
                LessOrEqual => order.is_le(),
                Greater => order.is_gt(),
                GreaterOrEqual => order.is_ge(),
            })
        }
        Predicate::In { column, values } => {
            cell(column).map(|cell| values.iter().any(|value| order(cell.borrow(), value).is_eq()))
        }
        Predicate::IsNull { column } => Some(cell(column).is_none()),
        Predicate::Not { predicate } => truth(predicate, cell).map(|truth| !truth),
        Predicate::And { predicates } => decided_by(false, predicates),
        Predicate::Or { predicates } => decided_by(true, predicates),
        Predicate::StartsWith { column, prefix } => {
            Some(text(cell(column)?.borrow()).starts_with(prefix))
        }
        Predicate::Like { column, pattern } => Some(is_like(text(cell(column)?.borrow()), pattern)),
        unknown => panic!("{unknown:?} cannot be evaluated"),
    }
}

fn text(value: &Value) -> &str {
    match value {
        Value::Text(text) => text,
        other => panic!("a pattern on {other:?}"),
    }
}

fn is_like(text: &str, pattern: &str) -> bool {
    let (text, mut pattern): (Vec<char>, _) = (text.chars().collect(), pattern.chars());
    // For each length, whether the pattern so far matches that much of the text.
    let mut matches: Vec<bool> = (0..=text.len()).map(|length| length == 0).collect();
    while let Some(symbol) = pattern.next() {
        if symbol == '%' {
            (1..matches.len()).for_each(|length| matches[length] |= matches[length - 1]);
            continue;
        }
        let wanted =
            if symbol == '\\' { pattern.next() } else { Some(symbol).filter(|it| *it != '_') };
        let longer = text
            .iter()
            .zip(&matches)
            .map(|(c, before)| *before && wanted.is_none_or(|it| it == *c));
        matches = std::iter::once(false).chain(longer).collect();
    }
    matches[text.len()]
}

pub(crate) fn order(a: &Value, b: &Value) -> Ordering {
    match (a, b) {
        (Value::Boolean(a), Value::Boolean(b)) => a.cmp(b),
        (Value::Integer(a), Value::Integer(b)) => a.cmp(b),
        (Value::Float(a), Value::Float(b)) => a.total_cmp(b),
        (Value::Text(a), Value::Text(b)) => a.cmp(b),
        (Value::Binary(a), Value::Binary(b)) => a.cmp(b),
        mixed => panic!("a value of another type than its column: {mixed:?}"),
    }
}
