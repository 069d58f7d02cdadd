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

/// The client of one connection, or of one HTTP request.
pub(super) struct Client {
    hive: Arc<Hive>,
    identity: Identity,
    has_session: AtomicBool,
}

pub(super) enum Identity {
    /// The user that SASL or HTTP has accepted. Without passwords, it may be empty.
    Checked(String),
    /// Bare Thrift, where each OpenSession has its own credentials. `user` is the last one
    /// accepted.
    Unchecked { is_private: bool, user: Mutex<Option<String>> },
}

impl Hive {
    pub(super) fn limits(&self) -> Limits {
        Limits { bytes: self.service.current().settings.max_request_size, depth: 32, items: 10_000 }
    }
}

impl Client {
    pub(super) fn new(hive: Arc<Hive>, identity: Identity) -> Self {
        Self { hive, identity, has_session: AtomicBool::new(false) }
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
        serve(call, |search| self.list(search, kind, list)).await
    }

    async fn answer_other(&self, call: &Call<'_>) -> thrift::Result<Vec<u8>> {
        match call.method() {
            "OpenSession" => serve(call, |request| self.open_session(request)).await,
            "CloseSession" => serve(call, |request| self.close_session(request)).await,
            "GetInfo" => serve(call, |request| self.get_info(request)).await,
            "SetClientInfo" => serve(call, |request| self.set_client_info(request)).await,
            "ExecuteStatement" => serve(call, |request| self.execute(request)).await,
            "GetOperationStatus" => serve(call, |request| self.get_status(request)).await,
            "CancelOperation" => serve(call, |request| self.cancel_operation(request)).await,
            "CloseOperation" => serve(call, |request| self.close_operation(request)).await,
            "GetResultSetMetadata" => serve(call, |request| self.get_columns(request)).await,
            "FetchResults" => serve(call, |request| self.fetch(request)).await,
            "GetQueryId" => serve(call, |request| self.get_query_id(request)).await,
            "GetDelegationToken" | "CancelDelegationToken" | "RenewDelegationToken" => {
                let refusal = Err::<StatusReply, _>(Error::unsupported("a delegation token"));
                serve(call, |_: OfSession| async { refusal }).await
            }
            _ => call.unknown_method(),
        }
    }

    /// If the server checks passwords, only a session's owner may use its handles.
    fn may_use(&self, session: &Session) -> bool {
        let is_owner = match &self.identity {
            Identity::Checked(user) => *user == session.user,
            Identity::Unchecked { user, .. } => lock(user).as_ref() == Some(&session.user),
        };
        let may = is_owner || self.hive.service.current().passwords.is_none();
        self.has_session.fetch_or(may, Ordering::Relaxed);
        may
    }

    fn session(&self, handle: &SessionHandle) -> Result<Arc<Session>> {
        let session = self.hive.session(&handle.id, |session| self.may_use(session))?;
        drop(session.handle.mark_in_use());
        Ok(session)
    }
}

async fn serve<Q: Wire, R: Wire + Reply, F: Future<Output = Result<R>>>(
    call: &Call<'_>,
    method: impl FnOnce(Q) -> F,
) -> thrift::Result<Vec<u8>> {
    let request = match call.argument() {
        Ok(request) => request,
        Err(cause) => return call.bad_argument(&cause),
    };
    call.reply(&method(request).await.unwrap_or_else(R::failed))
}
