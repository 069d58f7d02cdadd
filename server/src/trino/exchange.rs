//! One query's pages.

use std::sync::Arc;

use axum::body::Bytes;
use mortise_host::{QueryResult, SessionChange, SqlSession, unblock};
use mortise_spi::{Error, Result};
use serde_json::json;
use tokio::time::{Instant, timeout_at};

use super::headers::Client;
use super::segments;
use crate::lifecycle::{Header, Query, Run};
use crate::paging::error_codes::INCOMPATIBLE_CLIENT;
use crate::paging::pager::{LINGER, MAX_WAIT, Page, PagedQuery, Pager};
use crate::paging::parts::{self, Delivery, Part, spool_of};
use crate::paging::status;
use crate::service::Service;

/// Limits the segments in a page, because their pre-signed URLs start to expire when it is built.
const MAX_PARTS: usize = 16;

pub(super) struct Exchange {
    pager: Pager,
    run: Run<Part>,
    client: Client,
}

/// What has been gathered for one page.
#[derive(Default)]
struct PageContents {
    header: Option<Arc<Header>>,
    parts: Vec<Part>,
    is_complete: bool,
}

impl Exchange {
    pub(super) fn submit(
        service: &Arc<Service>,
        session: &SqlSession,
        sql: &str,
        client: Client,
    ) -> Self {
        let (asked, counted) = (client.clone(), service.clone());
        let produce = move |query: &Arc<Query>, result: QueryResult| {
            if matches!(result.change(), Some(SessionChange::StartTransaction(_)))
                && !asked.carries_transactions
            {
                let refusal = Error::invalid_input("this client does not support transactions");
                return Err(refusal.with_sqlstate(INCOMPATIBLE_CLIENT));
            }
            let delivery = match asked.encoding_for(result.update_type()) {
                Some(id) => {
                    Delivery::Spooled(id.into(), spool_of(query.setup())?.for_clients.clone())
                }
                None => Delivery::Direct,
            };
            parts::of(counted, query, result, delivery, asked.reads_precision)
        };
        let ahead = parts::ahead(client.encoding.is_some());
        let run = service.submit(session, sql, ahead, produce);
        Self { pager: Pager::new(run.query()), run, client }
    }

    async fn gather(&self, contents: &mut PageContents) -> Result<()> {
        let (query, mut deadline) = (self.run.query(), Instant::now() + MAX_WAIT);
        let Ok(header) = timeout_at(deadline, query.started()).await else {
            return Ok(());
        };
        contents.header = Some(header?);
        let (mut inline, enough) = (0, query.setup().settings.page_size / 2);
        while inline < enough
            && contents.parts.len() < MAX_PARTS
            && let Ok(next) = timeout_at(deadline, self.run.next()).await
        {
            let Some(part) = next? else {
                contents.is_complete = true;
                break;
            };
            inline += part.inline().map_or(0, |bytes| bytes.len() as u64);
            contents.parts.push(part);
            deadline = deadline.min(Instant::now() + LINGER);
        }
        Ok(())
    }

    /// Builds the page. This blocks.
    fn render(&self, base: &str, token: u64, contents: PageContents) -> Result<Page> {
        let (query, mut parts) = (self.run.query(), contents.parts);
        let mut document = status::document(query, base);
        // Asking for the page after the last rows is how a client confirms them.
        let is_last = contents.is_complete && parts.is_empty();
        if !is_last {
            let path = self.pager.path();
            document["nextUri"] =
                json!(format!("{base}/v1/statement/executing/{path}/{}", token + 1));
        }
        let Some(header) = contents.header else {
            return Ok(Page::new(&document));
        };
        status::describe(&mut document, &header, self.client.type_form());
        if let Some(count) = header.update_count {
            document["updateCount"] = json!(count);
        }
        let encoding = self.client.encoding_for(header.update_type);
        if encoding.is_some() && !parts.is_empty() {
            let listed =
                segments::hand_over(query, base, &self.client, std::mem::take(&mut parts))?;
            document["data"] = json!({ "encoding": encoding, "segments": listed });
        }
        let mut page = Page::new(&document);
        // A session change goes on the last page only: some clients read no other, and some apply
        // every page's.
        page.headers = self.client.answer(encoding, header.change.as_ref().filter(|_| is_last))?;
        add_rows(&mut page, &parts)?;
        Ok(page)
    }
}

impl PagedQuery for Exchange {
    fn pager(&self) -> &Pager {
        &self.pager
    }

    fn first_reply(&self, base: &str) -> Page {
        let mut document = status::document(self.run.query(), base);
        document["nextUri"] = json!(format!("{base}/v1/statement/queued/{}/0", self.pager.path()));
        Page::new(&document)
    }

    async fn page(self: Arc<Self>, base: String, token: u64) -> Result<Page> {
        let mut contents = PageContents::default();
        let gathered = self.gather(&mut contents).await;
        unblock(move || {
            let page = gathered.and_then(|()| self.render(&base, token, contents));
            Ok(page
                .unwrap_or_else(|error| Page::new(&status::failed(self.run.query(), &base, error))))
        })
        .await
    }
}

/// Adds `data` to the page's object, joining the JSON arrays of `parts` into one.
fn add_rows(page: &mut Page, parts: &[Part]) -> Result<()> {
    if parts.is_empty() {
        return Ok(());
    }
    page.pieces[0] = page.pieces[0].slice(..page.pieces[0].len() - "}".len());
    for (index, part) in parts.iter().enumerate() {
        let rows = part.inline().and_then(|array| {
            Some(array.slice_ref(array.trim_ascii().strip_prefix(b"[")?.strip_suffix(b"]")?))
        });
        let rows = rows.ok_or_else(|| Error::internal("the json encoding wrote no JSON array"))?;
        page.pieces.extend([Bytes::from(if index == 0 { ",\"data\":[" } else { "," }), rows]);
    }
    page.pieces.push(Bytes::from("]}"));
    Ok(())
}
