//! Removes secrets from the messages of drivers, which quote what they cannot parse.

use std::collections::BTreeMap;

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

/// An option or a parameter of a URI is secret if its name has one of these in it.
const SECRET_WORDS: [&str; 9] =
    ["pass", "pwd", "secret", "token", "key", "auth", "credential", "header", "cookie"];
/// A driver may cut a password that is not escaped at these, and quote one piece of it.
const DELIMITERS: [char; 8] = ['@', '/', ':', '?', '#', '&', '=', ','];

/// The texts to remove, longest first.
#[derive(Clone, PartialEq)]
pub(crate) struct Secrets(Vec<String>);

impl Secrets {
    pub(crate) fn new(
        uri: &str,
        password: Option<&str>,
        options: &BTreeMap<String, String>,
    ) -> Self {
        let options = options.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let named = options.chain(parameters(uri)).filter(|(name, _)| is_secret(name));
        let mut found: Vec<&str> = named.map(|(_, value)| value).chain(password).collect();
        if let Some(embedded) = embedded_password(uri) {
            found.extend(embedded.split(DELIMITERS).chain([embedded]));
        }
        let spellings = |secret: &str| {
            [
                secret.to_owned(),
                percent_decode_str(secret).decode_utf8_lossy().into_owned(),
                utf8_percent_encode(secret, NON_ALPHANUMERIC).to_string(),
            ]
        };
        let mut all: Vec<String> =
            found.into_iter().filter(|secret| !secret.is_empty()).flat_map(spellings).collect();
        all.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        Self(all)
    }

    pub(crate) fn remove_from(&self, message: &str) -> String {
        self.0.iter().fold(message.to_owned(), |message, secret| message.replace(secret, "***"))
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

/// The pairs of `?a=1&b=2`, of `a=1;b=2` and of `a=1 b=2`.
fn parameters(uri: &str) -> impl Iterator<Item = (&str, &str)> {
    uri.split(['?', '&', ';', ' ']).filter_map(|pair| pair.split_once('='))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_secret_is_removed() {
        let options = [("x.authorization_header", "Bearer abc"), ("x.timeout", "seven")];
        let options = options.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let uri = "db://ann:left@right%21@host/name?mode=ro&Token=t0k";
        let secrets = Secrets::new(uri, Some("p w"), &options);
        for (message, cleaned) in [
            (uri, "db://ann:***@host/name?mode=ro&Token=***"),
            ("no host right!@host", "no host ***@host"),
            ("password=p%20w or p w", "password=*** or ***"),
            ("Bearer abc after seven", "*** after seven"),
        ] {
            assert_eq!(secrets.remove_from(message), cleaned);
        }
    }
}
