//! `OVER`.

use datafusion::common::ScalarValue;
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::expr::{NullTreatment, WindowFunction};
use datafusion::logical_expr::{
    Expr, LogicalPlan, WindowFrame, WindowFrameBound, WindowFrameUnits, WindowFunctionDefinition,
};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::{self, Bound, FrameUnit};
use mortise_trino_sql::{Node, Type, Value, refused};

use super::calls::{Clauses, Planned};
use super::lowering::scalar;
use super::names::Clause;
use super::planner::{Planner, ensure_groupable, then};
use super::queries::Key;
use crate::errors::ToSpi;

const DAY_MILLISECONDS: i64 = 86_400_000;

#[derive(Clone, PartialEq)]
pub(super) struct Window {
    partition: Vec<Node>,
    order: Vec<Key>,
    frame: WindowFrame,
}

impl Window {
    fn new(partition: Vec<Node>, order: Vec<Key>) -> Self {
        Self { frame: WindowFrame::new((!order.is_empty()).then_some(false)), partition, order }
    }

    pub(super) fn keys(&mut self) -> impl Iterator<Item = &mut Node> {
        self.partition.iter_mut().chain(self.order.iter_mut().map(|key| &mut key.value))
    }
}

/// The window with the clauses of the one that it names among `named`.
fn with_base(
    window: &syntax::Window,
    named: &[(String, syntax::Window)],
) -> Result<syntax::Window> {
    let Some(name) = &window.base else { return Ok(window.clone()) };
    let position = named.iter().position(|(own, _)| own == name);
    let position =
        position.ok_or_else(|| Error::invalid_input(format!("window '{name}' does not exist")))?;
    let mut whole = with_base(&named[position].1, &named[..position])?;
    let (adds_order, adds_frame) = (!window.order.is_empty(), window.frame.is_some());
    if !window.partition.is_empty()
        || (adds_order && !whole.order.is_empty())
        || (whole.frame.is_some() && (adds_order || adds_frame))
    {
        return Err(Error::invalid_input(format!(
            "a window can only add to '{name}' the later clauses that it lacks"
        )));
    }
    whole.order.extend(window.order.iter().cloned());
    whole.frame = whole.frame.or(window.frame.clone());
    Ok(whole)
}

impl Clause<'_, '_> {
    pub(super) fn window(&mut self, written: &syntax::Window) -> Result<Window> {
        let written = with_base(written, self.windows)?;
        let partition =
            written.partition.iter().map(|key| self.analyze(key)).collect::<Result<Vec<_>>>()?;
        partition.iter().try_for_each(|key| ensure_groupable(&key.of))?;
        let mut window = Window::new(partition, self.sort_keys(&written.order, &[])?);
        let Some((unit, start, end)) = &written.frame else { return Ok(window) };
        let rank = |bound: &Bound| match bound {
            Bound::Preceding(offset) => u8::from(offset.is_some()),
            Bound::Current => 2,
            Bound::Following(offset) => 4 - u8::from(offset.is_some()),
        };
        if rank(start) > rank(end) || rank(start) == 4 || rank(end) == 0 {
            return Err(Error::invalid_input("the window's frame ends before it starts"));
        }
        let mut offsets = Vec::new();
        for bound in [start, end] {
            offsets.push(match bound {
                Bound::Preceding(Some(offset)) | Bound::Following(Some(offset)) => {
                    Some(self.analyze(offset)?)
                }
                _ => None,
            });
        }
        if *unit == FrameUnit::Range && offsets.iter().any(Option::is_some) {
            let [key] = &mut window.order[..] else {
                return Err(Error::invalid_input(
                    "RANGE with an offset needs ORDER BY with one key",
                ));
            };
            if key.value.of.is_float() && key.nulls_first {
                return Err(refused("RANGE with an offset over floats with NULLS FIRST"));
            }
            if key.value.of.is_number() {
                // An offset must not be rounded to the key's type, nor overflow a narrow one.
                let widest =
                    if key.value.of.is_float() { key.value.of.clone() } else { Type::BigInt };
                let mut widest = super::planner::null(widest);
                let mut numbers: Vec<_> =
                    offsets.iter_mut().flatten().chain([&mut key.value, &mut widest]).collect();
                self.planner.analyzer.unify(&mut numbers, "the window's key and offsets")?;
            }
        }
        let key = window.order.first().map(|key| &key.value.of);
        let bound = |bound: &Bound, offset: &Option<Node>| {
            let offset = offset
                .as_ref()
                .map_or(Ok(ScalarValue::UInt64(None)), |it| frame_offset(*unit, it, key))?;
            Ok::<_, Error>(match bound {
                Bound::Preceding(_) => WindowFrameBound::Preceding(offset),
                Bound::Current => WindowFrameBound::CurrentRow,
                Bound::Following(_) => WindowFrameBound::Following(offset),
            })
        };
        let units = match unit {
            FrameUnit::Rows => WindowFrameUnits::Rows,
            FrameUnit::Range => WindowFrameUnits::Range,
            FrameUnit::Groups => WindowFrameUnits::Groups,
        };
        window.frame =
            WindowFrame::new_bounds(units, bound(start, &offsets[0])?, bound(end, &offsets[1])?);
        Ok(window)
    }
}

