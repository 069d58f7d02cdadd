//! Limits how much is in the spool. A segment counts until it is dropped or expires.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex, Weak};
use std::time::SystemTime;

use mortise_spi::internal::{Remote, forward_every_method};
use mortise_spi::{
    ByteStream, Context, DirectLocation, Error, ErrorKind, Result, SegmentHandle, SegmentInfo,
    SpoolingManager,
};
use mortise_sync::{ProcessFolder, lock};

use crate::config::keys;

/// What this process has spooled.
#[derive(Default)]
pub(crate) struct SpoolUsage {
    totals: Mutex<Totals>,
    /// By expiry and id.
    segments: Mutex<BTreeMap<(SystemTime, String), (SegmentHandle, Charge)>>,
}

#[derive(Default)]
struct Totals {
    all: u64,
    by_query: HashMap<String, u64>,
}

struct Charge {
    query: String,
    bytes: u64,
}

impl SpoolUsage {
    fn release(&self, Charge { query, bytes }: &Charge) {
        let mut totals = lock(&self.totals);
        totals.all -= bytes;
        let left = totals.by_query.remove(query).unwrap_or(0) - bytes;
        totals.by_query.extend((left > 0).then(|| (query.clone(), left)));
    }

    /// Stops counting a segment.
    pub(crate) fn forget(&self, segment: &SegmentHandle) {
        let removed = lock(&self.segments).remove(&(segment.expires_at(), segment.id.clone()));
        removed.iter().for_each(|(_, charge)| self.release(charge));
    }

    fn record(&self, segment: &SegmentHandle, charge: Charge) {
        let key = (segment.expires_at(), segment.id.clone());
        let replaced = lock(&self.segments).insert(key, (segment.clone(), charge));
        replaced.iter().for_each(|(_, charge)| self.release(charge));
    }

    fn release_expired(&self) {
        let mut segments = lock(&self.segments);
        while let Some(oldest) = segments.first_entry().filter(|it| it.key().0 <= SystemTime::now())
        {
            self.release(&oldest.remove().1);
        }
    }
}

#[derive(Clone)]
pub(crate) struct LimitedSpool {
    pub(crate) manager: Remote,
    /// The temporary folder that the manager uses if none is configured. It goes with the host.
    pub(crate) folder: Option<Weak<ProcessFolder>>,
    pub(crate) usage: Arc<SpoolUsage>,
    pub(crate) max_for_query: u64,
    pub(crate) max_in_all: u64,
}

impl LimitedSpool {
    /// The manager would make the folder too, but with no sign of who owns it.
    fn manager(&self) -> Result<&Remote> {
        if let Some(folder) = &self.folder {
            let closed = || Error::new(ErrorKind::Unavailable, "the spool's host has been dropped");
            let folder = folder.upgrade().ok_or_else(closed)?;
            let failed =
                |error| Error::from(error).context(format_args!("cannot make {:?}", folder.path()));
            folder.make().map_err(failed)?;
        }
        Ok(&self.manager)
    }

    /// Counts a segment that a worker has spooled, and that this process will drop.
    pub(crate) fn adopt(&self, query: &str, segment: &SegmentHandle, bytes: u64) -> Result<()> {
        self.usage.release_expired();
        let mut charge = Charge { query: query.to_owned(), bytes: 0 };
        self.add(&mut charge, bytes).inspect_err(|_| self.drop_segments_of(query))?;
        self.usage.record(segment, charge);
        Ok(())
    }

    /// A query that has run out of room fails, and must not keep others out until its segments expire.
    fn drop_segments_of(&self, query: &str) {
        let is_own = |(_, charge): &&(_, Charge)| !query.is_empty() && charge.query == query;
        let own: Vec<_> =
            lock(&self.usage.segments).values().filter(is_own).map(|it| it.0.clone()).collect();
        // One that cannot be dropped counts until it expires.
        own.iter().for_each(|segment| drop(self.drop_segment(&Context::default(), segment)));
    }

    fn add(&self, charge: &mut Charge, bytes: u64) -> Result<()> {
        let mut totals = lock(&self.usage.totals);
        let own = totals.by_query.get(&charge.query).unwrap_or(&0) + bytes;
        // Work outside any query has no id, and only the overall limit.
        let message = if own > self.max_for_query && !charge.query.is_empty() {
            format!(
                "the query has over {} bytes in the spool: acknowledge segments as you read them, \
                 select less, or raise {}",
                self.max_for_query,
                keys::MAX_SPOOLED_BY_QUERY
            )
        } else if totals.all + bytes > self.max_in_all {
            format!(
                "the spool is full, at {} bytes: try again later, or raise {}",
                self.max_in_all,
                keys::MAX_SPOOLED
            )
        } else {
            totals.by_query.insert(charge.query.clone(), own);
            totals.all += bytes;
            charge.bytes += bytes;
            return Ok(());
        };
        Err(Error::new(ErrorKind::ResourceExhausted, message))
    }
}

forward_every_method!(
    impl SpoolingManager for LimitedSpool {
        fn spool(&self, ctx: &Context, info: &SegmentInfo, data: ByteStream) -> Result<SegmentHandle> {
            self.usage.release_expired();
            let query = ctx.session().query_id.clone();
            let charge = Arc::new(Mutex::new(Some(Charge { query, bytes: 0 })));
            let (limits, growing) = (self.clone(), charge.clone());
            let counted = data.map(move |chunk| {
                let chunk = chunk?;
                lock(&growing).iter_mut().try_for_each(|it| limits.add(it, chunk.len() as u64))?;
                Ok(chunk)
            });
            let spooled = self.manager()?.spool(ctx, info, ByteStream::new(counted));
            match (&spooled, lock(&charge).take()) {
                (Ok(handle), Some(charge)) => self.usage.record(handle, charge),
                (_, unused) => unused.iter().for_each(|charge| self.usage.release(charge)),
            }
            if spooled.as_ref().is_err_and(|error| error.kind() == ErrorKind::ResourceExhausted) {
                self.drop_segments_of(&ctx.session().query_id);
            }
            spooled
        }

        fn unspool(&self, ctx: &Context, segment: &SegmentHandle) -> Result<ByteStream> {
            self.manager()?.unspool(ctx, segment)
        }

        fn drop_segment(&self, ctx: &Context, segment: &SegmentHandle) -> Result<()> {
            self.manager()?.drop_segment(ctx, segment).map(|()| self.usage.forget(segment))
        }

        fn direct_location(&self, ctx: &Context, segment: &SegmentHandle) -> Result<Option<DirectLocation>> {
            self.manager()?.direct_location(ctx, segment)
        }

        fn prune(&self, ctx: &Context) -> Result<u64> {
            self.manager()?.prune(ctx)
        }
    }
);
