use std::io::{self, Write};
use std::process::ExitCode;

use mortise_host::{Finding, Report, printable};

/// The result of a command.
pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command did not succeed.
#[derive(Debug)]
pub enum Failure {
    /// Text for standard error, already safe for a terminal.
    Message(String),
    /// The command has already printed the cause.
    Reported,
    /// The reader of standard output has closed it. The command then exits with success.
    ClosedPipe,
}

impl Failure {
    /// Marks each line after the first, so that a message cannot pass for other output.
    pub fn new(message: impl std::fmt::Display) -> Self {
        let lines: Vec<String> =
            message.to_string().lines().map(|line| printable(line).into_owned()).collect();
        Self::Message(format!("error: {}", lines.join("\n  | ")))
    }

    /// Adds a line that points into a statement.
    pub fn with_line(self, line: &str) -> Self {
        match self {
            Self::Message(text) => Self::Message(format!("{text}\n  {}", printable(line))),
            other => other,
        }
    }

    pub fn at(path: &std::path::Path, error: impl std::fmt::Display) -> Self {
        Self::new(format_args!("{}: {error}", path.display()))
    }
}

impl From<mortise_spi::Error> for Failure {
    fn from(error: mortise_spi::Error) -> Self {
        // A server's findings come as an error of the host's own, and are escaped already.
        let text = error.to_string();
        let is_report = error.kind() == mortise_spi::ErrorKind::Configuration
            && error.plugin().is_none()
            && (text.starts_with("error[") || text.starts_with("warning["));
        if is_report { Self::Message(text) } else { Self::new(text) }
    }
}

impl From<mortise_spi::arrow_schema::ArrowError> for Failure {
    fn from(error: mortise_spi::arrow_schema::ArrowError) -> Self {
        Self::new(error)
    }
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Self::Message(format!("{report}\n\nNothing was run."))
    }
}

impl From<Finding> for Failure {
    fn from(finding: Finding) -> Self {
        Self::Message(finding.to_string())
    }
}

/// For errors of standard output. Those of a file go through [`Failure::at`].
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::new(format_args!("cannot write the output: {error}")),
        }
    }
}

/// Writes a line to standard error, ignoring a failure to do so.
pub fn note(text: impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn exit_code(outcome: Outcome) -> ExitCode {
    match outcome {
        Ok(()) | Err(Failure::ClosedPipe) => return ExitCode::SUCCESS,
        Err(Failure::Message(text)) => note(text),
        Err(Failure::Reported) => {}
    }
    ExitCode::FAILURE
}
