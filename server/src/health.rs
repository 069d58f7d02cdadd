//! Finds out whether the engine still answers, by having it compute one constant.
//!
//! A probe starts only when someone asks, so an idle server does no work for it.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use mortise_host::{Host, unblock};
use mortise_spi::{Context, ErrorKind, Statement};
use mortise_sync::lock;
use tokio::sync::watch;

use crate::service::Service;

/// How long a request waits for a probe. It then answers by the probe's age.
const LONGEST_WAIT: Duration = Duration::from_secs(1);

/// The latest probe: when it began, and whether the engine was well once it has ended.
#[derive(Default)]
pub(crate) struct EngineProbe(Mutex<Option<(Instant, watch::Receiver<Option<bool>>)>>);

impl Service {
    pub(crate) async fn is_engine_stalled(self: &Arc<Self>) -> bool {
        let (began, mut outcome) = self.running_probe();
        let stall_timeout = self.current().settings.stall_timeout;
        let wait = stall_timeout.saturating_sub(began.elapsed()).min(LONGEST_WAIT);
        match tokio::time::timeout(wait, outcome.wait_for(Option::is_some)).await {
            Ok(ended) => ended.is_ok_and(|is_well| *is_well == Some(false)),
            Err(_) => began.elapsed() >= stall_timeout,
        }
    }

    fn running_probe(&self) -> (Instant, watch::Receiver<Option<bool>>) {
        let mut latest = lock(&self.probe.0);
        latest.take_if(|(_, outcome)| outcome.borrow().is_some());
        let start = || {
            let (host, (report, outcome)) = (self.current().host.clone(), watch::channel(None));
            tokio::spawn(async move {
                let is_well = unblock(move || Ok(engine_answers(&host))).await;
                report.send_replace(Some(is_well.unwrap_or(false)));
            });
            (Instant::now(), outcome)
        };
        latest.get_or_insert_with(start).clone()
    }
}

/// Any answer will do, even an error about the statement. The plan is not run, because on a cluster
/// that would wait for a worker.
fn engine_answers(host: &Host) -> bool {
    let Ok(engine) = host.engine() else { return true };
    let planned = engine.plan(&Context::default(), &Statement::sql("SELECT 1"), host.environment());
    let failures = [ErrorKind::Unavailable, ErrorKind::TimedOut, ErrorKind::Panic];
    !planned.is_err_and(|error| failures.contains(&error.kind()))
}
