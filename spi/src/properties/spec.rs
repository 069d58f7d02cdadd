use std::fmt;

use serde::{Deserialize, Serialize};

use super::parse;
use crate::{Error, ErrorKind, Result};

/// The type of a property's value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PropertyType {
    /// `true` or `false`, in any case.
    Boolean,
    /// A 64-bit integer.
    Integer,
    /// A finite number.
    Double,
    /// A number and one of `ns`, `us`, `ms`, `s`, `m`, `h`, `d`.
    Duration,
    /// A number and one of `B`, `kB`, `MB`, `GB`, `TB`, `PB`, in powers of 1024.
    DataSize,
    /// Any text. Types from a later release also read as this.
    #[default]
    #[serde(other)]
    String,
}

impl PropertyType {
    pub(super) fn expectation(self) -> &'static str {
        match self {
            Self::Boolean => "true or false",
            Self::Integer => "a whole number",
            Self::Double => "a number",
            Self::Duration => "a duration such as 30s, 5m or 12h",
            Self::DataSize => "a size such as 512kB, 16MB or 2GB",
            Self::String => "text",
        }
    }

    /// Parses `text` into a number for range checks, or returns `None` if it is not of this type.
    fn magnitude(self, text: &str) -> Option<Magnitude> {
        use Magnitude::{Real, Whole};
        match self {
            Self::Boolean => parse::boolean(text).map(|flag| Whole(flag.into())),
            Self::Integer => parse::integer(text).map(|number| Whole(number.into())),
            Self::Double => parse::double(text).map(Real),
            Self::Duration => parse::duration(text).map(|span| Whole(span.as_nanos() as i128)),
            Self::DataSize => parse::data_size(text).map(|bytes| Whole(bytes.into())),
            Self::String => Some(Whole(0)),
        }
    }
}

/// Whole numbers stay exact, because as a double a large one could be rounded into the range.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Magnitude {
    Whole(i128),
    Real(f64),
}

impl fmt::Display for PropertyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// Where a property is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PropertyScope {
    /// By an admin, in a properties file.
    #[default]
    Config,
    /// By a user, with `SET SESSION`.
    Session,
    /// In `CREATE SCHEMA ... WITH (...)`.
    Schema,
    /// In `CREATE TABLE ... WITH (...)`.
    Table,
    /// On one column of a new table.
    Column,
    /// By a client, as one of its [credentials](crate::Session::credentials).
    Credential = 6,
    /// A scope from a later release. Nothing can set such a property.
    // Serde needs it last, and its number is released.
    #[serde(other)]
    Unknown = 5,
}

impl fmt::Display for PropertyScope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The role of a process in a cluster, or the role of the processes that use a property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Role {
    /// Plans queries, using the metadata halves of connectors.
    Coordinator,
    /// Runs queries, using the data halves of connectors.
    Worker,
    /// Acts as both coordinator and worker.
    #[default]
    #[serde(other)]
    Both,
}

impl Role {
    /// Whether the two roles are equal, or either is [`Both`](Self::Both).
    pub fn overlaps(self, other: Role) -> bool {
        self == other || self == Self::Both || other == Self::Both
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// The declaration of a property: its name, type, default and allowed values.
///
/// ```
/// use mortise_spi::{PropertySpec, PropertyType};
///
/// let ttl = PropertySpec::new("cache.ttl", PropertyType::Duration, "How long entries live.")
///     .with_default("5m")
///     .with_range("1s", "1d");
/// assert!(ttl.check("2d").is_err());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PropertySpec {
    /// The name.
    pub name: String,
    /// The type of the value.
    #[serde(rename = "type")]
    pub value_type: PropertyType,
    /// One sentence for the admin or user.
    pub description: String,
    /// The value if none is set.
    pub default: Option<String>,
    /// Whether a value must be set.
    pub required: bool,
    /// The least value allowed.
    pub min: Option<String>,
    /// The greatest value allowed.
    pub max: Option<String>,
    /// If not empty, the only values allowed. Case does not matter.
    pub choices: Vec<String>,
    /// Where it is set.
    pub scope: PropertyScope,
    /// The processes that use it.
    pub role: Role,
    /// Whether listings leave it out.
    pub hidden: bool,
    /// Whether its value must never be shown or logged.
    pub secret: bool,
}

impl PropertySpec {
    /// An optional configuration property with no default.
    pub fn new(name: &str, value_type: PropertyType, description: &str) -> Self {
        let (name, description) = (name.to_owned(), description.to_owned());
        Self { name, value_type, description, ..Self::default() }
    }

