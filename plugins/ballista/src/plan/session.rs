//! DataFusion's options for a cluster, and the session that travels with them in every task.

use std::any::Any;

use ballista_core::config::{BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, BallistaConfig};
use ballista_core::extension::SessionConfigHelperExt;
use datafusion::common::config::{ConfigEntry, ConfigExtension, ExtensionOptions};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use mortise_datafusion_engine::Scope;
use mortise_spi::{Result, Session};

use crate::errors::internal;

const MAX_PARTITIONS: usize = 1024;

/// Overrides the options under which tasks would have to share memory.
pub(crate) fn configure(session: &Session, config: SessionConfig, slots: usize) -> SessionConfig {
    let mut partitions = config.target_partitions();
    if session.properties.get("execution_target_partitions").is_none() {
        partitions = partitions.max(slots).min(MAX_PARTITIONS);
    }
    config
        .with_option_extension(BallistaConfig::default())
        .ballista_restricted_configuration()
        .with_prefer_existing_sort(false)
        .with_repartition_joins(true)
        .with_target_partitions(partitions)
        // A worker counts each task as one slot.
        .set_usize(BALLISTA_SCHEDULER_MAX_PARTITIONS_PER_TASK, 1)
}

/// What the scheduler takes a job's options from. It has an id of its own.
pub(crate) fn session_for_job(session: &Session, scope: &Scope) -> Result<SessionContext> {
    let carried = JobSession(serde_json::to_string(session).map_err(internal)?);
    let state = SessionStateBuilder::new()
        .with_config(scope.state().config().clone().with_option_extension(carried))
        .with_runtime_env(scope.state().runtime_env().clone());
    Ok(SessionContext::new_with_state(state.build()))
}

/// A [`Session`] as JSON, under the option `mortise.session`.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobSession(String);

impl JobSession {
    pub(crate) fn read(config: &SessionConfig) -> Result<Session> {
        let json = config.options().extensions.get::<Self>().map_or("", |carried| &carried.0);
        serde_json::from_str(json).map_err(internal)
    }
}

impl ConfigExtension for JobSession {
    const PREFIX: &'static str = "mortise";
}

impl ExtensionOptions for JobSession {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, _: &str, value: &str) -> datafusion::common::Result<()> {
        value.clone_into(&mut self.0);
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        let (key, value) = (format!("{}.session", Self::PREFIX), Some(self.0.clone()));
        vec![ConfigEntry { key, value, description: "The session of the query." }]
    }
}
