//! Pieces of syntax tree, and forms that DataFusion plans only when they are written another way.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::helpers::attached_token::AttachedToken;
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CaseWhen, CastKind, Expr, Function, FunctionArg,
    FunctionArgExpr, FunctionArgumentList, FunctionArguments, Ident, ObjectName, UnaryOperator,
    Value, visit_expressions_mut,
};

use super::parse::Parsed;
use super::tokens::Spellings;

/// The arguments of a call that has nothing else, such as a window or `DISTINCT`.
pub(super) fn take_arguments(call: &mut Function) -> Option<Vec<Expr>> {
    if call.over.is_some() || call.filter.is_some() || !call.within_group.is_empty() {
        return None;
    }
    let positional = |argument| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    };
    match std::mem::replace(&mut call.args, FunctionArguments::None) {
        FunctionArguments::None => Some(Vec::new()),
        FunctionArguments::List(list) if list.duplicate_treatment.is_none() => {
            list.args.into_iter().map(positional).collect()
        }
        _ => None,
    }
}

/// `IF` as a `CASE`, which computes only the branch that it takes.
pub(super) fn conditional(arguments: Vec<Expr>) -> Option<Expr> {
    let mut arguments = arguments.into_iter();
    let (condition, result) = arguments.next().zip(arguments.next())?;
    let case = Expr::Case {
        case_token: AttachedToken::empty(),
        end_token: AttachedToken::empty(),
        operand: None,
        conditions: vec![CaseWhen { condition, result }],
        else_result: arguments.next().map(Box::new),
    };
    arguments.next().is_none().then_some(case)
}

pub(super) fn cast(operand: Expr, data_type: ast::DataType) -> Expr {
    Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(operand),
        data_type,
        array: false,
        format: None,
    }
}

