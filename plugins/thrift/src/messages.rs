//! The structs of `PrestoThriftService`, with only the fields that this client reads or writes.

use std::collections::{BTreeMap, BTreeSet};

use mortise_thrift::{Binary, structs};

use crate::block::Block;

structs! {
    ServiceException { 1 message: Option<String>, 2 retryable: Option<bool> }
    #[derive(Clone)]
    Id { 1 id: Binary }
    NullableToken { 1 token: Option<Id> }
    NullableSchemaName { 1 schema: Option<String> }
    NullableColumnSet { 1 columns: Option<BTreeSet<String>> }
    SchemaTableName { 1 schema: String, 2 table: String }
    NullableTableMetadata { 1 table: Option<TableMetadata> }
    TableMetadata { 2 columns: Vec<ColumnMetadata>, 3 comment: Option<String> }
    ColumnMetadata { 1 name: String, 2 type_name: String, 3 comment: Option<String> }
    SplitBatch { 1 splits: Vec<Split>, 2 next_token: Option<Id> }
    Split { 1 id: Id, 2 hosts: Option<Vec<HostAddress>> }
    HostAddress { 1 host: String, 2 port: i32 }
    PageResult { 1 blocks: Option<Vec<Block>>, 2 rows: i32, 3 next_token: Option<Id> }
}

structs! {
    TupleDomain { 1 domains: BTreeMap<String, Domain> }
    Domain { 1 values: ValueSet, 2 null_allowed: bool }
    #[derive(Default)]
    ValueSet {
        1 all_or_none: Option<AllOrNone>, 2 equatable: Option<Equatable>, 3 ranges: Option<RangeSet>,
    }
    AllOrNone { 1 all: bool }
    Equatable { 1 are_included: bool, 2 values: Vec<Block> }
    RangeSet { 1 ranges: Vec<Range> }
    Range { 1 low: Marker, 2 high: Marker }
    Marker { 1 value: Option<Block>, 2 bound: i32 }
}

/// Where a [`Marker`] lies from its value.
pub(crate) mod bound {
    pub(crate) const BELOW: i32 = 1;
    pub(crate) const EXACTLY: i32 = 2;
    pub(crate) const ABOVE: i32 = 3;
}
