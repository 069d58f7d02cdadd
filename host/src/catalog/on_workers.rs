//! A write whose rows the workers store, and which the coordinator commits.
//!
//! The engine first computes all rows, running a task again if it must. Each part of the finished
//! result is then written exactly once, and if one fails, the whole write is aborted.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use mortise_spi::arrow_schema::Schema;
use mortise_spi::{
    BatchStream, ByteStream, Context, Envelope, Error, ErrorKind, Execution, Fleet, Fragment,
    PayloadRole, Result, Session, Table, WriteRequest,
};
use serde::{Deserialize, Serialize};

use super::Catalog;
use super::layouts::in_layouts_of;

/// A connector that stores nothing before the commit puts its rows in its fragments.
const MAX_FRAGMENT_BYTES: usize = 256 << 20;

/// What a coordinator's host sends to a worker's host, by way of the engine.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteOrder {
    /// The catalog's name on the workers.
    pub(crate) write_to: String,
    session: Session,
    handle: Envelope,
    columns: Table,
}

#[derive(Serialize, Deserialize)]
struct Written {
    rows: u64,
    bytes: u64,
    fragments: Vec<Fragment>,
}

impl WriteOrder {
    /// Returns `None` for an order of another kind.
    pub(crate) fn parse(order: &[u8]) -> Option<Self> {
        serde_json::from_slice(order).ok()
    }

    /// On a worker: stores `rows` through `catalog`, and returns the one reply.
    pub(crate) fn carry_out(
        self,
        ctx: &Context,
        catalog: Catalog,
        rows: BatchStream,
    ) -> Result<ByteStream> {
        let (ctx, columns) = (ctx.with_session(self.session), self.columns.columns);
        // A NULL where the table takes none gets a better error from the write.
        let nullable = columns.fields().iter().map(|field| (**field).clone().with_nullable(true));
        let rows = in_layouts_of(Arc::new(Schema::new(nullable.collect::<Vec<_>>())), rows);
        let catalog = catalog.with_counters(Arc::default());
        let (rows, fragments) = catalog.write_stream(&ctx, &self.handle, columns, rows)?;
        let written =
            Written { rows, bytes: catalog.counters.written_bytes.load(Relaxed), fragments };
        Ok(mortise_spi::bytes::Bytes::from(serde_json::to_vec(&written).map_err(garbled)?).into())
    }
}

impl Catalog {
    /// Whether only workers have the data half.
    pub(crate) fn is_written_by_workers(&self) -> bool {
        self.read_by_workers().is_some()
    }

    /// Like [`write_table`](Self::write_table), with the rows of the execution that `start` gives.
    pub(crate) fn write_on_workers(
        &self,
        ctx: &Context,
        request: &WriteRequest,
        start: impl FnOnce() -> Result<Arc<dyn Execution>>,
    ) -> Result<u64> {
        let (catalog, workers) = (self.with_query_versions(ctx)?, &self.cluster.workers);
        if !workers.can_write() {
            return Err(
                self.refusal("a worker's release is too old for that: upgrade every worker")
            );
        }
        if catalog.agreement(PayloadRole::WriteHandle).is_none() {
            let why = "their data halves share no version of write handle with the coordinator";
            return Err(self.refusal(&format!("{why}: install one release of the plugin on all")));
        }
        let execution = start()?;
        catalog.write_with(ctx, request, |handle, columns| {
            let placed = workers.place(ctx, self.name(), handle)?;
            let placed = placed.ok_or_else(|| self.refusal("no worker has the catalog"))?;
            let (handle, columns) = (handle.clone(), Table::new(columns.clone()));
            let order =
                WriteOrder { write_to: placed.catalog, session: placed.session, handle, columns };
            let Some(replies) =
                execution.export(ctx, 0, &serde_json::to_vec(&order).map_err(garbled)?)?
            else {
                return self.require_no_rows(ctx, &*execution).map(|()| (0, Vec::new()));
            };
            let (mut rows, mut fragments, mut held) = (0, Vec::new(), 0);
            for reply in replies {
                let written: Written = serde_json::from_slice(&reply?).map_err(garbled)?;
                self.counters.written_rows.fetch_add(written.rows, Relaxed);
                self.counters.written_bytes.fetch_add(written.bytes, Relaxed);
                rows += written.rows;
                held += written.fragments.iter().map(|it| it.bytes().len()).sum::<usize>();
                if held > MAX_FRAGMENT_BYTES {
                    let why =
                        "they may send at most 256 MB to the commit: write fewer rows at once";
                    return Err(Error::new(
                        ErrorKind::ResourceExhausted,
                        self.refusal(why).message(),
                    ));
                }
                fragments.extend(written.fragments);
            }
            Ok((rows, fragments))
        })
    }

    fn require_no_rows(&self, ctx: &Context, execution: &dyn Execution) -> Result<()> {
        for partition in 0..execution.partitions() {
            for batch in execution.read(ctx, partition)? {
                if batch?.num_rows() > 0 {
                    return Err(self.refusal("the engine has computed them on the coordinator: run the statement in a single process"));
                }
            }
        }
        Ok(())
    }

    fn refusal(&self, why: &str) -> Error {
        let message = format!("only workers can write rows to catalog {}, and {why}", self.name());
        Error::new(ErrorKind::Unsupported, message)
    }
}

fn garbled(error: serde_json::Error) -> Error {
    Error::internal(format!("a message about a write on workers is garbled: {error}"))
}
