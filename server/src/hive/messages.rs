//! The structs of `TCLIService`, with only the fields that this server reads or writes.

use std::collections::BTreeMap;

use mortise_spi::Error;

use super::registry::{NO_OPERATION, NO_SESSION};
use super::thrift::{Binary, Strings, structs};

pub(super) type Settings = BTreeMap<String, String>;

/// `TProtocolVersion`. The value is one less than the version's number: V6 is 5.
pub(super) mod version {
    pub(in crate::hive) const COLUMNAR: i32 = 5;
    pub(in crate::hive) const INTERVALS: i32 = 7;
    pub(in crate::hive) const TIMED_OUT: i32 = 8;
    /// V10.
    pub(in crate::hive) const HIGHEST: i32 = 9;
}

/// `TOperationState`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OperationState {
    Running = 1,
    Finished = 2,
    Canceled = 3,
    Error = 5,
    Pending = 7,
    TimedOut = 8,
}

/// `TOperationType`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OperationType {
    ExecuteStatement,
    GetTypeInfo,
    GetCatalogs,
    GetSchemas,
    GetTables,
    GetTableTypes,
    GetColumns,
    /// Also used for GetPrimaryKeys and GetCrossReference.
    GetFunctions,
}

structs! {
    #[derive(Default)]
    Status { 1 code: i32, 3 sql_state: Option<String>, 4 error_code: Option<i32>, 5 message: Option<String> }
    #[derive(Clone)]
    HandleId { 1 guid: Binary, 2 secret: Binary }
    SessionHandle { 1 id: HandleId }
    OperationHandle {
        1 id: HandleId, 2 kind: i32, 3 has_result_set: bool, 4 modified_rows: Option<f64>,
    }
}

structs! {
    OpenSession {
        1 client_protocol: i32, 2 username: Option<String>, 3 password: Option<String>,
        4 configuration: Option<Settings>,
    }
    OfSession { 1 session: SessionHandle }
    GetInfo { 1 session: SessionHandle, 2 info_type: i32 }
    ExecuteStatement {
        1 session: SessionHandle, 2 statement: String, 3 overlay: Option<Settings>,
        4 run_async: Option<bool>, 5 timeout_seconds: Option<i64>,
    }
    /// The request of any metadata call. They agree on every field used here except field 5, whose
    /// type tells its two meanings apart.
    Search {
        1 session: SessionHandle, 2 catalog: Option<String>, 3 schema: Option<String>,
        4 name: Option<String>, 5 column: Option<String>, 5 table_types: Option<Vec<String>>,
    }
    OfOperation { 1 operation: OperationHandle }
    GetOperationStatus { 1 operation: OperationHandle, 2 with_progress: Option<bool> }
    FetchResults {
        1 operation: OperationHandle, 2 orientation: i32, 3 max_rows: i64,
        4 fetch_type: Option<i16>,
    }
}

structs! {
    #[derive(Default)]
    StatusReply { 1 status: Status }
    #[derive(Default)]
    SessionReply {
        1 status: Status, 2 server_protocol: i32, 3 session: Option<SessionHandle>,
        4 configuration: Option<Settings>,
    }
    #[derive(Default)]
    InfoReply { 1 status: Status, 2 value: InfoValue }
    InfoValue { 1 text: Option<String>, 2 small_int: Option<i16>, 6 length: Option<i64> }
    #[derive(Default)]
    OperationReply { 1 status: Status, 2 operation: Option<OperationHandle> }
    #[derive(Default)]
    OperationStatusReply {
        1 status: Status, 2 state: Option<i32>, 3 sql_state: Option<String>,
        4 error_code: Option<i32>, 5 message: Option<String>, 7 started: Option<i64>,
        8 completed: Option<i64>, 9 has_result_set: Option<bool>, 10 progress: Option<Progress>,
        11 modified_rows: Option<i64>,
    }
    Progress {
        1 headers: Vec<String>, 2 rows: Vec<Vec<String>>, 3 fraction: f64, 4 status: i32,
        5 footer: String, 6 started: i64,
    }
    #[derive(Default)]
    SchemaReply { 1 status: Status, 2 schema: Option<TableSchema> }
    #[derive(Default)]
    FetchReply { 1 status: Status, 2 has_more_rows: Option<bool>, 3 results: Option<RowSet> }
    #[derive(Default)]
    QueryIdReply { 1 query_id: String }
}

