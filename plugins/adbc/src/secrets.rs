//! Removes secrets from the messages of drivers, which quote what they cannot parse.

use std::collections::BTreeMap;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// An option or a parameter of a URI is secret if its name has one of these in it.
const SECRET_WORDS: [&str; 9] =
    ["pass", "pwd", "secret", "token", "key", "auth", "credential", "header", "cookie"];
/// A driver may cut a password that is not escaped at these, and quote one piece of it.
const DELIMITERS: [char; 8] = ['@', '/', ':', '?', '#', '&', '=', ','];
const SHORT_BYTES: usize = 3;

/// The texts to remove, longest first.
#[derive(Clone, PartialEq)]
pub(crate) struct Secrets(Vec<String>);

impl Secrets {
    pub(crate) fn new(
        uri: &str,
        password: Option<&str>,
        options: &BTreeMap<String, String>,
    ) -> Self {
        let options = options.iter().filter(|(name, _)| is_secret(name));
        let options = options.map(|(_, value)| value.as_str());
        let mut found: Vec<&str> = options.chain(secret_parameters(uri)).chain(password).collect();
        if let Some(embedded) = embedded_password(uri) {
            found.extend(embedded.split(DELIMITERS).chain([embedded]));
        }
        found.into_iter().fold(Self(Vec::new()), |secrets, secret| secrets.with(secret))
    }

    /// These and one more, in each of its spellings.
    pub(crate) fn with(&self, secret: &str) -> Self {
        let spellings = [
            secret.to_owned(),
            percent_decode_str(secret).decode_utf8_lossy().into_owned(),
            utf8_percent_encode(secret, NON_ALPHANUMERIC).to_string(),
        ];
        let mut all = self.0.clone();
        all.extend(spellings.into_iter().filter(|secret| !secret.is_empty()));
        all.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Self(all)
    }

    pub(crate) fn remove_from(&self, message: &str) -> String {
        self.0.iter().fold(message.to_owned(), |message, secret| remove(&message, secret))
    }
}

fn is_secret(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    SECRET_WORDS.iter().any(|word| name.contains(word))
}

/// The password of `scheme://user:password@host`, or of the same without a scheme.
fn embedded_password(uri: &str) -> Option<&str> {
    let rest = uri.split_once("://").map_or(uri, |(_, rest)| rest);
    Some(rest.rsplit_once('@')?.0.split_once(':')?.1)
}

/// The secret values in `?a=1&b=2`, `a=1;b=2` or `a=1 b=2`. A part without a name is the rest of
/// the value before it.
fn secret_parameters(uri: &str) -> impl Iterator<Item = &str> {
    let mut is_in_secret = false;
    uri.split(['?', '&', ';', ' ']).filter_map(move |part| {
        let pair = part.split_once('=');
        is_in_secret = pair.map_or(is_in_secret, |(name, _)| is_secret(name));
        is_in_secret.then(|| pair.map_or(part, |(_, value)| value))
    })
}

/// A short secret is left where it is only a part of a word, since the word would give it away.
fn remove(message: &str, secret: &str) -> String {
    let (mut cleaned, mut copied) = (String::new(), 0);
    for (start, _) in message.match_indices(secret) {
        let end = start + secret.len();
        let is_in_word = message[..start].ends_with(char::is_alphabetic)
            || message[end..].starts_with(char::is_alphabetic);
        if secret.len() > SHORT_BYTES || !is_in_word {
            cleaned.extend([&message[copied..start], "***"]);
            copied = end;
        }
    }
    cleaned + &message[copied..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_secret_is_removed() {
        let options = [("x.authorization_header", "Bearer abc"), ("x.timeout", "seven")];
        let options = options.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let uri = "db://ann:left@right%21@host/name?mode=ro&Token=t0k&e";
        let secrets = Secrets::new(uri, Some("p w"), &options);
        for (message, cleaned) in [
            (uri, "db://ann:***@host/name?mode=ro&Token=***&***"),
            ("no separator in e", "no separator in ***"),
            ("no host right!@host", "no host ***@host"),
            ("password=p%20w or p w", "password=*** or ***"),
            ("Bearer abc after seven", "*** after seven"),
        ] {
            assert_eq!(secrets.remove_from(message), cleaned);
        }
    }
}
