//! Routes about the server and its queries.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use chrono::{DateTime, SecondsFormat, Utc};
use mortise_host::{PluginInfo, unblock};
use mortise_spi::{Access, Operation};
use serde_json::{Value, json};

use super::caller::require_owner;
use super::{Caller, Problem, Reply};
use crate::paging::status;
use crate::service::Service;

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/health", get(health))
        .route("/metrics", get(metrics))
        .route("/v1/info", get(info))
        .route("/v1/plugins", get(plugins))
        .route("/v1/query/{id}", get(query).delete(cancel))
}

async fn health(State(service): State<Arc<Service>>) -> (StatusCode, Json<Value>) {
    let (status, state) = match service.queries.is_draining() {
        true => (StatusCode::SERVICE_UNAVAILABLE, "SHUTTING_DOWN"),
        false if service.is_engine_stalled().await => (StatusCode::SERVICE_UNAVAILABLE, "STALLED"),
        false => (StatusCode::OK, "ACTIVE"),
    };
    (status, Json(json!({ "state": state })))
}

async fn metrics(caller: Caller) -> Reply {
    let ctx = caller.context().await?;
    let kind = [(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")];
    Ok((kind, unblock(move || Ok(caller.service.exposition(&ctx))).await?).into_response())
}

async fn info(State(service): State<Arc<Service>>) -> Json<Value> {
    Json(json!({
        "nodeVersion": { "version": mortise_host::VERSION },
        "environment": service.current().settings.environment,
        "coordinator": true,
        "starting": false,
        "uptime": format!("{:.2}s", service.started.elapsed().as_secs_f64()),
    }))
}

async fn plugins(caller: Caller) -> Reply<Json<Value>> {
    let (ctx, host) = (caller.context().await?, caller.service.current().host.clone());
    let asked = host.clone();
    let catalogs = unblock(move || {
        for table in ["plugins", "findings"] {
            let access = Access::new(Operation::Select, "system").with_name("runtime", table);
            asked.check_access(&ctx, &access)?;
        }
        asked.visible_catalogs(&ctx)
    });
    let catalogs = catalogs.await?;
    let report = host.report();
    // Descriptors are left out, because they include the defaults of secret properties.
    let describe = |plugin: &PluginInfo| {
        let mut entry = json!(plugin.label);
        entry["path"] = json!(plugin.path.as_ref().map(|path| path.to_string_lossy()));
        entry["accepted"] = json!(report.accepts(plugin));
        entry
    };
    Ok(Json(json!({
        "accepted": report.is_accepted(),
        "plugins": report.plugins.iter().map(describe).collect::<Vec<_>>(),
        "findings": report.findings,
        "catalogs": catalogs,
        "encodings": host.encoding_ids(),
    })))
}

async fn query(caller: Caller, Path(id): Path<String>) -> Reply {
    if let Some(page) = crate::status_page::for_a_browser(&caller, &id) {
        return Ok(page);
    }
    let user = caller.user(None).await?;
    let query = caller.service.queries.find(&id);
    let query = query.ok_or_else(|| Problem::gone("there is no such query, or it has expired"))?;
    require_owner(&query, &user)?;
    let describe = move || {
        let (handle, session) = (query.handle(), query.handle().context().session());
        let created = DateTime::<Utc>::from(handle.created());
        let stats = status::stats(&query);
        let mut info = json!({
            "queryId": id,
            "self": format!("{}/v1/query/{id}", caller.base),
            "state": stats["state"],
            "query": handle.sql(),
            "createTime": created.to_rfc3339_opts(SecondsFormat::Millis, true),
            "session": { "user": user, "catalog": session.catalog, "schema": session.schema },
            "stats": stats,
        });
        if let Some(error) = query.error() {
            info["failureInfo"] = status::failure(&error);
        }
        Ok(Json(info).into_response())
    };
    Ok(unblock(describe).await?)
}

async fn cancel(caller: Caller, Path(id): Path<String>) -> Reply<StatusCode> {
    let user = caller.user(None).await?;
    if let Some(query) = caller.service.queries.find(&id) {
        require_owner(&query, &user)?;
        query.cancel();
    }
    Ok(StatusCode::NO_CONTENT)
}