    /// Sets the default.
    #[must_use]
    pub fn with_default(mut self, value: impl ToString) -> Self {
        self.default = Some(value.to_string());
        self
    }

    /// Sets the least and the greatest value allowed.
    #[must_use]
    pub fn with_range(mut self, min: impl ToString, max: impl ToString) -> Self {
        (self.min, self.max) = (Some(min.to_string()), Some(max.to_string()));
        self
    }

    /// Allows only these values.
    #[must_use]
    pub fn with_choices(mut self, choices: &[&str]) -> Self {
        self.choices = choices.iter().map(ToString::to_string).collect();
        self
    }

    /// Sets the scope, which says where the property can be set.
    #[must_use]
    pub fn with_scope(mut self, scope: PropertyScope) -> Self {
        self.scope = scope;
        self
    }

    /// Sets the role of the processes that use the property.
    #[must_use]
    pub fn with_role(mut self, role: Role) -> Self {
        self.role = role;
        self
    }

    /// Makes it an error to leave the property without a value.
    #[must_use]
    pub fn required(mut self) -> Self {
        self.required = true;
        self
    }

    /// Leaves the property out of listings.
    #[must_use]
    pub fn hidden(mut self) -> Self {
        self.hidden = true;
        self
    }

    /// Keeps the property's value out of every message, listing and log.
    #[must_use]
    pub fn secret(mut self) -> Self {
        self.secret = true;
        self
    }

    /// Checks a value and returns its usual spelling, such as `true` for `TRUE`.
    ///
    /// The error has SQLSTATE [`OUT_OF_RANGE`](crate::sqlstate::OUT_OF_RANGE) if only the range
    /// is wrong.
    pub fn check(&self, value: &str) -> Result<String> {
        let refused = |expected: &str| {
            let shown = if self.secret { "its value".to_owned() } else { format!("{value:?}") };
            let message = format!("{} must be {expected}, and {shown} is not", self.name);
            Error::new(ErrorKind::InvalidInput, message)
        };
        if !self.choices.is_empty() {
            let choice = self.choices.iter().find(|c| c.eq_ignore_ascii_case(value.trim()));
            return choice
                .cloned()
                .ok_or_else(|| refused(&format!("one of {}", self.choices.join(", "))));
        }
        let kind = self.value_type;
        let magnitude = kind.magnitude(value).ok_or_else(|| refused(kind.expectation()))?;
        let limit = |bound: &Option<String>| kind.magnitude(bound.as_deref()?);
        let broken = if limit(&self.min).is_some_and(|min| magnitude < min) {
            self.min.as_ref().map(|min| format!("at least {min}"))
        } else if limit(&self.max).is_some_and(|max| magnitude > max) {
            self.max.as_ref().map(|max| format!("at most {max}"))
        } else {
            None
        };
        match (broken, kind) {
            (Some(limit), _) => Err(refused(&limit).with_sqlstate(crate::sqlstate::OUT_OF_RANGE)),
            (None, PropertyType::Boolean) => Ok(value.trim().to_ascii_lowercase()),
            (None, PropertyType::String) => Ok(value.to_owned()),
            (None, _) => Ok(value.trim().to_owned()),
        }
    }
}
