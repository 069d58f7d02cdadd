use std::collections::BTreeMap;

use mortise_sync::CancelOnDrop;
use mortise_spi::{Result, Session};

use super::{Query, QueryResult};
use crate::{Host, unblock};

/// What one user's statements share.
///
/// It is plain state, so a server whose clients carry that state makes one for each request.
///
/// ```no_run
/// # fn example(host: mortise_host::Host) -> mortise_host::spi::Result<()> {
/// let mut session = host.session();
/// session.settings.user = "ann".to_owned();
/// session.execute("USE tpch.tiny")?;
/// for batch in session.execute("SELECT count(*) FROM orders")? {
///     println!("{:?}", batch?);
/// }
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SqlSession {
    /// The host that runs the statements. After a reload, put the new one here.
    pub host: Host,
    /// User, default catalog and schema, time zone and session properties.
    pub settings: Session,
    /// The text of each prepared statement, by name.
    pub prepared: BTreeMap<String, String>,
    /// The open transaction. In one, each statement sees what is committed, and writes are
    /// refused, because they could not be rolled back.
    pub transaction_id: Option<String>,
}

/// What a statement has changed in its session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionChange {
    /// `USE`: the new catalog and schema.
    Use(String, String),
    /// `SET SESSION`: name and value.
    SetProperty(String, String),
    /// `RESET SESSION`: the name.
    ResetProperty(String),
    /// `PREPARE`: name and text.
    Prepare(String, String),
    /// `DEALLOCATE`: the name.
    Deallocate(String),
    /// `START TRANSACTION`: its id.
    StartTransaction(String),
    /// `COMMIT` or `ROLLBACK`.
    EndTransaction,
}

impl SqlSession {
    pub(crate) fn new(host: Host) -> Self {
        Self { host, settings: Session::default(), prepared: BTreeMap::new(), transaction_id: None }
    }

    /// Plans and starts one statement, and applies what it changes in the session.
    pub fn execute(&mut self, sql: &str) -> Result<QueryResult> {
        let result = self.query(sql).plan()?.run()?;
        result.change().inspect(|change| self.apply(change));
        Ok(result)
    }

    /// [`execute`](Self::execute) for `async` code. Dropping the future cancels the statement.
    /// Read the rows with [`QueryResult::into_stream`].
    pub async fn execute_async(&mut self, sql: &str) -> Result<QueryResult> {
        let query = self.query(sql);
        let if_abandoned = CancelOnDrop(query.handle().context().clone());
        let result = unblock(move || query.plan()?.run()).await;
        if_abandoned.disarm();
        result.inspect(|result| result.change().into_iter().for_each(|change| self.apply(change)))
    }

    /// Gives one statement an id and a handle, and does no work yet.
    pub fn query(&self, sql: &str) -> Query {
        Query::new(self.clone(), sql)
    }

    /// Applies the change that a [`QueryResult`] reports.
    pub fn apply(&mut self, change: &SessionChange) {
        match change.clone() {
            SessionChange::Use(catalog, schema) => {
                (self.settings.catalog, self.settings.schema) = (Some(catalog), Some(schema))
            }
            SessionChange::SetProperty(name, value) => self.settings.properties.set(name, value),
            SessionChange::ResetProperty(name) => drop(self.settings.properties.remove(&name)),
            SessionChange::Prepare(name, sql) => drop(self.prepared.insert(name, sql)),
            SessionChange::Deallocate(name) => drop(self.prepared.remove(&name)),
            SessionChange::StartTransaction(id) => self.transaction_id = Some(id),
            SessionChange::EndTransaction => self.transaction_id = None,
        }
    }
}
