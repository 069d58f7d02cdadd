//! Carries log records from a library's own copy of `tracing` to the host's.

use std::fmt::{self, Write};
use std::sync::OnceLock;

use tracing::field::Field;
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata, Subscriber, span};

use crate::{Context, LogLevel, Session};

const TARGET: &str = "mortise::plugin";

/// `tracing` takes the level as a constant, so each needs a call of its own.
macro_rules! at_level {
    ($level:expr, $macro:ident, $($rest:tt)*) => {
        match $level {
            LogLevel::Error => tracing::$macro!(target: TARGET, Level::ERROR $($rest)*),
            LogLevel::Warn => tracing::$macro!(target: TARGET, Level::WARN $($rest)*),
            LogLevel::Info => tracing::$macro!(target: TARGET, Level::INFO $($rest)*),
            LogLevel::Debug => tracing::$macro!(target: TARGET, Level::DEBUG $($rest)*),
            LogLevel::Trace => tracing::$macro!(target: TARGET, Level::TRACE $($rest)*),
        }
    };
}

/// Whether this side's `tracing` wants plugins' records of `level`.
pub fn enabled(level: LogLevel) -> bool {
    at_level!(level, event_enabled,)
}

/// A log record from this source is a warning for the user of its query. Because it is only a log
/// record, it passes through engines that know nothing of warnings, and an older host logs it.
pub const WARNING_SOURCE: &str = "mortise.warning";

/// Gets a query's id and a warning, and returns whether it has delivered the warning.
type WarningSink = Box<dyn Fn(&str, &str) -> bool + Send + Sync>;

static WARNING_SINK: OnceLock<WarningSink> = OnceLock::new();

/// Has `sink` deliver this process's warnings, unless an earlier call has named a sink.
pub fn deliver_warnings(sink: impl Fn(&str, &str) -> bool + Send + Sync + 'static) {
    WARNING_SINK.get_or_init(|| Box::new(sink));
}

/// A log record from this source, with the text `NAME=AMOUNT`, adds to a metric.
pub const METRIC_SOURCE: &str = "mortise.metric";

/// Gets the id of a catalog's counters, a query's id and the text of a record.
type MetricSink = Box<dyn Fn(u64, &str, &str) + Send + Sync>;

static METRIC_SINK: OnceLock<MetricSink> = OnceLock::new();

/// Has `sink` take this process's metrics, unless an earlier call has named a sink.
pub fn deliver_metrics(sink: impl Fn(u64, &str, &str) + Send + Sync + 'static) {
    METRIC_SINK.get_or_init(|| Box::new(sink));
}

/// Makes what is counted in `session` go to the counters with this id.
pub fn count_towards(session: &mut Session, counters: Option<u64>) {
    session.counters = counters;
}

/// Gives a plugin's record to this side's `tracing`, or a warning to its query.
pub fn emit(level: LogLevel, plugin: Option<&str>, module: &str, ctx: &Context, text: &str) {
    if module == METRIC_SOURCE
        && let Some((deliver, counters)) = METRIC_SINK.get().zip(ctx.session().counters)
    {
        return deliver(counters, &ctx.session().query_id, text);
    }
    let sink = WARNING_SINK.get().filter(|_| module == WARNING_SOURCE);
    if sink.is_some_and(|deliver| deliver(&ctx.session().query_id, text)) {
        return;
    }
    let module = Some(module).filter(|module| !module.is_empty());
    let query_id = Some(ctx.session().query_id.as_str()).filter(|id| !id.is_empty());
    at_level!(level, event, , plugin, module, query_id, "{text}");
}

/// Where forwarded records go.
pub trait LogSink: Send + Sync + 'static {
    /// Whether records of `level` are wanted.
    fn wants(&self, level: LogLevel) -> bool;
    /// Takes one record.
    fn record(&self, level: LogLevel, module: &str, text: &str);
}

impl LogSink for Context {
    fn wants(&self, level: LogLevel) -> bool {
        self.logs(level)
    }

    fn record(&self, level: LogLevel, module: &str, text: &str) {
        self.log_from(level, module, text);
    }
}

/// Sends the events of this copy of `tracing` to `sink`, unless it has a subscriber already.
pub fn install(sink: impl LogSink) {
    let _ = tracing::subscriber::set_global_default(Forwarder(sink));
}

struct Forwarder<S>(S);

fn level_of(metadata: &Metadata<'_>) -> LogLevel {
    match *metadata.level() {
        Level::ERROR => LogLevel::Error,
        Level::WARN => LogLevel::Warn,
        Level::INFO => LogLevel::Info,
        Level::DEBUG => LogLevel::Debug,
        Level::TRACE => LogLevel::Trace,
    }
}

impl<S: LogSink> Subscriber for Forwarder<S> {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        // The host may change its filter at any time.
        if metadata.is_span() { Interest::never() } else { Interest::sometimes() }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        !metadata.is_span() && self.0.wants(level_of(metadata))
    }

    fn event(&self, event: &Event<'_>) {
        let (mut message, mut fields) = (String::new(), String::new());
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = match field.name() {
                "message" => write!(message, "{value:?}"),
                // The receiver adds the plugin's name itself.
                "plugin" if event.metadata().target() == TARGET => Ok(()),
                name => write!(fields, " {name}={value:?}"),
            };
        });
        let metadata = event.metadata();
        self.0.record(level_of(metadata), metadata.target(), (message + &fields).trim_start());
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }
    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}
    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}
    fn enter(&self, _: &span::Id) {}
    fn exit(&self, _: &span::Id) {}
}
