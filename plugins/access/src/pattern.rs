//! A regular expression of Java's that must match a whole name.

use regex::Regex;
use serde::Deserialize;

/// Where a rule gives none, it matches every name.
#[derive(Default, Deserialize)]
#[serde(try_from = "Option<String>")]
pub(crate) struct Pattern(Option<Regex>);

impl Pattern {
    pub(crate) fn matches(&self, name: &str) -> bool {
        self.0.as_ref().is_none_or(|regex| regex.is_match(name))
    }
}

impl TryFrom<Option<String>> for Pattern {
    type Error = String;

    fn try_from(given: Option<String>) -> Result<Self, String> {
        let Some(given) = given else { return Ok(Self(None)) };
        let refused = |cause: &str| format!("the pattern {given:?} cannot be used: {cause}");
        let pattern = from_java(&given).map_err(refused)?;
        // Compiling it alone first keeps an unmatched bracket from pairing with ours.
        let whole = Regex::new(&pattern).and_then(|_| Regex::new(&format!(r"\A(?:{pattern})\z")));
        whole.map(|regex| Self(Some(regex))).map_err(|error| {
            let text = error.to_string();
            refused(text.rsplit("error: ").next().unwrap_or(&text))
        })
    }
}

/// Rewrites or refuses what both dialects accept with different meanings. A rule that matched other
/// names than in Trino could let the wrong user in.
fn from_java(pattern: &str) -> Result<String, &'static str> {
    let (mut text, mut characters, mut classes) = (String::new(), pattern.chars().peekable(), 0);
    while let Some(character) = characters.next() {
        let next = characters.peek().copied();
        match (character, next) {
            ('\\', Some(escaped)) => {
                characters.next();
                match escaped {
                    // Java's are for ASCII only.
                    'd' => text += "[0-9]",
                    'D' => text += "[^0-9]",
                    'w' => text += "[0-9A-Za-z_]",
                    'W' => text += "[^0-9A-Za-z_]",
                    's' => text += "[[:space:]]",
                    'S' => text += "[[:^space:]]",
                    '<' | '>' => text.push(escaped),
                    'p' | 'P' | 'v' | 'b' | 'B' => return Err(r"\p, \v and \b are not supported"),
                    _ => text.extend(['\\', escaped]),
                }
            }
            ('*' | '+' | '?' | '}', Some('+')) if classes == 0 => {
                return Err("possessive quantifiers are not supported");
            }
            ('[', Some(':')) | ('-', Some('-')) | ('~', Some('~')) if classes > 0 => {
                return Err("escape [:, -- and ~~ in a class");
            }
            _ => {
                classes += i32::from(character == '[') - i32::from(character == ']' && classes > 0);
                text.push(character);
            }
        }
    }
    Ok(text)
}
