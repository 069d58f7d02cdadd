//! Says which of DataFusion's aggregates and window functions compute each of Trino's.
//!
//! Where none has the same meaning, `array_agg` collects the rows for the dialect's own function.

use std::sync::Arc;

use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::{AggregateUDF, WindowFunctionDefinition};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::Call;
use mortise_trino_sql::{Kind, Node, Role, Type, Value, refused, role_of};

use super::names::{Clause, fields_of};
use super::planner::{ensure_groupable, null};
use super::queries::Key;
use super::windows::Window;
use crate::errors::ToSpi;

/// The calls of one `SELECT`.
#[derive(Default)]
pub(super) struct Calls {
    pub(super) aggregates: Vec<Planned>,
    pub(super) windows: Vec<Planned>,
}

/// A call of one of DataFusion's functions, and the column for its result.
pub(super) struct Planned {
    pub(super) column: Node,
    pub(super) function: WindowFunctionDefinition,
    pub(super) arguments: Vec<Node>,
    pub(super) clauses: Clauses,
}

#[derive(Clone, Default, PartialEq)]
pub(super) struct Clauses {
    pub(super) is_distinct: bool,
    pub(super) ignores_nulls: bool,
    pub(super) order: Vec<Key>,
    pub(super) window: Option<Window>,
}

impl Planned {
    pub(super) fn nodes(&mut self) -> impl Iterator<Item = &mut Node> {
        let window = self.clauses.window.iter_mut().flat_map(Window::keys);
        let order = self.clauses.order.iter_mut().map(|key| &mut key.value);
        self.arguments.iter_mut().chain(order).chain(window).filter(|node| node.value().is_none())
    }
}

pub(super) fn truth() -> Node {
    Node::constant(Type::Boolean, Value::Boolean(true))
}

impl Clause<'_, '_> {
    pub(super) fn aggregate_or_window(&mut self, call: &Call) -> Result<Node> {
        let counts = |calls: &Calls| (calls.aggregates.len(), calls.windows.len());
        let Some(before) = self.calls.as_deref().map(counts) else {
            return Err(Error::invalid_input(format!(
                "{} cannot be used in this clause",
                call.name.trim_start_matches('$')
            )));
        };
        let was_in_call = std::mem::replace(&mut self.is_in_call, true);
        let arguments =
            call.arguments.iter().map(|it| self.analyze(it)).collect::<Result<Vec<_>>>()?;
        let filter = call.filter.as_ref().map(|it| self.condition(it)).transpose()?;
        let (order, window) = (
            self.sort_keys(&call.order, &[])?,
            call.window.as_ref().map(|it| self.window(it)).transpose()?,
        );
        self.is_in_call = was_in_call;
        let after = self.calls.as_deref().map_or(before, counts);
        if after.1 > before.1 || (after.0 > before.0 && window.is_none()) {
            return Err(Error::invalid_input(format!(
                "{} cannot have an aggregate or a window inside it",
                call.name
            )));
        }
        if call.is_distinct {
            arguments.iter().try_for_each(|argument| ensure_groupable(&argument.of))?;
        }
        if window.is_some() && ((call.is_distinct && call.name != "count") || !order.is_empty()) {
            return Err(refused(
                "ORDER BY, or DISTINCT other than in count, among the arguments of a window function",
            ));
        }
        let clauses = Clauses {
            is_distinct: call.is_distinct,
            ignores_nulls: call.ignores_nulls,
            order,
            window,
        };
        match role_of(&call.name) {
            Some(Role::Window) if clauses.window.is_some() && filter.is_none() => {
                let typed = self.planner.analyzer.call(&call.name, arguments)?;
                self.window_function(typed, clauses)
            }
            Some(Role::Window) => {
                Err(Error::invalid_input(format!("{} needs OVER, and takes no FILTER", call.name)))
            }
            _ if call.ignores_nulls => {
                Err(Error::invalid_input(format!("{} takes no IGNORE NULLS", call.name)))
            }
            Some(_) => {
                let typed = self.planner.analyzer.call(&call.name, arguments)?;
                self.own_aggregate(typed, filter, clauses)
            }
            None if call.name == "$grouping" => {
                self.stock("grouping", Type::Integer, arguments, clauses)
            }
            None if filter.is_some() => Err(refused("FILTER with the aggregate of a plugin")),
            None => {
                let function = self
                    .planner
                    .scope
                    .plugin_aggregate(&call.name)?
                    .ok_or_else(|| refused(&call.name))?;
                let result = function.return_field(&fields_of(&arguments)?).to_spi()?;
                let of = Type::of(&result)
                    .ok_or_else(|| refused(format_args!("the type that {} returns", call.name)))?;
                self.add(WindowFunctionDefinition::AggregateUDF(function), of, arguments, clauses)
            }
        }
    }

