//! Turns nodes into DataFusion's expressions.
//!
//! An operation is DataFusion's own only where that gives Trino's value for every operand. Those
//! run on whole columns, and connectors can take them as filters.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field};
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::functions::core::expr_fn::{coalesce, get_field};
use datafusion::functions::math::expr_fn::isnan;
use datafusion::logical_expr::{Case, Expr, Operator, binary_expr, cast, lit};
use mortise_spi::{Error, Result};
use mortise_trino_sql::{Kind, Layout, Node, Program, Type, Value, array_of};

use super::guards::can_fail;
use super::interpreter;
use super::planner::{Planner, Source};
use crate::errors::ToSpi;

const COMPARISONS: &[(&str, Operator)] = &[
    ("$equal", Operator::Eq),
    ("$not_equal", Operator::NotEq),
    ("$less", Operator::Lt),
    ("$less_or_equal", Operator::LtEq),
    ("$greater", Operator::Gt),
    ("$greater_or_equal", Operator::GtEq),
    ("$is_distinct", Operator::IsDistinctFrom),
];

const ARITHMETIC: &[(&str, Operator)] = &[
    ("$add", Operator::Plus),
    ("$subtract", Operator::Minus),
    ("$multiply", Operator::Multiply),
    ("$divide", Operator::Divide),
];

pub(super) fn scalar(value: &Value, of: &Type) -> Result<ScalarValue> {
    ScalarValue::try_from_array(&array_of(std::slice::from_ref(value), of, Layout::Plan)?, 0)
        .to_spi()
}

