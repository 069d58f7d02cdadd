//! Tells a connector which rows an `ORDER BY ... LIMIT` needs. The sort stays in the plan.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{LogicalPlan, Sort, SortExpr};
use mortise_spi::{SortKey, Top};

use super::HostTable;
use super::origin::{ordered_column, scan_below};
use crate::errors::EngineResult;

pub(super) fn push_down(mut sort: Sort) -> EngineResult<Transformed<LogicalPlan>> {
    let Some(table) = with_top(&sort) else {
        return Ok(Transformed::no(LogicalPlan::Sort(sort)));
    };
    let source = provider_as_source(Arc::new(table));
    let input = Arc::unwrap_or_clone(sort.input).transform_up(|mut node| {
        if let LogicalPlan::TableScan(scan) = &mut node {
            scan.source = source.clone();
        }
        Ok(Transformed::yes(node))
    });
    sort.input = Arc::new(input?.data);
    Ok(Transformed::yes(LogicalPlan::Sort(sort)))
}

fn with_top(sort: &Sort) -> Option<HostTable> {
    let (count, (_, table)) = (sort.fetch?, scan_below(&sort.input)?);
    let key = |by: &SortExpr| {
        let mut key = SortKey::new(ordered_column(&by.expr, &sort.input)?.name());
        (key.descending, key.nulls_first) = (!by.asc, by.nulls_first);
        Some(key)
    };
    let order =
        sort.expr.iter().map(key).collect::<Option<Vec<_>>>().filter(|it| !it.is_empty())?;
    Some(HostTable { top: Some(Top::new(count as u64, order)), ..table })
}
