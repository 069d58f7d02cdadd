//! Lists functions in Presto's form. Presto refuses the whole list if it cannot parse one entry, so
//! an overload that the form cannot express is left out.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::Path;
use mortise_host::SqlType;
use mortise_spi::{FunctionKind, FunctionSpec, Signature, SignatureType};
use serde_json::{Value, json};

use crate::http::{Caller, Reply};
use crate::paging::columns::presto_name;

/// The schema of the functions that are called by their bare name.
pub(super) const DEFAULT_SCHEMA: &str = "default";
/// The words of an engine that name exactly one type of Presto's.
const TYPES: &str =
    "boolean tinyint smallint integer bigint real double varchar varbinary date time timestamp";

pub(super) async fn list(caller: Caller, only: Option<Path<String>>) -> Reply<Json<Value>> {
    caller.log_in().await?;
    let mut overloads = BTreeMap::<String, Vec<Value>>::new();
    for function in caller.service.current().host.functions() {
        let (schema, name) =
            function.name.split_once('.').unwrap_or((DEFAULT_SCHEMA, &function.name));
        let is_listed = !matches!(function.kind, FunctionKind::Table | FunctionKind::Unknown);
        if is_listed && only.as_ref().is_none_or(|Path(only)| only == schema) {
            for described in
                function.signatures.iter().filter_map(|of| overload(&function, schema, of))
            {
                let known = overloads.entry(name.to_owned()).or_default();
                // Several Arrow types share one of Presto's.
                if !known
                    .iter()
                    .any(|it| ["schema", "paramTypes"].iter().all(|key| it[key] == described[key]))
                {
                    known.push(described);
                }
            }
        }
    }
    Ok(Json(json!(overloads)))
}

fn overload(function: &FunctionSpec, schema: &str, signature: &Signature) -> Option<Value> {
    let words = |of: &SignatureType| match of {
        SignatureType::Exact(field) => Some((presto_name(&SqlType::of(field)), true)),
        SignatureType::Described(words) => Some((words.clone(), false)),
        _ => None,
    };
    let is_type =
        |(name, is_exact): &(String, bool)| *is_exact || TYPES.split(' ').any(|it| it == name);
    let (returns, _) = words(&signature.returns).filter(is_type)?;
    let (mut parameters, mut variables, mut is_variadic) =
        (Vec::new(), Vec::new(), signature.variadic);
    for argument in &signature.arguments {
        let (name, is_exact) = words(argument)?;
        is_variadic |= name.ends_with("...");
        let argument = (name.trim_end_matches("...").to_owned(), is_exact);
        parameters.push(if argument.0 == "any" {
            let name = format!("t{}", variables.len() + 1);
            variables.push(
                json!({"name": name, "comparableRequired": false, "orderableRequired": false}),
            );
            name
        } else {
            is_type(&argument).then_some(argument.0)?
        });
    }
    let mut described = json!({
        "docString": function.description,
        "schema": schema,
        "functionKind": function.kind.to_string().to_uppercase(),
        "outputType": returns,
        "paramTypes": parameters,
        "variableArity": is_variadic,
        "routineCharacteristics": {
            "language": "MORTISE",
            "determinism": if function.deterministic { "DETERMINISTIC" } else { "NOT_DETERMINISTIC" },
            "nullCallClause": "CALLED_ON_NULL_INPUT",
        },
        "typeVariableConstraints": variables,
        "longVariableConstraints": [],
    });
    if function.kind == FunctionKind::Aggregate {
        // An aggregate does not declare whether order matters, and saying so is always safe.
        described["aggregateMetadata"] =
            json!({"intermediateType": "varbinary", "isOrderSensitive": true});
    }
    Some(described)
}