    pub(super) fn add(
        &mut self,
        function: WindowFunctionDefinition,
        of: Type,
        arguments: Vec<Node>,
        clauses: Clauses,
    ) -> Result<Node> {
        let calls =
            self.calls.as_deref_mut().ok_or_else(|| Error::internal("the clause has no calls"))?;
        let list =
            if clauses.window.is_some() { &mut calls.windows } else { &mut calls.aggregates };
        let is_same = |known: &&Planned| {
            (&known.function, &known.arguments, &known.clauses) == (&function, &arguments, &clauses)
        };
        if let Some(known) =
            list.iter().find(is_same).filter(|_| !arguments.iter().any(Node::is_volatile))
        {
            return Ok(known.column.clone());
        }
        let column = self.planner.new_column(function.name(), &of)?;
        list.push(Planned { column: column.clone(), function, arguments, clauses });
        Ok(column)
    }

    fn stock(
        &mut self,
        name: &str,
        of: Type,
        arguments: Vec<Node>,
        clauses: Clauses,
    ) -> Result<Node> {
        let function: Arc<AggregateUDF> = self.planner.scope.state.udaf(name).to_spi()?;
        self.add(WindowFunctionDefinition::AggregateUDF(function), of, arguments, clauses)
    }

    fn own_aggregate(
        &mut self,
        call: Node,
        filter: Option<Node>,
        clauses: Clauses,
    ) -> Result<Node> {
        let analyzer = self.planner.analyzer;
        let only_if = |condition: Option<&Node>, value: Node| match condition {
            Some(condition) => analyzer.call("if", vec![condition.clone(), value]),
            None => Ok(value),
        };
        let (name, of) = (call.function(), call.of.clone());
        let value = call.arguments.first().cloned().unwrap_or_else(truth);
        let is_interval = matches!(of, Type::DayTime | Type::YearMonth);
        let is_simple = call.arguments.len() <= 1 && !value.of.is_nested();
        // These ignore NULLs, so a row that the filter leaves out can be one.
        let unordered = Clauses { order: Vec::new(), ..clauses.clone() };
        let mut stock = |name: &str, of: &Type, value: Node| {
            self.stock(name, of.clone(), vec![only_if(filter.as_ref(), value)?], unordered.clone())
        };
        let as_double = |value| analyzer.cast(value, &Type::Double);
        let negated = |value| {
            analyzer.call(
                "$subtract",
                vec![analyzer.cast(Node::constant(Type::Integer, Value::Integer(0)), &of)?, value],
            )
        };
        match (name, &of) {
            ("count", _) => stock("count", &of, value),
            ("count_if", _) => stock("count", &of, only_if(Some(&value), truth())?),
            ("sum", Type::BigInt | Type::Decimal(..)) => stock("sum", &of, value),
            ("avg", Type::Decimal(_, scale)) => {
                let parts = vec![
                    stock("sum", &Type::Decimal(38, *scale), value.clone())?,
                    stock("count", &Type::BigInt, value)?,
                ];
                analyzer.typed_call("$average", of, parts)
            }
            ("sum" | "avg", _) if !is_interval => {
                analyzer.cast(stock(name, &Type::Double, as_double(value)?)?, &of)
            }
            // NaN is the greatest to DataFusion, and Trino's `max` avoids it.
            ("max", _) if is_simple && of.is_float() => {
                negated(stock("min", &of, negated(value)?)?)
            }
            ("min" | "max", _) if is_simple => stock(name, &of, value),
            ("bool_and", _) => stock("min", &of, value),
            ("bool_or", _) => stock("max", &of, value),
            ("var_samp" | "stddev_samp" | "var_pop" | "stddev_pop", _) => {
                let mut variance = stock(
                    if name.ends_with("pop") { "var_pop" } else { "var" },
                    &of,
                    value.clone(),
                )?;
                if name.ends_with("pop") {
                    // DataFusion gives 0 for any single value. This adds NaN if that is not finite.
                    let zero =
                        stock("min", &of, analyzer.call("$subtract", vec![value.clone(), value])?)?;
                    variance = analyzer.call("$add", vec![variance, zero])?;
                }
                if name.starts_with("var") {
                    Ok(variance)
                } else {
                    analyzer.call("sqrt", vec![variance])
                }
            }
            ("any_value", _) if is_simple && clauses.window.is_none() => {
                let clauses = Clauses { is_distinct: false, ignores_nulls: true, ..clauses };
                self.stock("first_value", of, vec![only_if(filter.as_ref(), value)?], clauses)
            }
            _ if matches!(call.kind, Kind::Call(overload) if overload.takes_collected_rows()) => {
                let row = only_if(filter.as_ref(), analyzer.call("$row", call.arguments)?)?;
                let is_distinct = clauses.is_distinct;
                let rows = self.stock(
                    "array_agg",
                    row.of.clone().array(),
                    vec![row],
                    Clauses { is_distinct: false, ..clauses },
                )?;
                let rows =
                    if is_distinct { analyzer.call("array_distinct", vec![rows])? } else { rows };
                Ok(Node { of, kind: call.kind, arguments: vec![rows] })
            }
            _ => Err(refused(format_args!("{name} of {}", value.of))),
        }
    }

