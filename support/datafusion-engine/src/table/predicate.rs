//! DataFusion's filters as the SPI's predicates, where both mean exactly the same.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::execution_props::ExecutionProps;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, Operator};
use datafusion::physical_expr::expressions::{
    BinaryExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};
use datafusion::physical_expr::{PhysicalExpr, create_physical_expr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;
use mortise_spi::{Comparison, Predicate, Value};

type Physical = Arc<dyn PhysicalExpr>;

pub(crate) fn from_logical(filter: &Expr, columns: &DFSchema) -> Option<Predicate> {
    let (props, planning) = (ExecutionProps::new(), PhysicalPlanningContext::default());
    let filter = create_physical_expr(&unnormalize_col(filter.clone()), columns, &props, &planning);
    Converter(columns.as_arrow()).predicate(&filter.ok()?, Predicate::MAX_DEPTH)
}

pub(crate) fn from_physical(filter: &Physical, columns: &Schema) -> Option<Predicate> {
    Converter(columns).predicate(filter, Predicate::MAX_DEPTH)
}

/// The current conditions of dynamic filters, which change while the query runs.
pub(super) fn hints(filters: &[Physical], columns: &Schema) -> Vec<Predicate> {
    let mut hints = Vec::new();
    for filter in filters.iter().filter_map(|filter| snapshot_physical_expr(filter.clone()).ok()) {
        let parts = split_conjunction(&filter).into_iter();
        hints.extend(parts.filter_map(|p| from_physical(p, columns)));
    }
    hints
}

struct Converter<'a>(&'a Schema);

impl Converter<'_> {
    /// `levels` is how many more levels the predicate may have.
    fn predicate(&self, expr: &Physical, levels: usize) -> Option<Predicate> {
        let below = levels.checked_sub(1)?;
        let not =
            |predicate| (below > 0).then(|| Predicate::Not { predicate: Box::new(predicate) });
        if let Some(binary) = expr.downcast_ref::<BinaryExpr>() {
            return match binary.op() {
                Operator::And => Some(Predicate::And { predicates: self.operands(binary, below)? }),
                Operator::Or => Some(Predicate::Or { predicates: self.operands(binary, below)? }),
                op => self
                    .compare(binary.left(), *op, binary.right())
                    .or_else(|| self.compare(binary.right(), op.swap()?, binary.left()))
                    .and_then(|comparison| with_every_nan_last(comparison, below)),
            };
        }
        if let Some(list) = expr.downcast_ref::<InListExpr>() {
            let field = self.column(list.expr()).filter(|_| !list.list().is_empty())?;
            let values =
                list.list().iter().map(|item| value(item, field)).collect::<Option<_>>()?;
            let predicate = Predicate::In { column: field.name().clone(), values };
            return if list.negated() { not(predicate) } else { Some(predicate) };
        }
        if let Some(like) = expr.downcast_ref::<LikeExpr>() {
            let field = self.column(like.expr()).filter(|_| !like.case_insensitive())?;
            let Value::Text(pattern) = value(like.pattern(), field)? else {
                return None;
            };
            let predicate = matching(field.name().clone(), pattern)?;
            return if like.negated() { not(predicate) } else { Some(predicate) };
        }
        if let Some(negation) = expr.downcast_ref::<NotExpr>() {
            return not(self.predicate(negation.arg(), below)?);
        }
        if let Some(test) = expr.downcast_ref::<IsNullExpr>() {
            return self.is_null(test.arg());
        }
        if let Some(test) = expr.downcast_ref::<IsNotNullExpr>() {
            return not(self.is_null(test.arg())?);
        }
        self.compare(expr, Operator::Eq, &(Arc::new(Literal::new(ScalarValue::from(true))) as _))
    }

    /// The operands of a whole chain of one operator, which then counts as one level.
    fn operands(&self, chain: &BinaryExpr, levels: usize) -> Option<Vec<Predicate>> {
        let (mut operands, mut pending) = (Vec::new(), vec![chain.right(), chain.left()]);
        while let Some(next) = pending.pop() {
            match next.downcast_ref::<BinaryExpr>().filter(|link| link.op() == chain.op()) {
                Some(link) => pending.extend([link.right(), link.left()]),
                None => operands.push(self.predicate(next, levels)?),
            }
        }
        Some(operands)
    }

    fn compare(&self, column: &Physical, op: Operator, literal: &Physical) -> Option<Predicate> {
        let op = match op {
            Operator::Eq => Comparison::Equal,
            Operator::NotEq => Comparison::NotEqual,
            Operator::Lt => Comparison::Less,
            Operator::LtEq => Comparison::LessOrEqual,
            Operator::Gt => Comparison::Greater,
            Operator::GtEq => Comparison::GreaterOrEqual,
            _ => return None,
        };
        let field = self.column(column)?;
        Some(Predicate::Compare { column: field.name().clone(), op, value: value(literal, field)? })
    }

    fn is_null(&self, column: &Physical) -> Option<Predicate> {
        use DataType::{Dictionary, Null, RunEndEncoded, Union};
        let field = self.column(column)?;
        // These keep their NULLs where a connector that reads the validity bits would miss them.
        let is_plain =
            !matches!(field.data_type(), Null | Union(..) | Dictionary(..) | RunEndEncoded(..));
        is_plain.then(|| Predicate::IsNull { column: field.name().clone() })
    }

    fn column(&self, expr: &Physical) -> Option<&Field> {
        let column = expr.downcast_ref::<Column>()?;
        let field = self.0.fields().get(column.index())?;
        (field.name() == column.name()).then_some(field)
    }
}

