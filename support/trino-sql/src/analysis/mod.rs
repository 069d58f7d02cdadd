//! Turns expressions into nodes: it resolves names, checks types, and computes constants.

mod overloads;
mod special_forms;

use mortise_spi::{Error, ErrorKind, Result, Session, sqlstate};

use crate::errors::{mismatch, refused, too_complex};
use crate::evaluation::{Environment, Frame};
use crate::functions::can_cast;
use crate::node::{Kind, Node};
use crate::registry::{self, Role, role_of};
use crate::syntax::{Call, Expr, ExprKind};
use crate::types::Type;
use crate::value::Value;
use overloads::Argument;

const MAX_TYPE_DEPTH: usize = 30;
const MAX_TYPE_SIZE: usize = 10_000;

/// What only the engine knows.
pub trait Names {
    /// The column that the first of `parts` name, and how many of them do.
    fn column(&mut self, parts: &[String]) -> Result<(Node, usize)>;

    /// Plans a parameter, a subquery, `grouping`, or a call of an aggregate or window function.
    fn planned(&mut self, expr: &Expr) -> Result<Node>;

    /// The role of a function that the dialect does not have, if the engine has it.
    fn role_of(&self, function: &str) -> Result<Option<Role>>;

    /// Plans a call of such a scalar function.
    fn call(&mut self, function: &str, arguments: Vec<Node>) -> Result<Node>;
}

/// Analyzes the expressions of one statement.
#[derive(Clone, Copy)]
pub struct Analyzer<'a> {
    /// For computing constants.
    pub environment: &'a Environment<'a>,
    /// For `current_user` and the like.
    pub session: &'a Session,
    /// When the statement started, in microseconds since 1970.
    pub start: i64,
}

/// The parameters of the lambdas around an expression.
type Variables<'a> = &'a [(String, Type)];

