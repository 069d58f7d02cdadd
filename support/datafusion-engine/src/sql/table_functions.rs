//! Replaces each `TABLE(catalog.schema.name(...))` by a name that the scope knows its result under.

use std::ops::ControlFlow;

use datafusion::common::ScalarValue;
use datafusion::logical_expr;
use datafusion::sql::planner::object_name_to_table_reference;
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Spanned, TableFactor,
    UnaryOperator, Value, VisitMut, VisitorMut,
};
use mortise_spi::{Error, Properties, Result};

use super::parse::Parsed;
use super::rewrite::placeholder;
use super::syntax::has_aggregate_clauses;
use crate::errors::{ToSpi, located};
use crate::scope::Scope;

pub(super) fn resolve(
    scope: &Scope,
    parsed: &mut Parsed,
    parameters: &[logical_expr::Expr],
) -> Result<()> {
    parsed.visit(&mut Calls { scope, parameters }).break_value().map_or(Ok(()), Err)
}

struct Calls<'a> {
    scope: &'a Scope,
    parameters: &'a [logical_expr::Expr],
}

impl Calls<'_> {
    fn name_for(&self, call: &Function) -> Result<[String; 3]> {
        let (FunctionArguments::List(list), false) = (&call.args, has_aggregate_clauses(call))
        else {
            return Err(Error::invalid_input("a table function takes only arguments"));
        };
        let mut arguments = Properties::new();
        for (position, argument) in (1..).zip(&list.args) {
            let (name, value) = match argument {
                FunctionArg::Unnamed(value) => (position.to_string(), value),
                FunctionArg::Named { name, arg, .. } => (name.value.to_lowercase(), arg),
                FunctionArg::ExprNamed { name, arg, .. } => (name.to_string().to_lowercase(), arg),
            };
            if arguments.get(&name).is_some() {
                return Err(Error::invalid_input(format!("the argument {name} is given twice")));
            }
            let text = match value {
                FunctionArgExpr::Expr(value) => self.text_of(value),
                _ => None,
            };
            let text = text.ok_or_else(|| {
                Error::invalid_input(format!(
                    "argument {name} of {} must be a literal, or a parameter that has a value",
                    call.name
                ))
            })?;
            text.into_iter().for_each(|text| arguments.set(&name, text));
        }
        let function = object_name_to_table_reference(call.name.clone(), true).to_spi()?;
        self.scope.call(&function, arguments)
    }

    /// The text of a constant, which is `None` for NULL.
    fn text_of(&self, value: &Expr) -> Option<Option<String>> {
        if let Some(name) = placeholder(value) {
            let position = name.strip_prefix('$')?.parse::<usize>().ok()?;
            let value = self.parameters.get(position.checked_sub(1)?)?.as_literal()?;
            let text = value.cast_to(&ScalarValue::Utf8(None).data_type()).ok()?;
            return Some(text.try_as_str()?.map(str::to_owned));
        }
        match value {
            Expr::Value(literal) => match &literal.value {
                Value::Null => Some(None),
                Value::Boolean(truth) => Some(Some(truth.to_string())),
                Value::Number(digits, _) => Some(Some(digits.clone())),
                text => text.clone().into_string().map(Some),
            },
            Expr::TypedString(literal) => literal.value.clone().into_string().map(Some),
            Expr::UnaryOp { op: UnaryOperator::Minus, expr }
                if matches!(**expr, Expr::Value(_)) =>
            {
                Some(self.text_of(expr)?.map(|digits| format!("-{digits}")))
            }
            _ => None,
        }
    }
}

impl VisitorMut for Calls<'_> {
    type Break = Error;

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        let TableFactor::TableFunction { expr: Expr::Function(call), alias } = factor else {
            return ControlFlow::Continue(());
        };
        let name = match self.name_for(call) {
            Ok(name) => name.map(|part| Ident::with_quote('"', part)),
            Err(error) => return ControlFlow::Break(located(error, call.name.span().start)),
        };
        *factor = TableFactor::Table {
            name: name.to_vec().into(),
            alias: alias.take(),
            args: None,
            with_hints: Vec::new(),
            version: None,
            with_ordinality: false,
            partitions: Vec::new(),
            json_path: None,
            sample: None,
            index_hints: Vec::new(),
        };
        ControlFlow::Continue(())
    }
}
