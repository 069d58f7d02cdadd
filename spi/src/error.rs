use std::fmt::{self, Write};

use arrow_schema::ArrowError;
use serde::{Deserialize, Serialize};

use crate::{TableName, sqlstate};

/// The result of every plugin call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The category of an [`Error`], which tells the caller what it can do about it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is wrong and must be changed.
    InvalidInput,
    /// A statement does not parse.
    Syntax,
    /// The thing named does not exist.
    NotFound,
    /// The thing to create exists.
    AlreadyExists,
    /// The request is valid, but this plugin cannot do it.
    Unsupported,
    /// The user may not do this.
    PermissionDenied,
    /// An admin must change a property.
    Configuration,
    /// Stored or computed data is malformed.
    InvalidData,
    /// A limit on memory, space or count was reached.
    ResourceExhausted,
    /// The caller gave up.
    Cancelled,
    /// A time limit passed.
    TimedOut,
    /// A service or process cannot be reached now.
    Unavailable,
    /// Reading or writing failed.
    Io,
    /// The plugin panicked or crashed.
    Panic,
    /// A bug. Kinds from a later release also read as this.
    #[default]
    #[serde(other)]
    Internal,
}

impl ErrorKind {
    fn sqlstate(self) -> &'static str {
        match self {
            Self::InvalidInput | Self::NotFound | Self::AlreadyExists => "42000",
            Self::Syntax => "42601",
            Self::Unsupported => "0A000",
            Self::PermissionDenied => "42501",
            Self::Configuration => "F0000",
            Self::InvalidData => "22000",
            Self::ResourceExhausted => "53000",
            Self::Cancelled => "57014",
            Self::TimedOut => "HYT00",
            Self::Unavailable => "08006",
            Self::Io => "58030",
            Self::Panic | Self::Internal => "XX000",
        }
    }
}

/// A place in a statement. Both numbers start at 1, and columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// The line.
    pub line: u32,
    /// The column.
    pub column: u32,
}

impl Location {
    /// Creates a location from a line and a column.
    pub const fn new(line: u32, column: u32) -> Self {
        Self { line, column }
    }
}

/// The error of any plugin or host call. It keeps all of its fields when it crosses the ABI.
#[derive(Clone, PartialEq, Serialize, Deserialize, thiserror::Error)]
#[error(transparent)]
pub struct Error(Box<Details>);

/// Shows the message and then, on a line of its own, the kind, because this is what a `main` that
/// returns the error prints. `{:#?}` shows every field.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return fmt::Debug::fmt(&self.0, f);
        }
        for c in self.to_string().chars() {
            // Escapes control characters, so that a user's text cannot control a terminal.
            match c {
                '\n' | '"' | '\'' | '\\' => f.write_char(c)?,
                _ => write!(f, "{}", c.escape_debug())?,
            }
        }
        write!(f, "\n({:?}, SQLSTATE {})", self.kind(), self.sqlstate())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Details {
    kind: ErrorKind,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    sqlstate: Option<String>,
    retryable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    location: Option<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plugin: Option<String>,
}

impl std::error::Error for Details {}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Location { line, column }) = self.location {
            write!(f, "line {line}:{column}: ")?;
        }
        f.write_str(&self.message)?;
        match &self.plugin {
            Some(plugin) => write!(f, " (plugin {plugin})"),
            None => Ok(()),
        }
    }
}

