//! Keeps a condition in front of what it protects, as in `x <> 0 AND 10 / x > 1`.
//!
//! DataFusion computes both sides of `AND` and `OR` for all rows, and merges filters in any order.
//! So an operation that can fail gets its own copy of the conditions on its columns.

use mortise_spi::Result;
use mortise_trino_sql::{Kind, Node, Type};

use super::planner::{Planner, Source};

const MAX_GUARDS: usize = 8;

/// The functions that fail on values which people leave out with a condition.
const FALLIBLE: &[&str] = &[
    "$subscript",
    "date",
    "date_parse",
    "from_base",
    "from_base64",
    "from_hex",
    "from_iso8601_date",
    "from_iso8601_timestamp",
    "json_parse",
    "parse_datetime",
    "parse_duration",
    "url_decode",
];

pub(super) fn can_fail(node: &Node) -> bool {
    let is_fallible = match (node.function(), &node.arguments[..]) {
        ("try", _) => return false,
        ("$divide" | "mod", [_, divisor]) => !node.of.is_float() && divisor.value().is_none(),
        ("$cast", [value]) => {
            value.of.common(&node.of).as_ref() != Some(&node.of) && node.of != Type::TEXT
        }
        (name, _) => FALLIBLE.contains(&name),
    };
    is_fallible || node.arguments.iter().any(can_fail)
}

/// The operands of a chain of `operator`.
fn operands<'a>(node: &'a Node, operator: &str) -> Vec<&'a Node> {
    match node.function() == operator {
        true => node.arguments.iter().flat_map(|operand| operands(operand, operator)).collect(),
        false => vec![node],
    }
}

impl Planner<'_> {
    /// Those of `conditions` that use only columns of `node`, and can be computed twice.
    fn guards_for(&self, node: &Node, conditions: &[&Node]) -> Vec<Node> {
        if !can_fail(node) {
            return Vec::new();
        }
        let mut columns = node.inputs();
        columns.retain(|number| matches!(self.sources[*number], Source::Column { .. }));
        let is_guard =
            |it: &&&Node| it.inputs().is_subset(&columns) && !it.is_volatile() && !can_fail(it);
        conditions.iter().filter(is_guard).take(MAX_GUARDS).map(|guard| (*guard).clone()).collect()
    }

    /// The operands of `AND` or `OR`. One that needs guards becomes a chain of its own.
    pub(super) fn guarded_operands(&self, chain: &Node) -> Vec<Node> {
        let all = operands(chain, chain.function());
        let guard = |(position, &operand): (usize, &&Node)| {
            // It may be the key of a join, which must stay an equality.
            let is_key = operand.function() == "$equal"
                && matches!(&operand.arguments[..], [a, b] if !a.inputs().is_empty() && !b.inputs().is_empty());
            let mut arguments =
                if is_key { Vec::new() } else { self.guards_for(operand, &all[..position]) };
            if arguments.is_empty() {
                return operand.clone();
            }
            arguments.push(operand.clone());
            Node { of: Type::Boolean, kind: Kind::clone(&chain.kind), arguments }
        };
        all.iter().enumerate().map(guard).collect()
    }

    /// A value of a select list, which is NULL for the rows that `WHERE` leaves out anyway.
    pub(super) fn guarded_value(&self, value: Node, condition: &Node) -> Result<Node> {
        let guards = self.guards_for(&value, &operands(condition, "$and"));
        if guards.is_empty() {
            return Ok(value);
        }
        self.analyzer.call("if", vec![self.analyzer.call("$and", guards)?, value])
    }
}
