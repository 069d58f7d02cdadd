//! Finds what DataFusion can plan but cannot run.

use std::collections::BTreeSet;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use mortise_spi::{Result, Unsupported};

use crate::errors::ToSpi;
use crate::registry::can_run;

/// Lists every expression of an optimized plan that cannot run. Physical planning would report
/// only the first.
pub(crate) fn unsupported(plan: &LogicalPlan) -> Result<Vec<Unsupported>> {
    let mut found = BTreeSet::new();
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|root| {
            root.apply(|expr| {
                found.extend(refusal(expr));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })
    .to_spi()?;
    Ok(found.into_iter().collect())
}

fn refusal(expr: &Expr) -> Option<Unsupported> {
    let subquery =
        |name: &str| Unsupported::new("node", name, "not in this place: write it as a join");
    match expr {
        Expr::BinaryExpr(binary) if !can_run(binary.op) => {
            Some(Unsupported::new("operator", binary.op.to_string(), ""))
        }
        Expr::Exists(_) => Some(subquery("EXISTS subquery")),
        Expr::InSubquery(_) => Some(subquery("IN subquery")),
        Expr::SetComparison(_) => Some(subquery("ANY or ALL subquery")),
        Expr::OuterReferenceColumn(_, column) => {
            Some(subquery(&format!("reference to outer {column}")))
        }
        _ => None,
    }
}