fn frame_offset(unit: FrameUnit, offset: &Node, key: Option<&Type>) -> Result<ScalarValue> {
    let interval = |months, days, milliseconds: i64| {
        let parts = i32::try_from(months)
            .ok()
            .zip(i32::try_from(days).ok())
            .zip(milliseconds.checked_mul(1_000_000));
        parts.map(|((months, days), nanoseconds)| {
            ScalarValue::new_interval_mdn(months, days, nanoseconds)
        })
    };
    let converted = match (offset.value(), &offset.of, key.filter(|_| unit == FrameUnit::Range)) {
        (Some(Value::Integer(count @ 0..)), of, None) if of.is_integer() => {
            Some(ScalarValue::UInt64(Some((*count as u64).min(1 << 48))))
        }
        (
            Some(value @ (Value::Integer(0..) | Value::Wide(0..) | Value::Float(0.0..))),
            of,
            Some(key),
        ) if of == key && of.is_number() => Some(scalar(value, of)?),
        (
            Some(Value::Integer(months @ 0..)),
            Type::YearMonth,
            Some(Type::Date | Type::Timestamp(..=9)),
        ) => interval(*months, 0, 0),
        (Some(Value::Integer(length @ 0..)), Type::DayTime, Some(Type::Date))
            if length % DAY_MILLISECONDS == 0 =>
        {
            interval(0, length / DAY_MILLISECONDS, 0)
        }
        (
            Some(Value::Integer(length @ 0..)),
            Type::DayTime,
            Some(Type::Timestamp(digits @ ..=9) | Type::Zoned(digits @ ..=9, _)),
        ) if *digits > 0 || length % 1000 == 0 => interval(0, 0, *length),
        _ => None,
    };
    converted.ok_or_else(|| refused("this offset of a window's frame: it must be a constant that is not negative, and fit the key"))
}

impl Planner<'_> {
    pub(super) fn windows(
        &mut self,
        plan: LogicalPlan,
        mut calls: Vec<Planned>,
    ) -> Result<LogicalPlan> {
        let mut plan = self.extend(plan, calls.iter_mut().flat_map(Planned::nodes))?;
        let keys_of = |call: &Planned| {
            call.clauses.window.as_ref().map(|it| (it.partition.clone(), it.order.clone()))
        };
        // One node of the plan computes the calls that need the rows in the same order.
        while let Some(keys) = calls.first().map(keys_of) {
            let group: Vec<_> = calls.extract_if(.., |call| keys_of(call) == keys).collect();
            let lowered = group
                .iter()
                .map(|call| self.lower_window(call, &plan))
                .collect::<Result<Vec<_>>>()?;
            plan = then(plan, |plan| plan.window(lowered))?;
            group.iter().try_for_each(|call| self.note_storage(&call.column, &plan))?;
        }
        Ok(plan)
    }

    fn lower_window(&self, call: &Planned, plan: &LogicalPlan) -> Result<Expr> {
        let (schema, window) = (plan.schema(), call.clauses.window.as_ref());
        let window = window.ok_or_else(|| Error::internal("the call has no window"))?;
        let mut function = WindowFunction::new(
            call.function.clone(),
            self.lower_arguments(call.function.name(), &call.arguments, schema)?,
        );
        let parameters = &mut function.params;
        parameters.partition_by =
            window.partition.iter().map(|key| self.lower(key, schema)).collect::<Result<_>>()?;
        parameters.order_by = self.lower_keys(&window.order, schema)?;
        window.frame.regularize_order_bys(&mut parameters.order_by).to_spi()?;
        (parameters.window_frame, parameters.distinct) =
            (window.frame.clone(), call.clauses.is_distinct);
        parameters.null_treatment =
            call.clauses.ignores_nulls.then_some(NullTreatment::IgnoreNulls);
        Ok(Expr::from(function).alias(self.name_of(&call.column)))
    }

    /// Adds the column of `row_number` or `rank`, and returns that too.
    pub(super) fn numbered(
        &mut self,
        plan: LogicalPlan,
        function: &str,
        partition: Vec<Node>,
        order: Vec<Key>,
    ) -> Result<(LogicalPlan, Node)> {
        let column = self.new_column(function, &Type::BigInt)?;
        let call = Planned {
            column: column.clone(),
            function: WindowFunctionDefinition::WindowUDF(
                self.scope.state.udwf(function).to_spi()?,
            ),
            arguments: Vec::new(),
            clauses: Clauses { window: Some(Window::new(partition, order)), ..Clauses::default() },
        };
        Ok((self.windows(plan, vec![call])?, column))
    }
}
