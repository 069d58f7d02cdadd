//! `system.runtime`: plugins, nodes, findings and queries.

use mortise_spi::{Context, Error, ErrorKind, Properties, Result, ScanRequest};

use super::{HostView, Rows, SystemTable};
use crate::base::rows::row;
use crate::base::text::listed;

pub(super) const TABLES: &[SystemTable] = &[
    (
        "runtime",
        "plugins",
        "name, version, path, isolated:boolean, components, description",
        plugins,
    ),
    (
        "runtime",
        "nodes",
        "node_id, address, node_version, coordinator:boolean, state, split_versions, findings",
        |host, _, _| Ok(host.workers().nodes()),
    ),
    ("runtime", "findings", "code, severity, subject, message, help", findings),
    (
        "runtime",
        "queries",
        "query_id, state, user, query, created, elapsed_ms:bigint, completed_splits:bigint, processed_rows:bigint, error, \
         queued_time_ms:bigint, started, end",
        queries,
    ),
];

fn plugins(host: &dyn HostView, _: &Context, _: &ScanRequest) -> Rows {
    let rows = host.report().plugins.iter().zip(host.metrics()).map(|(plugin, metrics)| {
        let label = &plugin.label;
        let components = listed(label.components.iter().map(|c| format!("{} {}", c.kind, c.name)));
        let path = plugin.path.as_ref().map(|path| path.display().to_string());
        row![
            &label.name,
            label.version.to_string(),
            path,
            metrics.isolated,
            components,
            &label.description
        ]
    });
    Ok(rows.collect())
}

fn findings(host: &dyn HostView, _: &Context, _: &ScanRequest) -> Rows {
    let findings = host.report().findings.iter();
    Ok(findings
        .map(|f| row![f.code.as_str(), f.severity.to_string(), &f.subject, &f.message, &f.help])
        .collect())
}

#[cfg(not(feature = "sql"))]
fn queries(_: &dyn HostView, _: &Context, _: &ScanRequest) -> Rows {
    Ok(Vec::new())
}

/// Users see only their own queries.
#[cfg(feature = "sql")]
fn queries(host: &dyn HostView, ctx: &Context, _: &ScanRequest) -> Rows {
    let own = host.queries().into_iter().filter(|query| query.user() == ctx.session().user);
    let rows = own.map(|query| {
        let stats = query.stats();
        let after = |time| {
            let time = chrono::DateTime::<chrono::Utc>::from(query.created() + time);
            time.format("%Y-%m-%d %H:%M:%S%.3f UTC").to_string()
        };
        let error = query.error().map(|error| error.to_string());
        let elapsed = stats.elapsed.as_millis() as u64;
        row![
            query.id(),
            query.state().to_string(),
            query.user(),
            query.sql(),
            after(std::time::Duration::ZERO),
            elapsed,
            stats.completed_splits,
            stats.processed_rows,
            error,
            stats.queued.as_millis() as u64,
            (stats.queued < stats.elapsed).then(|| after(stats.queued)),
            query.has_ended().then(|| after(stats.elapsed)),
        ]
    });
    Ok(rows.collect())
}

/// Another user's query is not found, as it is not listed.
#[cfg_attr(not(feature = "sql"), allow(unused_variables))]
pub(super) fn kill_query(host: &dyn HostView, ctx: &Context, arguments: &Properties) -> Result<()> {
    let id = arguments.text("query_id")?;
    #[cfg(feature = "sql")]
    if let Some(query) =
        host.queries().iter().find(|it| it.id() == id && it.user() == ctx.session().user)
    {
        if query.has_ended() {
            return Err(Error::invalid_input(format!("query {id} has ended already")));
        }
        let reason =
            arguments.get("message").filter(|it| !it.is_empty()).unwrap_or("no reason was given");
        query.fail(Error::new(ErrorKind::Cancelled, format!("the query was killed: {reason}")));
        return Ok(());
    }
    Err(Error::new(ErrorKind::NotFound, format!("you have no query '{id}'")))
}
