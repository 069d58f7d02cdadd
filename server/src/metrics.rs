//! Counters, and their text for Prometheus.

use std::fmt::Display;
use std::sync::atomic::{AtomicU64, Ordering};

use mortise_host::{Host, PluginMetrics};
use mortise_spi::Context;

use crate::service::Service;

#[derive(Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    pub(crate) fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Ordering::Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Metrics {
    pub(crate) submitted: Counter,
    pub(crate) finished: Counter,
    pub(crate) failed: Counter,
    pub(crate) rejected: Counter,
    pub(crate) abandoned: Counter,
    pub(crate) result_rows: Counter,
    pub(crate) inline_bytes: Counter,
    pub(crate) spooled_bytes: Counter,
    pub(crate) spooled_segments: Counter,
    pub(crate) acknowledged_segments: Counter,
    pub(crate) failed_logins: Counter,
    pub(crate) reloads: Counter,
    pub(crate) refused_reloads: Counter,
}

struct Exposition(String);

impl Exposition {
    /// Appends one metric, with a sample for each set of labels. A name that ends in `_total` makes
    /// a counter, and any other a gauge.
    fn family<V: Display>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP mortise_{name} {help}\n# TYPE mortise_{name} {kind}\n");
        for (labels, value) in samples {
            self.0 += &format!("mortise_{name}{labels} {value}\n");
        }
    }
}

fn quoted(label: &str) -> String {
    format!("\"{}\"", label.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
}

fn plugin_label(plugin: &PluginMetrics) -> String {
    format!("{{plugin={}}}", quoted(&plugin.plugin))
}

/// A sample for each metric of the catalogs that the user may see.
fn connector_samples(host: &Host, ctx: &Context) -> Vec<(String, u64)> {
    let mut samples = Vec::new();
    let visible = host.visible_catalogs(ctx).unwrap_or_default();
    for catalog in visible.iter().filter_map(|name| host.catalog(name).ok()) {
        samples.extend(catalog.metrics().into_iter().map(|metric| {
            let (catalog, name) = (quoted(catalog.name()), quoted(&metric.name));
            (format!("{{catalog={catalog},metric={name}}}"), metric.total)
        }));
    }
    samples
}

impl Service {
    /// Every metric, in Prometheus's text format. This blocks.
    pub(crate) fn exposition(&self, ctx: &Context) -> String {
        let (mut text, counters, load) =
            (Exposition(String::new()), &self.metrics, self.queries.load());
        for (name, help, value) in [
            ("uptime_seconds", "Time since the start.", self.started.elapsed().as_secs()),
            ("queries_open", "Queries that have not ended.", load.open as u64),
            ("queries_running", "Queries that have their turn.", load.running as u64),
            ("queries_queued", "Queries that wait for it.", load.queued as u64),
            ("queries_submitted_total", "Queries received.", counters.submitted.get()),
            ("queries_finished_total", "Queries read to their end.", counters.finished.get()),
            ("queries_failed_total", "Queries that ended otherwise.", counters.failed.get()),
            ("queries_rejected_total", "Those refused by a limit.", counters.rejected.get()),
            ("queries_abandoned_total", "Those left by their client.", counters.abandoned.get()),
            ("result_rows_total", "Rows encoded for clients.", counters.result_rows.get()),
            ("inline_bytes_total", "Encoded bytes for responses.", counters.inline_bytes.get()),
            ("spooled_bytes_total", "Encoded bytes spooled.", counters.spooled_bytes.get()),
            ("spooled_segments_total", "Segments spooled.", counters.spooled_segments.get()),
            ("segment_acks_total", "Acknowledgements.", counters.acknowledged_segments.get()),
            ("failed_logins_total", "Refused passwords.", counters.failed_logins.get()),
            ("reloads_total", "Reloads that took effect.", counters.reloads.get()),
            ("reloads_refused_total", "Reloads refused.", counters.refused_reloads.get()),
        ] {
            text.family(name, help, [(String::new(), value)]);
        }
        let plugins = self.current().host.metrics();
        let mut per_plugin = |name, help, value: fn(&PluginMetrics) -> f64| {
            text.family(name, help, plugins.iter().map(|of| (plugin_label(of), value(of))));
        };
        per_plugin("plugin_calls_total", "Calls that returned.", |of| of.calls as f64);
        per_plugin("plugin_failures_total", "Calls that failed.", |of| of.failures as f64);
        per_plugin("plugin_busy_seconds_total", "Time in calls.", |of| of.busy.as_secs_f64());
        per_plugin("plugin_restarts_total", "Restarts of its process.", |of| of.restarts as f64);
        per_plugin("plugin_isolated", "1 in a child process.", |of| f64::from(of.isolated));
        per_plugin("plugin_processes", "Its child processes.", |of| of.processes as f64);
        per_plugin("plugin_library_versions", "Versions held.", |of| of.library_versions as f64);
        per_plugin("plugin_library_bytes", "Their total size.", |of| of.library_bytes as f64);
        let counted = connector_samples(&self.current().host, ctx);
        text.family("connector_total", "What connectors count themselves.", counted);
        text.0
    }
}
