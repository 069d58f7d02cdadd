//! Search patterns. As in Hive, case does not matter.

use mortise_host::LikePattern;
use mortise_spi::{Error, Result};

/// Limits a pattern's length, because matching takes time in proportion to it.
const LONGEST: usize = 4096;

pub(super) struct Pattern {
    any_of: Vec<LikePattern>,
    /// The pattern as a literal name, taking `_` literally. `None` if it has `%` or alternatives.
    pub(super) name: Option<String>,
}

impl Pattern {
    /// Parses a metadata call's pattern. `_` and `%` are wildcards, and `\` escapes them and
    /// itself.
    pub(super) fn of_call(pattern: Option<&str>) -> Result<Self> {
        match pattern {
            // Hive reads patterns as regular expressions, and impyla relies on that.
            None | Some("" | "*" | ".*") => Self::new(["%"]),
            Some(pattern) => Self::new([pattern]),
        }
    }

    /// Parses the pattern of `SHOW`, which also allows `*` for `%`, and `|` between alternatives.
    pub(super) fn of_statement(pattern: Option<&str>) -> Result<Self> {
        let pattern = checked(pattern.unwrap_or("*"))?;
        Self::new(pattern.replace(".*", "*").replace('*', "%").split('|'))
    }

    fn new<'a>(alternatives: impl IntoIterator<Item = &'a str>) -> Result<Self> {
        let (mut any_of, mut name) = (Vec::new(), Some(String::new()));
        for pattern in alternatives {
            let (mut like, mut chars) = (String::new(), checked(pattern)?.chars().peekable());
            while let Some(c) = chars.next() {
                let is_special = |next: &char| matches!(next, '_' | '%' | '\\');
                let escaped = (c == '\\').then(|| chars.next_if(is_special).unwrap_or('\\'));
                like.extend([c].into_iter().chain(escaped));
                name = name.filter(|_| c != '%' && any_of.is_empty());
                name.iter_mut().for_each(|name| name.push(escaped.unwrap_or(c)));
            }
            any_of.push(LikePattern::new(&like.to_lowercase(), Some('\\'))?);
        }
        Ok(Self { any_of, name })
    }

    pub(super) fn matches(&self, name: &str) -> bool {
        let name = name.to_lowercase();
        self.any_of.iter().any(|pattern| pattern.matches(&name))
    }

    /// Those of `names` that match, sorted.
    pub(super) fn select(&self, mut names: Vec<String>) -> Vec<String> {
        names.retain(|name| self.matches(name));
        names.sort();
        names
    }
}

fn checked(pattern: &str) -> Result<&str> {
    if pattern.len() > LONGEST {
        return Err(Error::invalid_input(format!("a pattern may have at most {LONGEST} bytes")));
    }
    Ok(pattern)
}