pub(super) fn call(function: &str, arguments: Vec<Expr>) -> Expr {
    let args = arguments.into_iter().map(|expr| FunctionArg::Unnamed(expr.into())).collect();
    let list = FunctionArgumentList { duplicate_treatment: None, args, clauses: Vec::new() };
    Expr::Function(Function {
        name: ObjectName::from(vec![Ident::new(function)]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(list),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

/// The arguments of `expr`, if it calls one of these functions.
pub(super) fn arguments_of<'a>(expr: &'a Expr, functions: &[&str]) -> Option<Vec<&'a Expr>> {
    let Expr::Function(Function { name, args: FunctionArguments::List(list), .. }) = expr else {
        return None;
    };
    let name = &name.0.first()?.as_ident()?.value;
    functions.iter().find(|function| name.eq_ignore_ascii_case(function))?;
    let positional = |argument: &'a FunctionArg| match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    };
    list.args.iter().map(positional).collect()
}

pub(super) fn text(text: &str) -> Expr {
    Expr::value(Value::SingleQuotedString(text.to_owned()))
}

/// DataFusion casts structs by name, so a `ROW(...)` is given the names of the type it is cast to.
pub(super) fn name_row(row: &mut Expr, target: &ast::DataType) {
    let (Some(values), ast::DataType::Struct(fields, _)) = (arguments_of(row, &["row"]), target)
    else {
        return;
    };
    let pairs = fields.iter().zip(&values).map(|(field, &value)| {
        let (name, mut value) = (text(&field.field_name.as_ref()?.value), value.clone());
        name_row(&mut value, &field.field_type);
        Some([name, value])
    });
    if let Some(pairs) = pairs.collect::<Option<Vec<_>>>().filter(|_| fields.len() == values.len())
    {
        *row = call("named_struct", pairs.concat());
    }
}

/// Turns a bare `current_schema` into a call, unless a table has a column of that name.
pub(super) fn call_current_schema(parsed: &mut Parsed, spellings: &Spellings) {
    const NAME: &str = "current_schema";
    if spellings.is_column(NAME) {
        return;
    }
    let ControlFlow::<Infallible>::Continue(()) = visit_expressions_mut(parsed, |expr| {
        if matches!(expr, Expr::Identifier(name) if name.quote_style.is_none() && name.value == NAME)
        {
            *expr = call(NAME, Vec::new());
        }
        ControlFlow::Continue(())
    });
}

/// DataFusion takes `.name` after a call or a subscript only if the name is a string.
pub(super) fn quote_fields(root: &Expr, accesses: &mut [AccessExpr]) {
    let starts_with_name = matches!(root, Expr::Identifier(_));
    let is_name =
        |access: &&mut AccessExpr| starts_with_name && matches!(access, AccessExpr::Dot(_));
    for access in accesses.iter_mut().skip_while(is_name) {
        if let AccessExpr::Dot(Expr::Identifier(name)) = access {
            *access = AccessExpr::Dot(text(&name.value));
        }
    }
}

pub(super) fn binary(left: Expr, op: &BinaryOperator, right: Expr) -> Expr {
    let (left, right) = (Box::new(left), Box::new(right));
    Expr::Nested(Box::new(Expr::BinaryOp { left, op: op.clone(), right }))
}

/// Joins operands in a balanced tree, so that a long list is not a deep expression.
pub(super) fn chain(mut operands: Vec<Expr>, op: &BinaryOperator) -> Option<Expr> {
    if operands.len() <= 1 {
        return operands.pop();
    }
    let second = operands.split_off(operands.len() / 2);
    Some(binary(chain(operands, op)?, op, chain(second, op)?))
}

pub(super) fn not(operand: Expr) -> Expr {
    Expr::Nested(Box::new(Expr::UnaryOp { op: UnaryOperator::Not, expr: Box::new(operand) }))
}

/// An operator that no statement can contain, with `number` as its left operand.
pub(super) fn numbered_operator(name: &str, number: usize) -> Expr {
    let number = Expr::value(Value::Number(number.to_string(), false));
    binary(number, &BinaryOperator::Custom(name.to_owned()), Expr::value(Value::Null))
}

/// Writes `x = ANY (array)` as `NOT x <> ALL (array)`. Only for `ALL` does DataFusion mind NULLs.
pub(super) fn any_as_all(value: &Expr, operator: &BinaryOperator, array: &Expr) -> Option<Expr> {
    use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    let opposites = [(Eq, NotEq), (NotEq, Eq), (Lt, GtEq), (GtEq, Lt), (Gt, LtEq), (LtEq, Gt)];
    let (_, compare_op) = opposites.into_iter().find(|(own, _)| own == operator)?;
    let (left, right) = (Box::new(value.clone()), Box::new(array.clone()));
    Some(not(Expr::AllOp { left, compare_op, right }))
}

pub(super) fn has_aggregate_clauses(call: &Function) -> bool {
    let is_inside = matches!(&call.args, FunctionArguments::List(list)
        if list.duplicate_treatment.is_some() || !list.clauses.is_empty());
    let is_after = call.null_treatment.is_some() || !call.within_group.is_empty();
    is_inside || is_after || call.over.is_some() || call.filter.is_some()
}

/// In `lag(abs(x) IGNORE NULLS) OVER w`, the parser gives the clause to the inner call.
pub(super) fn claim_null_treatment(call: &mut Function) {
    if let (Some(_), None, FunctionArguments::List(list)) =
        (&call.over, &call.null_treatment, &mut call.args)
        && let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Function(inner)))) =
            list.args.last_mut()
    {
        call.null_treatment = inner.null_treatment.take();
    }
}

pub(super) fn without_sign(expr: &Expr) -> &Expr {
    match expr {
        Expr::UnaryOp { op: UnaryOperator::Minus | UnaryOperator::Plus, expr } => expr,
        other => other,
    }
}

/// Whether `expr` is a number such as `-1.5`.
pub(super) fn is_decimal_literal(expr: &Expr) -> bool {
    let Expr::Value(literal) = without_sign(expr) else {
        return false;
    };
    matches!(&literal.value, Value::Number(digits, _) if digits.contains('.'))
}
