//! The engine component. It prepares DataFusion's state once, and copies it for each statement.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::temporal_conversions::timestamp_us_to_datetime;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::ScalarUDF;
use mortise_runtime::Runtime;
use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, Environment, Error, ExecutionPlugin, Plan,
    Properties, Result, Source, Statement, types,
};

use crate::errors::{ToSpi, too_complex};
use crate::limits::{self, Budget, QueryThreads, Scheduler};
use crate::memory::TieredPool;
use crate::plan::{Draft, EnginePlan};
use crate::scope::Scope;
use crate::settings::{self, MAX_STATEMENT_LENGTH, MEMORY_LIMIT};
use crate::{Dispatcher, corrections, interchange, registry, spill, sql, trino};

/// The least memory for one partition, which needs several batches to sort. A small memory limit
/// therefore means fewer partitions.
const PARTITION_MEMORY: usize = 32 << 20;

/// The memory to allow for each spilled run that a sort merges at once. The sort's output shares
/// buffers with every such run, and the final merge of all partitions keeps them in memory.
const RUN_MEMORY: usize = 8 << 20;

/// The engine, for a plugin to export or to build on.
pub struct Engine(Arc<Shared>);

/// What plans and executions keep alive, even after the engine is dropped.
pub(crate) struct Shared {
    pub(crate) scheduler: Arc<Scheduler>,
    pub(crate) dispatcher: Option<Arc<dyn Dispatcher>>,
    base: SessionState,
    /// The functions that depend on the time zone, and so are created again for each session.
    zoned_functions: Vec<Arc<ScalarUDF>>,
    max_statement_length: u64,
    dialect: String,
}

impl Component for Engine {
    fn describe() -> Descriptor {
        let mut descriptor = Descriptor::new()
            .with_description(&format!("Apache DataFusion {}", datafusion::DATAFUSION_VERSION))
            .with_capability(Capability::SUBSTRAIT)
            // DataFusion's type system is Arrow's.
            .with_types(types::all());
        descriptor.properties = settings::specs();
        descriptor.functions = registry::functions(&registry::builder().build());
        descriptor.operators = registry::operators();
        descriptor
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        Self::start(config, None)
    }
}

impl Engine {
    /// An engine that offers each plan to `dispatcher` before it runs it itself.
    pub fn with_dispatcher(config: &Config, dispatcher: Arc<dyn Dispatcher>) -> Result<Self> {
        Self::start(config, Some(dispatcher))
    }

    /// The threads that all queries share. Nothing may compute on them for long.
    pub fn threads(&self) -> &Runtime {
        &self.0.scheduler.shared
    }

    /// Threads for a part of a query that another process has planned. It is not started again.
    pub fn threads_for_task(&self, query: &Context, batch_rows: usize) -> Result<QueryThreads> {
        let budget = Budget::new(query.child(), self.runtime().memory_pool.clone(), batch_rows);
        budget.commit();
        self.0.scheduler.threads_for(budget)
    }

    /// The memory and the disk that all queries share.
    pub fn runtime(&self) -> Arc<RuntimeEnv> {
        self.0.base.runtime_env().clone()
    }

    /// Creates the scope that resolves table and function names for the session of `ctx`.
    pub fn scope(&self, ctx: Context, host: Arc<dyn Environment>) -> Result<Arc<Scope>> {
        self.0.scope(ctx, host)
    }

    fn start(config: &Config, dispatcher: Option<Arc<dyn Dispatcher>>) -> Result<Self> {
        let properties = &config.properties;
        let mut options = settings::default_options();
        if properties.get(settings::THREADS).is_some() {
            options.execution.target_partitions = properties.integer(settings::THREADS)? as usize;
        }
        let workers = options.execution.target_partitions;
        let memory = usize::try_from(properties.data_size(MEMORY_LIMIT)?).unwrap_or(usize::MAX);
        let partitions = workers.min(memory / PARTITION_MEMORY).max(1);
        options.execution.target_partitions = partitions;
        // Each partition of a sort reserves this much, so it must be a small part of the limit.
        let reservation = &mut options.execution.sort_spill_reservation_bytes;
        *reservation = (memory / partitions / 10).min(*reservation);

        let runtime = runtime(properties, memory, partitions)?;
        let builder = registry::builder().with_config(options.into()).with_runtime_env(runtime);
        let base = limits::add_to(corrections::add_to(builder)).build();
        let is_zoned = |(name, function): &(&String, &Arc<ScalarUDF>)| {
            *name == function.name()
                && function.inner().with_updated_config(base.config_options()).is_some()
        };
        let zoned = base.scalar_functions().iter().filter(is_zoned);
        Ok(Self(Arc::new(Shared {
            scheduler: Scheduler::start(workers, base.runtime_env().memory_pool.clone())?,
            zoned_functions: zoned.map(|(_, function)| function.clone()).collect(),
            dispatcher,
            base,
            dialect: properties.get(settings::DIALECT).unwrap_or_default().to_owned(),
            max_statement_length: properties.data_size(MAX_STATEMENT_LENGTH)?,
        })))
    }
}