impl Analyzer<'_> {
    /// Analyzes an expression.
    pub fn expression(&self, expr: &Expr, names: &mut dyn Names) -> Result<Node> {
        self.within(expr, &[], names)
    }

    fn within(&self, expr: &Expr, variables: Variables<'_>, names: &mut dyn Names) -> Result<Node> {
        (self.environment.check)()?;
        self.unplaced(expr, variables, names).map_err(|error| expr.at.mark(error))
    }

    fn unplaced(
        &self,
        expr: &Expr,
        variables: Variables<'_>,
        names: &mut dyn Names,
    ) -> Result<Node> {
        match &expr.kind {
            ExprKind::Constant(of, value) => Ok(Node::constant(of.clone(), value.clone())),
            ExprKind::Name(parts) => {
                let first = parts[0].to_lowercase();
                let (node, used) = match variables.iter().rposition(|(name, _)| *name == first) {
                    Some(at) => (
                        Node {
                            kind: Kind::Variable(at),
                            ..Node::input(variables[at].1.clone(), 0)
                        },
                        1,
                    ),
                    None => names.column(parts)?,
                };
                parts[used..].iter().try_fold(node, |row, name| self.named_field(row, name))
            }
            ExprKind::Field(row, name) => {
                self.named_field(self.within(row, variables, names)?, name)
            }
            ExprKind::Cast { value, to, is_try } => {
                self.convert(self.within(value, variables, names)?, to, *is_try)
            }
            ExprKind::Lambda(..) => {
                Err(mismatch("a lambda can only be the argument of a function"))
            }
            ExprKind::Call(call) if self.role(call, names)? == Role::Scalar => {
                self.scalar_call(call, variables, names)
            }
            ExprKind::Parameter(_) => names.planned(expr),
            _ if variables.is_empty() => names.planned(expr),
            _ => Err(Error::invalid_input(
                "a lambda cannot have a subquery, an aggregate or a window",
            )),
        }
    }

    fn role(&self, call: &Call, names: &dyn Names) -> Result<Role> {
        let role = match role_of(&call.name) {
            _ if call.name == "$grouping" => Role::Aggregate,
            _ if call.name.starts_with('$') => Role::Scalar,
            Some(role) => role,
            None => names.role_of(&call.name)?.ok_or_else(|| unknown_function(&call.name))?,
        };
        let has_clauses = call.is_distinct
            || call.ignores_nulls
            || !call.order.is_empty()
            || call.filter.is_some()
            || call.window.is_some();
        if role == Role::Scalar && has_clauses {
            return Err(Error::invalid_input(format!(
                "{} is no aggregate or window function",
                call.name
            )));
        }
        Ok(role)
    }

    fn scalar_call(
        &self,
        call: &Call,
        variables: Variables<'_>,
        names: &mut dyn Names,
    ) -> Result<Node> {
        let mut arguments = Vec::new();
        for argument in &call.arguments {
            arguments.push(match &argument.kind {
                ExprKind::Lambda(parameters, body) => Argument::Lambda(parameters, body),
                _ => Argument::Value(self.within(argument, variables, names)?),
            });
        }
        if arguments.iter().any(|argument| matches!(argument, Argument::Lambda(..))) {
            return self.overloaded(&call.name, arguments, &mut |parameters, body| {
                let all = [variables, parameters].concat();
                Ok((variables.len(), self.within(body, &all, names)?))
            });
        }
        let values: Vec<_> = arguments.into_iter().filter_map(Argument::into_value).collect();
        if call.name.starts_with('$') || role_of(&call.name).is_some() {
            return self.call(&call.name, values);
        }
        if values.iter().any(|value| value.any(&|node| matches!(node.kind, Kind::Variable(_)))) {
            return Err(refused(format_args!("giving a lambda's parameter to {}", call.name)));
        }
        names.call(&call.name, values)
    }

    /// Calls a function or an operator without lambdas. An aggregate or a window function gets its
    /// overload and types, and must then be planned by the engine.
    pub fn call(&self, name: &str, arguments: Vec<Node>) -> Result<Node> {
        match self.special_form(name, arguments)? {
            Ok(node) => Ok(node),
            Err(arguments) => {
                let arguments = arguments.into_iter().map(Argument::Value).collect();
                self.overloaded(name, arguments, &mut |_, _| Err(Error::internal("no lambda")))
            }
        }
    }

    /// Calls a function of one overload, whose types the caller has checked.
    pub fn typed_call(&self, name: &str, of: Type, arguments: Vec<Node>) -> Result<Node> {
        let overload = registry::overloads(name).first().ok_or_else(|| unknown_function(name))?;
        self.folded(Node { of, kind: Kind::Call(overload), arguments })
    }

    /// A constant that fails stays a call: no row may ever need it.
    fn folded(&self, node: Node) -> Result<Node> {
        if node.of.depth() > MAX_TYPE_DEPTH || node.of.size() > MAX_TYPE_SIZE {
            return Err(too_complex(format!(
                "a type may be nested {MAX_TYPE_DEPTH} deep, and have {MAX_TYPE_SIZE} fields"
            )));
        }
        let is_pure = matches!(node.kind, Kind::Call(overload) if overload.can_be_folded());
        if !is_pure || !node.arguments.iter().all(Node::can_be_folded) {
            return Ok(node);
        }
        Ok(match Frame::new(self.environment).evaluate(&node) {
            Ok(value) => Node::constant(node.of, value),
            Err(_) => node,
        })
    }

    /// The value of a node, unless it needs a row.
    pub fn evaluate(&self, node: &Node) -> Result<Option<Value>> {
        node.inputs().is_empty().then(|| Frame::new(self.environment).evaluate(node)).transpose()
    }

    /// `CAST(node AS to)`.
    pub fn cast(&self, node: Node, to: &Type) -> Result<Node> {
        self.convert(node, to, false)
    }

    fn convert(&self, node: Node, to: &Type, is_try: bool) -> Result<Node> {
        if node.of.is_same_as(to) {
            return Ok(node);
        }
        if !can_cast(&node.of, to) {
            return Err(mismatch(format!("cannot cast {} to {to}", node.of)));
        }
        let to = to.with_zones_of(Some(&node.of), self.environment.zone);
        self.typed_call(if is_try { "$try_cast" } else { "$cast" }, to, vec![node])
    }

    fn widen(&self, node: Node, to: &Type) -> Result<Node> {
        let whole = |of: &Type| of.digits().map(|(precision, scale)| precision - scale);
        match to {
            Type::Decimal(..) if whole(&node.of) > whole(to) => {
                self.typed_call("$widen", to.clone(), vec![node])
            }
            _ => self.cast(node, to),
        }
    }

    /// Converts a node as Trino does without a `CAST`. `what` needs the type `to`.
    pub fn coerce(&self, node: Node, to: &Type, what: &str) -> Result<Node> {
        match node.of.converts_to(to) {
            true => self.widen(node, to),
            false => Err(mismatch(format!("{what} must be {to}, not {}", node.of))),
        }
    }

    /// Converts the nodes to their common type, and returns that.
    pub fn unify(&self, nodes: &mut [&mut Node], what: &str) -> Result<Type> {
        let mut common = Type::Unknown;
        for node in nodes.iter() {
            let clash =
                || mismatch(format!("{what} have no common type: {common} and {}", node.of));
            common = common.common(&node.of).ok_or_else(clash)?;
        }
        for node in nodes {
            let own = std::mem::replace(*node, Node::constant(Type::Unknown, Value::Null));
            **node = self.widen(own, &common)?;
        }
        Ok(common)
    }

    /// The field of a row at a position from 0.
    pub fn field(&self, row: Node, position: usize) -> Result<Node> {
        let Some(of) = row.of.parts().get(position).copied().cloned() else {
            return Err(mismatch(format!("{} has no field {}", row.of, position.wrapping_add(1))));
        };
        self.typed_call(
            "$field",
            of,
            vec![row, Node::constant(Type::Integer, Value::count(position))],
        )
    }

    fn named_field(&self, row: Node, name: &str) -> Result<Node> {
        let Type::Row(fields) = &row.of else {
            return Err(mismatch(format!("{} is no row, and has no field {name}", row.of)));
        };
        let is_it = |at: &usize| {
            fields[*at].0.as_ref().is_some_and(|own| own.to_lowercase() == name.to_lowercase())
        };
        match (0..fields.len()).filter(is_it).collect::<Vec<_>>()[..] {
            [position] => self.field(row, position),
            [] => Err(Error::new(ErrorKind::NotFound, format!("{} has no field {name}", row.of))
                .with_sqlstate(sqlstate::COLUMN_NOT_FOUND)),
            _ => Err(Error::invalid_input(format!("{} has several fields named {name}", row.of))
                .with_sqlstate(sqlstate::AMBIGUOUS_NAME)),
        }
    }
}

fn unknown_function(name: &str) -> Error {
    let advice = match name {
        "approx_distinct" => "use count(DISTINCT ...)",
        "approx_percentile" => "the default dialect has percentile_cont",
        _ => "SHOW FUNCTIONS lists those that it has",
    };
    refused(format_args!("the function {name}: {advice}"))
        .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
}
