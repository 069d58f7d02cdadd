//! Runs work other than SQL, such as a Flight call, under the same limits as a query.

use std::sync::Arc;

use mortise_host::unblock;
use mortise_spi::{Context, Error, Result};

use super::run::{deliver, unless_failed};
use super::{Phase, Run};
use crate::service::Service;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Task {
    /// A short request for metadata. It counts against the limit on planning, not that on running.
    Lookup,
    Read,
    Change,
}

impl Service {
    /// Like [`submit`](Self::submit), but `text` is only shown in lists of queries. `work` runs on
    /// a thread of its own, and gets a function that sends an item to the [`Run`].
    pub(crate) fn submit_task<T: Send + 'static>(
        self: &Arc<Self>,
        user: &str,
        text: &str,
        task: Task,
        work: impl FnOnce(&Context, &dyn Fn(T) -> Result<()>) -> Result<()> + Send + 'static,
    ) -> Run<T> {
        let mut session = self.current().host.session();
        session.settings.user = user.to_owned();
        self.launch(&session, text, 2, move |service, query, statement, items| async move {
            query.passed(Phase::Planning).await;
            query.advance(Phase::Queued);
            let queries = &service.queries;
            let right = async {
                Ok(match task {
                    Task::Lookup => (Some(queries.planner().await?), None),
                    Task::Read | Task::Change => (
                        None,
                        Some(queries.admission.acquire(query.handle().context().session()).await?),
                    ),
                })
            };
            // Dropping the statement would record a cancellation in place of the refusal.
            let _right = unless_failed(&query, right)
                .await
                .inspect_err(|error| query.fail(error.clone()))?;
            query.set_changing(task == Task::Change);
            query.advance(Phase::Running);
            unblock(move || {
                statement.perform(|ctx| work(ctx, &|item| deliver(&query, &items, item)))
            })
            .await
        })
    }
}

impl<T> Run<T> {
    /// Returns the run's only item, after waiting for the run to end.
    pub(crate) async fn only(&self) -> Result<T> {
        let item = self.next().await?;
        self.next().await?;
        item.ok_or_else(|| Error::internal("a task ended without its result"))
    }
}
