use std::sync::Arc;
use std::time::SystemTime;

use mortise_host::Host;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    ByteStream, Capability, Context, Error, ErrorKind, Result, SegmentHandle, SegmentInfo,
    SpoolingManager,
};

use super::{Check, check};
use crate::harness::{Harness, THREADS, at_once};
use crate::outcome::{ErrorContext, Verdict, ensure, fail, refused, skip, survived};

pub(super) const CHECKS: &[Check] = &[
    check(
        "spooling.round-trip",
        round_trip,
        "A segment of any size comes back as it was, as often as asked.",
    ),
    check(
        "spooling.drop",
        dropped,
        "A dropped segment is not found, and dropping it again is no error.",
    ),
    check(
        "spooling.failed-input",
        failed_input,
        "If its bytes end in an error, a segment is not stored.",
    ),
    check("spooling.portable", portable, "Another process reads and drops a segment."),
    check("spooling.expiry", expiry, "A new segment has not expired, and pruning leaves it."),
    check(
        "spooling.direct-location",
        direct_location,
        "A segment has a direct location only with that capability.",
    ),
    check(
        "spooling.cancellation",
        cancellation,
        "A cancelled call fails as cancelled, or does all of its work.",
    ),
    check("spooling.concurrency", concurrency, "Segments that are stored at once stay apart."),
];

const CHUNK: usize = 100_000;

struct Store<'a> {
    ctx: &'a Context,
    manager: Arc<dyn SpoolingManager>,
}

/// A stored segment, which is deleted when this is dropped.
struct Stored<'a> {
    store: &'a Store<'a>,
    handle: SegmentHandle,
    bytes: Bytes,
}

impl Drop for Stored<'_> {
    fn drop(&mut self) {
        let _ = self.store.manager.drop_segment(&Context::default(), &self.handle);
    }
}

/// No two chunks are alike, and each seed gives other bytes.
fn contents(size: usize, seed: usize) -> Bytes {
    (0..size).map(|index| ((index + seed) % 257) as u8).collect()
}

fn chunks(bytes: &Bytes) -> Vec<Result<Bytes>> {
    let chunks = bytes.chunks(CHUNK).flat_map(|chunk| [bytes.slice_ref(chunk), Bytes::new()]);
    chunks.map(Ok).collect()
}

impl<'a> Store<'a> {
    fn of(harness: &'a Harness<'_>) -> Verdict<Self> {
        Self::in_host(harness, harness.host)
    }

    fn in_host(harness: &'a Harness<'_>, host: &Host) -> Verdict<Self> {
        match host.spooling() {
            Some(spooling) => Ok(Self { ctx: &harness.ctx, manager: spooling.manager.clone() }),
            None => fail("the host does not spool"),
        }
    }

    fn spool(
        &self,
        ctx: &Context,
        info: &SegmentInfo,
        bytes: Bytes,
        data: ByteStream,
    ) -> Result<Stored<'_>> {
        Ok(Stored { store: self, handle: self.manager.spool(ctx, info, data)?, bytes })
    }

    /// Stores a segment. With an odd seed, the manager is told the size beforehand.
    fn put(&self, size: usize, seed: usize) -> Verdict<Stored<'_>> {
        let (bytes, mut info) = (contents(size, seed), info());
        info.size = (seed % 2 == 1).then_some(size as u64);
        let data = ByteStream::new(chunks(&bytes));
        self.spool(self.ctx, &info, bytes, data).during(format_args!("storing {size} bytes"))
    }

    fn get(&self, ctx: &Context, stored: &Stored<'_>) -> Result<Bytes> {
        self.manager.unspool(ctx, &stored.handle)?.into_bytes()
    }

    fn has(&self, stored: &Stored<'_>) -> Verdict {
        stored.is(&self.get(self.ctx, stored).during("reading a segment")?)
    }
}

impl Stored<'_> {
    fn is(&self, found: &Bytes) -> Verdict {
        let (size, found_size) = (self.bytes.len(), found.len());
        ensure!(found_size == size, "a segment of {size} bytes came back with {found_size}");
        ensure!(*found == self.bytes, "a segment of {size} bytes came back with other bytes");
        Ok(())
    }
}

fn info() -> SegmentInfo {
    SegmentInfo::new("json+zstd", 1)
}

