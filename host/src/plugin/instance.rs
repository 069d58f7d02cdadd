use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use mortise_spi::internal::{Endpoint, Interface, Message, Method, Remote};
use mortise_spi::{Capability, ComponentKind, Config, Context, ErrorKind, Result};
use mortise_sync::lock;

use crate::plugin::info::{ComponentInfo, interface_name};
use crate::plugin::runner::Runner;

/// A component with its configuration. It is opened on first use, and anew after it has
/// panicked or its process has ended.
pub(crate) struct Instance {
    runner: Arc<Runner>,
    component: ComponentInfo,
    config: Config,
    current: Mutex<Option<Remote>>,
}

impl Instance {
    pub(crate) fn new(runner: Arc<Runner>, component: ComponentInfo, config: Config) -> Self {
        Self { runner, component, config, current: Mutex::default() }
    }

    pub(crate) fn kind(&self) -> ComponentKind {
        self.component.label.kind
    }

    pub(crate) fn is(
        &self,
        runner: &Arc<Runner>,
        component: &ComponentInfo,
        config: &Config,
    ) -> bool {
        Arc::ptr_eq(&self.runner, runner)
            && self.component.label == component.label
            && (&self.config.name, &self.config.properties) == (&config.name, &config.properties)
    }

    pub(crate) fn opened(&self, ctx: &Context) -> Result<Remote> {
        let mut current = lock(&self.current);
        if let Some(object) = current.as_ref().filter(|object| object.0.is_alive()) {
            return Ok(object.clone());
        }
        let (kind, name): (ComponentKind, _) =
            (self.component.label.kind, &self.component.label.name);
        // The instance outlives the query that happens to open it, so it gets a context of its own.
        let own = Context::default();
        let object = self.runner.root(ctx)?.create(&own, kind, name)?;
        object.open(&own, &self.config)?;
        Ok(current.insert(object).clone())
    }

    fn replace_after_panic(&self, broken: &Remote) {
        let mut current = lock(&self.current);
        let is_current = current.as_ref().is_some_and(|object| Arc::ptr_eq(&object.0, &broken.0));
        // Reopening a single-process connector would silently lose the tables that it holds.
        if is_current && !self.component.descriptor.declares(Capability::SINGLE_PROCESS) {
            *current = None;
        }
    }
}

impl Endpoint for Instance {
    fn offers(&self, interface: Interface) -> Result<bool> {
        Ok(self.component.interfaces.contains(&interface_name(interface)))
    }

    fn call(&self, method: Method, ctx: &Context, request: Message) -> Result<Message> {
        let (object, started) = (self.opened(ctx)?, Instant::now());
        let outcome = object.0.call(method, ctx, request);
        let counters = &self.runner.counters;
        counters.calls.fetch_add(1, Ordering::Relaxed);
        counters.busy_nanos.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
        if let Err(error) = &outcome {
            counters.failures.fetch_add(1, Ordering::Relaxed);
            if error.kind() == ErrorKind::Panic && error.plugin() == self.plugin() {
                self.replace_after_panic(&object);
            }
        }
        outcome
    }

    fn plugin(&self) -> Option<&str> {
        Some(&self.runner.plugin.label.name)
    }
}
