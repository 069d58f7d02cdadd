//! The status page. It reads the system tables as its user, so the access rules hold for it too.

use std::sync::{Arc, LazyLock};

use arrow_cast::display::array_value_to_string;
use axum::Router;
use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use minijinja::{Environment, UndefinedBehavior};
use mortise_host::{Host, QueryHandle, ScanOptions};
use mortise_spi::{Access, BatchStream, Context, Error, Operation, QualifiedName, Result, Session};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Map, Value, json};

use crate::http::{Caller, Problem, Reply};
use crate::service::Service;

/// Were some text ever to escape its escaping, it could still run and fetch nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

/// A template whose name ends in `.html` escapes every value.
static TEMPLATES: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    templates.add_filter("shortened", |text: &str, most: usize| {
        match text.char_indices().nth(most) {
            Some((end, _)) => format!("{}…", &text[..end]),
            None => text.to_owned(),
        }
    });
    for (name, source) in [
        ("frame.html", include_str!("frame.html")),
        ("overview.html", include_str!("overview.html")),
        ("query.html", include_str!("query.html")),
    ] {
        templates.add_template(name, source).expect("the templates are valid");
    }
    templates
});

pub(crate) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/ui", get(async |caller: Caller| Redirect::to(&format!("{}/ui/", caller.base))))
        .route("/ui/", get(overview))
        .route("/ui/query/{id}", get(query))
}

/// Sends a browser on to a query's page. Java's HTTP client asks for HTML too, but not for XHTML.
pub(crate) fn for_a_browser(caller: &Caller, id: &str) -> Option<Response> {
    caller.header("accept").filter(|wanted| wanted.contains("application/xhtml+xml"))?;
    let id = utf8_percent_encode(id, NON_ALPHANUMERIC).to_string().replace("%5F", "_");
    Some(Redirect::to(&format!("{}/ui/query/{id}", caller.base)).into_response())
}

async fn overview(caller: Caller) -> Reply {
    let values = gather(&caller, |host, ctx| {
        let section = |schema, table| {
            let name = QualifiedName::new("system", schema, table);
            match host.scan(ctx, &name, &ScanOptions::default()).and_then(rows_of) {
                Ok(rows) => json!({ "rows": rows }),
                Err(error) => json!({ "rows": [], "refusal": error.message() }),
            }
        };
        let mut values = json!({ "catalogs": section("metadata", "catalogs") });
        for table in ["findings", "plugins", "nodes", "queries"] {
            values[table] = section("runtime", table);
        }
        Ok(values)
    });
    render("overview.html", values.await?)
}

async fn query(caller: Caller, Path(id): Path<String>) -> Reply {
    let open = caller.service.queries.find(&id);
    let values = gather(&caller, move |host, ctx| {
        host.check_access(
            ctx,
            &Access::new(Operation::Select, "system").with_name("runtime", "queries"),
        )?;
        let mut session = host.session();
        session.settings = ctx.session().clone();
        let mut known = open.iter().map(|query| query.handle().clone()).chain(session.queries());
        let own = known.find(|query| query.id() == id && query.user() == ctx.session().user);
        Ok(own.map_or(json!({}), |query| describe(host, &query)))
    });
    match values.await? {
        values if values.get("id").is_none() => {
            Err(Problem::new(StatusCode::GONE, "you have no such query, or it has expired"))
        }
        values => render("query.html", values),
    }
}

/// Logs the user in, and adds what every page shows to the values of `collect`.
async fn gather(
    caller: &Caller,
    collect: impl FnOnce(&Host, &Context) -> Result<Value> + Send + 'static,
) -> Reply<Value> {
    let (mut session, generation) = (Session::default(), caller.service.current());
    session.user = caller.user(None).await?;
    let (user, host) = (session.user.clone(), generation.host.clone());
    let mut values = caller
        .service
        .while_client_waits(Context::new(session), move |ctx| collect(&host, ctx))
        .await?;
    values["server"] = json!({
        "user": user,
        "base": caller.base,
        "version": mortise_host::VERSION,
        "environment": generation.settings.environment,
    });
    Ok(values)
}

fn render(template: &str, values: Value) -> Reply {
    let page = TEMPLATES.get_template(template).and_then(|template| template.render(values));
    let page =
        page.map_err(|error| Error::internal(format!("the page cannot be made: {error}")))?;
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    Ok((headers, Html(page)).into_response())
}

/// Each row as its texts by column, with an empty one for NULL.
fn rows_of(batches: BatchStream) -> Result<Vec<Map<String, Value>>> {
    let mut rows = Vec::new();
    for batch in batches {
        let batch = batch?;
        for row in 0..batch.num_rows() {
            let cells = batch.schema_ref().fields().iter().zip(batch.columns());
            let cells = cells.map(|(field, values)| {
                Ok((field.name().clone(), array_value_to_string(values, row)?.into()))
            });
            rows.push(cells.collect::<Result<_>>()?);
        }
    }
    Ok(rows)
}

fn describe(host: &Host, query: &QueryHandle) -> Value {
    let (stats, settings) = (query.stats(), query.context().session());
    let (plan, no_plan) = match plan_of(host, query) {
        Ok(plan) => (plan, None),
        Err(error) => (Value::Null, Some(error.message().to_owned())),
    };
    let seconds = |time: std::time::Duration| format!("{:.3} s", time.as_secs_f64());
    let megabytes = |bytes: u64| format!("{:.1} MB", bytes as f64 / f64::from(1 << 20));
    let created = chrono::DateTime::<chrono::Utc>::from(query.created());
    json!({
        "id": query.id(),
        "state": query.state().to_string(),
        "sql": query.sql(),
        "error": query.error().map(|error| format!("{error} (SQLSTATE {})", error.sqlstate())),
        "warnings": query.warnings(),
        "plan": plan,
        "no_plan": no_plan,
        "figures": [
            ["Submitted", created.format("%Y-%m-%d %H:%M:%S UTC").to_string()],
            ["Schema", settings.catalog.iter().chain(&settings.schema).cloned().collect::<Vec<_>>().join(".")],
            ["Elapsed", seconds(stats.elapsed)],
            ["Queued", seconds(stats.queued)],
            ["Processor time", seconds(std::time::Duration::from_millis(stats.engine.cpu_millis))],
            ["Splits read", format!("{} of {}", stats.completed_splits, stats.total_splits)],
            ["Rows read", stats.processed_rows.to_string()],
            ["Data read", megabytes(stats.processed_bytes)],
            ["Rows written", stats.written_rows.to_string()],
            ["Peak memory", megabytes(stats.engine.peak_memory_bytes)],
            ["Spilled", megabytes(stats.engine.spilled_bytes)],
        ],
    })
}

/// To keep the plan of every query would slow them all, so it is made again when someone looks.
fn plan_of(host: &Host, query: &QueryHandle) -> Result<Value> {
    let mut session = host.session();
    session.settings = query.context().session().clone();
    // The option keeps a statement that starts with ANALYZE from being run.
    let rows = rows_of(
        session.execute(&format!("EXPLAIN (TYPE LOGICAL) {}", query.sql()))?.into_batches(),
    )?;
    Ok(rows.into_iter().flat_map(Map::into_values).next().unwrap_or_default())
}
