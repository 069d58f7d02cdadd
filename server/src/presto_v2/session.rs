//! The session in a request, and the `actions` that change it.

use std::collections::BTreeMap;

use mortise_host::{SessionChange, SqlSession};
use mortise_spi::{Error, Properties, Result};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::http::{Caller, Reply, Zone};

/// `source`, `clientInfo` and `language` are accepted, and have no effect.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub(super) struct Session {
    user: Option<String>,
    catalog: Option<String>,
    schema: Option<String>,
    time_zone: Option<String>,
    transaction_id: Option<String>,
    properties: Option<Properties>,
    prepared_statements: Option<BTreeMap<String, String>>,
}

impl Session {
    pub(super) async fn open(self, caller: &Caller) -> Reply<SqlSession> {
        let given = |text: Option<String>| text.filter(|text| !text.trim().is_empty());
        let user = caller.user(given(self.user)).await?;
        let zone = Zone::parse(given(self.time_zone))?;
        let mut session = caller.service.current().host.session();
        let settings = &mut session.settings;
        (settings.user, settings.time_zone) = (user, zone.to_string());
        (settings.catalog, settings.schema) = (given(self.catalog), given(self.schema));
        settings.properties = self.properties.unwrap_or_default();
        session.prepared = self.prepared_statements.unwrap_or_default();
        session.transaction_id = given(self.transaction_id).filter(|id| id != "NONE");
        Ok(session)
    }
}

pub(super) fn actions(change: &SessionChange) -> Result<Value> {
    Ok(match change {
        SessionChange::Use(catalog, schema) => {
            json!({ "setCatalog": catalog, "setSchema": schema })
        }
        SessionChange::SetProperty(name, to) => json!({ "setSessionProperties": { name: to } }),
        SessionChange::ResetProperty(name) => json!({ "clearSessionProperties": [name] }),
        SessionChange::Prepare(name, sql) => json!({ "addPreparedStatements": { name: sql } }),
        SessionChange::Deallocate(name) => json!({ "deallocatePreparedStatements": [name] }),
        SessionChange::StartTransaction(id) => json!({ "setTransactionId": id }),
        SessionChange::EndTransaction => json!({ "clearTransactionId": true }),
        _ => return Err(Error::unsupported("this change of the session")),
    })
}
