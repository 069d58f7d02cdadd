use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use arrow_select::filter::filter_record_batch;
use mortise_spi::arrow_array::cast::AsArray;
use mortise_spi::arrow_array::types::Int64Type;
use mortise_spi::arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use mortise_spi::*;

use crate::{Defect, switch};

const BATCHES_PER_SPLIT: usize = 4;

/// `default.numbers`, and with `writable`, tables in memory.
pub struct Tables {
    defect: Defect,
    is_writable: bool,
    reads: AtomicUsize,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    schemas: BTreeSet<String>,
    tables: BTreeMap<TableName, Vec<RecordBatch>>,
    writes: Vec<(WriteRequest, Vec<RecordBatch>)>,
}

fn numbers(values: Int64Array, nullable: bool) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable([("n", Arc::new(values) as ArrayRef, nullable)])?)
}

/// The comparisons of the first column that it pushes down.
fn comparison(filter: &Predicate) -> Option<(Comparison, i64)> {
    match filter {
        Predicate::Compare { column, op, value: Value::Integer(value) }
            if column == "n" || column == "id" =>
        {
            Some((*op, *value as i64))
                .filter(|_| matches!(op, Comparison::Less | Comparison::Greater))
        }
        _ => None,
    }
}

struct AbortsWhenDropped;

impl Drop for AbortsWhenDropped {
    fn drop(&mut self) {
        std::process::abort();
    }
}

impl Tables {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn batches(&self, table: &TableName) -> Vec<RecordBatch> {
        self.state().tables.get(table).cloned().unwrap_or_default()
    }

    fn changing(&self) -> Result<MutexGuard<'_, State>> {
        match self.is_writable || self.defect.is("obeys-disclaimed") {
            true => Ok(self.state()),
            false => Err(Error::unsupported("a change")),
        }
    }

    fn filtered(&self, batch: RecordBatch, filter: &Predicate) -> Result<RecordBatch> {
        let Some((op, bound)) = comparison(filter) else { return Ok(batch) };
        let keep =
            BooleanArray::from_unary(batch.column(0).as_primitive::<Int64Type>(), |n| match op {
                Comparison::Less => n < bound + i64::from(self.defect.is("keeps-the-bound")),
                _ => n > bound + i64::from(self.defect.is("skips-too-much")),
            });
        Ok(filter_record_batch(&batch, &keep)?)
    }

    fn publish(&self, write: &str) -> Result<()> {
        let mut state = self.state();
        let (request, batches) = &mut state.writes[write.parse::<usize>().unwrap()];
        let (request, batches) = (request.clone(), std::mem::take(batches));
        if request.create.is_some()
            && state.tables.contains_key(&request.table)
            && batches.is_empty()
        {
            return Err(Error::table_exists(&request.table));
        }
        state.tables.entry(request.table).or_default().extend(batches);
        Ok(())
    }
}

impl Connector for Tables {
    /// The first batch, and the process that listed it.
    type Split = (usize, u32);

    fn describe() -> Descriptor {
        let optional = [Capability::WRITES, Capability::SCHEMA_DDL, Capability::SINGLE_PROCESS];
        let optional = optional.map(|name| Capability::new(name).enabled_by(&["writable"]));
        let always = [Capability::FILTER_PUSHDOWN, Capability::LIMIT_PUSHDOWN].map(Capability::new);
        optional
            .into_iter()
            .chain(always)
            .fold(Defect::descriptor(), Descriptor::with_capability)
            .with_property(switch("writable"))
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let batches = (0..12).map(|index| numbers((index * 10..index * 10 + 10).collect(), false));
        let tables =
            [(TableName::new("default", "numbers"), batches.collect::<Result<_>>()?)].into();
        Ok(Self {
            defect: Defect::of(config),
            is_writable: config.properties.boolean("writable")?,
            reads: AtomicUsize::new(0),
            state: Mutex::new(State {
                schemas: ["default".to_owned()].into(),
                tables,
                writes: Vec::new(),
            }),
        })
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(self.state().schemas.iter().cloned().collect())
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        let state = self.state();
        let tables =
            state.tables.keys().filter(|name| name.schema == schema).map(|name| name.table.clone());
        Ok(tables.chain(self.defect.is("lists-a-ghost").then(|| "ghost".to_owned())).collect())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let numbers = TableName::new("default", "numbers");
        let name = if self.defect.is("invents-tables") { &numbers } else { name };
        Ok(self.batches(name).first().map(|batch| Table::new(batch.schema())))
    }

