//! Runs one call of a function within its query's budget: in parts, each charged beforehand.

use std::collections::HashMap;
use std::ops::Range;

use datafusion::arrow::array::{ArrayRef, AsArray, UInt64Array};
use datafusion::arrow::compute::{cast, concat, interleave, take};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{exec_err, human_readable_size, resources_err};
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs};

use super::budget::{Budget, is_folding};
use super::costs::{AMPLIFIERS, Arguments, times};
use super::sizes;
use crate::errors::{EngineResult, external};

/// A result up to this size is not worth charging.
pub(super) const SMALL: usize = 2 << 20;
const PART_BYTES: usize = 16 << 20;
pub(crate) const LARGEST_FOLDED: usize = 256 << 10;
/// A call keeps every pattern that it has compiled, and one can take megabytes.
const PATTERNS_AT_ONCE: usize = 8;
/// The product of the lengths of two texts that `levenshtein` compares: a few seconds of work.
const MAX_COMPARISONS: usize = 1 << 30;
const COMPARISONS_AT_ONCE: usize = 1 << 24;

pub(super) type Invoke<'a> = &'a dyn Fn(ScalarFunctionArgs) -> EngineResult<ColumnarValue>;

pub(super) fn invoke(
    name: &str,
    call: ScalarFunctionArgs,
    stock: Invoke<'_>,
) -> EngineResult<ColumnarValue> {
    let is_slow = name.starts_with("regexp_") || name == "levenshtein";
    let is_narrow = sizes::fixed_width(call.return_type()).is_some();
    let Some(budget) = (is_slow || !is_narrow).then(Budget::current).flatten() else {
        return stock(call);
    };
    let guard = Guard { name, budget: &budget, stock };
    if name == "levenshtein" {
        return guard.compare_texts(&call);
    }
    match groups_by_pattern(name, &call)? {
        Some(groups) => guard.for_each_group(&call, groups),
        None if is_narrow => stock(call),
        None => guard.charged(call),
    }
}

struct Guard<'a> {
    name: &'a str,
    budget: &'a Budget,
    stock: Invoke<'a>,
}

impl Guard<'_> {
    fn charged(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let (name, arguments) = (self.name, arguments_of(&call));
        let amplifies = AMPLIFIERS.contains(&name);
        let size_of = |value: &ColumnarValue| match value {
            ColumnarValue::Array(array) => sizes::total(array),
            ColumnarValue::Scalar(scalar) => sizes::of_scalar(scalar) * arguments.rows,
        };
        let estimates = amplifies.then(|| arguments.result_sizes(name)).transpose()?;
        let total = match &estimates {
            Some(estimates) => estimates.iter().copied().fold(0, usize::saturating_add),
            None => call.args.iter().map(size_of).sum(),
        };
        // A long list of small constants is no larger for being computed.
        let is_list_of_constants = || !amplifies && call.args.iter().all(|it| size_of(it) < 1024);
        if total > LARGEST_FOLDED && is_folding() && !is_list_of_constants() {
            return exec_err!("{name} is left for when the query runs");
        }
        if total <= SMALL && !is_constant(&call) {
            return (self.stock)(call);
        }
        let estimates = estimates.unwrap_or_else(|| arguments.bytes_from(0));
        let widest = estimates.iter().copied().max().unwrap_or(0);
        // An estimate may be a few times too high, so a value near the limit is tried.
        self.check_width(widest / 4, widest)?;
        let (rows, reservation) = (call.number_rows, self.budget.reservation_for(name));
        if is_constant(&call) {
            self.budget.prefer_to_fit(total, rows)?;
            reservation.try_resize(if total > SMALL { 2 * total } else { 0 })?;
            let result = (self.stock)(call)?;
            if let ColumnarValue::Scalar(value) = &result {
                let size = if total > 1024 { sizes::of_scalar(value) } else { 0 };
                self.check_width(size, size)?;
                // Whatever takes the value may repeat it for every row.
                self.budget.require_fit(name, size, rows)?;
            }
            return Ok(result);
        }
        self.budget.prefer_to_fit(total / rows, rows)?;
        let (mut parts, mut held) = (Vec::new(), 0);
        for (rows, estimate) in ranges(&estimates, PART_BYTES) {
            reservation.try_resize(held + 2 * estimate)?;
            let part =
                self.run(&call, rows.len(), |array| Ok(array.slice(rows.start, rows.len())))?;
            let widest = sizes::widest(&part);
            self.check_width(widest, widest)?;
            held += sizes::total(&part);
            parts.push(part);
        }
        reservation.try_resize(held * parts.len().min(2))?;
        let result = joined(parts)?;
        reservation.resize(held);
        self.budget.hold(&result, reservation);
        Ok(ColumnarValue::Array(result))
    }

    fn check_width(&self, at_least: usize, shown: usize) -> EngineResult<()> {
        if at_least <= self.budget.share() {
            return Ok(());
        }
        let (size, limit) = (human_readable_size(shown), human_readable_size(self.budget.share()));
        resources_err!("{} could make a value of {size}, and one value may have {limit}", self.name)
    }

    fn compare_texts(&self, call: &ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let arguments = arguments_of(call);
        let work = times(arguments.bytes(0), arguments.bytes(1));
        if work.iter().any(|comparisons| *comparisons > MAX_COMPARISONS) {
            return exec_err!(
                "levenshtein takes texts whose lengths multiply to at most {MAX_COMPARISONS}: compare a part of them"
            );
        }
        let ranges = ranges(&work, COMPARISONS_AT_ONCE);
        if ranges.len() <= 1 {
            return (self.stock)(call.clone());
        }
        let part = |(rows, _): (Range<usize>, _)| {
            self.run(call, rows.len(), |array| Ok(array.slice(rows.start, rows.len())))
        };
        joined(ranges.into_iter().map(part).collect::<EngineResult<_>>()?).map(ColumnarValue::Array)
    }

    fn for_each_group(
        &self,
        call: &ScalarFunctionArgs,
        groups: Vec<Vec<u64>>,
    ) -> EngineResult<ColumnarValue> {
        let (mut places, mut parts) = (vec![(0, 0); call.number_rows], Vec::new());
        let charged = |part| self.charged(part);
        let is_narrow = sizes::fixed_width(call.return_type()).is_some();
        let guard = Guard { stock: if is_narrow { self.stock } else { &charged }, ..*self };
        for rows in groups {
            rows.iter().enumerate().for_each(|(at, row)| places[*row as usize] = (parts.len(), at));
            let rows = UInt64Array::from(rows);
            parts.push(guard.run(call, rows.len(), |array| Ok(take(array, &rows, None)?))?);
        }
        let parts: Vec<_> = parts.iter().map(|part| &**part).collect();
        Ok(ColumnarValue::Array(interleave(&parts, &places)?))
    }

    /// Calls the function for the `rows` rows that `select` picks from each argument.
    fn run(
        &self,
        call: &ScalarFunctionArgs,
        rows: usize,
        select: impl Fn(&ArrayRef) -> EngineResult<ArrayRef>,
    ) -> EngineResult<ArrayRef> {
        self.budget.ctx.check().map_err(external)?;
        let mut part = ScalarFunctionArgs { number_rows: rows, ..call.clone() };
        for value in &mut part.args {
            if let ColumnarValue::Array(array) = value {
                *array = select(array)?;
            }
        }
        (self.stock)(part)?.into_array(rows)
    }
}

