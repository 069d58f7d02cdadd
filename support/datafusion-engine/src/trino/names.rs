//! What the names in one clause refer to.

use std::sync::Arc;

use datafusion::logical_expr::{ReturnFieldArgs, Volatility};
use mortise_spi::{Error, Result, sqlstate};
use mortise_trino_sql::syntax::{Expr, ExprKind, Window};
use mortise_trino_sql::{Kind, Layout, Names, Node, Role, Type, refused};

use super::calls::Calls;
use super::planner::{Column, Context, Planner, Source, null};
use crate::errors::{ToSpi, not_found};

/// Analyzes the expressions of a clause.
pub(super) struct Clause<'c, 'a> {
    pub(super) planner: &'c mut Planner<'a>,
    pub(super) context: &'c Context,
    pub(super) columns: &'c [Column],
    /// In `ORDER BY`: the select list, whose names hide others, and what each of its columns computes.
    pub(super) outputs: &'c [(Column, Node)],
    /// Where aggregates and windows go, if the clause may have them.
    pub(super) calls: Option<&'c mut Calls>,
    pub(super) windows: &'c [(String, Window)],
    /// Whether this is inside an aggregate or a window, which are computed before the select list.
    pub(super) is_in_call: bool,
}

impl<'a> Planner<'a> {
    pub(super) fn clause<'c>(
        &'c mut self,
        context: &'c Context,
        columns: &'c [Column],
    ) -> Clause<'c, 'a> {
        Clause {
            planner: self,
            context,
            columns,
            outputs: &[],
            calls: None,
            windows: &[],
            is_in_call: false,
        }
    }

    pub(super) fn ensure_readable(&self, node: &Node) -> Result<()> {
        match node.kind {
            Kind::Input(number) if let Source::Unreadable(error) = &self.sources[number] => {
                Err(error.clone())
            }
            _ => Ok(()),
        }
    }
}

impl Clause<'_, '_> {
    pub(super) fn analyze(&mut self, expr: &Expr) -> Result<Node> {
        let analyzer = self.planner.analyzer;
        analyzer.expression(expr, self)
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> Result<Node> {
        let node = self.analyze(expr)?;
        self.planner
            .analyzer
            .coerce(node, &Type::Boolean, "a condition")
            .map_err(|error| expr.at.mark(error))
    }
}

impl Column {
    pub(super) fn has_qualifier(&self, parts: &[String]) -> bool {
        self.qualifier.ends_with(&Vec::from_iter(parts.iter().map(|part| part.to_lowercase())))
    }

    pub(super) fn is_named(&self, name: &str) -> bool {
        self.name.as_ref().is_some_and(|own| match own.is_ascii() && name.is_ascii() {
            true => own.eq_ignore_ascii_case(name),
            false => own.to_lowercase() == name.to_lowercase(),
        })
    }
}

/// The position of the column that `parts` name in full.
pub(super) fn find(columns: &[Column], parts: &[String]) -> Result<Option<usize>> {
    let Some((name, qualifier)) = parts.split_last() else { return Ok(None) };
    let mut found = (0..columns.len())
        .filter(|at| columns[*at].is_named(name) && columns[*at].has_qualifier(qualifier));
    match (found.next(), found.next()) {
        (_, Some(_)) => Err(ambiguous(parts)),
        (only, None) => Ok(only),
    }
}

fn ambiguous(parts: &[String]) -> Error {
    Error::invalid_input(format!("column '{}' is ambiguous", parts.join(".")))
        .with_sqlstate(sqlstate::AMBIGUOUS_NAME)
}

pub(super) fn missing(parts: &[String]) -> Error {
    not_found(sqlstate::COLUMN_NOT_FOUND, format!("column '{}' does not exist", parts.join(".")))
}

impl Names for Clause<'_, '_> {
    fn column(&mut self, parts: &[String]) -> Result<(Node, usize)> {
        let levels = || {
            [self.columns].into_iter().chain(self.context.outer.iter().rev().map(|level| &**level))
        };
        // The longest name of a column wins. What follows it names fields.
        for used in (1..=parts.len().min(4)).rev() {
            let mut outputs =
                self.outputs.iter().filter(|(output, _)| used == 1 && output.is_named(&parts[0]));
            if let Some((output, value)) = outputs.next() {
                if outputs.any(|(_, other)| other != value) {
                    return Err(ambiguous(parts));
                }
                return Ok((if self.is_in_call { value } else { &output.node }.clone(), 1));
            }
            for columns in levels() {
                if let Some(position) = find(columns, &parts[..used])? {
                    self.planner.ensure_readable(&columns[position].node)?;
                    return Ok((columns[position].node.clone(), used));
                }
                let is_local_table =
                    used > 1 && columns.iter().any(|it| it.has_qualifier(&parts[..used - 1]));
                if is_local_table {
                    break;
                }
            }
        }
        Err(missing(parts))
    }

    fn planned(&mut self, expr: &Expr) -> Result<Node> {
        match &expr.kind {
            ExprKind::Parameter(number) => Ok(self
                .planner
                .parameters
                .as_ref()
                .map_or(null(Type::Unknown), |values| values[*number].clone())),
            ExprKind::Call(call) => self.aggregate_or_window(call),
            other => self.subquery(other),
        }
    }

    fn role_of(&self, function: &str) -> Result<Option<Role>> {
        let scope = self.planner.scope;
        let scalar = scope.plugin_function(function)?.map(|_| Role::Scalar);
        Ok(scalar.or(scope.plugin_aggregate(function)?.map(|_| Role::Aggregate)))
    }

    fn call(&mut self, function: &str, arguments: Vec<Node>) -> Result<Node> {
        let planner = &mut *self.planner;
        let function = planner.scope.plugin_function(function)?.ok_or_else(|| refused(function))?;
        let (arg_fields, scalar_arguments) =
            (&fields_of(&arguments)?, &vec![None; arguments.len()]);
        let result = function
            .return_field_from_args(ReturnFieldArgs { arg_fields, scalar_arguments })
            .to_spi()?;
        let of = Type::of(&result)
            .ok_or_else(|| refused(format_args!("the type that {} returns", function.name())))?;
        // Equal calls must be equal nodes, for `GROUP BY` to find them in the select list.
        let is_same = |source: &Source| matches!(source, Source::Function(own, storage) if *own == function && storage == result.data_type());
        let known = planner
            .sources
            .iter()
            .position(is_same)
            .filter(|_| function.signature().volatility != Volatility::Volatile);
        let input = match known {
            Some(number) => Node::input(of, number),
            None => planner.input(of, Source::Function(function, result.data_type().clone())),
        };
        Ok(Node { arguments, ..input })
    }
}

/// The arguments as a plugin's function gets them.
pub(super) fn fields_of(
    arguments: &[Node],
) -> Result<Vec<Arc<datafusion::arrow::datatypes::Field>>> {
    arguments.iter().map(|argument| argument.of.field("", Layout::Table).map(Arc::new)).collect()
}
