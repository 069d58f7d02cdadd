//! The calls that open, close and ask about a session.

use std::sync::atomic::Ordering;

use mortise_host::unblock;
use mortise_spi::{Error, ErrorKind, Result};
use mortise_sync::lock;

use super::{Client, Identity, Login};
use crate::hive::messages::*;
use crate::hive::registry::Session;
use crate::hive::state::{DEFAULT_SCHEMA, Saved, State};
use crate::lifecycle::SHUTTING_DOWN;

/// The JDBC driver fails to connect unless the reply to OpenSession has this setting.
const FETCH_SIZE: &str = "hive.server2.thrift.resultset.default.fetch.size";
pub(super) const DEFAULT_FETCH_SIZE: usize = 1000;
const LONGEST_USER: usize = 1024;

impl Client {
    pub(super) async fn open_session(&self, request: OpenSession) -> Result<SessionReply> {
        let service = &self.hive.service;
        if service.queries.is_draining() {
            let error = Error::new(ErrorKind::Unavailable, "the server is shutting down");
            return Err(error.with_sqlstate(SHUTTING_DOWN));
        }
        let user = self.identify(&request).await?;
        let (generation, configuration) = (service.current(), request.configuration);
        let mut state = State::restore(&generation.host, Saved::default());
        state.sql.settings.user = user.clone();
        state.sql.settings.catalog = Some(generation.hive.default_catalog.clone());
        state.sql.settings.schema = Some(DEFAULT_SCHEMA.to_owned());
        let _planner = service.queries.planner().await?;
        let (fetch_size, saved) = unblock(move || {
            state.configure(&configuration.unwrap_or_default())?;
            let asked = state.variable(FETCH_SIZE).and_then(|size| size.parse::<i32>().ok());
            Ok((asked.filter(|size| *size > 0).unwrap_or(DEFAULT_FETCH_SIZE as i32), state.save()?))
        })
        .await?;
        let version = request.client_protocol.clamp(0, version::HIGHEST);
        let id = self.hive.add_session(Session::new(user, version, saved))?;
        self.has_session.store(true, Ordering::Relaxed);
        Ok(SessionReply {
            status: Status::default(),
            server_protocol: version,
            session: Some(SessionHandle { id }),
            configuration: Some([(FETCH_SIZE.to_owned(), fetch_size.to_string())].into()),
        })
    }

    async fn identify(&self, request: &OpenSession) -> Result<String> {
        let named = request.username.as_deref().filter(|user| !user.is_empty());
        let name = match &self.identity {
            Identity::Checked(Login { user, .. }) if !user.is_empty() => user,
            _ => named.unwrap_or("anonymous"),
        };
        if name.len() > LONGEST_USER {
            let message = format!("a user name may have at most {LONGEST_USER} bytes");
            return Err(Error::invalid_input(message).with_sqlstate("28000"));
        }
        if let Identity::Unchecked(login) = &self.identity {
            let (user, password) = (name.to_owned(), request.password.clone());
            self.hive.service.authenticate(name, password.as_deref(), self.peer).await?;
            *lock(login) = Some(Login { user, password });
        }
        Ok(name.to_owned())
    }

    pub(super) async fn close_session(&self, request: OfSession) -> Result<StatusReply> {
        self.hive.close_session(&*self.session(&request.session)?);
        Ok(StatusReply::default())
    }

    /// Accepts the client's information, and ignores it.
    pub(super) async fn set_client_info(&self, request: OfSession) -> Result<StatusReply> {
        self.session(&request.session).map(|_| StatusReply::default())
    }

    pub(super) async fn get_info(&self, request: GetInfo) -> Result<InfoReply> {
        let session = self.session(&request.session)?;
        let none = || InfoValue { text: None, small_int: None, length: None };
        let text = |text: &str| InfoValue { text: Some(text.to_owned()), ..none() };
        let length = |length| InfoValue { length: Some(length), ..none() };
        // The keys of ODBC's SQLGetInfo.
        let value = match request.info_type {
            2 | 13 | 17 => text("Mortise"),
            14 => text("\\"),
            18 => text(mortise_host::VERSION),
            25 => text("N"),
            29 => text("`"),
            // Maximum lengths of names, where 0 means no limit.
            30 | 32 | 34 | 35 | 10005 => length(0),
            // A write cannot be part of a transaction.
            46 => InfoValue { small_int: Some(0), ..none() },
            47 => text(&session.user),
            105 => {
                length(self.hive.service.current().host.properties().integer("query.max-length")?)
            }
            10003 => text("Y"),
            10006 => text("CALL,CATALOGS,DATABASES,EXPLAIN,LIMIT,OFFSET,RESET,SCHEMAS,SHOW,USE"),
            other => {
                let error = Error::unsupported(format_args!("GetInfo type {other}"));
                return Err(error.with_sqlstate("HY096"));
            }
        };
        Ok(InfoReply { status: Status::default(), value })
    }
}
