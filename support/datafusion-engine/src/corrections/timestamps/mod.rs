//! Corrections for dates, timestamps and time zones.
//!
//! - A plain timestamp that becomes a zoned one is read in the session's zone. DataFusion reads it
//!   in the zone of the other operand, or in UTC (13212).
//! - A local time that is skipped or repeated has a meaning. DataFusion fails on it (25084).
//! - Years 1 to 9999 work. DataFusion often computes in nanoseconds, which reach only from 1677 to
//!   2262.
//! - Summer time goes on after 2099.

mod calendar;
mod casts;
mod late_years;
mod operands;
mod unix_time;
mod zones;

use super::function::Internal;
pub(super) use calendar::replace;
pub(crate) use casts::{AT_TIME_ZONE, pin_casts};
pub(super) use casts::{correct, keep_unit};
pub(super) use late_years::guard as guard_late_years;
pub(super) use operands::{Purpose, combined_type, is_point_in_time, must_compare_in_pairs, unify};
pub(super) use unix_time::correct_unix_time;
pub(crate) use zones::from_local_time;
pub(super) use zones::{DAY, is_region, tick};

pub(super) static FUNCTIONS: [&Internal; 7] = [
    &late_years::KNOWN_OFFSET,
    &casts::CAST,
    &casts::TRY_CAST,
    &casts::CLAMP,
    &AT_TIME_ZONE,
    &calendar::ADD_INTERVAL,
    &calendar::SUBTRACT_INTERVAL,
];
