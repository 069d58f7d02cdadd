//! What the encodings share: one way to read and one way to build each family of nested Arrow
//! layouts, so that an encoding deals with "a list" and not with six kinds of list.

mod build;
mod gather;
mod read;
mod segment;

pub use build::{dictionary_of, make_dictionary, make_lists, make_runs, make_struct, make_union};
pub use build::{null_mask, runs_of, union_of};
pub use gather::{gather, items_of};
pub use read::{Indirect, Lists, item_field};
pub use segment::{batch_of, batches_that_fit, check_columns, contain_panic, damaged};
