use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::abi::context::ForeignContext;
use crate::log_forwarding::{METRIC_SOURCE, WARNING_SOURCE};
use crate::{Error, ErrorKind, Properties, Result};

/// The user, query and settings on whose behalf a call is made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Session {
    /// Identifies the running query. Empty outside a query.
    pub query_id: String,
    /// The user's name.
    pub user: String,
    /// The default catalog, for table names that do not include one.
    pub catalog: Option<String>,
    /// The default schema, for table names that do not include one.
    pub schema: Option<String>,
    /// An IANA zone such as `Europe/Oslo`, or an offset such as `+05:30`.
    pub time_zone: String,
    /// When the query started, in microseconds since 1970: the value of `now()`.
    pub start_micros: Option<i64>,
    /// Session properties. A connector sees only its own, without the `catalog.` prefix.
    pub properties: Properties,
    /// The user's own credentials. A connector sees only those that it declares with the scope
    /// [`Credential`](crate::PropertyScope::Credential) and that its catalog is configured to take,
    /// under the names that it declared.
    #[serde(skip_serializing_if = "Properties::is_empty")]
    pub credentials: Properties,
    /// Tells the host whose counters a [`Context::count`] goes to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) counters: Option<u64>,
}

impl Default for Session {
    fn default() -> Self {
        Self {
            query_id: String::new(),
            user: String::new(),
            catalog: None,
            schema: None,
            time_zone: "UTC".to_owned(),
            start_micros: None,
            properties: Properties::new(),
            credentials: Properties::new(),
            counters: None,
        }
    }
}

/// The severity of a log record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub enum LogLevel {
    /// Something failed.
    Error = 1,
    /// Something needs an admin's attention.
    Warn = 2,
    /// Normal operation.
    Info = 3,
    /// Detail for a plugin's author.
    Debug = 4,
    /// Everything.
    Trace = 5,
}

/// Cancellation, session and logger of one call.
///
/// Clones are cheap and share all three. A stream that outlives its call keeps a clone.
#[derive(Clone, Default)]
pub struct Context(Arc<Inner>);

#[derive(Default)]
struct Inner {
    session: Arc<SessionForms>,
    cancelled: AtomicBool,
    parent: Parent,
}

#[derive(Default)]
enum Parent {
    #[default]
    None,
    Local(Context),
    Foreign(Arc<ForeignContext>),
}

/// The session, parsed and as JSON. Each form is made on first use, so that a call that is made for
/// every batch does not handle JSON.
#[derive(Default)]
struct SessionForms {
    parsed: OnceLock<Session>,
    json: OnceLock<Vec<u8>>,
    foreign: Option<Arc<ForeignContext>>,
}

impl SessionForms {
    fn of(session: Session) -> Arc<Self> {
        Arc::new(Self { parsed: session.into(), ..Self::default() })
    }
}

impl Context {
    /// Creates a context with no parent, which logs to `tracing`. Only [`cancel`](Self::cancel)
    /// cancels it.
    pub fn new(session: Session) -> Self {
        Self::from_parts(SessionForms::of(session), Parent::None)
    }

    /// Creates a context that is cancelled when this one is, and can also be cancelled alone.
    #[must_use]
    pub fn child(&self) -> Self {
        Self::from_parts(self.0.session.clone(), Parent::Local(self.clone()))
    }

    /// Creates a [`child`](Self::child) with another session.
    #[must_use]
    pub fn with_session(&self, session: Session) -> Self {
        Self::from_parts(SessionForms::of(session), Parent::Local(self.clone()))
    }

    pub(crate) fn from_foreign(foreign: ForeignContext) -> Self {
        let foreign = Arc::new(foreign);
        let session = SessionForms { foreign: Some(foreign.clone()), ..SessionForms::default() };
        Self::from_parts(Arc::new(session), Parent::Foreign(foreign))
    }

    fn from_parts(session: Arc<SessionForms>, parent: Parent) -> Self {
        Self(Arc::new(Inner { session, cancelled: AtomicBool::new(false), parent }))
    }

    /// Returns the session on whose behalf the call is made.
    pub fn session(&self) -> &Session {
        let forms = &self.0.session;
        forms.parsed.get_or_init(|| {
            let Some(foreign) = &forms.foreign else {
                return Session::default();
            };
            serde_json::from_slice(foreign.session_json()).unwrap_or_else(|error| {
                foreign.log(LogLevel::Error, "", &format!("unreadable session: {error}"));
                Session::default()
            })
        })
    }

    pub(crate) fn session_json(&self) -> &[u8] {
        let forms = &self.0.session;
        match &forms.foreign {
            Some(foreign) => foreign.session_json(),
            None => forms.json.get_or_init(|| {
                serde_json::to_vec(self.session()).expect("a session is strings and numbers")
            }),
        }
    }

    /// Cancels this context and its children. Its parent is not affected, and neither is the
    /// context of a caller across the ABI.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Release);
    }

    /// Returns whether the work should stop. A long call must check at least every 100 ms.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Ordering::Acquire)
            || match &self.0.parent {
                Parent::None => false,
                Parent::Local(parent) => parent.is_cancelled(),
                Parent::Foreign(parent) => parent.is_cancelled(),
            }
    }

    /// Fails with [`ErrorKind::Cancelled`] if the work should stop.
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() {
            return Err(Error::new(ErrorKind::Cancelled, "the query was cancelled"));
        }
        Ok(())
    }

    /// Writes to the host's log, with the plugin's name and the query's id.
    ///
    /// The `tracing` macros reach the same log, without the query's id.
    pub fn log(&self, level: LogLevel, message: &str) {
        self.log_from(level, "", message);
    }

    /// Tells the user of the running query something that they should know about its result, such
    /// as that a file was left out.
    ///
    /// The user sees each message once, however often it is given. Outside a query, on a worker,
    /// and in a 1.0 host, the message goes to the host's log instead.
    pub fn warn(&self, message: &str) {
        self.log_from(LogLevel::Warn, WARNING_SOURCE, message);
    }

    /// Adds to a metric that the connector [declares](crate::Descriptor::with_metric).
    /// `EXPLAIN ANALYZE` shows the query's total, and a server's `/metrics` that of the catalog.
    ///
    /// It costs about as much as a log record, so count once for a batch and not for each row.
    pub fn count(&self, metric: &str, amount: u64) {
        self.log_from(LogLevel::Trace, METRIC_SOURCE, &format!("{metric}={amount}"));
    }

    pub(crate) fn log_from(&self, level: LogLevel, module: &str, message: &str) {
        match self.foreign_ancestor() {
            Some(host) => host.log(level, module, message),
            None => crate::log_forwarding::emit(level, None, module, self, message),
        }
    }

    pub(crate) fn logs(&self, level: LogLevel) -> bool {
        match self.foreign_ancestor() {
            Some(host) => host.logs(level),
            None => crate::log_forwarding::enabled(level),
        }
    }

    fn foreign_ancestor(&self) -> Option<&ForeignContext> {
        match &self.0.parent {
            Parent::None => None,
            Parent::Local(parent) => parent.foreign_ancestor(),
            Parent::Foreign(foreign) => Some(foreign),
        }
    }
}

impl fmt::Debug for Context {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("session", self.session())
            .field("cancelled", &self.is_cancelled())
            .finish()
    }
}
