//! An operation's log and progress: its plan and counters.

use mortise_host::{QueryHandle, QueryStats, printable};

use crate::hive::messages::Progress;

/// The latest stage of the query that has been logged.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    #[default]
    Submitted,
    Started,
    Ended,
}

#[derive(Default)]
pub(super) struct Log {
    pub(super) lines: Vec<String>,
    /// How many of the lines the client has read.
    pub(super) read: usize,
    pub(super) stage: Stage,
    /// How many of the query's warnings are among the lines.
    pub(super) warnings: usize,
}

impl Log {
    pub(super) fn add_new_warnings(&mut self, query: &QueryHandle) {
        let new = query.warnings().split_off(self.warnings);
        self.warnings += new.len();
        self.lines.extend(new.iter().map(|warning| format!("WARN  : {}", printable(warning))));
    }
}

fn counters(stats: &QueryStats) -> [(&'static str, u64); 11] {
    [
        ("elapsed_ms", stats.elapsed.as_millis() as u64),
        ("queued_ms", stats.queued.as_millis() as u64),
        ("cpu_ms", stats.engine.cpu_millis),
        ("total_splits", stats.total_splits),
        ("completed_splits", stats.completed_splits),
        ("processed_rows", stats.processed_rows),
        ("processed_bytes", stats.processed_bytes),
        ("written_rows", stats.written_rows),
        ("written_bytes", stats.written_bytes),
        ("peak_memory_bytes", stats.engine.peak_memory_bytes),
        ("spilled_bytes", stats.engine.spilled_bytes),
    ]
}

pub(super) fn counter_line(event: &str, stats: &QueryStats) -> String {
    format!("{event}: {}", counters(stats).map(|(name, value)| format!("{name}={value}")).join(" "))
}

/// Beeline lays out exactly eight columns.
const HEADERS: [&str; 8] =
    ["QUERY", "MODE", "STATUS", "SPLITS", "COMPLETED", "RUNNING", "PENDING", "ROWS"];

pub(super) fn progress(query: &QueryHandle, stats: &QueryStats, started: i64) -> Progress {
    const IN_PROGRESS: i32 = 0;
    let QueryStats { total_splits: total, completed_splits: done, running_splits: running, .. } =
        *stats;
    let counts = [total, done, running, total.saturating_sub(done + running), stats.processed_rows];
    let labels = [query.id().to_owned(), String::new(), query.state().to_string()];
    Progress {
        headers: HEADERS.map(String::from).into(),
        rows: vec![labels.into_iter().chain(counts.map(|count| count.to_string())).collect()],
        fraction: (done as f64 / total.max(1) as f64).min(1.0),
        status: IN_PROGRESS,
        footer: format!("SPLITS: {done}/{total}"),
        started,
    }
}
