//! Routes that describe the engine, evaluate functions and validate plans for an external
//! coordinator. They follow Presto's native sidecar, except where it uses Presto's own plan and
//! page formats.

mod evaluation;

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use mortise_host::{SqlType, unblock};
use mortise_spi::{
    Context, Error, FunctionKind, FunctionSpec, PropertySpec, PropertyType, Result, Signature,
    SignatureType,
};
use mortise_sync::CancelOnDrop;
use serde_json::{Value, json};

use crate::http::{Caller, Reply};
use crate::paging::status;
use crate::service::Service;
use crate::trino::headers;

/// The schema of the functions that are called by their bare name.
const DEFAULT_SCHEMA: &str = "default";

pub(crate) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/functions", get(functions))
        .route("/v1/functions/{name}", get(functions).post(evaluation::evaluate))
        .route("/v1/sessionProperties", get(session_properties))
        .route("/v1/properties/session", get(session_properties))
        .route("/v1/plan/validate", post(validate))
}

async fn functions(caller: Caller, only: Option<Path<String>>) -> Reply<Json<Value>> {
    caller.log_in().await?;
    let mut overloads = BTreeMap::<String, Vec<Value>>::new();
    for function in caller.service.current().host.functions() {
        let (schema, name) =
            function.name.split_once('.').unwrap_or((DEFAULT_SCHEMA, &function.name));
        let is_listed = !matches!(function.kind, FunctionKind::Table | FunctionKind::Unknown);
        if is_listed && only.as_ref().is_none_or(|Path(only)| only == schema) {
            let described = function.signatures.iter().map(|of| overload(&function, schema, of));
            overloads.entry(name.to_owned()).or_default().extend(described);
        }
    }
    Ok(Json(json!(overloads)))
}

fn overload(function: &FunctionSpec, schema: &str, signature: &Signature) -> Value {
    let name = |of: &SignatureType| match of {
        SignatureType::Exact(field) => SqlType::of(field).to_string(),
        SignatureType::Described(words) => words.clone(),
        _ => SqlType::Unknown.to_string(),
    };
    json!({
        "docString": function.description,
        "schema": schema,
        "functionKind": function.kind.to_string().to_uppercase(),
        "outputType": name(&signature.returns),
        "paramTypes": signature.arguments.iter().map(name).collect::<Vec<_>>(),
        "variableArity": signature.variadic,
        "routineCharacteristics": {
            "language": "MORTISE",
            "determinism": if function.deterministic { "DETERMINISTIC" } else { "NOT_DETERMINISTIC" },
            "nullCallClause": "CALLED_ON_NULL_INPUT",
        },
        "typeVariableConstraints": [],
        "longVariableConstraints": [],
    })
}

async fn session_properties(caller: Caller) -> Reply<Json<Value>> {
    let (ctx, host) = (caller.context().await?, caller.service.current().host.clone());
    let properties = mortise_host::unblock(move || host.visible_session_properties(&ctx)).await?;
    let describe = |spec: &PropertySpec| {
        let type_signature = match spec.value_type {
            PropertyType::Boolean => "boolean",
            PropertyType::Integer => "bigint",
            PropertyType::Double => "double",
            _ => "varchar",
        };
        json!({
            "name": spec.name,
            "description": spec.description.trim(),
            "typeSignature": type_signature,
            "defaultValue": spec.default.as_deref().filter(|_| !spec.secret).unwrap_or_default(),
            "hidden": spec.hidden,
        })
    };
    Ok(Json(properties.iter().map(describe).collect()))
}

/// Plans SQL or Substrait with every check, and runs nothing.
async fn validate(caller: Caller, body: Body) -> Reply<(StatusCode, Json<Value>)> {
    let (session, _) = headers::read(&caller, caller.user(None).await?)?;
    let query = match caller.has_content_type("application/x-protobuf") {
        true => {
            let plan = caller.read(body).await?;
            session.query("a Substrait plan to validate").with_substrait(plan.into())
        }
        false => session.query(&caller.read_sql(body).await?),
    };
    let ctx = query.handle().context().clone();
    Ok(match run_cancellable(&caller, ctx, move |_| query.plan().map(drop)).await {
        Ok(()) => (StatusCode::OK, Json(json!({ "failures": [] }))),
        Err(error) => refusal(&error),
    })
}

fn refusal(error: &Error) -> (StatusCode, Json<Value>) {
    (StatusCode::UNPROCESSABLE_ENTITY, Json(json!({ "failures": [status::failure(error)] })))
}

/// Runs `work` under the limit on concurrent planning, and cancels it if the client disconnects.
async fn run_cancellable<T: Send + 'static>(
    caller: &Caller,
    ctx: Context,
    work: impl FnOnce(&Context) -> Result<T> + Send + 'static,
) -> Result<T> {
    let _abandoned = CancelOnDrop(ctx.clone());
    let _planner = caller.service.queries.planner().await?;
    unblock(move || work(&ctx)).await
}
