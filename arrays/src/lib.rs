//! One way to read and one way to build each family of nested Arrow layouts, so that code deals
//! with "a list" and not with six kinds of list.
//!
//! This crate serves the other Mortise crates, and is no stable interface.

mod build;
mod gather;
mod ipc;
mod read;
mod segment;

pub use build::{dictionary_of, make_dictionary, make_lists, make_runs, make_struct, make_union};
pub use build::{null_mask, runs_of, union_of};
pub use gather::{copy, gather, items_of};
pub use ipc::{check_describable, compact};
pub use read::{Indirect, Lists, item_field};
pub use segment::{batch_of, batches_that_fit, check_columns, contain_panic, damaged};
