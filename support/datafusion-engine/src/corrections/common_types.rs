//! Chooses the common type of values that are compared or combined, where DataFusion's choice is
//! wrong. It runs before DataFusion's coercion, which then finds nothing left to do there.
//!
//! Where a decimal meets a float, the decimal becomes a float, as in standard SQL. DataFusion goes
//! the other way, so `x > 1.5` would fail on a NaN or on 1e20. For dates and timestamps, see
//! [`timestamps::unify`].

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, Union, cast, lit};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use super::timestamps::{self, Purpose};
use super::tree::{Rewritten, columns_of, named_as, project};
use super::{intervals, tree, uuids};

/// The functions whose arguments get one common type.
const UNIFYING: &[&str] = &["coalesce", "nullif", "greatest", "least", "make_array"];

/// The sets of an expression's operands that get one common type. A value that is compared with
/// all the others comes first.
pub(super) fn operand_groups(expr: &mut Expr) -> Vec<(Purpose, Vec<&mut Expr>)> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, Minus, NotEq};
    match expr {
        Expr::BinaryExpr(binary) if !binary.op.is_logic_operator() => {
            let purpose = match binary.op {
                Eq | NotEq | Lt | LtEq | Gt | GtEq => Purpose::Compare,
                IsDistinctFrom | IsNotDistinctFrom => Purpose::Compare,
                Minus => Purpose::Combine,
                _ => Purpose::Other,
            };
            vec![(purpose, vec![&mut binary.left, &mut binary.right])]
        }
        Expr::Between(range) => {
            vec![(Purpose::Compare, vec![&mut range.expr, &mut range.low, &mut range.high])]
        }
        Expr::InList(list) => {
            vec![(Purpose::Compare, [&mut *list.expr].into_iter().chain(&mut list.list).collect())]
        }
        Expr::ScalarFunction(call) if UNIFYING.contains(&call.name()) => {
            vec![(Purpose::Combine, call.args.iter_mut().collect())]
        }
        Expr::Case(case) => {
            let branches = case.when_then_expr.iter_mut();
            let (tests, mut results): (Vec<_>, Vec<_>) =
                branches.map(|(when, then)| (&mut **when, &mut **then)).unzip();
            let tests = case.expr.as_deref_mut().into_iter().chain(tests).collect();
            results.extend(case.else_expr.as_deref_mut());
            vec![(Purpose::Compare, tests), (Purpose::Combine, results)]
        }
        _ => Vec::new(),
    }
}

pub(super) fn unify(mut operands: Vec<&mut Expr>, purpose: Purpose, schema: &DFSchema) -> bool {
    // In a long chain, the right operand's type is cheap to compute and usually rules out a mix.
    let could_mix = |of: DataType| !of.is_integer() && of != DataType::Boolean;
    if operands.len() == 2 && !operands[1].get_type(schema).is_ok_and(could_mix) {
        return false;
    }
    let types: Vec<_> =
        operands.iter().map(|operand| operand.get_type(schema).unwrap_or(DataType::Null)).collect();
    if purpose == Purpose::Compare
        && (intervals::compare_lengths(&mut operands, &types)
            || uuids::text_to_uuids(&mut operands, schema)
            || (types.iter().any(DataType::is_decimal) && text_to_decimals(&mut operands)))
    {
        return true;
    }
    let Some(float) = widest_float(&types) else {
        return timestamps::unify(&mut operands, &types, purpose);
    };
    let mut changed = false;
    for (operand, _) in operands.into_iter().zip(&types).filter(|(_, of)| of.is_decimal()) {
        *operand = cast(std::mem::take(operand), float.clone());
        changed = true;
    }
    changed
}

/// Reads a literal such as `'1.54'` with all its digits. DataFusion would round it to the scale of
/// the decimal that it is compared with.
fn text_to_decimals(operands: &mut [&mut Expr]) -> bool {
    let number = |operand: &Expr| {
        let text = operand.as_literal()?.try_as_str()??.trim();
        let (whole, fraction) = text.split_once('.')?;
        let digits =
            u8::try_from(whole.len() + fraction.len()).ok().filter(|digits| *digits <= 38)?;
        let of = DataType::Decimal128(digits, fraction.len() as i8);
        ScalarValue::try_from_string(text.to_owned(), &of).ok()
    };
    let mut changed = false;
    for operand in operands {
        if let Some(value) = number(operand) {
            (**operand, changed) = (lit(value), true);
        }
    }
    changed
}

fn widest_float(types: &[DataType]) -> Option<&DataType> {
    types.iter().filter(|of| of.is_floating()).max_by_key(|of| of.primitive_width())
}

/// The keys of `JOIN ... USING`, which are pairs and not comparisons.
pub(super) fn unify_join_keys(mut node: LogicalPlan) -> Rewritten<LogicalPlan> {
    let mut changed = false;
    if matches!(&node, LogicalPlan::Join(join) if !join.on.is_empty()) {
        let schema = tree::input_schema(&node)?;
        if let LogicalPlan::Join(join) = &mut node {
            for (left, right) in &mut join.on {
                changed |= unify(vec![left, right], Purpose::Compare, &schema);
            }
        }
    }
    Ok(Transformed::new_transformed(node, changed))
}

pub(super) fn unify_branches(mut union: Union, stale: bool) -> Rewritten<LogicalPlan> {
    let mut branches: Vec<_> = union.inputs.iter().map(|i| columns_of(i.schema())).collect();
    for position in 0..union.schema.fields().len() {
        let type_in = |input: &Arc<LogicalPlan>| input.schema().field(position).data_type().clone();
        let types: Vec<_> = union.inputs.iter().map(type_in).collect();
        let target = widest_float(&types).cloned().or_else(|| {
            let values = union.inputs.iter().filter_map(|input| match &**input {
                LogicalPlan::Projection(projection) => projection.expr.get(position),
                _ => None,
            });
            timestamps::combined_type(values, &types)
        });
        let Some(target) = target else {
            continue;
        };
        for ((columns, input), of) in branches.iter_mut().zip(&union.inputs).zip(&types) {
            let converts = match target.is_floating() {
                true => of.is_decimal(),
                false => timestamps::is_point_in_time(of) && *of != target,
            };
            if converts {
                let value = cast(std::mem::take(&mut columns[position]), target.clone());
                columns[position] =
                    named_as(value, input.schema().qualified_field(position).into());
            }
        }
    }
    let mut changed = stale;
    for (input, columns) in union.inputs.iter_mut().zip(branches) {
        if columns.iter().any(|column| matches!(column, Expr::Alias(_))) {
            *input = Arc::new(project((**input).clone(), columns)?);
            changed = true;
        }
    }
    let planned = union.schema.clone();
    if changed {
        union = Union::try_new_with_loose_types(union.inputs)?;
    }
    // Until it is coerced, a union reports the types of its first branch.
    let coerced = TypeCoercionRewriter::coerce_union(union)?;
    let changed = changed || *coerced.schema() != planned;
    Ok(Transformed::new_transformed(coerced, changed))
}
