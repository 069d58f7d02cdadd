mod progress;

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use mortise_host::{Query, QueryHandle, SqlSession, StatementText, printable, split_statements};
use mortise_spi::{Context, Error, Location};
use mortise_sync::lock;

use super::interrupt::on_interrupt;
use crate::failure::{Failure, Outcome, note};
use crate::options::{HostOptions, name_and_value};
use crate::output::{RowOptions, counted, write_rows};
use progress::Progress;

#[derive(clap::Args)]
pub struct Args {
    /// The statements, separated by semicolons, in the engine's dialect
    #[arg(required_unless_present = "file", conflicts_with = "file", allow_hyphen_values = true)]
    sql: Option<String>,

    /// Read the statements from this file, or from standard input for -
    #[arg(short, long, value_name = "FILE")]
    file: Option<PathBuf>,

    /// The catalog of table names that give none
    #[arg(long)]
    catalog: Option<String>,

    /// The schema of table names that give none
    #[arg(long)]
    schema: Option<String>,

    /// Set a session property; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    session: Vec<(String, String)>,

    /// The session's time zone, such as Europe/Oslo or +05:30
    #[arg(long, default_value = "UTC", value_name = "ZONE")]
    time_zone: String,

    #[command(flatten)]
    rows: RowOptions,
}

const MAX_SCRIPT_SIZE: u64 = 256 << 20;

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let script = match &self.file {
            Some(path) => read_script(path).map_err(|error| Failure::at(path, error))?,
            None => self.sql.clone().unwrap_or_default(),
        };
        let statements = split_statements(&script);
        if statements.is_empty() {
            return Err(Failure::new("there is no statement to run"));
        }
        let mut session = self.session(options)?;

        let (interrupted, running) =
            (Context::default(), Arc::new(Mutex::new(None::<QueryHandle>)));
        let (flag, current) = (interrupted.clone(), running.clone());
        on_interrupt(move || {
            flag.cancel();
            lock(&current).iter().for_each(QueryHandle::cancel);
        })?;

        for statement in statements {
            let located = |error: Error| point_at(&error, &script, statement);
            let query = session.query(statement.sql);
            *lock(&running) = Some(query.handle().clone());
            interrupted.check()?;
            let handle = query.handle().clone();
            let outcome = self.run_statement(&mut session, query, located);
            for warning in handle.warnings() {
                note(format_args!("warning: {}", printable(&warning)));
            }
            outcome?;
        }
        Ok(())
    }

    fn run_statement(
        &self,
        session: &mut SqlSession,
        query: Query,
        located: impl Fn(Error) -> Failure,
    ) -> Outcome {
        let progress = Progress::start(query.handle());
        let result = query.plan().and_then(|planned| planned.run()).map_err(&located)?;
        result.change().inspect(|change| session.apply(change));
        if let Some(update) = result.update_type() {
            progress.hide();
            note(
                result.update_count().map_or(update.to_owned(), |rows| {
                    format!("{update}: {}", counted(rows, "row"))
                }),
            );
            return Ok(());
        }
        let columns = result.columns().clone();
        let batches = result.map(|batch| batch.map_err(&located));
        write_rows(self.rows, &columns, batches, || progress.before_output()).map(drop)
    }

    fn session(&self, options: &HostOptions) -> Outcome<SqlSession> {
        let mut session = options.start()?.session();
        if self.time_zone.parse::<arrow_array::timezone::Tz>().is_err() {
            return Err(Failure::new(format_args!(
                "'{}' is not a time zone, such as Europe/Oslo or +05:30",
                self.time_zone
            )));
        }
        let catalog = self.catalog.as_ref().map(|name| session.host.catalog(name)).transpose()?;
        let settings = &mut session.settings;
        settings.user = std::env::var("USER").unwrap_or_else(|_| "mortise".to_owned());
        (settings.catalog, settings.schema) =
            (catalog.map(|catalog| catalog.name().to_owned()), self.schema.clone());
        settings.time_zone = self.time_zone.clone();
        settings.properties = self.session.iter().cloned().collect();
        Ok(session)
    }
}

/// Reads UTF-8, or UTF-16 as Windows tools save it.
fn read_script(path: &Path) -> std::io::Result<String> {
    let source: Box<dyn Read> = if path.as_os_str() == "-" {
        Box::new(std::io::stdin())
    } else {
        Box::new(std::fs::File::open(path)?)
    };
    let mut bytes = Vec::new();
    if source.take(MAX_SCRIPT_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_SCRIPT_SIZE {
        return Err(std::io::Error::other("the script is larger than 256 MB"));
    }
    let encoding = match bytes[..] {
        [0, _, ..] => encoding_rs::UTF_16BE,
        [_, 0, ..] => encoding_rs::UTF_16LE,
        _ => encoding_rs::UTF_8,
    };
    // Guessing a code page would silently change the strings in the statements.
    match encoding.decode(&bytes) {
        (text, _, true) => {
            let line = text.lines().position(|line| line.contains('\u{fffd}')).unwrap_or(0) + 1;
            Err(std::io::Error::other(format!(
                "line {line} is neither UTF-8 nor UTF-16; save the file as UTF-8"
            )))
        }
        (text, ..) if text.contains('\n') => {
            Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n"))
        }
        (text, ..) => Ok(text.replace('\r', "\n")),
    }
}

/// Adds the error's position in the whole script, and shows that line with a caret under it.
fn point_at(error: &Error, script: &str, statement: StatementText<'_>) -> Failure {
    let start = statement.start;
    // For EXECUTE, the position refers to the prepared statement and not to this text.
    let is_own = |_: &Location| {
        !statement.sql.get(..7).is_some_and(|word| word.eq_ignore_ascii_case("EXECUTE"))
    };
    let Some(Location { line, column, .. }) = error.location().filter(is_own) else {
        return match statement.sql.trim() == script.trim().trim_end_matches(';').trim_end() {
            true => Failure::new(error),
            false => Failure::new(format_args!("in the statement at line {}: {error}", start.line)),
        };
    };
    let (line, column) = (
        start.line + line.max(1) - 1,
        if line <= 1 { start.column + column.max(1) - 1 } else { column.max(1) },
    );
    let text = script.lines().nth(line as usize - 1).unwrap_or_default().replace('\t', " ");
    let (place, skipped) = (column as usize - 1, (column as usize - 1).saturating_sub(60));
    let excerpt: String = text.chars().skip(skipped).take(120).collect();
    let indent =
        printable(&excerpt.chars().take(place - skipped).collect::<String>()).chars().count();
    Failure::new(error.clone().with_location(line, column))
        .with_line(&excerpt)
        .with_line(&format!("{:indent$}^", ""))
}