    fn window_function(&mut self, call: Node, clauses: Clauses) -> Result<Node> {
        let (analyzer, name) = (self.planner.analyzer, call.function());
        let function =
            WindowFunctionDefinition::WindowUDF(self.planner.scope.state.udwf(name).to_spi()?);
        let (mut arguments, is_shift) = (call.arguments, matches!(name, "lag" | "lead"));
        if let Some(number) = arguments.get(usize::from(name != "ntile")) {
            let allowed = i64::from(!is_shift)..i32::MAX.into();
            if !matches!(number.value(), Some(Value::Integer(number)) if allowed.contains(number)) {
                return Err(refused(format_args!(
                    "{name} with a number that is no constant from {} up",
                    allowed.start
                )));
            }
        }
        if clauses.ignores_nulls && (arguments.is_empty() || name == "ntile") {
            return Err(Error::invalid_input(format!("{name} takes no IGNORE NULLS")));
        }
        if is_shift && arguments.get(1).and_then(Node::value) == Some(&Value::Integer(0)) {
            return Ok(arguments.swap_remove(0));
        }
        // DataFusion takes only a constant as the default.
        let default =
            arguments.split_off(arguments.len().min(2)).pop().unwrap_or(null(call.of.clone()));
        let value = self.add(function.clone(), call.of, arguments.clone(), clauses.clone())?;
        if default.value().is_some_and(Value::is_null) {
            return Ok(value);
        }
        if clauses.ignores_nulls {
            return analyzer.call("coalesce", vec![value, default]);
        }
        arguments[0] = truth();
        analyzer.call(
            "if",
            vec![self.add(function, Type::Boolean, arguments, clauses)?, value, default],
        )
    }
}
