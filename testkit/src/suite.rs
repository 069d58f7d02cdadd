use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use mortise_spi::{Context, Error, Properties, Result, TableName};

use crate::harness::{Harness, TestHost};
use crate::outcome::{Stop, Verdict};
use crate::setup::{Part, Setup};
use crate::{Check, CheckResult, Outcome};

#[derive(Clone, Debug)]
pub(crate) enum Subject {
    Library(PathBuf),
    Linked(String),
}

/// Configures and runs the checks for one plugin. The checks write nothing unless
/// [`allow_writes`](Self::allow_writes) names a place.
#[derive(Clone, Debug)]
#[must_use]
pub struct Suite {
    pub(crate) subject: Subject,
    pub(crate) libraries: Vec<PathBuf>,
    pub(crate) linked_plugins: bool,
    pub(crate) properties: Properties,
    pub(crate) child_program: Option<PathBuf>,
    pub(crate) in_process: bool,
    pub(crate) writable: Vec<String>,
    pub(crate) tables: Vec<(TableName, Option<u64>)>,
    pub(crate) max_rows: usize,
    pub(crate) timeout: Duration,
    only: Vec<String>,
}

impl Suite {
    fn new(subject: Subject) -> Self {
        Self {
            subject,
            libraries: Vec::new(),
            linked_plugins: true,
            properties: Properties::new(),
            child_program: None,
            in_process: false,
            writable: Vec::new(),
            tables: Vec::new(),
            max_rows: 10_000,
            timeout: Duration::from_secs(60),
            only: Vec::new(),
        }
    }

    /// Checks the plugin in a shared library.
    pub fn library(file: impl Into<PathBuf>) -> Self {
        Self::new(Subject::Library(file.into()))
    }

    /// Checks a plugin that is linked into this program, by its name in `export_plugin!`.
    /// It always runs in this process.
    pub fn linked(plugin: &str) -> Self {
        Self::new(Subject::Linked(plugin.to_owned()))
    }

    /// Adds a library that the plugin needs, such as the other half of its connector.
    pub fn with_library(mut self, file: impl Into<PathBuf>) -> Self {
        self.libraries.push(file.into());
        self
    }

    /// Sets whether plugins that are linked into this program may supply what a library needs. By
    /// default they may.
    pub fn linked_plugins(self, linked_plugins: bool) -> Self {
        Self { linked_plugins, ..self }
    }

    /// Sets a configuration property of every component that declares it, or one of the host's
    /// `plugin.*` properties.
    pub fn property(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.properties.set(name, value);
        self
    }

    /// Runs the library in child processes, so that a crash is reported and does not end the test.
    /// `program` is the `mortise` binary, or another program that calls
    /// `mortise_host::run_child_if_requested`.
    pub fn child_program(self, program: impl Into<PathBuf>) -> Self {
        Self { child_program: Some(program.into()), ..self }
    }

    /// Runs the library in this process even if there is a child program, for use with a debugger.
    pub fn in_process(self) -> Self {
        Self { in_process: true, ..self }
    }

    /// Lets checks write to `place`: a schema of the connector, or the store of the spooling
    /// manager of that name. A schema that does not exist is created, and dropped afterwards.
    pub fn allow_writes(mut self, place: &str) -> Self {
        self.writable.push(place.to_owned());
        self
    }

    /// Adds a table for the checks to read, in place of the first ones that the connector lists. If
    /// `rows` is given, the table's splits must hold exactly that many rows.
    pub fn table(mut self, name: TableName, rows: Option<u64>) -> Self {
        self.tables.push((name, rows));
        self
    }

    /// Stops reading a table after this many rows. The default is 10,000.
    pub fn max_rows(self, max_rows: usize) -> Self {
        Self { max_rows, ..self }
    }

    /// Counts a check as hung after this time. The default is a minute.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Runs only the named check. Call this several times to run several.
    pub fn only(mut self, check: &str) -> Self {
        self.only.push(check.to_owned());
        self
    }

