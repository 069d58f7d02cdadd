//! Keeps the state of a plugin's aggregate for each group. The plugin is called once or twice for a
//! batch, however many groups that has.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanArray, RecordBatch, UInt64Array,
};
use datafusion::arrow::compute::{take, take_record_batch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Accumulator, EmitTo, GroupsAccumulator};
use mortise_spi::Error;

use super::PluginFunction;
use crate::errors::{EngineResult, external};

#[derive(Debug)]
pub(super) struct States {
    function: Arc<PluginFunction>,
    parameters: SchemaRef,
    returns: DataType,
    /// By group. One that has had no row has no state yet.
    states: Vec<Option<Box<[u8]>>>,
    bytes: usize,
}

/// The rows that count, ordered by group, with each group's number and its range among them.
struct Runs {
    rows: UInt64Array,
    groups: Vec<usize>,
    ranges: Vec<Range<usize>>,
}

impl Runs {
    fn of(groups: &[usize], filter: Option<&BooleanArray>) -> Self {
        let counts = |row: &usize| filter.is_none_or(|it| it.is_valid(*row) && it.value(*row));
        let mut rows: Vec<usize> = (0..groups.len()).filter(counts).collect();
        rows.sort_by_key(|row| groups[*row]);
        let (mut present, mut ranges, mut start) = (Vec::new(), Vec::new(), 0);
        for run in rows.chunk_by(|a, b| groups[*a] == groups[*b]) {
            present.push(groups[run[0]]);
            ranges.push(start..start + run.len());
            start += run.len();
        }
        Self { rows: rows.into_iter().map(|row| row as u64).collect(), groups: present, ranges }
    }
}

impl States {
    pub(super) fn new(
        function: Arc<PluginFunction>,
        parameters: SchemaRef,
        returns: DataType,
    ) -> Self {
        Self { function, parameters, returns, states: Vec::new(), bytes: 0 }
    }

    fn accumulate(&self, rows: &RecordBatch, groups: &[Range<usize>]) -> EngineResult<BinaryArray> {
        let PluginFunction { ctx, spec, implementation, .. } = &*self.function;
        implementation.accumulate(ctx, &spec.name, rows, groups).map_err(external)
    }

    /// Merges each range of `new` into the state of its group.
    fn absorb(
        &mut self,
        new: &BinaryArray,
        groups: &[usize],
        ranges: &[Range<usize>],
    ) -> EngineResult<()> {
        let (mut parts, mut merges) = (Vec::new(), Vec::new());
        for (group, range) in groups.iter().zip(ranges) {
            let start = parts.len();
            parts.extend(self.states[*group].as_deref());
            parts.extend(range.clone().map(|row| new.value(row)));
            merges.push(start..parts.len());
        }
        let PluginFunction { ctx, spec, implementation, .. } = &*self.function;
        let merged = match parts.len() == groups.len() {
            true => new.clone(),
            false => {
                let parts = BinaryArray::from_iter_values(parts);
                implementation.merge(ctx, &spec.name, &parts, &merges).map_err(external)?
            }
        };
        for (group, state) in groups.iter().zip(merged.iter().flatten()) {
            let old = self.states[*group].replace(state.into());
            self.bytes = self.bytes + state.len() - old.map_or(0, |old| old.len());
        }
        Ok(())
    }

    fn as_array(&self, states: &[Option<Box<[u8]>>]) -> EngineResult<BinaryArray> {
        let no_rows = RecordBatch::new_empty(self.parameters.clone());
        let only_group = [Range::default()];
        let empty =
            states.contains(&None).then(|| self.accumulate(&no_rows, &only_group)).transpose()?;
        let empty = empty.as_ref().map_or(&[][..], |empty| empty.value(0));
        Ok(BinaryArray::from_iter_values(states.iter().map(|it| it.as_deref().unwrap_or(empty))))
    }

    fn emit(&mut self, emit_to: EmitTo) -> EngineResult<BinaryArray> {
        let states = emit_to.take_needed(&mut self.states);
        self.bytes -= states.iter().flatten().map(|state| state.len()).sum::<usize>();
        self.as_array(&states)
    }

    fn finish(&self, states: &BinaryArray) -> EngineResult<ArrayRef> {
        let PluginFunction { ctx, spec, implementation, name, .. } = &*self.function;
        let values = implementation.finish(ctx, &spec.name, states).map_err(external)?;
        if *values.data_type() != self.returns {
            let message = format!(
                "{name} returned {} and should return {}",
                values.data_type(),
                self.returns
            );
            return Err(external(Error::internal(message)));
        }
        Ok(values)
    }
}

fn one_each(count: usize) -> Vec<Range<usize>> {
    (0..count).map(|row| row..row + 1).collect()
}

impl GroupsAccumulator for States {
    fn update_batch(
        &mut self,
        values: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> EngineResult<()> {
        self.states.resize(group_count, None);
        let runs = Runs::of(groups, filter);
        let rows = RecordBatch::try_new(self.parameters.clone(), values.to_vec())?;
        let states = self.accumulate(&take_record_batch(&rows, &runs.rows)?, &runs.ranges)?;
        self.absorb(&states, &runs.groups, &one_each(states.len()))
    }

    fn merge_batch(
        &mut self,
        states: &[ArrayRef],
        groups: &[usize],
        group_count: usize,
    ) -> EngineResult<()> {
        self.states.resize(group_count, None);
        let runs = Runs::of(groups, None);
        self.absorb(take(&states[0], &runs.rows, None)?.as_binary(), &runs.groups, &runs.ranges)
    }

    fn convert_to_state(
        &self,
        values: &[ArrayRef],
        filter: Option<&BooleanArray>,
    ) -> EngineResult<Vec<ArrayRef>> {
        let mut alone =
            Self::new(self.function.clone(), self.parameters.clone(), self.returns.clone());
        let groups: Vec<usize> = (0..values[0].len()).collect();
        alone.update_batch(values, &groups, filter, groups.len())?;
        alone.state(EmitTo::All)
    }

    fn state(&mut self, emit_to: EmitTo) -> EngineResult<Vec<ArrayRef>> {
        Ok(vec![Arc::new(self.emit(emit_to)?)])
    }

    fn evaluate(&mut self, emit_to: EmitTo) -> EngineResult<ArrayRef> {
        let states = self.emit(emit_to)?;
        self.finish(&states)
    }

    fn size(&self) -> usize {
        self.bytes + self.states.capacity() * size_of::<Option<Box<[u8]>>>()
    }
}

/// For an aggregate without `GROUP BY`, and for a window, which asks for its value again and again.
#[derive(Debug)]
pub(super) struct SingleGroup(pub(super) States);

impl SingleGroup {
    fn only_state(&mut self) -> EngineResult<BinaryArray> {
        self.0.states.resize(1, None);
        self.0.as_array(&self.0.states)
    }
}

impl Accumulator for SingleGroup {
    fn update_batch(&mut self, values: &[ArrayRef]) -> EngineResult<()> {
        self.0.update_batch(values, &vec![0; values[0].len()], None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> EngineResult<()> {
        self.0.merge_batch(states, &vec![0; states[0].len()], 1)
    }

    fn state(&mut self) -> EngineResult<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::try_from_array(&self.only_state()?, 0)?])
    }

    fn evaluate(&mut self) -> EngineResult<ScalarValue> {
        let state = self.only_state()?;
        ScalarValue::try_from_array(&self.0.finish(&state)?, 0)
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.0.size()
    }
}
