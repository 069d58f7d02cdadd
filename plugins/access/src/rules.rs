//! The format of Trino's rules file. What it has and this lacks is refused, never skipped.

use std::collections::BTreeMap;

use serde::de::{Error, IgnoredAny};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::pattern::Pattern;

/// An absent section differs from an empty one, which allows nothing.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Rules {
    pub(crate) catalogs: Option<Vec<CatalogRule>>,
    pub(crate) schemas: Option<Vec<SchemaRule>>,
    pub(crate) tables: Option<Vec<TableRule>>,
    pub(crate) functions: Option<Vec<CallRule>>,
    pub(crate) procedures: Option<Vec<CallRule>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CatalogRule {
    #[serde(default)]
    pub(crate) user: Pattern,
    #[serde(default)]
    pub(crate) catalog: Pattern,
    pub(crate) allow: Level,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SchemaRule {
    #[serde(default)]
    pub(crate) user: Pattern,
    #[serde(default)]
    pub(crate) catalog: Pattern,
    #[serde(default)]
    pub(crate) schema: Pattern,
    #[serde(default)]
    pub(crate) owner: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TableRule {
    #[serde(default)]
    pub(crate) user: Pattern,
    #[serde(default)]
    pub(crate) catalog: Pattern,
    #[serde(default)]
    pub(crate) schema: Pattern,
    #[serde(default)]
    pub(crate) table: Pattern,
    pub(crate) privileges: Vec<Privilege>,
}

/// A rule for table functions or for procedures.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CallRule {
    #[serde(default)]
    pub(crate) user: Pattern,
    #[serde(default)]
    pub(crate) catalog: Pattern,
    #[serde(default)]
    pub(crate) schema: Pattern,
    #[serde(default, rename = "function", alias = "procedure")]
    pub(crate) name: Pattern,
    pub(crate) privileges: Vec<CallPrivilege>,
}

/// How much of a catalog a user has. Each level includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    None,
    ReadOnly,
    All,
}

impl<'de> Deserialize<'de> for Level {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let given = serde_json::Value::deserialize(input)?;
        let word = given.as_str().map(str::to_lowercase);
        match (given.as_bool(), word.as_deref()) {
            // What an owner may do beyond `all` is to create and drop the catalog in SQL.
            (Some(true), _) | (_, Some("all" | "owner")) => Ok(Self::All),
            (_, Some("read-only")) => Ok(Self::ReadOnly),
            (Some(false), _) | (_, Some("none")) => Ok(Self::None),
            _ => {
                Err(D::Error::custom(format_args!("{given} is not all, read-only, none or owner")))
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Privilege {
    Select,
    Insert,
    Delete,
    Update,
    Ownership,
    GrantSelect,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum CallPrivilege {
    Execute,
    GrantExecute,
    Ownership,
}

impl Rules {
    /// `pointer` is a JSON pointer to the rules, and is empty if they are the whole text.
    pub(crate) fn parse(mut text: &str, pointer: &str) -> Result<Self, String> {
        serde_json::from_str::<IgnoredAny>(text)
            .map_err(|error| format!("it is not JSON: {error}"))?;
        if !pointer.is_empty() && !pointer.starts_with('/') {
            return Err(format!("the pointer {pointer} must start with /"));
        }
        // The text is narrowed, not parsed into a tree, so that a repeated key is still noticed.
        for key in pointer.split('/').skip(1) {
            let members = serde_json::from_str::<BTreeMap<String, &RawValue>>(text).ok();
            let key = key.replace("~1", "/").replace("~0", "~");
            let member = members.and_then(|mut members| members.remove(&key));
            text = member.ok_or_else(|| format!("it has nothing at {pointer}"))?.get();
        }
        if !text.trim_start().starts_with('{') {
            return Err("the rules must be a JSON object".to_owned());
        }
        let mut input = serde_json::Deserializer::from_str(text);
        serde_path_to_error::deserialize(&mut input).map_err(|error| {
            let is_unknown = error.inner().to_string().starts_with("unknown field");
            let remedy = ". Mortise does not implement this rule and will not ignore it: remove it";
            format!("{error}{}", if is_unknown { remedy } else { "" })
        })
    }
}
