use std::fmt;

use mortise_spi::{Error, ErrorKind};
use serde::Serialize;

/// How a check ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// The component followed the rule.
    Passed,
    /// It broke the rule.
    Failed,
    /// It panicked, crashed or hung.
    Crashed,
    /// The rule does not apply, or could not be tried.
    Skipped,
}

impl Outcome {
    /// Whether the check failed or crashed, so that the plugin needs a fix.
    pub fn is_failure(self) -> bool {
        matches!(self, Self::Failed | Self::Crashed)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What one check found in one component.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct CheckResult {
    /// The [check's name](crate::Check::name).
    pub check: &'static str,
    /// The component's name.
    pub component: String,
    /// How it ended.
    pub outcome: Outcome,
    /// What went wrong, why it was skipped, or what a pass does not cover. May be empty.
    pub detail: String,
}

impl fmt::Display for CheckResult {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} on {}", self.outcome, self.check, self.component)?;
        match self.detail.as_str() {
            "" => Ok(()),
            detail => write!(f, ": {}", mortise_host::printable(detail)),
        }
    }
}

/// Why a check ends before it has passed.
#[derive(Debug)]
pub(crate) struct Stop(pub(crate) Outcome, pub(crate) String);

pub(crate) type Verdict<T = ()> = Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        let is_crash = error.kind() == ErrorKind::Panic;
        Self(if is_crash { Outcome::Crashed } else { Outcome::Failed }, error.to_string())
    }
}

impl From<mortise_spi::arrow_schema::ArrowError> for Stop {
    fn from(error: mortise_spi::arrow_schema::ArrowError) -> Self {
        Error::from(error).into()
    }
}

pub(crate) fn fail<T>(why: impl fmt::Display) -> Verdict<T> {
    Err(Stop(Outcome::Failed, why.to_string()))
}

pub(crate) fn skip<T>(why: impl fmt::Display) -> Verdict<T> {
    Err(Stop(Outcome::Skipped, why.to_string()))
}

/// Fails the check with a message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return $crate::outcome::fail(format_args!($($message)+));
        }
    };
}
pub(crate) use ensure;

pub(crate) trait ErrorContext<T> {
    /// Prefixes a failure with what was being done.
    fn during(self, doing: impl fmt::Display) -> Verdict<T>;
}

impl<T, E: Into<Stop>> ErrorContext<T> for Result<T, E> {
    fn during(self, doing: impl fmt::Display) -> Verdict<T> {
        self.map_err(Into::into)
            .map_err(|Stop(outcome, why)| Stop(outcome, format!("{doing}: {why}")))
    }
}

/// Fails the check unless `result` is an error of `kind`. `doing` describes the call.
pub(crate) fn refused<T>(result: Result<T, Error>, kind: ErrorKind, doing: &str) -> Verdict {
    match result {
        Ok(_) => fail(format_args!("{doing} succeeded, and must fail as {kind:?}")),
        Err(error) if error.kind() == kind => Ok(()),
        Err(error) if error.kind() == ErrorKind::Panic => Err(error).during(doing),
        Err(error) => {
            fail(format_args!("{doing} must fail as {kind:?}, not as {:?}: {error}", error.kind()))
        }
    }
}

/// Lets a call fail, but not crash.
pub(crate) fn survived<T>(result: Result<T, Error>) -> Verdict<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::Panic => Err(error.into()),
        other => Ok(other.ok()),
    }
}
