/// What a statement has changed in its session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SessionChange {
    /// `USE`: the new catalog and schema.
    Use(String, String),
    /// `SET SESSION`: name and value.
    SetProperty(String, String),
    /// `RESET SESSION`: the name.
    ResetProperty(String),
    /// `PREPARE`: name and text.
    Prepare(String, String),
    /// `DEALLOCATE`: the name.
    Deallocate(String),
    /// `START TRANSACTION`: its id.
    StartTransaction(String),
    /// `COMMIT` or `ROLLBACK`.
    EndTransaction,
}
