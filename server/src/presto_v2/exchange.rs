//! One query's status pages, and the parts of its result. Each part has a data URI.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes};
use axum::http::header;
use axum::response::{IntoResponse, Response};
use mortise_host::{QueryResult, SegmentData, SqlSession, unblock};
use mortise_spi::{Error, Result};
use mortise_sync::lock;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout_at};

use super::on_workers;
use super::session::actions;
use crate::discard::discard;
use crate::http::{Problem, Reply, stream_segment};
use crate::lifecycle::{Query, Run};
use crate::paging::columns::TypeForm;
use crate::paging::pager::{LINGER, MAX_WAIT, Page, PagedQuery, Pager};
use crate::paging::parts::{self, Delivery, JSON, Part, spool_for, spool_of};
use crate::paging::status;
use crate::service::Service;

const NEXT_URI: &str = "x-presto-data-next-uri";
pub(super) const ENVELOPE: (&str, &str) = ("{\"data\":", "}");
/// Without a spool, the query waits while this many parts are unread.
const MAX_IN_MEMORY: usize = 8;

struct Listed {
    part: Part,
    _room: Option<OwnedSemaphorePermit>,
}

pub(super) struct Exchange {
    pager: Pager,
    run: Run<Part>,
    /// The parts in row order. A slot is `None` if its part was released or a worker serves it.
    listed: Mutex<Vec<Option<Listed>>>,
    /// The URIs of the parts that workers serve, by their index in `listed`.
    elsewhere: Mutex<BTreeMap<usize, String>>,
    room: Arc<Semaphore>,
}

/// A response with `rows`, and a header with the URI to request once they have been read.
pub(super) fn with_next(rows: Body, next: String) -> Response {
    let kind = [(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, "no-store")];
    (kind, [(NEXT_URI, next)], rows).into_response()
}

impl Exchange {
    pub(super) fn submit(service: &Arc<Service>, session: &SqlSession, sql: &str) -> Self {
        let is_spooled = spool_for(&service.current(), &session.settings).is_some();
        let counted = service.clone();
        let produce = move |query: &Arc<Query>, result: QueryResult| {
            let delivery = match is_spooled {
                true => Delivery::Spooled(JSON.into(), spool_of(query.setup())?.private.clone()),
                false => Delivery::Direct,
            };
            parts::of(counted, query, result, delivery, true)
        };
        let run = service.submit(session, sql, parts::ahead(is_spooled), produce);
        let room = Arc::new(Semaphore::new(MAX_IN_MEMORY));
        Self {
            pager: Pager::new(run.query()),
            run,
            listed: Mutex::default(),
            elsewhere: Mutex::default(),
            room,
        }
    }

    /// Closes the query. A successful one keeps its parts, because their downloads may not have
    /// begun.
    pub(super) fn close(&self) {
        self.pager.close();
        if self.pager.query.error().is_some() {
            lock(&self.listed).drain(..).flatten().for_each(|_| self.pager.query.mark_collected());
        }
    }

    pub(super) async fn download(&self, base: &str, index: usize) -> Reply {
        let query = self.run.query();
        if let Some(error) = query.error() {
            return Err(Problem::gone(format!("the query has failed: {error}")));
        }
        let data = self.with_slot(index, |slot| Some(slot.as_ref()?.part.segment.data.clone()))?;
        let body = match (data, &query.setup().spool) {
            (Some(SegmentData::Inline(rows)), _) => {
                let pieces = [Bytes::from(ENVELOPE.0), rows, Bytes::from(ENVELOPE.1)];
                Body::from_stream(futures::stream::iter(pieces.map(Ok::<_, Error>)))
            }
            (Some(SegmentData::Spooled(handle)), Some(spool)) => {
                stream_segment(spool.private.clone(), handle, ENVELOPE).await?
            }
            _ => return Err(Problem::gone("this data was read to its end, and is deleted")),
        };
        Ok(with_next(body, format!("{}/close", self.data_uri(base, index))))
    }

