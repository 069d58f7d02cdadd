use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use mortise_host::{Catalog, Host, QueryHandle, QueryState, SqlSession};
use mortise_spi::{BatchStream, Context, QualifiedName, Result, Session, Table};
use mortise_sync::lock;

use crate::StartedHost;
use crate::started::random_id;

/// One query of the other engine. Connectors hold its snapshots until it, its clones and its
/// streams are dropped.
#[derive(Clone)]
pub struct Query(Arc<Parts>);

struct Parts {
    started: StartedHost,
    host: Host,
    ctx: Context,
    catalogs: Mutex<HashMap<String, Catalog>>,
    statements: Mutex<Vec<QueryHandle>>,
}

impl Query {
    /// Checks the session's properties, and gives it a query id if it has none.
    pub fn begin(started: &StartedHost, mut session: Session) -> Result<Self> {
        let host = started.host()?.clone();
        session.properties = host.check_session_properties(&session.properties)?;
        if session.query_id.is_empty() {
            session.query_id = format!("scan_{}", random_id()?);
        }
        Ok(Self(Arc::new(Parts {
            started: started.clone(),
            host,
            ctx: Context::new(session),
            catalogs: Mutex::default(),
            statements: Mutex::default(),
        })))
    }

    pub(crate) fn started(&self) -> &StartedHost {
        &self.0.started
    }

    /// The host that it runs on.
    pub fn host(&self) -> &Host {
        &self.0.host
    }

    /// The context for its calls.
    pub fn context(&self) -> &Context {
        &self.0.ctx
    }

    /// Stops its calls, streams and statements, now and from now on.
    pub fn cancel(&self) {
        self.0.ctx.cancel();
        let statements = std::mem::take(&mut *lock(&self.0.statements));
        statements.iter().for_each(QueryHandle::cancel);
    }

    /// Looks up a catalog, which then keeps the query open for its connector.
    pub fn catalog(&self, name: &str) -> Result<Catalog> {
        self.context().check()?;
        let found = self.host().catalog(name)?;
        Ok(lock(&self.0.catalogs).entry(found.name().to_owned()).or_insert(found).clone())
    }

    /// Describes a table, and returns its name as the connector spells it.
    pub fn table(&self, name: &QualifiedName) -> Result<(QualifiedName, Table)> {
        let catalog = self.catalog(&name.catalog)?;
        let (name, table) = catalog.require_table(self.context(), &name.name)?;
        Ok((QualifiedName::new(catalog.name(), name.schema, name.table), table))
    }

    /// Runs a statement in `session`, and applies what it changes there.
    pub fn sql(&self, session: &Mutex<SqlSession>, text: &str) -> Result<BatchStream> {
        let statement = lock(session).query(text);
        let handle = statement.handle().clone();
        let mut statements = lock(&self.0.statements);
        statements.retain(|earlier| {
            !matches!(earlier.state(), QueryState::Finished | QueryState::Failed)
        });
        statements.push(handle.clone());
        drop(statements);
        // After the handle is listed, so that no cancellation is missed.
        self.context().check()?;
        let warnings = LogWarnings(handle);
        let result = statement.plan()?.run()?;
        result.change().inspect(|change| lock(session).apply(change));
        let columns = result.columns().clone();
        Ok(BatchStream::new(columns, result.inspect(move |_| _ = &warnings)))
    }
}

/// An Arrow stream has no place for warnings, so they are logged when it ends.
struct LogWarnings(QueryHandle);

impl Drop for LogWarnings {
    fn drop(&mut self) {
        for warning in self.0.warnings() {
            tracing::warn!("{}", mortise_host::printable(&warning));
        }
    }
}
