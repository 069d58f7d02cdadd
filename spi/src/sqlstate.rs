//! SQLSTATE codes that say more than an [`ErrorKind`](crate::ErrorKind) does.
//!
//! Servers turn these into their protocol's own error names, so use them where one fits.

/// No catalog has this name.
pub const CATALOG_NOT_FOUND: &str = "3D000";
/// No schema has this name.
pub const SCHEMA_NOT_FOUND: &str = "3F000";
/// No table has this name.
pub const TABLE_NOT_FOUND: &str = "42S02";
/// No column has this name.
pub const COLUMN_NOT_FOUND: &str = "42S22";
/// No function or procedure has this name.
pub const FUNCTION_NOT_FOUND: &str = "42883";
/// No type has this name.
pub const TYPE_NOT_FOUND: &str = "42704";
/// A schema of this name exists.
pub const SCHEMA_EXISTS: &str = "42P06";
/// A table of this name exists.
pub const TABLE_EXISTS: &str = "42S01";
/// A name could mean several things.
pub const AMBIGUOUS_NAME: &str = "42702";
/// A value has the wrong type for its place.
pub const TYPE_MISMATCH: &str = "42804";
/// Parameters and placeholders do not match.
pub const WRONG_PARAMETERS: &str = "07001";
/// A session property is unknown or has a bad value.
pub const INVALID_SESSION_PROPERTY: &str = "HY024";
/// Division by zero.
pub const DIVISION_BY_ZERO: &str = "22012";
/// A number does not fit its type.
pub const OUT_OF_RANGE: &str = "22003";
/// A value cannot be cast.
pub const INVALID_CAST: &str = "22018";
/// A NULL in a column that takes none.
pub const NOT_NULL_VIOLATION: &str = "23502";
/// A statement is too long or nested too deeply.
pub const STATEMENT_TOO_COMPLEX: &str = "54001";
