//! Serves a query's pages by `nextUri`. It checks the URI's secret and page number, and keeps the
//! latest page so that a client can retry.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Path;
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use mortise_spi::{Error, Result};
use serde::Deserialize;
use subtle::ConstantTimeEq;
use tokio::sync::Mutex;

use crate::http::{Caller, Problem, Reply};
use crate::lifecycle::Query;
use crate::security::random;

/// The longest that a request waits for progress before it is answered.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(1);
/// How long a page that has rows waits for more, or for the end of the result.
pub(crate) const LINGER: Duration = Duration::from_millis(10);

/// A protocol's state of one query.
pub(crate) trait PagedQuery: Send + Sync + 'static {
    fn pager(&self) -> &Pager;

    /// The response to the submission. Its `nextUri` points to page 0.
    fn first_reply(&self, base: &str) -> Page;

    /// Builds page number `token`. It is called once per page, in order, and always runs to
    /// completion.
    fn page(self: Arc<Self>, base: String, token: u64)
    -> impl Future<Output = Result<Page>> + Send;
}

/// A JSON response in pieces, so that encoded rows are neither parsed nor copied.
#[derive(Clone)]
pub(crate) struct Page {
    pub(crate) headers: HeaderMap,
    pub(crate) pieces: Vec<Bytes>,
    pub(crate) is_last: bool,
}

impl Page {
    pub(crate) fn new(document: &serde_json::Value) -> Self {
        let (pieces, is_last) =
            (vec![document.to_string().into()], document.get("nextUri").is_none());
        Self { headers: HeaderMap::new(), pieces, is_last }
    }
}

impl IntoResponse for Page {
    fn into_response(mut self) -> Response {
        let length: usize = self.pieces.iter().map(Bytes::len).sum();
        self.headers.insert(header::CONTENT_LENGTH, length.into());
        self.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        self.headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        let pieces = futures::stream::iter(self.pieces.into_iter().map(Ok::<_, Infallible>));
        (self.headers, Body::from_stream(pieces)).into_response()
    }
}

pub(crate) struct Pager {
    pub(crate) query: Arc<Query>,
    slug: String,
    latest: Mutex<Option<(u64, Page)>>,
    is_followed: AtomicBool,
}

impl Pager {
    pub(crate) fn new(query: &Arc<Query>) -> Self {
        query.add_uncollected(1);
        let slug = format!("{:032x}", u128::from_le_bytes(random()));
        Self { query: query.clone(), slug, latest: Mutex::new(None), is_followed: true.into() }
    }

    /// `ID/SLUG`, which only the query's client knows.
    pub(crate) fn path(&self) -> String {
        format!("{}/{}", self.query.handle().id(), self.slug)
    }

    /// Cancels the query unless it has ended. A shutdown then no longer waits for its pages.
    pub(crate) fn close(&self) {
        self.query.cancel();
        if self.is_followed.swap(false, Ordering::Relaxed) {
            self.query.mark_collected();
        }
    }
}

#[derive(Deserialize)]
pub(crate) struct PagePath {
    pub(crate) id: String,
    pub(crate) slug: String,
    token: u64,
}

/// Keeps a new query's state, and answers its submission.
pub(crate) fn open(caller: &Caller, paged: impl PagedQuery) -> Reply {
    let paged = Arc::new(paged);
    let query = &paged.pager().query;
    if !caller.service.queries.attach(query, paged.clone()) {
        // Some clients ignore an error in the first response's body, but all check its status.
        return Err(query.error().unwrap_or_else(|| Error::internal("a query was lost")).into());
    }
    Ok(paged.first_reply(&caller.base).into_response())
}

pub(crate) fn find<C: PagedQuery>(caller: &Caller, id: &str, slug: &str) -> Reply<Arc<C>> {
    let is_right = |found: &Arc<C>| found.pager().slug.as_bytes().ct_eq(slug.as_bytes()).into();
    let found = caller.service.queries.attached::<C>(id).filter(is_right).ok_or_else(|| {
        Problem::not_found("there is no such query: it has expired, or the server has restarted")
    })?;
    caller.reject_other_users(&found.pager().query)?;
    found.pager().query.touch();
    Ok(found)
}

pub(crate) async fn heartbeat<C: PagedQuery>(
    caller: Caller,
    Path(place): Path<PagePath>,
) -> Reply<()> {
    find::<C>(&caller, &place.id, &place.slug).map(drop)
}

pub(crate) async fn page<C: PagedQuery>(
    caller: Caller,
    Path(place): Path<PagePath>,
) -> Reply<Page> {
    let paged = find::<C>(&caller, &place.id, &place.slug)?;
    // A task of its own survives an abandoned request, so the retry gets the rows already taken.
    let built = tokio::spawn(get_or_build_page(paged, caller.base, place.token)).await;
    built.map_err(|_| Error::internal("a page could not be made"))?
}

async fn get_or_build_page<C: PagedQuery>(paged: Arc<C>, base: String, token: u64) -> Reply<Page> {
    let pager = paged.pager();
    let _waiting = pager.query.client_waits();
    let mut latest = pager.latest.lock().await;
    let expected = match &*latest {
        Some((number, page)) if token == *number => return Ok(page.clone()),
        Some((number, _)) if token < *number => {
            return Err(Problem::gone("that page is gone: only the latest can be asked for again"));
        }
        Some((number, page)) => (!page.is_last).then_some(number + 1),
        None => Some(0),
    };
    if expected != Some(token) {
        return Err(Problem::not_found("the query has no such page: follow nextUri"));
    }
    // A page that fails may lose rows, so it must fail the query, or the next page would skip them.
    let mut unfinished = FailOnDrop(Some(&pager.query));
    let page = paged.clone().page(base, token).await?;
    unfinished.0 = None;
    if page.is_last {
        pager.close();
    }
    *latest = Some((token, page.clone()));
    Ok(page)
}

struct FailOnDrop<'a>(Option<&'a Query>);

impl Drop for FailOnDrop<'_> {
    fn drop(&mut self) {
        self.0.inspect(|query| query.undelivered(Error::internal("a page could not be made")));
    }
}
