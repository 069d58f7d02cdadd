use std::fmt;

use mortise_host::{Finding, Report};
use mortise_spi::Error;
use serde_json::{Value, json};

/// An error, with the findings behind it if plugins or configuration were refused.
#[derive(Clone, Debug)]
pub struct Failure {
    /// Its message includes the findings.
    pub error: Error,
    /// Empty for an ordinary error.
    pub findings: Vec<Finding>,
}

impl Failure {
    pub(crate) fn refusal(findings: Vec<Finding>) -> Self {
        let errors = findings.iter().filter(|finding| finding.is_error());
        let message = errors.map(Finding::to_string).collect::<Vec<_>>().join("\n\n");
        Self { error: Error::configuration(message), findings }
    }

    /// Every field, with `null` for those that are absent.
    pub fn to_json(&self) -> Value {
        let Self { error, findings } = self;
        json!({
            "kind": error.kind(),
            "sqlstate": error.sqlstate(),
            "message": error.message(),
            "retryable": error.is_retryable(),
            "plugin": error.plugin(),
            "location": error.location(),
            "findings": findings,
        })
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, findings: Vec::new() }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Self::refusal(report.findings)
    }
}