impl Planner<'_> {
    /// A column that `schema` lacks is one of an outer query.
    pub(super) fn lower(&self, node: &Node, schema: &DFSchema) -> Result<Expr> {
        match &node.kind {
            Kind::Constant(value) => scalar(value, &node.of).map(lit),
            Kind::Input(_) => {
                let (stored, storage) = self.stored_input(node, schema)?;
                self.conformed(stored, &storage, node, schema)
            }
            _ => match self.native(node, schema)? {
                Some(native) => Ok(native),
                None => self.interpreted(node, schema, Layout::Plan),
            },
        }
    }

    pub(super) fn lower_to(&self, node: &Node, schema: &DFSchema, layout: Layout) -> Result<Expr> {
        match node.of.storage(layout)? == node.of.storage(Layout::Plan)? {
            true => self.lower(node, schema),
            false => self.interpreted(node, schema, layout),
        }
    }

    /// An input in whatever Arrow type it has, and that type.
    fn stored_input(&self, node: &Node, schema: &DFSchema) -> Result<(Expr, DataType)> {
        let Kind::Input(number) = node.kind else {
            return Err(Error::internal("an input was expected"));
        };
        Ok(match &self.sources[number] {
            Source::Column { name, storage } if schema.has_column_with_unqualified_name(name) => {
                (Expr::Column(Column::from_name(name)), storage.clone())
            }
            Source::Column { name, storage } => {
                let field = Arc::new(Field::new(name, storage.clone(), true));
                (Expr::OuterReferenceColumn(field, Column::from_name(name)), storage.clone())
            }
            Source::Unreadable(error) => return Err(error.clone()),
            Source::Subquery(subquery) => (
                self.lower_subquery(subquery, &node.arguments, schema)?,
                node.of.storage(Layout::Plan)?,
            ),
            Source::Function(function, storage) => {
                let arguments =
                    node.arguments.iter().map(|it| self.lower_to(it, schema, Layout::Table));
                (function.call(arguments.collect::<Result<_>>()?), storage.clone())
            }
        })
    }

    /// Other layouts of text, and other precisions of a decimal, work as they are.
    fn conformed(
        &self,
        stored: Expr,
        storage: &DataType,
        node: &Node,
        schema: &DFSchema,
    ) -> Result<Expr> {
        use DataType::*;
        let wanted = node.of.storage(Layout::Plan)?;
        Ok(match (storage, &wanted) {
            _ if *storage == wanted => stored,
            (LargeUtf8 | Utf8View, Utf8)
            | (LargeBinary | BinaryView, Binary)
            | (Timestamp(..), Timestamp(..)) => stored,
            (Decimal128(_, own), Decimal128(_, scale)) if own == scale => stored,
            (Dictionary(..), Utf8) => cast(stored, Utf8View),
            _ if storage.is_numeric() => cast(stored, wanted),
            _ => self.interpreted(node, schema, Layout::Plan)?,
        })
    }

    /// The program reads its inputs in any layout.
    pub(super) fn interpreted(
        &self,
        node: &Node,
        schema: &DFSchema,
        layout: Layout,
    ) -> Result<Expr> {
        let (program, inputs) = Program::new(node, layout, self.analyzer.environment.zone);
        let inputs = inputs.iter().map(|input| Ok(self.stored_input(input, schema)?.0));
        interpreter::call(&program, inputs.collect::<Result<_>>()?, node.is_volatile())
    }

    fn native(&self, node: &Node, schema: &DFSchema) -> Result<Option<Expr>> {
        let (name, arguments) = (node.function(), &node.arguments[..]);
        let lower = |argument: &Node| self.lower(argument, schema);
        let all = |arguments: &[Node]| arguments.iter().map(lower).collect::<Result<Vec<_>>>();
        let operator = |table: &[(&str, Operator)]| {
            table.iter().find(|(own, _)| *own == name).map(|(_, it)| *it)
        };
        match (name, arguments) {
            ("$and" | "$or", _) => {
                let operand = |it: &Node| match it.function() == name {
                    true => self.interpreted(it, schema, Layout::Plan),
                    false => lower(it),
                };
                let operands =
                    self.guarded_operands(node).iter().map(operand).collect::<Result<_>>()?;
                return Ok(balanced(
                    operands,
                    if name == "$and" { Operator::And } else { Operator::Or },
                ));
            }
            ("$is_null", [value]) if is_input(value) => return Ok(Some(lower(value)?.is_null())),
            ("$field", [row, position])
                if is_input(row)
                    && let Some(Value::Integer(position)) = position.value() =>
            {
                return Ok(Some(get_field(lower(row)?, format!("_field{position}"))));
            }
            _ if node.of.is_nested() || !arguments.iter().all(is_plain) => return Ok(None),
            _ => {}
        }
        let is_float = arguments.first().is_some_and(|first| first.of.is_float());
        Ok(Some(match (name, arguments) {
            ("$not", [truth]) => !lower(truth)?,
            ("$cast", [value]) => return native_cast(value, &node.of, lower),
            (_, [left, right]) if let Some(operator) = operator(COMPARISONS) => match is_float {
                true => return compare_floats(left, operator, right, lower),
                false => {
                    binary_expr(lower(left)?, operator, in_zone_of(lower(right)?, right, left)?)
                }
            },
            (_, [left, right]) if let Some(operator) = operator(ARITHMETIC) => {
                // DataFusion gives the quotient of decimals another scale.
                let is_decimal_quotient =
                    operator == Operator::Divide && matches!(node.of, Type::Decimal(..));
                if !node.of.is_number() || is_decimal_quotient {
                    return Ok(None);
                }
                binary_expr(lower(left)?, operator, lower(right)?)
            }
            ("$between", [value, low, high]) if is_float && is_input(value) => {
                let above = compare_floats(value, Operator::GtEq, low, lower)?;
                return Ok(above
                    .zip(compare_floats(value, Operator::LtEq, high, lower)?)
                    .map(|(a, b)| a.and(b)));
            }
            ("$between", [value, low, high]) if !is_float => lower(value)?.between(
                in_zone_of(lower(low)?, low, value)?,
                in_zone_of(lower(high)?, high, value)?,
            ),
            ("$in", [value, list @ ..]) if !is_float && !value.is_volatile() => {
                let list = list.iter().map(|item| in_zone_of(lower(item)?, item, value));
                lower(value)?.in_list(list.collect::<Result<_>>()?, false)
            }
            // A backslash is DataFusion's escape character.
            ("$like", [text, pattern]) if matches!(pattern.value(), Some(Value::Text(it)) if !it.contains('\\')) => {
                lower(text)?.like(lower(pattern)?)
            }
            // DataFusion would give every result the zone of the first.
            _ if matches!(node.of, Type::Zoned(..)) => return Ok(None),
            // DataFusion may turn a `CASE` of booleans into `AND` and `OR`.
            _ if node.of == Type::Boolean && can_fail(node) => return Ok(None),
            ("$case" | "if", _) => case(None, all(arguments)?),
            ("$switch", [operand, rest @ ..])
                if !is_float && !matches!(operand.of, Type::Zoned(..)) =>
            {
                case(Some(lower(operand)?), all(rest)?)
            }
            // DataFusion computes each but the last twice.
            ("coalesce", [earlier @ .., _]) if earlier.iter().all(is_input) => {
                coalesce(all(arguments)?)
            }
            _ => return Ok(None),
        }))
    }
}

