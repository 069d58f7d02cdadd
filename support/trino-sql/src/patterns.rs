//! Java's regular expressions and SQL's `LIKE` patterns, as those of the `regex` crate.
//!
//! What that crate would read in another way is translated, or refused.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use mortise_spi::Result;
use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Hir, HirKind};

use crate::errors::{invalid, refused};

const MAX_KEPT: usize = 8;
const MAX_COMPILED_BYTES: usize = 4 << 20;

/// The patterns that one expression has compiled.
#[derive(Default)]
pub(crate) struct Cache(RefCell<HashMap<(String, Dialect), Rc<Compiled>>>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Dialect {
    Like(Option<char>),
    /// Java's `$` also matches before a line feed that ends the text.
    Java {
        has_final_line_feed: bool,
    },
}

pub(crate) struct Compiled {
    pub(crate) regex: Regex,
    features: Features,
}

#[derive(Default)]
struct Features {
    has_end: bool,
    has_start: bool,
    is_multiline: bool,
    ignores_case: bool,
}

impl Cache {
    fn get(&self, pattern: &str, dialect: Dialect) -> Result<Rc<Compiled>> {
        let (mut kept, key) = (self.0.borrow_mut(), (pattern.to_owned(), dialect));
        if let Some(compiled) = kept.get(&key) {
            return Ok(compiled.clone());
        }
        let (translated, features) = match dialect {
            Dialect::Like(escape) => (from_like(pattern, escape)?, Features::default()),
            Dialect::Java { has_final_line_feed } => from_java(pattern, has_final_line_feed)?,
        };
        // The crate's grammar is not Java's, so what it rejects may be valid.
        let regex = RegexBuilder::new(&translated).size_limit(MAX_COMPILED_BYTES).build().map_err(
            |error| {
                let reason = error.to_string();
                let reason =
                    reason.lines().last().unwrap_or_default().trim_start_matches("error: ");
                refused(format_args!("this pattern: {reason}"))
            },
        )?;
        if kept.len() >= MAX_KEPT {
            kept.clear();
        }
        Ok(kept.entry(key).or_insert(Rc::new(Compiled { regex, features })).clone())
    }

    pub(crate) fn like(&self, pattern: &str, escape: Option<char>) -> Result<Rc<Compiled>> {
        self.get(pattern, Dialect::Like(escape))
    }

    /// The pattern, for matching `text` and no other.
    pub(crate) fn java(&self, pattern: &str, text: &str) -> Result<Rc<Compiled>> {
        let lines = text.strip_suffix('\n');
        let compiled = self.get(pattern, Dialect::Java { has_final_line_feed: lines.is_some() })?;
        let Features { has_end, has_start, is_multiline, ignores_case } = compiled.features;
        if lines.is_some_and(
            |lines| if is_multiline { has_start } else { has_end && lines.contains('\n') },
        ) {
            return Err(refused(
                "this use of ^ or $ on lines that end with a line feed: trim the text",
            ));
        }
        let has_long_capital = |text: &str| {
            !text.is_ascii() && text.chars().any(|c| c.to_uppercase().len() > 1 || "İẞ".contains(c))
        };
        if ignores_case && (has_long_capital(text) || has_long_capital(pattern)) {
            return Err(refused("(?i) with a letter such as ß, whose capital is two letters"));
        }
        Ok(compiled)
    }
}

fn escaped(character: char) -> String {
    format!("\\x{{{:x}}}", u32::from(character))
}

fn from_like(pattern: &str, escape: Option<char>) -> Result<String> {
    let (mut result, mut characters) = ("(?s)^".to_owned(), pattern.chars());
    while let Some(character) = characters.next() {
        result += &match character {
            _ if Some(character) == escape => {
                let next =
                    characters.next().filter(|next| "%_".contains(*next) || Some(*next) == escape);
                escaped(next.ok_or_else(|| {
                    invalid("the escape character must be followed by %, _ or itself")
                })?)
            }
            '%' => ".*".into(),
            '_' => ".".into(),
            _ => escaped(character),
        };
    }
    Ok(result + "$")
}

fn from_java(pattern: &str, has_final_line_feed: bool) -> Result<(String, Features)> {
    let (mut result, mut features, mut classes, mut rest) =
        (String::new(), Features::default(), 0, pattern);
    let unsupported = |what: &str| refused(format_args!("{what} in a regular expression"));
    let mut member = Member::None;
    while let Some(character) = rest.chars().next() {
        let before = rest;
        rest = &rest[character.len_utf8()..];
        if classes > 0 {
            member = member
                .followed_by(before)
                .ok_or_else(|| unsupported("a - after a range or \\w, unless it comes last,"))?;
        }
        match character {
            '\\' => result += &escape_sequence(&mut rest, classes > 0)?,
            '[' if classes > 0 && rest.starts_with(':') => {
                return Err(unsupported("a class such as [:alpha:]"));
            }
            '[' => {
                (classes, member) = (classes + 1, Member::None);
                let opening = rest.len() - rest.strip_prefix('^').unwrap_or(rest).len();
                result += &["[", &rest[..opening]].concat();
                rest = &rest[opening..];
                if let Some(after) = rest.strip_prefix(']') {
                    (rest, result) = (after, result + "\\]");
                }
            }
            ']' if classes > 0 => (classes, result) = (classes - 1, result + "]"),
            '-' if classes > 0 && rest.starts_with('-') => {
                return Err(unsupported("-- in a class"));
            }
            '~' => result += &escaped(character),
            _ if classes > 0 => result.push(character),
            '(' if rest.starts_with('?') => {
                if ["?=", "?!", "?<=", "?<!", "?>"].iter().any(|start| rest.starts_with(start)) {
                    return Err(unsupported("looking ahead or behind, or an atomic group"));
                }
                let flags = &rest[1..rest.find([':', ')', '<']).unwrap_or(1)];
                let is_global = result.is_empty()
                    && rest[1 + flags.len()..].starts_with(')')
                    && !flags.contains('-');
                // In Trino, flags in the middle also enclose the alternatives after them.
                let is_misplaced = !result.is_empty()
                    && rest[1 + flags.len()..].starts_with(')')
                    && rest.contains('|');
                if flags.contains(|flag| !"ism-".contains(flag))
                    || (flags.contains('m') && !is_global)
                    || is_misplaced
                {
                    return Err(unsupported(&format!("the flags (?{flags}) at this place")));
                }
                features.is_multiline |= flags.contains('m');
                features.ignores_case |= flags.contains('i');
                result += "(?";
                rest = &rest[1..];
            }
            '*' | '+' | '?' | '}' if rest.starts_with('+') => {
                return Err(unsupported("a possessive repetition"));
            }
            '*' | '+' | '?' if rest.starts_with('*') || rest.starts_with("??") => {
                return Err(unsupported("a repetition of a repetition"));
            }
            '{' if !is_repetition(rest) => result += "\\{",
            '^' => (features.has_start, result) = (true, result + "^"),
            '$' => {
                (features.has_end, result) =
                    (true, result + if has_final_line_feed { "(?m:$)" } else { "$" })
            }
            _ => result.push(character),
        }
    }
    if features.ignores_case && (result.contains("\\p{") || result.contains("\\P{")) {
        return Err(unsupported("(?i) with \\p"));
    }
    if regex_syntax::parse(&result).is_ok_and(|parsed| repeats_nothing(&parsed)) {
        return Err(unsupported("repeating a group that can be empty"));
    }
    Ok((result, features))
}

/// What came last in a class. Trino reads a `-` after a range, or after `\w`, in ways of its own.
#[derive(Clone, Copy, PartialEq)]
enum Member {
    None,
    Character,
    Hyphen,
    Many,
}

impl Member {
    fn followed_by(self, rest: &str) -> Option<Self> {
        let is_class = rest
            .strip_prefix('\\')
            .is_some_and(|it| it.starts_with(['d', 'D', 'w', 'W', 's', 'S', 'p', 'P']));
        match (self, rest.starts_with('-') && !rest.starts_with("-]")) {
            (Self::Many, true) => None,
            (Self::Character, true) => Some(Self::Hyphen),
            (last, _) => {
                Some(if last == Self::Hyphen || is_class { Self::Many } else { Self::Character })
            }
        }
    }
}

/// Trino lets such a group match once more, with nothing, and the crate does not.
fn repeats_nothing(pattern: &Hir) -> bool {
    let is_it = matches!(pattern.kind(), HirKind::Repetition(it) if it.max != Some(1) && it.sub.properties().minimum_len() == Some(0));
    is_it || pattern.kind().subs().iter().any(repeats_nothing)
}

fn is_repetition(rest: &str) -> bool {
    let counts = rest.split_once('}').map_or("", |(counts, _)| counts);
    counts.starts_with(|c: char| c.is_ascii_digit())
        && counts.chars().all(|c| c.is_ascii_digit() || c == ',')
}

const CATEGORIES: &str = "L Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po S Sm Sc Sk So Z Zs Zl Zp Cc Cf \
    Latin Greek Cyrillic Arabic Hebrew Han Hiragana Katakana Hangul Thai";

/// Translates what follows a backslash, and moves past it.
fn escape_sequence(rest: &mut &str, is_in_class: bool) -> Result<String> {
    let letter = rest.chars().next().ok_or_else(|| invalid("the pattern ends with a backslash"))?;
    *rest = &rest[letter.len_utf8()..];
    let unsupported = || refused(format_args!("this use of \\{letter} in a regular expression"));
    let class = |members: &str| {
        let class = format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" });
        if is_in_class { class } else { format!("(?-i:{class})") }
    };
    Ok(match letter {
        'd' | 'D' => class("0-9"),
        'w' | 'W' => class("0-9A-Za-z_"),
        's' | 'S' => class("\\t-\\r\\x20"),
        'b' | 'B' | 'A' | 'z' if !is_in_class => format!("\\{letter}"),
        't' | 'n' | 'r' | 'f' => format!("\\{letter}"),
        'x' | 'u' => {
            let (digits, after) =
                rest.split_at_checked(if letter == 'x' { 2 } else { 4 }).ok_or_else(unsupported)?;
            *rest = after;
            let code =
                u32::from_str_radix(digits, 16).ok().filter(|code| letter == 'u' || *code < 128);
            escaped(code.and_then(char::from_u32).ok_or_else(unsupported)?)
        }
        'p' | 'P' => {
            let named = rest.strip_prefix('{').and_then(|inner| inner.split_once('}'));
            let (name, after) = named
                .filter(|(name, _)| CATEGORIES.split(' ').any(|it| it == *name))
                .ok_or_else(unsupported)?;
            *rest = after;
            format!("\\{letter}{{{name}}}")
        }
        'Q' if !is_in_class => {
            let (quoted, after) = rest.split_once("\\E").unwrap_or((rest, ""));
            *rest = after;
            quoted.chars().map(escaped).collect()
        }
        _ if letter.is_ascii_alphanumeric() => return Err(unsupported()),
        _ => escaped(letter),
    })
}
