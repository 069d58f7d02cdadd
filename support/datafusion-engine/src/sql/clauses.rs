//! Finds the clauses that parse but cannot run. DataFusion would report only the first of them,
//! and would ignore some.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, GroupByExpr, JoinOperator, LimitClause, PipeOperator, Query, Select,
    SetExpr, TableFactor, Value,
};

use super::syntax::{binary, call};
use super::using::merges_keys;

fn present<const N: usize>(clauses: [(bool, &'static str); N]) -> Vec<&'static str> {
    clauses.into_iter().filter_map(|(is_there, name)| is_there.then_some(name)).collect()
}

pub(super) fn of_query(query: &Query) -> Vec<&'static str> {
    use SetExpr::{Delete, Insert, Merge, Update};
    let pipes_using = |pipe: &PipeOperator| match pipe {
        PipeOperator::Join(join) => merges_keys(&mut join.join_operator.clone()),
        _ => false,
    };
    present([
        (query.fetch.is_some(), "FETCH with PERCENT, WITH TIES or LIMIT"),
        (query.pipe_operators.iter().any(pipes_using), "|> JOIN with USING or NATURAL"),
        (!query.locks.is_empty(), "FOR UPDATE"),
        (query.for_clause.is_some(), "FOR XML or JSON"),
        (
            matches!(*query.body, Insert(_) | Update(_) | Delete(_) | Merge(_)),
            "a change in a query",
        ),
    ])
}

pub(super) fn of_select(select: &Select) -> Vec<&'static str> {
    let mut joins = select.from.iter().flat_map(|from| &from.joins);
    let repeats_total = matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.iter().any(|key| {
        matches!(key, Expr::GroupingSets(sets) if sets.iter().all(Vec::is_empty))
    }));
    present([
        (select.into.is_some(), "SELECT INTO"),
        (select.top.is_some(), "TOP"),
        (repeats_total, "GROUPING SETS with nothing but several empty sets"),
        (!select.lateral_views.is_empty(), "LATERAL VIEW"),
        (!select.cluster_by.is_empty(), "CLUSTER BY"),
        (!select.sort_by.is_empty(), "SORT BY"),
        (!select.connect_by.is_empty(), "CONNECT BY"),
        (joins.any(|join| matches!(join.join_operator, JoinOperator::AsOf { .. })), "ASOF JOIN"),
    ])
}

pub(super) fn of_table(factor: &TableFactor) -> Vec<&'static str> {
    match factor {
        TableFactor::Table { with_hints, version, with_ordinality, partitions, sample, .. } => {
            present([
                (!with_hints.is_empty(), "table hints"),
                (version.is_some(), "a table version"),
                (*with_ordinality, "WITH ORDINALITY"),
                (!partitions.is_empty(), "PARTITION"),
                (sample.is_some(), "TABLESAMPLE"),
            ])
        }
        TableFactor::Derived { sample, .. } => present([(sample.is_some(), "TABLESAMPLE")]),
        TableFactor::UNNEST { with_offset, with_ordinality, .. } => {
            present([(*with_offset, "WITH OFFSET"), (*with_ordinality, "WITH ORDINALITY")])
        }
        TableFactor::NestedJoin { .. } | TableFactor::Function { .. } => Vec::new(),
        TableFactor::Pivot { .. } => vec!["PIVOT"],
        TableFactor::Unpivot { .. } => vec!["UNPIVOT"],
        _ => vec!["this form of table"],
    }
}

/// Turns a plain `FETCH FIRST n ROWS ONLY` into a `LIMIT`.
pub(super) fn fetch_to_limit(query: &mut Query) {
    if query.fetch.as_ref().is_none_or(|fetch| fetch.percent || fetch.with_ties) {
        return;
    }
    let none = LimitClause::LimitOffset { limit: None, offset: None, limit_by: Vec::new() };
    if let LimitClause::LimitOffset { limit: limit @ None, .. } =
        query.limit_clause.get_or_insert(none)
    {
        let rows = query.fetch.take().and_then(|fetch| fetch.quantity);
        *limit = Some(rows.unwrap_or_else(|| Expr::value(Value::Number("1".to_owned(), false))));
    }
}

/// Takes `()` out of `GROUP BY`. DataFusion refuses it, and gives no row for `GROUPING SETS (())`.
pub(super) fn drop_empty_groups(select: &mut Select) {
    let GroupByExpr::Expressions(keys, _) = &mut select.group_by else {
        return;
    };
    let was_grouped = !keys.is_empty();
    keys.retain(|key| match key {
        Expr::Tuple(fields) => !fields.is_empty(),
        Expr::GroupingSets(sets) => !matches!(&sets[..], [only] if only.is_empty()),
        _ => true,
    });
    if was_grouped && keys.is_empty() {
        // An aggregate makes all rows one group, even if none is selected.
        let zero = || Expr::value(Value::Number("0".to_owned(), false));
        let always = binary(call("count", vec![zero()]), &BinaryOperator::GtEq, zero());
        let own = select.having.take().into_iter();
        select.having = Some(own.fold(always, |all, own| binary(all, &BinaryOperator::And, own)));
    }
}

/// The expressions of `LIMIT` and `OFFSET`.
pub(super) fn row_counts(query: &Query) -> Vec<&Expr> {
    match &query.limit_clause {
        Some(LimitClause::LimitOffset { limit, offset, .. }) => {
            limit.iter().chain(offset.iter().map(|offset| &offset.value)).collect()
        }
        Some(LimitClause::OffsetCommaLimit { offset, limit }) => vec![offset, limit],
        None => Vec::new(),
    }
}