impl Error {
    /// Creates an error. The message should name the cause and, where there is one, the remedy.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            retryable: matches!(kind, ErrorKind::Unavailable | ErrorKind::TimedOut),
            ..Details::default()
        }))
    }

    /// An error of kind [`ErrorKind::InvalidInput`].
    pub fn invalid_input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    /// An error of kind [`ErrorKind::InvalidData`].
    pub fn invalid_data(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::InvalidData, message)
    }

    /// An error of kind [`ErrorKind::Configuration`].
    pub fn configuration(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Configuration, message)
    }

    /// An error of kind [`ErrorKind::Internal`].
    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Internal, message)
    }

    /// Creates an [`ErrorKind::Unsupported`] error with the message "`what` is not supported".
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unsupported, format!("{what} is not supported"))
    }

    /// The standard error for a schema that does not exist.
    pub fn schema_not_found(schema: &str) -> Self {
        Self::new(ErrorKind::NotFound, format!("schema '{schema}' does not exist"))
            .with_sqlstate(sqlstate::SCHEMA_NOT_FOUND)
    }

    /// The standard error for a schema that cannot be created because it exists.
    pub fn schema_exists(schema: &str) -> Self {
        Self::new(ErrorKind::AlreadyExists, format!("schema '{schema}' already exists"))
            .with_sqlstate(sqlstate::SCHEMA_EXISTS)
    }

    /// The standard error for a table that does not exist.
    pub fn table_not_found(table: &TableName) -> Self {
        Self::new(ErrorKind::NotFound, format!("table '{table}' does not exist"))
            .with_sqlstate(sqlstate::TABLE_NOT_FOUND)
    }

    /// The standard error for a table that cannot be created because it exists.
    pub fn table_exists(table: &TableName) -> Self {
        Self::new(ErrorKind::AlreadyExists, format!("table '{table}' already exists"))
            .with_sqlstate(sqlstate::TABLE_EXISTS)
    }

    /// Sets the five-character SQLSTATE; see [`sqlstate`].
    #[must_use]
    pub fn with_sqlstate(mut self, sqlstate: &str) -> Self {
        self.0.sqlstate = Some(sqlstate.to_owned());
        self
    }

    /// Says whether the same call may succeed later.
    #[must_use]
    pub fn with_retryable(mut self, retryable: bool) -> Self {
        self.0.retryable = retryable;
        self
    }

    /// Sets the place in the statement that the error refers to.
    #[must_use]
    pub fn with_location(mut self, line: u32, column: u32) -> Self {
        self.0.location = Some(Location { line, column });
        self
    }

    /// Prefixes the message with what was being done, as in `doing: message`.
    #[must_use]
    pub fn context(mut self, doing: impl fmt::Display) -> Self {
        self.0.message = format!("{doing}: {}", self.0.message);
        self
    }

    /// Records the plugin that the error came from, unless one is already recorded.
    #[must_use]
    pub fn with_plugin(mut self, plugin: &str) -> Self {
        self.0.plugin.get_or_insert_with(|| plugin.to_owned());
        self
    }

    pub(crate) fn with_kind_and_message(mut self, kind: ErrorKind, message: String) -> Self {
        (self.0.kind, self.0.message) = (kind, message);
        self
    }

    /// Returns the error's category.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message alone, without location or plugin.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The SQLSTATE that was set, or else the usual one for the kind.
    pub fn sqlstate(&self) -> &str {
        let well_formed = |s: &&str| s.len() == 5 && s.bytes().all(|b| b.is_ascii_alphanumeric());
        let given = self.0.sqlstate.as_deref().filter(well_formed);
        given.unwrap_or(self.0.kind.sqlstate())
    }

    /// Whether the same call may succeed later.
    pub fn is_retryable(&self) -> bool {
        self.0.retryable
    }

    /// The place in the statement, if known.
    pub fn location(&self) -> Option<Location> {
        self.0.location
    }

    /// The plugin that the error came from, if any.
    pub fn plugin(&self) -> Option<&str> {
        self.0.plugin.as_deref()
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind as Io;
        let error = match error.downcast::<Error>() {
            Ok(ours) => return ours,
            Err(error) => error,
        };
        let kind = match error.kind() {
            Io::NotFound => ErrorKind::NotFound,
            Io::PermissionDenied => ErrorKind::PermissionDenied,
            Io::AlreadyExists => ErrorKind::AlreadyExists,
            Io::TimedOut => ErrorKind::TimedOut,
            Io::InvalidData => ErrorKind::InvalidData,
            Io::StorageFull | Io::QuotaExceeded | Io::OutOfMemory => ErrorKind::ResourceExhausted,
            Io::ConnectionRefused | Io::ConnectionReset => ErrorKind::Unavailable,
            _ => ErrorKind::Io,
        };
        Self::new(kind, error.to_string())
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        let (kind, state) = match error {
            ArrowError::ExternalError(source) => {
                return match source.downcast::<Error>() {
                    Ok(ours) => *ours,
                    Err(other) => Self::internal(other.to_string()),
                };
            }
            ArrowError::IoError(_, source) => return source.into(),
            ArrowError::NotYetImplemented(_) => (ErrorKind::Unsupported, None),
            ArrowError::MemoryError(_) => (ErrorKind::ResourceExhausted, None),
            ArrowError::DivideByZero => (ErrorKind::InvalidData, Some(sqlstate::DIVISION_BY_ZERO)),
            ArrowError::CastError(_) => (ErrorKind::InvalidData, Some(sqlstate::INVALID_CAST)),
            ArrowError::ArithmeticOverflow(_) => {
                (ErrorKind::InvalidData, Some(sqlstate::OUT_OF_RANGE))
            }
            _ => (ErrorKind::InvalidData, None),
        };
        let converted = Self::new(kind, error.to_string());
        match state {
            Some(state) => converted.with_sqlstate(state),
            None => converted,
        }
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        ArrowError::ExternalError(Box::new(error))
    }
}