fn runtime(properties: &Properties, memory: usize, partitions: usize) -> Result<Arc<RuntimeEnv>> {
    let runs_at_once = (memory / partitions / RUN_MEMORY).max(2);
    let disk = spill::disk(properties)?.with_max_spill_merge_fan_in(runs_at_once);
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_pool(Arc::new(TieredPool::new(memory, partitions)))
        .with_disk_manager_builder(disk)
        .build_arc()
        .to_spi()?;
    // Without a store, no plan can read or write a file, whatever it names.
    runtime.deregister_object_store(ObjectStoreUrl::local_filesystem().as_ref()).to_spi()?;
    Ok(runtime)
}

impl Shared {
    fn scope(&self, ctx: Context, host: Arc<dyn Environment>) -> Result<Arc<Scope>> {
        let mut state = self.base.clone();
        settings::apply(ctx.session(), state.config_mut().options_mut())?;
        if let Some(dispatcher) = &self.dispatcher {
            *state.config_mut() = dispatcher.configure(ctx.session(), state.config().clone());
        }
        for function in &self.zoned_functions {
            if let Some(zoned) = function.inner().with_updated_config(state.config_options()) {
                state.register_udf(Arc::new(zoned)).to_spi()?;
            }
        }
        state.mark_start_execution();
        if let Some(start) = ctx.session().start_micros.and_then(timestamp_us_to_datetime) {
            state.execution_props_mut().query_execution_start_time = Some(start.and_utc());
        }
        Ok(Arc::new(Scope::new(ctx, host, state)))
    }

    fn check_length(&self, source: &Source) -> Result<()> {
        let length = match source {
            Source::Sql(text) => text.len(),
            Source::Substrait(bytes) | Source::Native(bytes) => bytes.len(),
            _ => 0,
        };
        if length as u64 <= self.max_statement_length {
            return Ok(());
        }
        Err(too_complex(format!(
            "the statement is {length} bytes long and the limit is {}: shorten it, or raise \
             {MAX_STATEMENT_LENGTH}",
            self.max_statement_length
        )))
    }
}

fn draft(shared: &Shared, scope: &Arc<Scope>, statement: &Statement) -> Result<Draft> {
    let dialect = settings::dialect(scope.ctx.session()).unwrap_or(&shared.dialect);
    match (&statement.source, &statement.parameters) {
        (Source::Sql(text), parameters) if dialect.eq_ignore_ascii_case(trino::DIALECT) => {
            trino::plan(scope, text, parameters.as_ref())
        }
        (Source::Sql(text), parameters) => sql::plan(scope, text, parameters.as_ref()),
        (_, Some(values)) if values.num_columns() > 0 => {
            Err(Error::unsupported("giving parameters to a serialized plan"))
        }
        (Source::Substrait(bytes), _) => interchange::read_substrait(scope, bytes),
        (Source::Native(bytes), _) => interchange::read_native(scope, bytes),
        _ => Err(Error::unsupported("this form of statement")),
    }
}

impl ExecutionPlugin for Engine {
    fn plan(
        &self,
        ctx: &Context,
        statement: &Statement,
        host: Arc<dyn Environment>,
    ) -> Result<Box<dyn Plan>> {
        self.0.check_length(&statement.source)?;
        let (shared, planning, statement) = (self.0.clone(), ctx.clone(), statement.clone());
        self.0.scheduler.plan(ctx, move || {
            let scope = shared.scope(planning, host)?;
            let draft = draft(&shared, &scope, &statement)?;
            Ok(Box::new(EnginePlan::new(shared, scope, draft)?) as Box<dyn Plan>)
        })
    }

    fn evaluate(
        &self,
        ctx: &Context,
        function: &str,
        arguments: &RecordBatch,
        host: Arc<dyn Environment>,
    ) -> Result<RecordBatch> {
        let (shared, planning) = (self.0.clone(), ctx.clone());
        let (function, arguments) = (function.to_owned(), arguments.clone());
        self.0.scheduler.plan(ctx, move || {
            sql::evaluate(&*shared.scope(planning, host)?, &function, &arguments)
        })
    }
}
