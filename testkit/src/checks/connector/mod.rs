mod aggregates;
mod changes;
mod contract;
mod halves;
mod pushdown;
mod queries;
mod reads;
mod splits;
mod table_functions;
mod temporary_table;
mod top;
mod unfiltered;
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
    check(
        "connector.pushdown-patterns",
        pushdown::patterns,
        "A prefix or a pattern is matched as the engine matches it, in which case matters.",
    ),
    check(
        "connector.pushdown-top",
        top::first_rows,
        "A top leaves the rows that come first, wherever NULL and NaN belong.",
    ),
    check(
        "connector.pushdown-aggregates",
        aggregates::groups,
        "Groups that a scan computes merge into those of its rows.",
    ),
    check(
        "connector.query-scope",
        queries::scope,
        "A query that ends, even by cancellation, leaves the others working.",
    ),
    check(
        "connector.credentials",
        queries::credentials,
        "Credentials are in no handle or split, and do not outlast their call.",
    ),
    check("connector.metrics", queries::metrics, "Everything that it counts is declared."),
    check(
        "connector.table-functions",
        table_functions::columns,
        "A table function gives the columns that it describes.",
    ),
    check(
        "connector.delete",
        changes::delete,
        "A delete removes exactly the rows that pass, or is refused and removes none.",
    ),
    check(
        "connector.rename",
        changes::rename,
        "A renamed table keeps its rows, and takes no other's name.",
    ),
    check(
        "connector.replace",
        changes::replace,
        "A table is replaced at the commit, and not before.",
    ),
    check(
        "connector.views",
        changes::views,
        "A view comes back as it was stored, and takes no table's place.",
    ),
];
