//! What the targets share.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{LazyLock, Once};

use mortise_host::{Host, printable};
use mortise_server::fuzzing::Offline;
use tokio::runtime::{Builder, Runtime};

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: each call is passed on to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// Runs `work`, which may at no moment hold more than `limit` bytes of Rust's heap.
#[track_caller]
pub fn within<T>(limit: usize, work: impl FnOnce() -> T) -> T {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    let value = work();
    let taken = PEAK.load(Relaxed) - before;
    assert!(taken <= limit, "it took {taken} bytes of memory, and may take {limit}");
    value
}

/// The memory that reading `input` may take.
pub fn room_for(input: &[u8]) -> usize {
    (64 << 10) + 128 * input.len()
}

/// `line` says something, and cannot steer a terminal or forge a line of a log.
#[track_caller]
pub fn assert_printable(line: &str) {
    assert!(!line.trim().is_empty() && printable(line) == line, "{line:?} is not printable");
}

/// Runs `work`, which catches Arrow's panics. Any panic that escapes it is still a failure, and
/// so is one in our own code.
pub fn letting_arrow_panic<T>(work: impl FnOnce() -> T) -> T {
    static IS_GUARDED: AtomicBool = AtomicBool::new(false);
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        // libFuzzer's hook aborts before anything can be caught.
        let abort = panic::take_hook();
        let checkout = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
        panic::set_hook(Box::new(move |info| {
            let is_ours =
                info.location().is_some_and(|at| Path::new(at.file()).starts_with(checkout));
            if is_ours || !IS_GUARDED.load(Relaxed) {
                abort(info);
            }
        }));
    });
    IS_GUARDED.store(true, Relaxed);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.store(false, Relaxed);
    outcome.unwrap_or_else(|_| panic!("a panic of Arrow's was not caught"))
}

/// A file without a name. Each call replaces the contents of the same one.
pub fn file_of(contents: &[u8]) -> &'static File {
    static FILE: LazyLock<File> = LazyLock::new(|| tempfile::tempfile().unwrap());
    FILE.write_all_at(contents, 0).unwrap();
    FILE.set_len(contents.len() as u64).unwrap();
    &FILE
}

/// The `http-server.max-request-size` of [`SERVER`].
pub const MAX_REQUEST: usize = 64 << 10;

/// It has no plugin, so no input can make it reach a file or a network.
pub static SERVER: LazyLock<Offline> = LazyLock::new(|| {
    let host = Host::builder()
        .linked_plugins(false)
        .property("http-server.process-forwarded", "true")
        .property("http-server.max-request-size", MAX_REQUEST.to_string());
    Offline::start(host).unwrap()
});

/// On one thread, so that an input takes the same path each time.
pub static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());
