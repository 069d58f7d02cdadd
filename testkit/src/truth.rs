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
        unknown => panic!("{unknown:?} cannot be evaluated"),
    }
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
