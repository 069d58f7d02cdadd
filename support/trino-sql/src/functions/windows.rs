//! Window functions. The engine computes them all.

use crate::registry::Role::Window;
use crate::registry::{Function, by_engine};

pub(super) const FUNCTIONS: &[Function] = &[
    by_engine("row_number() -> bigint", Window),
    by_engine("rank() -> bigint", Window),
    by_engine("dense_rank() -> bigint", Window),
    by_engine("percent_rank() -> double", Window),
    by_engine("cume_dist() -> double", Window),
    by_engine("ntile(bigint) -> bigint", Window),
    by_engine("first_value(T) -> T", Window),
    by_engine("last_value(T) -> T", Window),
    by_engine("nth_value(T, bigint) -> T", Window),
    by_engine("lag(T) -> T", Window),
    by_engine("lag(T, bigint) -> T", Window),
    by_engine("lag(T, bigint, T) -> T", Window),
    by_engine("lead(T) -> T", Window),
    by_engine("lead(T, bigint) -> T", Window),
    by_engine("lead(T, bigint, T) -> T", Window),
];