fn round_trip(harness: &Harness<'_>) -> Verdict {
    let store = Store::of(harness)?;
    for (seed, size) in [0, 0, 1, 1000, 10 * CHUNK + 1, 3 * CHUNK].into_iter().enumerate() {
        let stored = store.put(size, seed)?;
        store.has(&stored)?;
        store.manager.unspool(store.ctx, &stored.handle)?.next().transpose()?;
        store.has(&stored).during("the third time")?;
    }
    Ok(())
}

fn dropped(harness: &Harness<'_>) -> Verdict {
    let store = Store::of(harness)?;
    let (gone, kept) = (store.put(1000, 0)?, store.put(1000, 0)?);
    store.manager.drop_segment(store.ctx, &gone.handle).during("dropping a segment")?;
    refused(store.get(store.ctx, &gone), ErrorKind::NotFound, "reading a dropped segment")?;
    store.manager.drop_segment(store.ctx, &gone.handle).during("dropping a segment twice")?;
    store.has(&kept).during("after its twin was dropped")
}

fn failed_input(harness: &Harness<'_>) -> Verdict {
    let (store, bytes) = (Store::of(harness)?, contents(2 * CHUNK, 0));
    let failure = Err(Error::invalid_data("the query failed, as planned"));
    let data = ByteStream::new(chunks(&bytes).into_iter().chain([failure]));
    let stored = survived(store.spool(store.ctx, &info(), bytes, data))?;
    ensure!(stored.is_none(), "it stored a segment whose bytes ended in an error");
    Ok(())
}

fn portable(harness: &Harness<'_>) -> Verdict {
    let (here, other_host) = (Store::of(harness)?, harness.second_host()?);
    let (there, stored) = (Store::in_host(harness, &other_host)?, here.put(1000, 0)?);
    there.has(&stored).during("elsewhere")?;
    there.manager.drop_segment(there.ctx, &stored.handle).during("dropping a segment elsewhere")?;
    refused(
        here.get(here.ctx, &stored),
        ErrorKind::NotFound,
        "reading a segment that was dropped elsewhere",
    )
}

fn expiry(harness: &Harness<'_>) -> Verdict {
    let (store, start) = (Store::of(harness)?, SystemTime::now());
    let stored = store.put(1000, 0)?;
    ensure!(
        stored.handle.expires_at() > start,
        "a new segment has expired: expiry counts milliseconds since 1970"
    );
    if harness.can(Capability::PRUNING) {
        store.manager.prune(store.ctx).during("pruning")?;
        store.has(&stored).during("after pruning")?;
    }
    Ok(())
}

fn direct_location(harness: &Harness<'_>) -> Verdict {
    let store = Store::of(harness)?;
    let stored = store.put(1000, 0)?;
    match (
        store.manager.direct_location(store.ctx, &stored.handle)?,
        harness.can(Capability::DIRECT_LOCATION),
    ) {
        (Some(_), false) => fail("it gave a location without having the capability"),
        (Some(location), true) => {
            ensure!(location.uri.contains("://"), "the location is not an absolute URL");
            harness.note("the location was not fetched");
            Ok(())
        }
        (None, true) => skip("it gave no location for this segment"),
        (None, false) => Ok(()),
    }
}

fn cancellation(harness: &Harness<'_>) -> Verdict {
    let (store, bytes, ctx) = (Store::of(harness)?, contents(3 * CHUNK, 0), harness.ctx.child());
    let cancelled = ctx.clone();
    let data = chunks(&bytes).into_iter().inspect(move |_| {
        cancelled.cancel();
        // A cancellation takes a moment to reach a child process.
        std::thread::sleep(std::time::Duration::from_millis(30));
    });
    match store.spool(&ctx, &info(), bytes, ByteStream::new(data)) {
        Ok(stored) => store.has(&stored).during("a cancelled call ended without an error")?,
        failed => refused(failed, ErrorKind::Cancelled, "storing a segment that is cancelled")?,
    }
    let stored = store.put(3 * CHUNK, 0)?;
    match store.get(&ctx, &stored) {
        Ok(found) => stored.is(&found).during("a cancelled read ended without an error"),
        failed => refused(failed, ErrorKind::Cancelled, "a cancelled read"),
    }
}

fn concurrency(harness: &Harness<'_>) -> Verdict {
    let store = Store::of(harness)?;
    let stored = at_once(THREADS, |seed| store.put(2 * CHUNK, seed))?;
    at_once(THREADS, |index| store.has(&stored[index])).map(drop)
}
