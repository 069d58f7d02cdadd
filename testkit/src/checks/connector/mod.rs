mod contract;
mod halves;
mod pushdown;
mod reads;
mod splits;
mod temporary_table;
mod writes;

use super::{Check, check};

pub(super) const CHECKS: &[Check] = &[
    check(
        "connector.listing",
        contract::listing,
        "Every listed table exists, and no name is listed twice.",
    ),
    check(
        "connector.not-found",
        contract::not_found,
        "A table that does not exist is absent, and cannot be scanned.",
    ),
    check(
        "connector.disclaimed",
        contract::disclaimed,
        "What needs a capability that it lacks fails as unsupported.",
    ),
    check(
        "connector.columns",
        reads::columns,
        "Batches have the declared columns, and only valid values.",
    ),
    check(
        "connector.projection",
        reads::projection,
        "A scan gives just the columns asked for, in order, even if that is none.",
    ),
    check("connector.splits-disjoint", splits::disjoint, "No row is in two splits."),
    check("connector.splits-complete", splits::complete, "Every row is in a split."),
    check(
        "connector.splits-repeatable",
        splits::repeatable,
        "A split gives the same rows again, also after a read that was dropped early.",
    ),
    check(
        "connector.splits-portable",
        splits::portable,
        "Splits and handles of every declared version are read by another process.",
    ),
    check(
        "connector.pushdown-exact",
        pushdown::exact,
        "A filter that is claimed as exact gives exactly the rows that pass.",
    ),
    check(
        "connector.pushdown-inexact",
        pushdown::inexact,
        "No other filter, and no hint, loses a row that passes.",
    ),
    check(
        "connector.pushdown-limit",
        pushdown::limit,
        "A limit leaves enough rows that pass the filters.",
    ),
    check(
        "connector.cancellation",
        reads::cancellation,
        "A cancelled read fails as cancelled, or gives all of its rows.",
    ),
    check(
        "connector.concurrency",
        reads::concurrency,
        "Scans that run at once give the same rows as one alone.",
    ),
    check(
        "connector.commit",
        writes::commit,
        "Written rows appear at the commit, all of them, and not before.",
    ),
    check("connector.abort", writes::abort, "An aborted write leaves no table and no row."),
    check(
        "connector.create-and-drop",
        writes::create_and_drop,
        "A table cannot be created twice, and a dropped one is gone.",
    ),
    check(
        "connector.schemas",
        writes::schemas,
        "A schema cannot be created twice, and a dropped one is gone.",
    ),
];
