//! One walk over a statement that binds its parameters, finds its functions and types, writes the
//! dialect's extras in terms that DataFusion has, and collects all that is unsupported.

use std::collections::{BTreeMap, HashSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::timezone::Tz;
use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::logical_expr::{self, lit};

use datafusion::sql::sqlparser::ast::{
    self, CastKind, Expr, Function, Ident, ObjectName, Query, Select, SetExpr, Spanned,
    TableFactor, Value, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::Location;
use mortise_spi::{Error, ErrorKind, Result, Unsupported, sqlstate};

use super::planner::{Constants, Planner};
use super::syntax::{self, conditional, name_row, quote_fields, take_arguments};
use super::tuples::RowComparisons;
use super::{clauses, literals, lookalikes, row_subqueries, types};
use crate::corrections::{AT_TIME_ZONE, is_internal};
use crate::errors::{located, not_found};
use crate::scope::Scope;

pub(super) struct Rewriter<'a> {
    planner: Planner<'a>,
    parameters: Vec<logical_expr::Expr>,
    constants: Constants,
    row_comparisons: RowComparisons,
    /// The kind and name of what cannot run, and where it first is.
    refused: BTreeMap<(&'static str, String), Location>,
}

impl<'a> Rewriter<'a> {
    pub(super) fn new(scope: &'a Scope, parameters: Vec<logical_expr::Expr>) -> Self {
        let (constants, row_comparisons, refused) = Default::default();
        Self { planner: Planner::new(scope), parameters, constants, row_comparisons, refused }
    }

    pub(super) fn constant(&mut self, value: logical_expr::Expr) -> Expr {
        self.constants.add(value)
    }

    pub(super) fn rewrite(&mut self, tree: &mut impl VisitMut) -> Result<()> {
        tree.visit(self).break_value().map_or(Ok(()), Err)
    }

    /// A planner for what was rewritten, and what in that is unsupported.
    ///
    /// A single unknown name is most likely a typo, so it is an error like an unknown column.
    pub(super) fn finish(self) -> Result<(Planner<'a>, Vec<Unsupported>)> {
        if let (1, Some(((kind, name), place))) =
            (self.refused.len(), self.refused.first_key_value())
        {
            let state = match *kind {
                "function" => Some(sqlstate::FUNCTION_NOT_FOUND),
                "type" => Some(sqlstate::TYPE_NOT_FOUND),
                _ => None,
            };
            if let Some(state) = state {
                return Err(located(
                    not_found(state, format!("{kind} '{name}' does not exist")),
                    *place,
                ));
            }
        }
        let refused = self.refused.into_iter().map(|((kind, name), Location { line, column })| {
            let place = if line > 0 { format!("line {line}:{column}") } else { String::new() };
            Unsupported::new(kind, name, place)
        });
        Ok((self.planner.with_constants(self.constants), refused.collect()))
    }

    fn refuse(&mut self, kind: &'static str, name: impl Into<String>, place: Location) {
        self.refused.entry((kind, name.into())).or_insert(place);
    }

    fn refuse_clauses(&mut self, clauses: Vec<&str>) -> ControlFlow<Error> {
        clauses.into_iter().for_each(|clause| self.refuse("node", clause, Location::empty()));
        ControlFlow::Continue(())
    }

    /// What to put in the place of `expr`, whose parts have been rewritten.
    fn replacement(&mut self, expr: &mut Expr) -> Result<Option<Expr>> {
        let value = match expr {
            Expr::Function(call) => return self.function(call),
            Expr::AtTimeZone { timestamp, time_zone } => {
                return self.at_time_zone(timestamp, time_zone);
            }
            Expr::BinaryOp { .. } | Expr::InList { .. } => {
                return self.row_comparisons.expand(expr);
            }
            Expr::InSubquery { expr, subquery, negated } => {
                return row_subqueries::expand(expr, subquery, *negated, &mut self.row_comparisons);
            }
            Expr::AnyOp { left, compare_op, right, .. }
                if !matches!(**right, Expr::Subquery(_)) =>
            {
                return Ok(syntax::any_as_all(left, compare_op, right));
            }
            Expr::Value(literal) => match &literal.value {
                Value::Placeholder(name) => {
                    let position = name.strip_prefix('$').and_then(|n| n.parse::<usize>().ok());
                    position.and_then(|n| self.parameters.get(n.checked_sub(1)?)).cloned()
                }
                Value::Number(text, _) if text.contains(['e', 'E']) => {
                    text.parse::<f64>().ok().map(lit)
                }
                _ => None,
            },
            Expr::TypedString(literal) => {
                let place = literal.value.span.start;
                self.resolve_type(&literal.data_type, place)?;
                let text = literal.value.clone().into_string().unwrap_or_default();
                self.typed_literal(&literal.data_type, &text, place)?
            }
            Expr::Cast { kind, expr: operand, data_type, .. } => {
                self.resolve_type(data_type, Location::empty())?;
                name_row(operand, data_type);
                // A literal is checked at once, so that the error has its place.
                if let (ast::DataType::Uuid, Expr::Value(literal)) = (&*data_type, &**operand)
                    && let Value::SingleQuotedString(text) = &literal.value
                    && *kind != CastKind::TryCast
                {
                    self.typed_literal(data_type, text, literal.span.start)?
                } else {
                    None
                }
            }
            Expr::CompoundFieldAccess { root, access_chain } => {
                quote_fields(root, access_chain);
                None
            }
            _ => None,
        };
        Ok(value.map(|value| self.constant(value)))
    }

    fn typed_literal(
        &self,
        sql: &ast::DataType,
        text: &str,
        place: Location,
    ) -> Result<Option<logical_expr::Expr>> {
        let zone = &self.planner.scope.ctx.session().time_zone;
        literals::typed_literal(sql, text, zone).transpose().map_err(|error| located(error, place))
    }

    fn at_time_zone(&mut self, value: &mut Expr, zone: &Expr) -> Result<Option<Expr>> {
        let name = match zone {
            Expr::Value(literal) if placeholder(zone).is_none() => literal.clone().into_string(),
            // Any zone will do to describe a statement whose parameters have no values yet.
            Expr::Value(_) => Some("UTC".to_owned()),
            _ => self.constants.get(zone).and_then(|name| Some(name.try_as_str()??.to_owned())),
        };
        let Some(name) = name else {
            self.refuse(
                "node",
                "AT TIME ZONE with a zone that is not a literal",
                zone.span().start,
            );
            return Ok(None);
        };
        if name.parse::<Tz>().is_err() {
            let message = format!(
                "time zone '{name}' is unknown: use a name such as Europe/Oslo or an offset such as +05:30"
            );
            return Err(located(
                Error::invalid_data(message).with_sqlstate(sqlstate::INVALID_CAST),
                zone.span().start,
            ));
        }
        // The analyzer puts in the operand's unit, once that is known.
        let result =
            DataType::Timestamp(TimeUnit::Nanosecond, Some(name.as_str().into())).to_string();
        let value = std::mem::replace(value, Expr::value(Value::Null));
        Ok(Some(syntax::call(
            AT_TIME_ZONE.name,
            vec![value, syntax::text(&result), syntax::text(&name)],
        )))
    }

    fn function(&mut self, call: &mut Function) -> Result<Option<Expr>> {
        let (scope, name, place) = (self.planner.scope, plain(&call.name), call.name.span().start);
        // DataFusion's own turn decimals into doubles, and dates into text.
        if matches!(&*name, "nvl" | "ifnull") {
            let arguments = take_arguments(call).filter(|arguments| arguments.len() == 2);
            let wrong =
                || located(Error::invalid_input(format!("{name} takes 2 arguments")), place);
            return Ok(Some(syntax::call("coalesce", arguments.ok_or_else(wrong)?)));
        }
        // DataFusion would ignore such clauses.
        let not_an_aggregate = || {
            let clauses = "DISTINCT, FILTER, OVER, ORDER BY or IGNORE NULLS";
            located(
                Error::invalid_input(format!("{name} is no aggregate, and takes no {clauses}")),
                place,
            )
        };
        if scope.state.scalar_functions().contains_key(&name) && syntax::has_aggregate_clauses(call)
        {
            return Err(not_an_aggregate());
        }
        if (scope.is_builtin(&name) && !is_internal(&name))
            || name == "unnest"
            || name == "make_map"
        {
            call.name = renamed(&call.name, &name);
            return Ok(None);
        }
        if let Some(function) = scope.plugin_function(&name)? {
            if syntax::has_aggregate_clauses(call) {
                return Err(not_an_aggregate());
            }
            call.name = renamed(&call.name, function.name());
            self.planner.plugin_functions.insert(function.name().to_owned(), function);
            return Ok(None);
        }
        if let Some(function) = scope.plugin_aggregate(&name)? {
            call.name = renamed(&call.name, function.name());
            self.planner.plugin_aggregates.insert(function.name().to_owned(), function);
            return Ok(None);
        }
        let wrong =
            |count| located(Error::invalid_input(format!("{name} takes {count} arguments")), place);
        if let Some(value) = literals::session_constant(&name, scope.ctx.session()) {
            take_arguments(call).filter(Vec::is_empty).ok_or_else(|| wrong("no"))?;
            return Ok(Some(self.constant(value)));
        }
        if name == "if" {
            return take_arguments(call)
                .and_then(conditional)
                .map(Some)
                .ok_or_else(|| wrong("2 or 3"));
        }
        self.refuse("function", name, place);
        Ok(None)
    }

    /// The field of a type, which the planner is told of, or `None` if it is refused.
    fn resolve_type(&mut self, sql: &ast::DataType, place: Location) -> Result<Option<Field>> {
        if let Some(known) = self.planner.types.0.get(sql) {
            return Ok(Some((**known).clone()));
        }
        let parts = types::parts(sql).into_iter().map(|part| self.resolve_type(part, place));
        let parts: Option<Vec<_>> = parts.collect::<Result<Vec<_>>>()?.into_iter().collect();
        let Some(parts) = parts else {
            return Ok(None);
        };
        let scope = self.planner.scope;
        let (name, place) = match sql {
            ast::DataType::Custom(name, _) => (plain(name), name.span().start),
            other => (other.to_string().to_lowercase(), place),
        };
        let own = match (sql, &parts[..]) {
            (ast::DataType::Map(..), [key, value]) => Some(types::map(key.clone(), value.clone())),
            _ => types::builtin(sql, &scope.ctx.session().time_zone),
        };
        let field = match own.map_or_else(|| self.planner.field(sql), Ok) {
            Ok(field) => field,
            Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
            Err(_) => match scope.offer()?.named_types.iter().find(|named| named.name == name) {
                Some(named) => named.field(""),
                None => {
                    self.refuse("type", name, place);
                    return Ok(None);
                }
            },
        };
        Arc::make_mut(&mut self.planner.types.0).insert(sql.clone(), Arc::new(field.clone()));
        Ok(Some(field))
    }
}

impl VisitorMut for Rewriter<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        clauses::fetch_to_limit(query);
        for name in clauses::row_counts(query).into_iter().filter_map(placeholder) {
            self.planner.placeholder_types.insert(name.to_owned(), DataType::Int64);
        }
        self.refuse_clauses(clauses::of_query(query))
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        lookalikes::mark_recursive_casts(query);
        // In a column of `VALUES`, DataFusion would round a float to a decimal.
        if let SetExpr::Values(values) = &mut *query.body {
            let is_float = |value: &Expr| {
                let value = self.constants.get(syntax::without_sign(value));
                value.is_some_and(|value| value.data_type().is_floating())
            };
            let cells = values.rows.iter().flat_map(|row| row.content.iter().enumerate());
            let floats: HashSet<_> =
                cells.filter(|(_, it)| is_float(it)).map(|(at, _)| at).collect();
            for (at, value) in
                values.rows.iter_mut().flat_map(|row| row.content.iter_mut().enumerate())
            {
                if floats.contains(&at) && syntax::is_decimal_literal(value) {
                    *value = syntax::cast(value.clone(), ast::DataType::DoublePrecision);
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        if let Err(error) = row_subqueries::expand_filter(select) {
            return ControlFlow::Break(error);
        }
        clauses::drop_empty_groups(select);
        self.refuse_clauses(clauses::of_select(select))
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        let refused = clauses::of_table(factor);
        if let TableFactor::Table { name, args: Some(_), .. } | TableFactor::Function { name, .. } =
            factor
        {
            let function = plain(name);
            *name = renamed(name, &function);
            if !self.planner.scope.state.table_functions().contains_key(&function) {
                self.refuse("function", function, name.span().start);
            }
        }
        self.refuse_clauses(refused)
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::Function(call) = expr {
            syntax::claim_null_treatment(call);
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match self.replacement(expr) {
            Ok(Some(replacement)) => *expr = replacement,
            Ok(None) => {}
            Err(error) => return ControlFlow::Break(error),
        }
        ControlFlow::Continue(())
    }
}

/// The name of a function or type, in which case and quotes mean nothing.
fn plain(name: &ObjectName) -> String {
    let parts = name.0.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase()));
    parts.collect::<Vec<_>>().join(".")
}

fn renamed(old: &ObjectName, new: &str) -> ObjectName {
    ObjectName::from(vec![Ident::with_span(old.span(), new)])
}

pub(super) fn placeholder(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Value(ast::ValueWithSpan { value: Value::Placeholder(name), .. }) => Some(name),
        _ => None,
    }
}
