//! One way to read and one way to build each family of nested Arrow layouts, so that code deals
//! with "a list" and not with six kinds of list.
//!
//! This crate serves the other Mortise crates, and is no stable interface: its items are hidden,
//! and any release may change them.

mod build;
mod gather;
mod ipc;
#[doc(hidden)]
pub mod pruning;
mod read;
mod scan;
mod segment;
mod zone_rules;

#[doc(hidden)]
pub use build::{
    dictionary_of, make_dictionary, make_lists, make_runs, make_struct, make_union, null_mask,
    runs_of, union_of,
};
#[doc(hidden)]
pub use gather::{copy, gather, items_of};
#[doc(hidden)]
pub use ipc::{check_describable, compact};
#[doc(hidden)]
pub use read::{Indirect, Lists, item_field};
#[doc(hidden)]
pub use scan::conform_scan;
#[doc(hidden)]
pub use segment::{batch_of, batches_that_fit, check_columns, contain_panic, damaged};
#[doc(hidden)]
pub use zone_rules::{ZONE_RULES_END, within_zone_rules};
