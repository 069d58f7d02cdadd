//! Translates the SQL that Hive clients send into SQL that the host accepts.

use mortise_spi::{Error, Result, sqlstate};

use super::lexer::{Kind, significant, tokens};

/// Replaces each `${name}` that has a value. Inside a string literal the value is escaped, and
/// `\${name}` is left alone.
pub(in crate::hive) fn substitute<'a>(
    sql: &str,
    longest: usize,
    value_of: impl Fn(&str) -> Option<&'a str>,
) -> Result<String> {
    let (mut out, mut copied) = (String::with_capacity(sql.len()), 0);
    let mut ends = tokens(sql).map(|token| (token.kind, sql.len() - token.rest.len())).peekable();
    for (start, _) in sql.match_indices("${") {
        let inside = &sql[start + 2..];
        let name = inside.find(['}', '$']).filter(|end| inside[*end..].starts_with('}'));
        let Some((length, value)) = name.and_then(|end| Some((end, value_of(&inside[..end])?)))
        else {
            continue;
        };
        while ends.next_if(|(_, end)| *end <= start).is_some() {}
        let is_in_text = matches!(ends.peek(), Some((Kind::Text, _)));
        let backslashes = start - sql[..start].trim_end_matches('\\').len();
        if is_in_text && backslashes % 2 == 1 {
            continue;
        }
        out.push_str(&sql[copied..start]);
        if is_in_text {
            out.push_str(&value.replace('\\', "\\\\").replace('\'', "\\'"));
        } else {
            out.push_str(value);
        }
        copied = start + length + 3;
        if out.len() > longest {
            let message = format!("with its variables, the statement has over {longest} bytes");
            return Err(
                Error::invalid_input(message).with_sqlstate(sqlstate::STATEMENT_TOO_COMPLEX)
            );
        }
    }
    Ok(out + &sql[copied..])
}

/// Rewrites string literals as standard SQL, and likewise the few Hive forms that clients generate.
pub(super) fn for_host(sql: &str) -> String {
    let mut out = String::with_capacity(sql.len());
    let starts_with = |words: &[&str]| {
        let mut found = significant(sql);
        words.iter().all(|word| found.next().is_some_and(|token| token.is(word)))
    };
    let changes_schema = starts_with(&["CREATE", "DATABASE"]) || starts_with(&["DROP", "DATABASE"]);
    let inserts = starts_with(&["INSERT", "INTO", "TABLE"]);
    let mut position = 0;
    for token in tokens(sql) {
        position += usize::from(token.kind != Kind::Blank);
        let is_called = || significant(token.rest).next().is_some_and(|next| next.is("("));
        match token.kind {
            Kind::Text => out.extend(["'", &token.value().replace('\'', "''"), "'"]),
            // Padding keeps the column numbers in error messages right.
            Kind::Word if position == 2 && changes_schema => out.push_str("SCHEMA  "),
            Kind::Word if position == 3 && inserts => out.push_str("     "),
            Kind::Word if token.is("current_database") && is_called() => {
                out.push_str("current_schema  ");
            }
            // Drops the rest of an unclosed string: the engine has no escapes, so `\'` would close
            // it.
            Kind::Other if token.raw.starts_with('\'') => out.push('\''),
            _ => out.push_str(token.raw),
        }
    }
    out
}
