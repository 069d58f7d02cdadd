use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use arrow_select::filter::filter_record_batch;
use mortise_spi::arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch};
use mortise_spi::arrow_schema::{DataType, Field, Schema};
use mortise_spi::*;

use crate::{Defect, pushdown, switch};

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
    views: BTreeMap<TableName, Table>,
    queries: BTreeSet<String>,
}

fn numbers(values: Int64Array, nullable: bool) -> Result<RecordBatch> {
    Ok(RecordBatch::try_from_iter_with_nullable([("n", Arc::new(values) as ArrayRef, nullable)])?)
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

    fn publish(&self, write: &str) -> Result<()> {
        let mut state = self.state();
        let (request, batches) = &mut state.writes[write.parse::<usize>().unwrap()];
        let (request, batches) = (request.clone(), std::mem::take(batches));
        if request.replace && !self.defect.is("replace-appends") {
            state.tables.remove(&request.table);
        }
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
    /// The first batch, the process that listed it, and a credential that does not belong here.
    type Split = (usize, u32, Option<String>);

    fn describe() -> Descriptor {
        let optional = [
            Capability::WRITES,
            Capability::SCHEMA_DDL,
            Capability::SINGLE_PROCESS,
            Capability::DELETES,
            Capability::RENAMES,
            Capability::REPLACEMENT,
            Capability::VIEWS,
        ];
        let optional = optional.map(|name| Capability::new(name).enabled_by(&["writable"]));
        let always = [
            Capability::FILTER_PUSHDOWN,
            Capability::LIMIT_PUSHDOWN,
            Capability::PATTERN_PUSHDOWN,
            Capability::TOP_PUSHDOWN,
            Capability::AGGREGATE_PUSHDOWN,
            Capability::QUERY_SCOPE,
        ]
        .map(Capability::new);
        optional
            .into_iter()
            .chain(always)
            .fold(Defect::descriptor(), Descriptor::with_capability)
            .with_property(switch("writable"))
            .with_property(
                PropertySpec::new("token", PropertyType::String, "It is not checked.")
                    .with_scope(PropertyScope::Credential),
            )
            .with_table_function(ProcedureSpec::new(
                "default",
                "numbers",
                "The table of this name.",
            ))
            .with_metric("reads", "Splits that were read.")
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
                ..State::default()
            }),
        })
    }

    fn list_schemas(&self, _: &Context) -> Result<Vec<String>> {
        Ok(self.state().schemas.iter().cloned().collect())
    }

    fn list_tables(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        let state = self.state();
        let tables = state
            .tables
            .keys()
            .chain(state.views.keys())
            .filter(|name| name.schema == schema)
            .map(|name| name.table.clone());
        Ok(tables.chain(self.defect.is("lists-a-ghost").then(|| "ghost".to_owned())).collect())
    }

    fn table(&self, _: &Context, name: &TableName) -> Result<Option<Table>> {
        let numbers = TableName::new("default", "numbers");
        let name = if self.defect.is("invents-tables") { &numbers } else { name };
        let view = self.state().views.get(name).cloned();
        Ok(self.batches(name).first().map(|batch| Table::new(batch.schema())).or(view))
    }

    fn pushdown(&self, _: &Context, _: &TableName, filter: &Predicate) -> Result<Pushdown> {
        Ok(pushdown::claim(filter))
    }

    fn uses_top(&self, _: &Context, scan: &ScanRequest) -> Result<bool> {
        Ok(scan.top.as_ref().is_some_and(|top| pushdown::is_sorted(&top.order[0].column)))
    }

    fn grouping(&self, _: &Context, scan: &ScanRequest) -> Result<Grouping> {
        let wanted = scan.aggregation.as_ref().filter(|it| it.group_by.is_empty());
        Ok(match wanted.is_some_and(|it| it.aggregates == [Aggregate::CountRows]) {
            true if self.defect.is("calls-partial-complete") => Grouping::Complete,
            true => Grouping::Partial,
            false => Grouping::Ignored,
        })
    }

    fn splits(&self, ctx: &Context, scan: &ScanRequest) -> Result<SplitSource<Self::Split>> {
        let starts = (0..self.batches(&scan.table).len()).step_by(BATCHES_PER_SPLIT);
        let repeated = self.defect.is("repeats-a-split").then_some(0);
        let starts = starts.skip(self.defect.is("forgets-a-split").into()).chain(repeated);
        let is_limited = scan.limit.is_some()
            && (scan.filters.is_empty() || self.defect.is("limits-before-filtering"));
        let starts = starts.take(if is_limited { 1 } else { usize::MAX });
        let token = ctx
            .session()
            .credentials
            .get("token")
            .filter(|_| self.defect.is("sends-credentials"))
            .map(str::to_owned);
        Ok(SplitSource::new(starts.map(move |start| (start, std::process::id(), token.clone()))))
    }

    fn read(
        &self,
        ctx: &Context,
        scan: &ScanRequest,
        (start, process, _): Self::Split,
    ) -> Result<BatchStream> {
        self.defect.enter()?;
        let query = &ctx.session().query_id;
        if !query.is_empty() && !self.state().queries.contains(query) {
            return Err(Error::internal("the query is not open"));
        }
        ctx.count(if self.defect.is("misspells-a-metric") { "raeds" } else { "reads" }, 1);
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
        let filter = |batch: &RecordBatch| pushdown::apply(&self.defect, scan, batch.clone());
        let columns = scan.aggregation.as_ref().map_or(all[0].schema(), |it| it.columns.clone());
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
        Ok(BatchStream::new(columns, batches))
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

    fn begin_query(&self, ctx: &Context) -> Result<()> {
        self.state().queries.insert(ctx.session().query_id.clone());
        Ok(())
    }

    fn end_query(&self, ctx: &Context) -> Result<()> {
        let ends_all = self.defect.is("ends-every-query");
        self.state().queries.retain(|query| !ends_all && *query != ctx.session().query_id);
        Ok(())
    }

    fn delete_rows(&self, _: &Context, name: &TableName, filters: &[Predicate]) -> Result<u64> {
        let is_exact = filters.iter().all(|filter| pushdown::claim(filter) != Pushdown::Ignored);
        if !is_exact && !self.defect.is("deletes-too-much") {
            return Err(Error::unsupported("this filter"));
        }
        let (mut state, mut deleted) = (self.changing()?, 0);
        for batch in state.tables.get_mut(name).ok_or_else(|| Error::table_not_found(name))? {
            let passes = pushdown::passing(&self.defect, batch, filters);
            deleted += passes.true_count() as u64;
            *batch = filter_record_batch(batch, &BooleanArray::new(!passes.values(), None))?;
        }
        Ok(deleted)
    }

    fn rename_table(&self, _: &Context, name: &TableName, new_name: &TableName) -> Result<()> {
        let mut state = self.changing()?;
        if state.tables.contains_key(new_name) && !self.defect.is("rename-overwrites") {
            return Err(Error::table_exists(new_name));
        }
        let batches = state.tables.remove(name).ok_or_else(|| Error::table_not_found(name))?;
        state.tables.insert(new_name.clone(), batches);
        Ok(())
    }

    fn list_views(&self, _: &Context, schema: &str) -> Result<Vec<String>> {
        let state = self.state();
        Ok(state.views.keys().filter(|it| it.schema == schema).map(|it| it.table.clone()).collect())
    }

    fn create_view(
        &self,
        _: &Context,
        name: &TableName,
        view: &Table,
        replace: bool,
    ) -> Result<()> {
        let (mut state, mut stored) = (self.changing()?, view.clone());
        if state.tables.contains_key(name) || (state.views.contains_key(name) && !replace) {
            return Err(Error::table_exists(name));
        }
        if self.defect.is("forgets-the-dialect") {
            stored.view = stored.view.map(|view| View::new(view.sql, ""));
        }
        state.views.insert(name.clone(), stored);
        Ok(())
    }

    fn drop_view(&self, _: &Context, name: &TableName) -> Result<()> {
        self.changing()?.views.remove(name).map(drop).ok_or_else(|| Error::table_not_found(name))
    }

    fn table_function(&self, _: &Context, _: &ProcedureCall) -> Result<Table> {
        let found =
            if self.defect.is("misdescribes-calls") { DataType::Utf8 } else { DataType::Int64 };
        Ok(Table::new(Arc::new(Schema::new(vec![Field::new("n", found, false)]))))
    }
}
