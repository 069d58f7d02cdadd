//! Routes that describe the engine, evaluate functions and validate plans for an external
//! coordinator. They follow Presto's native sidecar, except where it uses Presto's own plan and
//! page formats.

mod evaluation;
mod functions;

use std::sync::Arc;

use axum::body::Body;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use mortise_spi::{Error, PropertySpec, PropertyType};
use serde_json::{Value, json};

use crate::http::{Caller, Reply};
use crate::paging::status;
use crate::service::Service;
use crate::trino::headers;

pub(crate) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/v1/functions", get(functions::list))
        .route("/v1/functions/{name}", get(functions::list).post(evaluation::evaluate))
        .route("/v1/sessionProperties", get(session_properties))
        .route("/v1/properties/session", get(session_properties))
        .route("/v1/plan/validate", post(validate))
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
    Ok(match caller.service.while_client_waits(ctx, move |_| query.plan().map(drop)).await {
        Ok(()) => (StatusCode::OK, Json(json!({ "failures": [] }))),
        Err(error) => refusal(&error),
    })
}

fn refusal(error: &Error) -> (StatusCode, Json<Value>) {
    (StatusCode::UNPROCESSABLE_ENTITY, Json(json!({ "failures": [status::failure(error)] })))
}