    pub(super) async fn release(&self, index: usize) -> Reply {
        if let Some(read) = self.with_slot(index, Option::take)? {
            discard(read).await;
            self.pager.query.mark_collected();
        }
        Ok(Page::new(&json!({ "data": [] })).into_response())
    }

    fn with_slot<T>(&self, index: usize, visit: impl FnOnce(&mut Option<Listed>) -> T) -> Reply<T> {
        let visited = lock(&self.listed).get_mut(index).map(visit);
        visited.ok_or_else(|| Problem::not_found("the query has no such data"))
    }

    fn data_uri(&self, base: &str, index: usize) -> String {
        let elsewhere = lock(&self.elsewhere).get(&index).cloned();
        elsewhere.unwrap_or_else(|| format!("{base}/v2/data/{}/{index}", self.pager.path()))
    }

    fn list(&self, next: Listed) -> Result<()> {
        let mut listed = lock(&self.listed);
        if let Some(uri) = on_workers::uri_of(&self.pager.query, &next.part.segment)? {
            lock(&self.elsewhere).insert(listed.len(), uri);
            next.part.hand_over();
            listed.push(None);
        } else {
            self.pager.query.add_uncollected(1);
            listed.push(Some(next));
        }
        Ok(())
    }

    fn status_uri(&self, base: &str, token: u64) -> Value {
        json!(format!("{base}/v2/statement/{}/{token}", self.pager.path()))
    }

    /// Lists the parts that become ready within a short wait. Returns whether the result is
    /// complete.
    async fn gather(&self) -> Result<bool> {
        let mut deadline = Instant::now() + MAX_WAIT;
        let next = async || {
            let room = self.room.clone().acquire_owned().await.ok();
            let part = self.run.next().await?;
            Ok::<_, Error>(part.map(|part| Listed { _room: part.inline().and(room), part }))
        };
        while let Ok(next) = timeout_at(deadline, next()).await {
            let Some(listed) = next? else { return Ok(true) };
            self.list(listed)?;
            deadline = deadline.min(Instant::now() + LINGER);
        }
        self.pager.query.error().map_or(Ok(false), Err)
    }

    fn render(&self, base: &str, token: u64, is_complete: bool) -> Result<Value> {
        let mut document = status::document(self.run.query(), base);
        if !is_complete {
            document["nextUri"] = self.status_uri(base, token + 1);
        }
        if let Some(header) = self.run.query().header() {
            status::describe(
                &mut document,
                &header,
                TypeForm { with_precision: true, is_presto: false },
            );
            let count = lock(&self.listed).len();
            document["dataUris"] = (0..count).map(|index| self.data_uri(base, index)).collect();
            if let Some(change) = header.change.as_ref().filter(|_| is_complete) {
                document["actions"] = actions(change)?;
            }
        }
        Ok(document)
    }

    fn finish(&self, mut document: Value, base: &str, token: u64) -> Page {
        document["nextUriDone"] = json!(document.get("nextUri").is_none());
        document["finalUri"] = self.status_uri(base, token);
        Page::new(&document)
    }
}

impl PagedQuery for Exchange {
    fn pager(&self) -> &Pager {
        &self.pager
    }

    fn first_reply(&self, base: &str) -> Page {
        let mut document = status::document(self.run.query(), base);
        document["nextUri"] = self.status_uri(base, 0);
        self.finish(document, base, 0)
    }

    async fn page(self: Arc<Self>, base: String, token: u64) -> Result<Page> {
        let gathered = self.gather().await;
        unblock(move || {
            let document = gathered.and_then(|is_complete| self.render(&base, token, is_complete));
            let document = document.unwrap_or_else(|error| {
                let document = status::failed(self.run.query(), &base, error);
                self.close();
                document
            });
            Ok(self.finish(document, &base, token))
        })
        .await
    }
}
