// The part of Presto's Thrift connector protocol that a service without indexes needs.

struct Ints { 1: optional list<bool> nulls, 2: optional list<i32> values }
struct Longs { 1: optional list<bool> nulls, 2: optional list<i64> values }
struct Doubles { 1: optional list<bool> nulls, 2: optional list<double> values }
struct Booleans { 1: optional list<bool> nulls, 2: optional list<bool> values }
struct Slices { 1: optional list<bool> nulls, 2: optional list<i32> sizes, 3: optional binary joined }
struct Arrays { 1: optional list<bool> nulls, 2: optional list<i32> sizes, 3: optional Longs joined }

struct Block {
  1: optional Ints integers, 2: optional Longs bigints, 3: optional Doubles doubles,
  4: optional Slices varchars, 5: optional Booleans booleans, 6: optional Ints dates,
  7: optional Longs timestamps, 8: optional Slices jsons, 9: optional Slices sketches,
  10: optional Arrays arrays
}

struct Marker { 1: optional Block value, 2: i32 bound }
struct Range { 1: Marker low, 2: Marker high }
struct RangeSet { 1: list<Range> ranges }
struct ValueSet { 3: optional RangeSet ordered }
struct Domain { 1: ValueSet values, 2: bool null_allowed }
struct TupleDomain { 1: optional map<string, Domain> domains }

struct Id { 1: binary id }
struct Token { 1: optional Id token }
struct SchemaName { 1: optional string name }
struct TableName { 1: string schema, 2: string table }
struct Column { 1: string name, 2: string type, 3: optional string comment, 4: bool hidden }
struct Table { 1: TableName name, 2: list<Column> columns }
struct FoundTable { 1: optional Table table }
struct ColumnSet { 1: optional set<string> columns }
struct Host { 1: string host, 2: i32 port }
struct Split { 1: Id id, 2: list<Host> hosts }
struct SplitBatch { 1: list<Split> splits, 2: optional Id following }
struct Page { 1: list<Block> blocks, 2: i32 rows, 3: optional Id following }

exception Failure { 1: string message, 2: bool retryable }

service Presto {
  list<string> prestoListSchemaNames()
  list<TableName> prestoListTables(1: SchemaName schema)
  FoundTable prestoGetTableMetadata(1: TableName name)
  SplitBatch prestoGetSplits(
    1: TableName name, 2: ColumnSet columns, 3: TupleDomain constraint, 4: i32 most, 5: Token token)
  Page prestoGetRows(1: Id split, 2: list<string> columns, 3: i64 size, 4: Token token)
    throws (1: Failure failure)
}
