//! Gives a file of a result to the worker's host, which spools it or writes it to a table.

use std::sync::Arc;

use axum::routing::MethodRouter;
use futures::{StreamExt, TryStreamExt, stream};
use mortise_datafusion_engine::off_runtime;
use mortise_runtime::{DropAside, Limit};
use mortise_spi::{BatchStream, ByteStream, Context, Result, Session, Table};
use mortise_sync::CancelOnDrop;
use tokio::runtime::Handle;

use super::WorkerState;
use crate::errors::internal;
use crate::output;
use crate::rpc::{self, Export};

pub(super) fn route(worker: Arc<WorkerState>) -> MethodRouter {
    rpc::route(move |call: Export| {
        // The work stops when the coordinator hangs up.
        let (worker, wanted) = (worker.clone(), CancelOnDrop(Context::default()));
        let ctx = wanted.0.clone();
        let started = stream::once(off_runtime(move || worker.export(&ctx, call)));
        let replies = started.map_ok(|replies| {
            stream::try_unfold(DropAside::new(replies, Handle::current()), |replies| {
                off_runtime(move || {
                    let mut replies = replies.into_inner();
                    let reply = replies.next().transpose()?;
                    Ok(reply.map(|reply| (reply, DropAside::new(replies, Handle::current()))))
                })
            })
        });
        replies.try_flatten().map(move |reply| wanted.0.check().and(reply)).boxed()
    })
}

impl WorkerState {
    fn export(&self, ctx: &Context, call: Export) -> Result<ByteStream> {
        let (session, Table { columns, .. }): (Session, _) =
            serde_json::from_str(&call.query).map_err(internal)?;
        let ctx = ctx.with_session(session);
        let rows = output::read(call.location, columns.clone(), &self.settings.security);
        let rows = self.engine.threads().iterate(&ctx, Limit::NONE, rows);
        self.host.export(&ctx, &call.order, BatchStream::new(columns, rows))
    }
}
