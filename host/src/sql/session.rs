use std::collections::BTreeMap;

use mortise_spi::Session;

use crate::host::Host;
use crate::query::SessionChange;

/// One user's SQL session: its settings, prepared statements and open transaction.
///
/// It is plain data, so a server whose clients send this state can build a session for each
/// request.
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
    /// The id of the open transaction, if any. Inside a transaction, each statement sees committed
    /// data, and writes are refused because they could not be rolled back.
    pub transaction_id: Option<String>,
}

impl Host {
    /// Creates a SQL session, with no user, catalog or schema set.
    pub fn session(&self) -> SqlSession {
        let (host, settings) = (self.clone(), Session::default());
        SqlSession { host, settings, prepared: BTreeMap::new(), transaction_id: None }
    }
}

impl SqlSession {
    /// Applies the change that a [`QueryResult`](crate::QueryResult) reports.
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
