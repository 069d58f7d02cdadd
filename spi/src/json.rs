//! Reads the JSON of labels and messages, which a plugin in C may have written by hand.

use serde::de::DeserializeOwned;
use serde_json::Value;

/// Parses `json`, taking a field that is `null` as absent. An error names the field.
pub fn parse_json<T: DeserializeOwned>(json: &[u8]) -> Result<T, String> {
    // Most JSON is in order, and is read without building a tree.
    let first_error = match serde_json::from_slice(json) {
        Ok(parsed) => return Ok(parsed),
        Err(error) => error.to_string(),
    };
    let mut tree: Value = serde_json::from_slice(json).map_err(|_| first_error.clone())?;
    let had_nulls = remove_null_fields(&mut tree);
    match serde_path_to_error::deserialize(tree) {
        Ok(parsed) if had_nulls => Ok(parsed),
        // A field was given twice, which the tree no longer shows.
        Ok(_) => Err(first_error),
        Err(error) if error.path().iter().next().is_none() => Err(error.inner().to_string()),
        Err(error) => Err(format!("in the field `{}`: {}", error.path(), error.inner())),
    }
}

/// Returns whether there were any.
fn remove_null_fields(tree: &mut Value) -> bool {
    let (removed, children): (bool, Vec<&mut Value>) = match tree {
        Value::Object(fields) => {
            let before = fields.len();
            fields.retain(|_, value| !value.is_null());
            (fields.len() < before, fields.values_mut().collect())
        }
        Value::Array(items) => (false, items.iter_mut().collect()),
        _ => return false,
    };
    children.into_iter().fold(removed, |any, child| remove_null_fields(child) || any)
}