fn value(expr: &Physical, column: &Field) -> Option<Value> {
    let literal = expr.downcast_ref::<Literal>()?.value();
    if literal.data_type() != *column.data_type() {
        return None;
    }
    match Value::from_array(&literal.to_array().ok()?, 0)? {
        // To DataFusion the two zeros are equal, and in the SPI's order they are not.
        // A NaN loses its payload on the way, and with it its place in that order.
        Value::Float(number) if number == 0.0 || number.is_nan() => None,
        value => Some(value),
    }
}

/// `None` if a backslash escapes a character that needs no escape, which sources read differently.
fn matching(column: String, pattern: String) -> Option<Predicate> {
    let (mut prefix, mut wildcards, mut chars) = (String::new(), String::new(), pattern.chars());
    let mut has_text_after_wildcard = false;
    while let Some(next) = chars.next() {
        let literal = match next {
            '%' | '_' => {
                wildcards.push(next);
                continue;
            }
            '\\' => chars.next().filter(|escaped| matches!(escaped, '%' | '_' | '\\'))?,
            plain => plain,
        };
        has_text_after_wildcard |= !wildcards.is_empty();
        prefix.push(literal);
    }
    Some(match wildcards == "%" && !has_text_after_wildcard {
        true => Predicate::StartsWith { column, prefix },
        false => Predicate::Like { column, pattern },
    })
}

/// To the engine every NaN is greater than all numbers. In the SPI's order, one whose sign bit is
/// set is less than them all. `below` is how many more levels the predicate may have.
fn with_every_nan_last(comparison: Predicate, below: usize) -> Option<Predicate> {
    use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    let Predicate::Compare { column, op, value: Value::Float(_) } = &comparison else {
        return Some(comparison);
    };
    let least = |op| Predicate::Compare {
        column: column.clone(),
        op,
        value: Value::Float(f64::NEG_INFINITY),
    };
    match op {
        Equal | NotEqual => Some(comparison),
        _ if below == 0 => None,
        Less | LessOrEqual => {
            Some(Predicate::And { predicates: vec![comparison.clone(), least(GreaterOrEqual)] })
        }
        Greater | GreaterOrEqual => {
            Some(Predicate::Or { predicates: vec![comparison.clone(), least(Less)] })
        }
    }
}
