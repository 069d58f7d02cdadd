//! A result as encoded parts, each inline or spooled.

use std::sync::Arc;
use std::time::Duration;

use mortise_host::{QueryResult, Segment, SegmentData};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Context, Error, Result, SpoolingManager};

use super::milliseconds;
use crate::lifecycle::Query;
use crate::service::{Service, Setup};
use crate::spool::Spool;

pub(crate) const JSON: &str = "json";

pub(crate) enum Delivery {
    /// Small pages of JSON, made no faster than they are read.
    Direct,
    /// Spooled segments, with the id of their encoding and the manager that stores them.
    Spooled(String, Arc<dyn SpoolingManager>),
}

/// How many parts may be produced ahead of the client. Spooled parts take almost no memory.
pub(crate) fn ahead(is_spooled: bool) -> usize {
    if is_spooled { usize::MAX } else { 2 }
}

/// The spool, unless there is none or the session has turned it off.
pub(crate) fn spool_for<'a>(setup: &'a Setup, session: &mortise_spi::Session) -> Option<&'a Spool> {
    setup.spool.as_ref().filter(|_| session.properties.boolean("spooling_enabled") != Ok(false))
}

/// The spool of a query that was submitted with spooling on. This fails only if a reload turned
/// spooling off during the submission.
pub(crate) fn spool_of(setup: &Setup) -> Result<&Spool> {
    let turned_off = || Error::configuration("spooling was just turned off: run the query again");
    setup.spool.as_ref().ok_or_else(turned_off)
}

/// A segment that is deleted from the spool on drop, unless it was handed over to a client.
pub(crate) struct Part {
    pub(crate) segment: Segment,
    owner: Option<Arc<dyn SpoolingManager>>,
}

impl Part {
    pub(crate) fn inline(&self) -> Option<&Bytes> {
        match &self.segment.data {
            SegmentData::Inline(bytes) => Some(bytes),
            SegmentData::Spooled(_) => None,
        }
    }

    pub(crate) fn hand_over(mut self) {
        self.owner = None;
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        let (Some(manager), SegmentData::Spooled(handle)) = (self.owner.take(), &self.segment.data)
        else {
            return;
        };
        let handle = handle.clone();
        // If this fails, the segment is pruned when it expires.
        let delete = move || drop(manager.drop_segment(&Context::default(), &handle));
        match tokio::runtime::Handle::try_current() {
            Ok(runtime) => drop(runtime.spawn_blocking(delete)),
            Err(_) => delete(),
        }
    }
}

/// Encodes `result`. Without `keeps_precision`, its times are rounded to milliseconds first.
pub(crate) fn of(
    service: Arc<Service>,
    query: &Query,
    result: QueryResult,
    delivery: Delivery,
    keeps_precision: bool,
) -> Result<impl Iterator<Item = Result<Part>> + use<>> {
    let (host, settings, ctx) = (query.host()?, &query.setup().settings, query.handle().context());
    let mut options = host.segment_options(JSON, ctx.session())?;
    match delivery {
        Delivery::Direct => {
            host.encoding(JSON).map_err(|cause| {
                Error::configuration(format!("direct results need the json encoding: {cause}"))
            })?;
            (options.manager, options.max_delay) = (None, Some(Duration::from_millis(250)));
            (options.initial_size, options.max_size) = (settings.page_size, settings.page_size);
            // One reader cannot keep more than a few encoders busy.
            options.threads = options.threads.min(4);
        }
        Delivery::Spooled(encoding, manager) => {
            (options.encoding, options.manager) = (encoding, Some(manager));
            options.max_delay = Some(Duration::from_secs(2));
        }
    }
    // The count of a committed write is reported even if a cancellation came meanwhile.
    let ctx = result.update_type().map_or(ctx.clone(), |_| Context::new(ctx.session().clone()));
    // Workers may spool the result only if it goes through `for_clients` and needs no rounding.
    let mut managers = query.setup().spool.iter().zip(&options.manager);
    let workers_may = managers.any(|(spool, manager)| Arc::ptr_eq(&spool.for_clients, manager));
    let segments = match keeps_precision {
        true if workers_may => host.result_segments(&ctx, result, &options),
        true => host.segments(&ctx, result.into_batches(), &options),
        false => host.segments(&ctx, milliseconds::rounded(result.into_batches()), &options),
    };
    Ok(segments?.map(move |segment| {
        let (segment, metrics) = (segment?, &service.metrics);
        metrics.result_rows.add(segment.rows);
        match segment.data {
            SegmentData::Inline(_) => metrics.inline_bytes.add(segment.size),
            SegmentData::Spooled(_) => {
                metrics.spooled_bytes.add(segment.size);
                metrics.spooled_segments.add(1);
            }
        }
        Ok(Part { segment, owner: options.manager.clone() })
    }))
}
