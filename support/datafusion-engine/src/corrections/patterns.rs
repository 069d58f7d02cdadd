//! Corrections for patterns. DataFusion takes the pattern of `SIMILAR TO` as a regular expression
//! that may match anywhere in the text, so `%` and `_` match only themselves.

use datafusion::arrow::array::{AsArray, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, Operator, binary_expr};

use super::function::{Internal, map_value, result_of};

pub(super) static TO_REGEX: Internal = Internal {
    name: "$similar_to_regex",
    arguments: 1,
    is_strict: true,
    result: |call| Ok(result_of(call, call.arg_fields[0].data_type().clone())),
    invoke: |call| {
        map_value(&call.args[0], |patterns| {
            let text = cast(patterns, &DataType::Utf8)?;
            let regexes: StringArray =
                text.as_string::<i32>().iter().map(|p| p.map(regex)).collect();
            Ok(cast(&regexes, patterns.data_type())?)
        })
    },
    preimage: None,
};

pub(super) fn correct(expr: Expr) -> Transformed<Expr> {
    match expr {
        // DataFusion refuses an escape character.
        Expr::SimilarTo(like) if like.escape_char.is_none() => {
            let operator = match (like.negated, like.case_insensitive) {
                (false, false) => Operator::RegexMatch,
                (false, true) => Operator::RegexIMatch,
                (true, false) => Operator::RegexNotMatch,
                (true, true) => Operator::RegexNotIMatch,
            };
            Transformed::yes(binary_expr(*like.expr, operator, TO_REGEX.call(vec![*like.pattern])))
        }
        // DataFusion has a short cut for a pattern that starts with `^`, which is wrong for `^a|b`.
        Expr::ScalarFunction(mut call) if call.name() == "regexp_replace" => {
            use ScalarValue::{LargeUtf8, Utf8, Utf8View};
            let mut pattern = call.args.get_mut(1);
            while let Some(Expr::Cast(cast)) = pattern {
                pattern = Some(&mut cast.expr);
            }
            if let Some(Expr::Literal(
                Utf8(Some(text)) | Utf8View(Some(text)) | LargeUtf8(Some(text)),
                _,
            )) = pattern
                && text.starts_with('^')
                && text.contains('|')
            {
                text.insert_str(0, "(?:)");
                return Transformed::yes(Expr::ScalarFunction(call));
            }
            Transformed::no(Expr::ScalarFunction(call))
        }
        other => Transformed::no(other),
    }
}

fn regex(pattern: &str) -> String {
    let (mut regex, mut characters, mut in_class) = (String::new(), pattern.chars(), false);
    while let Some(character) = characters.next() {
        match character {
            '\\' => regex.extend(['\\', characters.next().unwrap_or('\\')]),
            '%' if !in_class => regex.push_str(".*"),
            '_' if !in_class => regex.push('.'),
            '.' | '^' | '$' if !in_class => regex.extend(['\\', character]),
            _ => {
                in_class = character == '[' || (in_class && character != ']');
                regex.push(character);
            }
        }
    }
    format!("(?s)^(?:{regex})$")
}
