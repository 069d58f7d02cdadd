//! The methods of `TCLIService`.

mod execute;
mod operations;
mod sessions;

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use mortise_spi::{Error, Result};
use mortise_sync::lock;

use super::Hive;
use super::messages::{OfSession, OperationType, Reply, SessionHandle, StatusReply};
use super::metadata::Metadata;
use super::registry::Session;
use super::thrift::{self, Call, Limits, Wire};
use crate::listener::Peer;

/// The client of one connection, or of one HTTP request.
pub(super) struct Client {
    hive: Arc<Hive>,
    identity: Identity,
    peer: Peer,
    has_session: AtomicBool,
}

pub(super) enum Identity {
    /// What SASL or HTTP has accepted. Without passwords, the user may be empty.
    Checked(Login),
    /// Bare Thrift, where each OpenSession has its own credentials. These are the last that were
    /// accepted.
    Unchecked(Mutex<Option<Login>>),
}

#[derive(Clone, Default)]
pub(super) struct Login {
    pub(super) user: String,
    pub(super) password: Option<String>,
}

impl Identity {
    fn login(&self) -> Option<Login> {
        match self {
            Self::Checked(login) => Some(login.clone()),
            Self::Unchecked(login) => lock(login).clone(),
        }
    }
}

impl Hive {
    pub(super) fn limits(&self) -> Limits {
        Limits { bytes: self.service.current().settings.max_request_size, depth: 32, items: 10_000 }
    }
}

impl Client {
    pub(super) fn new(hive: Arc<Hive>, identity: Identity, peer: Peer) -> Self {
        Self { hive, identity, peer, has_session: AtomicBool::new(false) }
    }

    /// Whether the client has opened a session or presented a valid handle.
    pub(super) fn has_session(&self) -> bool {
        self.has_session.load(Ordering::Relaxed)
    }

    /// Handles one message and returns the reply. After an error, the connection must close.
    pub(super) async fn answer(&self, message: &[u8]) -> thrift::Result<Vec<u8>> {
        use OperationType::*;
        let call = &Call::parse(message, self.hive.limits())?;
        let (kind, list): (_, fn(&Metadata, &_) -> _) = match call.method() {
            "GetTypeInfo" => (GetTypeInfo, Metadata::type_info),
            "GetCatalogs" => (GetCatalogs, Metadata::catalogs),
            "GetSchemas" => (GetSchemas, Metadata::schemas),
            "GetTables" => (GetTables, Metadata::tables),
            "GetTableTypes" => (GetTableTypes, Metadata::table_types),
            "GetColumns" => (GetColumns, Metadata::columns),
            "GetFunctions" => (GetFunctions, Metadata::functions),
            "GetPrimaryKeys" => (GetFunctions, Metadata::primary_keys),
            "GetCrossReference" => (GetFunctions, Metadata::foreign_keys),
            _ => return self.answer_other(call).await,
        };
        self.serve(call, |search| self.list(search, kind, list)).await
    }

    async fn answer_other(&self, call: &Call<'_>) -> thrift::Result<Vec<u8>> {
        match call.method() {
            "OpenSession" => self.serve(call, |request| self.open_session(request)).await,
            "CloseSession" => self.serve(call, |request| self.close_session(request)).await,
            "GetInfo" => self.serve(call, |request| self.get_info(request)).await,
            "SetClientInfo" => self.serve(call, |request| self.set_client_info(request)).await,
            "ExecuteStatement" => self.serve(call, |request| self.execute(request)).await,
            "GetOperationStatus" => self.serve(call, |request| self.get_status(request)).await,
            "CancelOperation" => self.serve(call, |request| self.cancel_operation(request)).await,
            "CloseOperation" => self.serve(call, |request| self.close_operation(request)).await,
            "GetResultSetMetadata" => self.serve(call, |request| self.get_columns(request)).await,
            "FetchResults" => self.serve(call, |request| self.fetch(request)).await,
            "GetQueryId" => self.serve(call, |request| self.get_query_id(request)).await,
            "GetDelegationToken" | "CancelDelegationToken" | "RenewDelegationToken" => {
                let refusal = Err::<StatusReply, _>(Error::unsupported("a delegation token"));
                self.serve(call, |_: OfSession| async { refusal }).await
            }
            _ => call.unknown_method(),
        }
    }

    /// If the server checks passwords, only a session's owner may use its handles.
    fn may_use(&self, session: &Session) -> bool {
        let is_owner = self.identity.login().is_some_and(|login| login.user == session.user);
        let may = is_owner || self.hive.service.current().passwords.is_none();
        self.has_session.fetch_or(may, Ordering::Relaxed);
        may
    }

    fn session(&self, handle: &SessionHandle) -> Result<Arc<Session>> {
        let session = self.hive.session(&handle.id, |session| self.may_use(session))?;
        drop(session.handle.mark_in_use());
        Ok(session)
    }

    async fn serve<Q: Wire, R: Wire + Reply, F: Future<Output = Result<R>>>(
        &self,
        call: &Call<'_>,
        method: impl FnOnce(Q) -> F,
    ) -> thrift::Result<Vec<u8>> {
        let request = match call.argument() {
            Ok(request) => request,
            Err(cause) => return call.bad_argument(&cause),
        };
        let outcome = match self.check_login_again(call).await {
            Ok(()) => method(request).await,
            Err(refusal) => Err(refusal),
        };
        call.reply(&outcome.unwrap_or_else(R::failed))
    }

    /// The password file may have changed since the connection logged in.
    async fn check_login_again(&self, call: &Call<'_>) -> Result<()> {
        let brings_its_own =
            call.method() == "OpenSession" && matches!(self.identity, Identity::Unchecked(_));
        let Some(Login { user, password }) = self.identity.login().filter(|_| !brings_its_own)
        else {
            return Ok(());
        };
        self.hive.service.authenticate(&user, password.as_deref(), self.peer).await
    }
}