fn is_constant(call: &ScalarFunctionArgs) -> bool {
    call.args.iter().all(|value| matches!(value, ColumnarValue::Scalar(_)))
}

/// A call with only constants is computed once.
fn arguments_of(call: &ScalarFunctionArgs) -> Arguments<'_> {
    Arguments { values: &call.args, rows: if is_constant(call) { 1 } else { call.number_rows } }
}

/// Divides the rows into ranges that each cost at most `limit`, or are one row.
fn ranges(costs: &[usize], limit: usize) -> Vec<(Range<usize>, usize)> {
    let mut ranges: Vec<(Range<usize>, usize)> = Vec::new();
    for (row, cost) in costs.iter().enumerate() {
        match ranges.last_mut().filter(|(_, sum)| sum.saturating_add(*cost) <= limit) {
            Some((rows, sum)) => (rows.end, *sum) = (row + 1, *sum + cost),
            None => ranges.push((row..row + 1, *cost)),
        }
    }
    ranges
}

pub(super) fn joined(mut parts: Vec<ArrayRef>) -> EngineResult<ArrayRef> {
    match parts.len() {
        1 => Ok(parts.remove(0)),
        _ => Ok(concat(&parts.iter().map(|part| &**part).collect::<Vec<_>>())?),
    }
}

/// The rows of a call in groups that each have only a few patterns, if it has more than a few.
fn groups_by_pattern(name: &str, call: &ScalarFunctionArgs) -> EngineResult<Option<Vec<Vec<u64>>>> {
    let Some(ColumnarValue::Array(patterns)) =
        call.args.get(1).filter(|_| name.starts_with("regexp_"))
    else {
        return Ok(None);
    };
    let patterns = cast(patterns, &DataType::Utf8View)?;
    let (mut numbers, mut groups) = (HashMap::new(), Vec::<Vec<u64>>::new());
    for (row, pattern) in patterns.as_string_view().iter().enumerate() {
        let next = numbers.len();
        let group = *numbers.entry(pattern).or_insert(next) / PATTERNS_AT_ONCE;
        groups.resize_with(groups.len().max(group + 1), Vec::new);
        groups[group].push(row as u64);
    }
    Ok((groups.len() > 1).then_some(groups))
}