    /// Runs every check that applies to each of the plugin's components, and returns the results.
    ///
    /// # Errors
    /// If the plugin is refused, or cannot be configured, or no check applies to it.
    pub fn run(&self) -> Result<Vec<CheckResult>> {
        let is_known = |name: &&String| Check::all().any(|check| check.name() == *name);
        if let Some(unknown) = self.only.iter().find(|name| !is_known(name)) {
            let names: Vec<&str> = Check::all().map(Check::name).collect();
            let message =
                format!("there is no check '{unknown}'; the checks are: {}", names.join(", "));
            return Err(Error::invalid_input(message));
        }
        let is_wanted = |check: &Check| {
            self.only.is_empty() || self.only.iter().any(|name| name == check.name())
        };
        let setup = Arc::new(Setup::new(self.clone())?);
        let mut results = Vec::new();
        for part in setup.parts()? {
            let mut running = None;
            for check in Check::of_kind(part.kind).iter().filter(|check| is_wanted(check)) {
                let (outcome, detail) = match setup.reason_to_leave_closed(&part) {
                    Some(reason) => (Outcome::Skipped, reason),
                    None => run_check(check, &setup, &part, &mut running)?,
                };
                results.push(CheckResult {
                    check: check.name(),
                    component: part.name.clone(),
                    outcome,
                    detail,
                });
            }
        }
        if results.is_empty() {
            return Err(Error::invalid_input(
                "the plugin has no component that these checks are for",
            ));
        }
        Ok(results)
    }

    /// Runs the checks as the body of a test, and prints the results.
    ///
    /// # Panics
    /// If one fails or crashes, or if none passes.
    #[track_caller]
    pub fn assert_passes(&self) -> Vec<CheckResult> {
        let results = match self.run() {
            Ok(results) => results,
            Err(error) => panic!("the checks cannot run: {error}"),
        };
        results.iter().for_each(|result| println!("{result}"));
        let failures = results.iter().filter(|result| result.outcome.is_failure());
        let failures: Vec<String> = failures.map(ToString::to_string).collect();
        assert!(failures.is_empty(), "the plugin breaks its contract:\n{}", failures.join("\n"));
        assert!(results.iter().any(|r| r.outcome == Outcome::Passed), "every check was skipped");
        results
    }
}

/// Checks share a host until one fails, so that a broken instance spoils no other result.
fn run_check(
    check: &'static Check,
    setup: &Arc<Setup>,
    part: &Part,
    shared: &mut Option<TestHost>,
) -> Result<(Outcome, String)> {
    let (ctx, timeout) = (Context::default(), setup.suite.timeout);
    let (setup, part, earlier, own) = (setup.clone(), part.clone(), shared.take(), ctx.clone());
    let (send, receive) = channel::<Result<(TestHost, Verdict<String>)>>();
    std::thread::Builder::new().name(check.name().to_owned()).spawn(move || {
        let running = earlier.map_or_else(|| setup.start(&part, setup.is_isolated()), Ok);
        let _ = send.send(running.map(|running| {
            let verdict = Harness::new(&setup, &part, &running, &own).run_check(check);
            (running, verdict)
        }));
    })?;
    let (running, verdict) = match receive.recv_timeout(timeout) {
        Ok(ended) => ended?,
        Err(RecvTimeoutError::Timeout) => {
            ctx.cancel();
            return Ok((Outcome::Crashed, format!("it hung: there was no end after {timeout:?}")));
        }
        Err(RecvTimeoutError::Disconnected) => {
            return Ok((Outcome::Crashed, "the check panicked on what it was given".to_owned()));
        }
    };
    let (outcome, detail) = match verdict {
        Ok(notes) => (Outcome::Passed, notes),
        Err(Stop(outcome, why)) => (outcome, why),
    };
    *shared = Some(running).filter(|_| !outcome.is_failure());
    Ok((outcome, detail))
}
