//! Generated Arrow schemas and batches.
