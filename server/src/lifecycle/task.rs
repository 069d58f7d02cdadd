//! Work that is no statement, under the same limits as one.

use std::sync::Arc;

use mortise_host::unblock;
use mortise_spi::{Context, Error, Result};

use super::run::{deliver, unless_failed};
use super::{Phase, Run};
use crate::service::Service;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Task {
    /// Is short, and asks only for metadata. It takes no turn.
    Lookup,
    Read,
    Change,
}

impl Service {
    /// Like [`submit`](Self::submit), with `text` only for listings to show. `work` runs on a
    /// thread of its own, and gets a function that hands an item to the [`Run`].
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
                    Task::Read | Task::Change => (None, Some(queries.admission.turn().await?)),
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
    /// Waits for the end of a run that has one item.
    pub(crate) async fn only(&self) -> Result<T> {
        let item = self.next().await?;
        self.next().await?;
        item.ok_or_else(|| Error::internal("a task ended without its result"))
    }
}
