mod parse;
mod spec;

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{Error, Result};
pub use spec::{PropertyScope, PropertySpec, PropertyType, Role};

/// Property values by name, as text.
///
/// The host has checked them against their [`PropertySpec`]s and filled in the defaults.
/// `Debug` shows the names only, because a value may be a secret.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Properties(BTreeMap<String, String>);

impl Properties {
    /// Creates an empty set of properties.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets a value, replacing any other.
    pub fn set(&mut self, name: impl Into<String>, value: impl Into<String>) {
        self.0.insert(name.into(), value.into());
    }

    /// Removes a value and returns it.
    pub fn remove(&mut self, name: &str) -> Option<String> {
        self.0.remove(name)
    }

    /// The value as written, if there is one.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// Names and values, sorted by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Whether there is no value.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns a property's text. Like the typed getters, it fails if the property is not set.
    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| Error::configuration(format!("property {name} is not set")))
    }

    /// Parses a property as a [`PropertyType::Boolean`].
    pub fn boolean(&self, name: &str) -> Result<bool> {
        self.parsed(name, PropertyType::Boolean, parse::boolean)
    }

    /// Parses a property as a [`PropertyType::Integer`].
    pub fn integer(&self, name: &str) -> Result<i64> {
        self.parsed(name, PropertyType::Integer, parse::integer)
    }

    /// Parses a property as a [`PropertyType::Double`].
    pub fn double(&self, name: &str) -> Result<f64> {
        self.parsed(name, PropertyType::Double, parse::double)
    }

    /// Parses a property as a [`PropertyType::Duration`].
    pub fn duration(&self, name: &str) -> Result<Duration> {
        self.parsed(name, PropertyType::Duration, parse::duration)
    }

    /// Parses a property as a [`PropertyType::DataSize`], and returns the number of bytes.
    pub fn data_size(&self, name: &str) -> Result<u64> {
        self.parsed(name, PropertyType::DataSize, parse::data_size)
    }

    fn parsed<T>(&self, name: &str, kind: PropertyType, parse: fn(&str) -> Option<T>) -> Result<T> {
        parse(self.text(name)?).ok_or_else(|| {
            Error::configuration(format!("property {name} must be {}", kind.expectation()))
        })
    }
}

impl<K: Into<String>, V: Into<String>> FromIterator<(K, V)> for Properties {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        Self(pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect())
    }
}

impl fmt::Debug for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
