//! Notices a child that has answered a cancellation, and yet goes on computing.

use std::time::{Duration, Instant};

use crate::platform::process::processor_time;

/// Over a shorter time, processor time is too coarse to tell work from rest.
const SAMPLE: Duration = Duration::from_millis(250);
/// A child that uses less than one part in this many of a core is at rest.
const AT_REST: u32 = 10;

#[derive(Default)]
pub(super) struct LeftoverWork {
    is_suspected: bool,
    /// When the child last had no call to answer, and its processor time then.
    sample: Option<(Instant, Duration)>,
    total: Duration,
}

impl LeftoverWork {
    /// Returns how long the child has computed with no call to answer, since a cancellation and
    /// without coming to rest.
    pub(super) fn observe(&mut self, pid: u32, was_cancelled: bool, has_calls: bool) -> Duration {
        self.is_suspected |= was_cancelled;
        if !self.is_suspected || has_calls {
            self.sample = None;
        } else if self.sample.is_none_or(|(since, _)| since.elapsed() >= SAMPLE) {
            let now = (Instant::now(), processor_time(pid).unwrap_or_default());
            if let Some((since, before)) = self.sample.replace(now) {
                match now.1.saturating_sub(before) * AT_REST < since.elapsed() {
                    true => *self = Self::default(),
                    false => self.total += since.elapsed(),
                }
            }
        }
        self.total
    }
}