structs! {
    TableSchema { 1 columns: Vec<ColumnDesc> }
    ColumnDesc { 1 name: String, 2 type_desc: TypeDesc, 3 position: i32, 4 comment: Option<String> }
    TypeDesc { 1 types: Vec<TypeEntry> }
    /// Clients read only this member of the union, whatever the type.
    TypeEntry { 1 primitive: PrimitiveEntry }
    PrimitiveEntry { 1 type_id: i32, 2 qualifiers: Option<Qualifiers> }
    Qualifiers { 1 values: BTreeMap<String, Qualifier> }
    Qualifier { 1 number: i32 }
}

structs! {
    RowSet { 1 start_row_offset: i64, 2 rows: Vec<Row>, 3 columns: Option<Vec<Column>> }
    Row { 1 values: Vec<Value> }
    #[derive(Default)]
    Value {
        1 bool: Option<BoolValue>, 2 i8: Option<I8Value>, 3 i16: Option<I16Value>,
        4 i32: Option<I32Value>, 5 i64: Option<I64Value>, 6 f64: Option<F64Value>,
        7 text: Option<TextValue>,
    }
    BoolValue { 1 value: Option<bool> }
    I8Value { 1 value: Option<i8> }
    I16Value { 1 value: Option<i16> }
    I32Value { 1 value: Option<i32> }
    I64Value { 1 value: Option<i64> }
    F64Value { 1 value: Option<f64> }
    TextValue { 1 value: Option<String> }
    #[derive(Default)]
    Column {
        1 bool: Option<BoolColumn>, 2 i8: Option<I8Column>, 3 i16: Option<I16Column>,
        4 i32: Option<I32Column>, 5 i64: Option<I64Column>, 6 f64: Option<F64Column>,
        7 text: Option<StringsColumn>, 8 binary: Option<StringsColumn>,
    }
    BoolColumn { 1 values: Vec<bool>, 2 nulls: Binary }
    I8Column { 1 values: Vec<i8>, 2 nulls: Binary }
    I16Column { 1 values: Vec<i16>, 2 nulls: Binary }
    I32Column { 1 values: Vec<i32>, 2 nulls: Binary }
    I64Column { 1 values: Vec<i64>, 2 nulls: Binary }
    F64Column { 1 values: Vec<f64>, 2 nulls: Binary }
    StringsColumn { 1 values: Strings, 2 nulls: Binary }
}

/// A union must have a member, also in a reply that reports an error.
impl Default for InfoValue {
    fn default() -> Self {
        Self { text: Some(String::new()), small_int: None, length: None }
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        const ERROR: i32 = 3;
        const INVALID_HANDLE: i32 = 4;
        let is_of_handle = [NO_SESSION, NO_OPERATION].contains(&error.sqlstate());
        Self {
            code: if is_of_handle && error.plugin().is_none() { INVALID_HANDLE } else { ERROR },
            sql_state: Some(error.sqlstate().to_owned()),
            error_code: Some(0),
            message: Some(error.to_string()),
        }
    }
}

/// A reply that can report an error.
pub(super) trait Reply {
    fn failed(error: Error) -> Self;
}

macro_rules! replies {
    ($($name:ident)*) => {$(
        impl Reply for $name {
            fn failed(error: Error) -> Self {
                Self { status: error.into(), ..Self::default() }
            }
        }
    )*};
}

replies!(SessionReply InfoReply OperationReply OperationStatusReply SchemaReply FetchReply);

impl Reply for StatusReply {
    fn failed(error: Error) -> Self {
        Self { status: error.into() }
    }
}

impl Reply for QueryIdReply {
    /// This reply has no status field, so an error becomes an empty id.
    fn failed(_: Error) -> Self {
        Self::default()
    }
}
