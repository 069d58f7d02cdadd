//! Enums that name the ABI's interfaces and functions, so that safe code can call and serve them.

use abi_stable::StableAbi;
use abi_stable::type_layout::TypeLayout;

use super::object::serve;
use super::tables::*;
use super::types::{MortiseContext, MortiseMessage, MortiseMethod, MortiseStatus};

macro_rules! interfaces {
    ($($name:ident($id:literal, $version:literal, $table:ident) { $($method:ident: $slot:ident),+ })+) => {
        /// One version of one interface.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[allow(missing_docs)]
        pub enum Interface { $($name),+ }

        /// One function of one interface.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[allow(missing_docs)]
        pub enum Method { $($($method),+),+ }

        impl Interface {
            /// Every interface of this release.
            pub const ALL: &[Self] = &[$(Self::$name),+];

            /// Returns the interface's id and version.
            pub fn id(self) -> (&'static str, u32) {
                match self { $(Self::$name => ($id, $version)),+ }
            }

            pub(super) fn table_size(self) -> usize {
                match self { $(Self::$name => size_of::<$table>()),+ }
            }

            pub(super) fn layout(self) -> &'static TypeLayout {
                match self { $(Self::$name => $table::LAYOUT),+ }
            }

            /// The interface's struct, filled with functions that call an exported Rust object.
            pub(super) fn serving_table(self) -> *const () {
                match self {
                    $(Self::$name => {
                        static TABLE: $table = $table {
                            size: size_of::<$table>(),
                            $($slot: MortiseMethod(Some({
                                unsafe extern "C" fn slot(
                                    state: *mut (),
                                    context: *const MortiseContext,
                                    request: *mut MortiseMessage,
                                    reply: *mut MortiseMessage,
                                ) -> MortiseStatus {
                                    // SAFETY: only exported objects hand out this struct, and the
                                    // caller keeps the contract of `MortiseMethod`.
                                    unsafe { serve(Method::$method, state, context, request, reply) }
                                }
                                slot
                            }))),+
                        };
                        (&raw const TABLE).cast()
                    }),+
                }
            }
        }

        impl Method {
            /// Every method of this release.
            pub const ALL: &[Self] = &[$($(Self::$method),+),+];

            /// Returns the interface that the method belongs to.
            pub fn interface(self) -> Interface {
                match self { $($(Self::$method)|+ => Interface::$name),+ }
            }

            /// Returns the method's field name in its interface's struct.
            pub fn name(self) -> &'static str {
                match self { $($(Self::$method => stringify!($slot)),+),+ }
            }

            pub(super) fn offset(self) -> usize {
                match self { $($(Self::$method => std::mem::offset_of!($table, $slot)),+),+ }
            }
        }
    };
}

interfaces! {
    Plugin("mortise.plugin", 1, MortisePluginV1) {
        DescribePlugin: describe,
        CreateComponent: create
    }
    Component("mortise.component", 1, MortiseComponentV1) {
        DescribeComponent: describe,
        Open: open
    }
    Metadata("mortise.metadata", 1, MortiseMetadataV1) {
        ListSchemas: list_schemas,
        ListTables: list_tables,
        Table: table,
        PlanScan: plan_scan,
        Splits: splits
    }
    Pages("mortise.pages", 1, MortisePagesV1) { NextPage: next }
    SchemaDdl("mortise.schema-ddl", 1, MortiseSchemaDdlV1) {
        CreateSchema: create_schema,
        DropSchema: drop_schema
    }
    MetadataWrites("mortise.metadata-writes", 1, MortiseMetadataWritesV1) {
        DropTable: drop_table,
        BeginWrite: begin_write,
        CommitWrite: commit_write,
        AbortWrite: abort_write
    }
    SystemTables("mortise.system-tables", 1, MortiseSystemTablesV1) { ReadSystemTable: read }
    Procedures("mortise.procedures", 1, MortiseProceduresV1) { CallProcedure: call }
    Data("mortise.data", 1, MortiseDataV1) { ReadSplit: read }
    DataWrites("mortise.data-writes", 1, MortiseDataWritesV1) { Write: write }
    Encoding("mortise.encoding", 1, MortiseEncodingV1) {
        CreateEncoder: create_encoder,
        CreateDecoder: create_decoder
    }
    Encoder("mortise.encoder", 1, MortiseEncoderV1) { Encode: encode }
    Decoder("mortise.decoder", 1, MortiseDecoderV1) { Decode: decode }
    Spooling("mortise.spooling", 1, MortiseSpoolingV1) {
        Spool: spool,
        Unspool: unspool,
        DropSegment: drop_segment
    }
    DirectLocation("mortise.direct-location", 1, MortiseDirectLocationV1) { Locate: locate }
    Pruning("mortise.pruning", 1, MortisePruningV1) { Prune: prune }
    Functions("mortise.functions", 1, MortiseFunctionsV1) { Invoke: invoke }
    Engine("mortise.engine", 1, MortiseEngineV1) { Plan: plan, Evaluate: evaluate }
    Plan("mortise.plan", 1, MortisePlanV1) {
        CheckPlan: check,
        SerializePlan: serialize,
        Execute: execute
    }
    Execution("mortise.execution", 1, MortiseExecutionV1) {
        ReadPartition: read,
        Progress: progress
    }
    Environment("mortise.environment", 1, MortiseEnvironmentV1) {
        Offer: offer,
        GetMetadata: metadata,
        GetData: data,
        GetFunctions: functions
    }
    Cluster("mortise.cluster", 1, MortiseClusterV1) { Coordinate: coordinate, Work: work }
    Fleet("mortise.fleet", 1, MortiseFleetV1) {
        Announce: announce,
        Standing: standing,
        RemoveWorker: remove,
        Place: place
    }
    Export("mortise.export", 1, MortiseExportV1) { ExportResult: start }
    Exporter("mortise.exporter", 1, MortiseExporterV1) { ExportRows: take }
    QueryScope("mortise.query-scope", 1, MortiseQueryScopeV1) { BeginQuery: begin, EndQuery: end }
    Deletes("mortise.deletes", 1, MortiseDeletesV1) { DeleteRows: delete_rows }
    Renames("mortise.renames", 1, MortiseRenamesV1) { RenameTable: rename_table }
    Views("mortise.views", 1, MortiseViewsV1) {
        ListViews: list_views,
        CreateView: create_view,
        DropView: drop_view
    }
    TableFunctions("mortise.table-functions", 1, MortiseTableFunctionsV1) {
        DescribeCall: describe
    }
    Aggregates("mortise.aggregates", 1, MortiseAggregatesV1) {
        Accumulate: accumulate,
        MergeStates: merge,
        FinishStates: finish
    }
    Access("mortise.access", 1, MortiseAccessV1) { Decide: decide }
}

impl Interface {
    /// The interface of this id and version, if this release knows it.
    pub fn find(id: &[u8], version: u32) -> Option<Self> {
        Self::ALL.iter().copied().find(|known| {
            let (known_id, known_version) = known.id();
            known_id.as_bytes() == id && known_version == version
        })
    }
}
