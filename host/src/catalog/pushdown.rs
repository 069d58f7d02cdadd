//! Offers a connector only the work that it has declared, and checks what it says that it will do.

use mortise_spi::{
    Capability, Error, Grouping, Predicate, Pushdown, Result, ScanPlan, ScanRequest,
};

use crate::plugin::OpenComponent;

/// Whether a connector can be given the filter. One that knows no patterns may claim all the same
/// to apply every filter.
pub(super) fn understands(half: &OpenComponent, filter: &Predicate) -> bool {
    match filter {
        Predicate::StartsWith { .. } | Predicate::Like { .. } => {
            half.can(Capability::PATTERN_PUSHDOWN)
        }
        Predicate::Not { predicate } => understands(half, predicate),
        Predicate::And { predicates } | Predicate::Or { predicates } => {
            predicates.iter().all(|part| understands(half, part))
        }
        _ => true,
    }
}

/// The part of `request` that goes to the connector.
pub(super) fn offer(half: &OpenComponent, request: &ScanRequest) -> ScanRequest {
    let mut offer = request.clone();
    offer.filters.retain(|filter| understands(half, filter));
    // All of these are about the rows that pass every filter.
    let has_all = offer.filters.len() == request.filters.len();
    let is_plain = has_all && request.aggregation.is_none();
    offer.limit.take_if(|_| !is_plain || !half.can(Capability::LIMIT_PUSHDOWN));
    offer.top.take_if(|_| !is_plain || !half.can(Capability::TOP_PUSHDOWN));
    offer.aggregation.take_if(|_| !has_all || !half.can(Capability::AGGREGATE_PUSHDOWN));
    offer
}

/// Turns the connector's answer to `offer` into one to `request`.
pub(super) fn answer(
    half: &OpenComponent,
    request: &ScanRequest,
    offer: &ScanRequest,
    mut plan: ScanPlan,
) -> Result<ScanPlan> {
    let mut claims = std::mem::take(&mut plan.filters).into_iter();
    for filter in &request.filters {
        let claim = understands(half, filter).then(|| claims.next()).flatten().unwrap_or_default();
        let may_be_exact = half.can(Capability::FILTER_PUSHDOWN) && filter.columns().is_some();
        let is_too_much = claim == Pushdown::Exact && !may_be_exact;
        plan.filters.push(if is_too_much { Pushdown::Inexact } else { claim });
    }
    let is_exact = plan.filters.iter().all(|claim| *claim == Pushdown::Exact);
    if plan.grouping != Grouping::Ignored && !(is_exact && offer.aggregation.is_some()) {
        return Err(Error::internal(
            "the connector aggregates a scan that does not ask for it, or without applying every \
             filter exactly: run the query with SET SESSION pushdown_enabled = false",
        ));
    }
    plan.uses_top &= offer.top.is_some();
    // A count that ignores any of these must not stand in for the scan.
    plan.statistics.rows_are_exact &= request.filters.is_empty()
        && offer.limit.is_none()
        && offer.top.is_none()
        && plan.grouping == Grouping::Ignored;
    Ok(plan)
}