fn is_input(node: &Node) -> bool {
    matches!(node.kind, Kind::Input(_)) && node.arguments.is_empty()
}

/// Whether DataFusion can be given the operand as a column. One with zones could hold several.
fn is_plain(node: &Node) -> bool {
    match &node.kind {
        _ if node.of.is_nested() => false,
        Kind::Constant(value) => scalar(value, &node.of).is_ok(),
        Kind::Call(_) => !matches!(node.of, Type::Zoned(..)),
        kind => matches!(kind, Kind::Input(_)),
    }
}

/// Keeps the instant.
pub(super) fn in_zone_of(lowered: Expr, node: &Node, other: &Node) -> Result<Expr> {
    Ok(if node.of == other.of { lowered } else { cast(lowered, other.of.storage(Layout::Plan)?) })
}

/// A long chain would be a deep tree.
fn balanced(mut operands: Vec<Expr>, operator: Operator) -> Option<Expr> {
    if operands.len() < 2 {
        return operands.pop();
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    Some(binary_expr(balanced(operands, operator)?, operator, balanced(right, operator)?))
}

/// Pairs of a test and a result, and then perhaps a default.
fn case(operand: Option<Expr>, mut parts: Vec<Expr>) -> Expr {
    let otherwise = (parts.len() % 2 == 1).then(|| parts.pop()).flatten();
    let mut parts = parts.into_iter().map(Box::new);
    let pairs = std::iter::from_fn(|| parts.next().zip(parts.next())).collect();
    Expr::Case(Case::new(operand.map(Box::new), pairs, otherwise.map(Box::new)))
}

/// Only the casts that lose nothing, and so cannot round or fail in another way.
fn native_cast(
    value: &Node,
    to: &Type,
    lower: impl Fn(&Node) -> Result<Expr>,
) -> Result<Option<Expr>> {
    let is_wider = value.of.common(to).as_ref() == Some(to);
    Ok(match (&value.of, to) {
        _ if !is_wider => None,
        (Type::Varchar(_), Type::Varchar(_)) => Some(lower(value)?),
        (Type::Decimal(_, own), Type::Decimal(_, scale)) if own == scale => Some(lower(value)?),
        (Type::Decimal(_, _), Type::Decimal(..=37, _))
        | (Type::Decimal(..=15, _) | Type::Real, Type::Double)
        | (Type::Date | Type::Timestamp(_), Type::Timestamp(..=6)) => {
            Some(cast(lower(value)?, to.storage(Layout::Plan)?))
        }
        (from, _) if from.is_integer() => Some(cast(lower(value)?, to.storage(Layout::Plan)?)),
        _ => None,
    })
}

/// DataFusion takes NaN for the greatest number, and for equal to itself. In Trino every comparison
/// with it is false, except `<>`. So the side that should be greater must not be NaN.
fn compare_floats(
    left: &Node,
    operator: Operator,
    right: &Node,
    lower: impl Fn(&Node) -> Result<Expr>,
) -> Result<Option<Expr>> {
    let is_number =
        |node: &Node| matches!(node.value(), Some(Value::Float(number)) if !number.is_nan());
    let (greater, lesser) = match operator {
        Operator::Gt | Operator::GtEq => (left, right),
        Operator::Eq | Operator::NotEq if is_number(left) => (left, right),
        _ => (right, left),
    };
    if is_number(greater) {
        return Ok(Some(binary_expr(lower(left)?, operator, lower(right)?)));
    }
    if operator == Operator::IsDistinctFrom
        || !is_input(greater)
        || !(is_input(lesser) || is_number(lesser))
    {
        return Ok(None);
    }
    let compared = binary_expr(
        lower(left)?,
        if operator == Operator::NotEq { Operator::Eq } else { operator },
        lower(right)?,
    );
    let holds = compared.and((!isnan(lower(greater)?)).or(lower(lesser)?.is_null()));
    Ok(Some(if operator == Operator::NotEq { !holds } else { holds }))
}