    fn pushdown(&self, _: &Context, _: &TableName, filter: &Predicate) -> Result<Pushdown> {
        Ok(match comparison(filter) {
            Some((Comparison::Less, _)) => Pushdown::Exact,
            Some(_) => Pushdown::Inexact,
            None => Pushdown::Ignored,
        })
    }

    fn splits(&self, _: &Context, scan: &ScanRequest) -> Result<SplitSource<Self::Split>> {
        let starts = (0..self.batches(&scan.table).len()).step_by(BATCHES_PER_SPLIT);
        let repeated = self.defect.is("repeats-a-split").then_some(0);
        let starts = starts.skip(self.defect.is("forgets-a-split").into()).chain(repeated);
        let is_limited = scan.limit.is_some()
            && (scan.filters.is_empty() || self.defect.is("limits-before-filtering"));
        let starts = starts.take(if is_limited { 1 } else { usize::MAX });
        Ok(SplitSource::new(starts.map(|start| (start, std::process::id()))))
    }

    fn read(
        &self,
        ctx: &Context,
        scan: &ScanRequest,
        (start, process): Self::Split,
    ) -> Result<BatchStream> {
        self.defect.enter()?;
        let (all, reads) = (self.batches(&scan.table), self.reads.fetch_add(1, Ordering::Relaxed));
        let length = match self.defect.name.as_str() {
            "overlapping-splits" => BATCHES_PER_SPLIT + 1,
            "counts-nothing" if scan.columns.is_empty() => 0,
            "reads-once" if reads >= 3 => 0,
            "splits-stay-home" if process != std::process::id() => {
                return Err(Error::invalid_input("not my split"));
            }
            "undeclared-null" => return Ok(numbers(Int64Array::new_null(1), true)?.into()),
            "aborts" => std::process::abort(),
            "panics" => panic!("as planned"),
            "hangs" => loop {
                std::thread::park();
            },
            _ => BATCHES_PER_SPLIT,
        };
        let filter = |batch: &RecordBatch| {
            scan.filters
                .iter()
                .try_fold(batch.clone(), |batch, filter| self.filtered(batch, filter))
        };
        let batches: Vec<_> = all.iter().skip(start).take(length).map(filter).collect();
        let (ctx, ends_quietly) = (ctx.clone(), self.defect.is("ends-quietly"));
        let (panics, bomb) = (
            self.defect.is("panics-in-a-stream"),
            self.defect.is("aborts-on-release").then(|| AbortsWhenDropped),
        );
        let batches = batches.into_iter().map_while(move |batch| {
            let _held = &bomb;
            assert!(!panics, "as planned");
            (!(ends_quietly && ctx.is_cancelled())).then(|| ctx.check().and(batch))
        });
        Ok(BatchStream::new(all[0].schema(), batches))
    }

    fn create_schema(&self, _: &Context, schema: &str, _: &Properties) -> Result<()> {
        let is_new = self.changing()?.schemas.insert(schema.to_owned());
        if is_new || self.defect.is("creates-twice") {
            Ok(())
        } else {
            Err(Error::schema_exists(schema))
        }
    }

    fn drop_schema(&self, _: &Context, schema: &str) -> Result<()> {
        self.changing()?
            .schemas
            .take(schema)
            .map(drop)
            .ok_or_else(|| Error::schema_not_found(schema))
    }

    fn drop_table(&self, _: &Context, name: &TableName) -> Result<()> {
        if self.defect.is("drop-keeps") {
            return Ok(());
        }
        self.changing()?.tables.remove(name).map(drop).ok_or_else(|| Error::table_not_found(name))
    }

    fn begin_write(&self, _: &Context, request: &WriteRequest) -> Result<String> {
        let mut state = self.changing()?;
        state.writes.push((request.clone(), Vec::new()));
        Ok((state.writes.len() - 1).to_string())
    }

    fn write(&self, _: &Context, write: &str, batches: BatchStream) -> Result<Vec<Fragment>> {
        let batches = batches.collect::<Result<Vec<_>>>()?;
        let mut state = self.state();
        let (request, staged) = &mut state.writes[write.parse::<usize>().unwrap()];
        if self.defect.is("inserts-at-once") && request.create.is_none() {
            let table = request.table.clone();
            state.tables.entry(table).or_default().extend(batches);
        } else {
            staged.extend(batches);
        }
        Ok(Vec::new())
    }

    fn commit_write(&self, _: &Context, write: &str, _: &[Fragment]) -> Result<()> {
        self.publish(write)
    }

    fn abort_write(&self, _: &Context, write: &str) -> Result<()> {
        if self.defect.is("abort-commits") { self.publish(write) } else { Ok(()) }
    }
}
