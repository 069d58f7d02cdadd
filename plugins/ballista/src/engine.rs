//! The component: the DataFusion engine, with plans that read workers' tables sent to them.

use std::sync::{Arc, Mutex};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use mortise_datafusion_engine::{Dispatcher, Engine, Scope};
use mortise_spi::{
    Capability, Component, Config, Context, Descriptor, Environment, Error, Execution,
    ExecutionPlugin, Fleet, Plan, QualifiedName, Result, Session, Statement,
};
use mortise_sync::lock;

use crate::coordinator::Coordinator;
use crate::settings::{self, Settings};
use crate::{plan, worker};

pub(crate) struct Ballista {
    engine: Arc<Engine>,
    node: Arc<Node>,
}

struct Node {
    settings: Settings,
    /// Absent on a worker, and in a host that only validates.
    coordinator: Mutex<Option<Arc<Coordinator>>>,
}

impl Node {
    fn coordinator(&self) -> Result<Arc<Coordinator>> {
        let absent = || Error::configuration("a worker runs no SQL: send it to the coordinator");
        lock(&self.coordinator).clone().ok_or_else(absent)
    }
}

impl Component for Ballista {
    fn describe() -> Descriptor {
        let description = format!("Apache DataFusion Ballista {}", ballista_core::BALLISTA_VERSION);
        let mut descriptor = Engine::describe()
            .with_description(&description)
            .with_capability(Capability::new(Capability::CLUSTER).required());
        descriptor.properties.extend(settings::specs());
        descriptor
    }

    fn open(_: &Context, config: &Config) -> Result<Self> {
        let settings = Settings::read(&config.properties)?;
        let node = Arc::new(Node { settings, coordinator: Mutex::default() });
        Ok(Self { engine: Arc::new(Engine::with_dispatcher(config, node.clone())?), node })
    }
}

impl ExecutionPlugin for Ballista {
    fn plan(
        &self,
        ctx: &Context,
        statement: &Statement,
        host: Arc<dyn Environment>,
    ) -> Result<Box<dyn Plan>> {
        self.node.coordinator()?;
        self.engine.plan(ctx, statement, host)
    }

    fn evaluate(
        &self,
        ctx: &Context,
        function: &str,
        arguments: &RecordBatch,
        host: Arc<dyn Environment>,
    ) -> Result<RecordBatch> {
        self.engine.evaluate(ctx, function, arguments, host)
    }

    fn coordinate(&self, _: &Context, fleet: Arc<dyn Fleet>) -> Result<String> {
        let mut slot = lock(&self.node.coordinator);
        let coordinator = match &*slot {
            Some(running) => running,
            None => slot.insert(Arc::new(Coordinator::start(&self.node.settings, fleet)?)),
        };
        Ok(coordinator.address.to_string())
    }

    fn work(&self, ctx: &Context, announcement: &[u8], host: Arc<dyn Environment>) -> Result<()> {
        worker::work(ctx, &self.node.settings, announcement, self.engine.clone(), host)
    }
}

impl Dispatcher for Node {
    fn configure(&self, session: &Session, config: SessionConfig) -> SessionConfig {
        let slots = self.coordinator().map_or(0, |coordinator| coordinator.slots());
        plan::configure(session, config, slots)
    }

    fn check(&self, scope: &Scope, plan: &Arc<dyn ExecutionPlan>) -> Result<()> {
        plan::check(scope, self.coordinator()?.fleet(), plan)
    }

    fn dispatch(
        &self,
        query: &Context,
        scope: &Scope,
        plan: &Arc<dyn ExecutionPlan>,
        columns: &SchemaRef,
        target: Option<&QualifiedName>,
    ) -> Result<Option<Box<dyn Execution>>> {
        let (coordinator, limit) = (self.coordinator()?, self.settings.max_splits_size);
        let distributed = plan::distribute(query, scope, coordinator.fleet(), plan, target, limit)?;
        distributed.map(|plan| coordinator.submit(query, scope, plan, columns)).transpose()
    }
}
