//! `GROUP BY`.

use datafusion::common::DFSchema;
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{
    Aggregate, Expr, GroupingSet, LogicalPlan, WindowFunctionDefinition,
};
use mortise_spi::{Error, Result};
use mortise_trino_sql::syntax::Select;
use mortise_trino_sql::{Layout, Node};

use super::calls::Planned;
use super::planner::{Planner, Relation, ensure_groupable, projection};
use super::selects::replace;
use crate::corrections::correct_dependencies;
use crate::errors::ToSpi;

impl Planner<'_> {
    /// Returns the plan, and each key's column with the value that it has been computed from.
    pub(super) fn aggregate(
        &mut self,
        plan: LogicalPlan,
        select: &Select,
        values: Vec<Node>,
        mut calls: Vec<Planned>,
    ) -> Result<(LogicalPlan, Vec<(Node, Node)>)> {
        for value in &values {
            ensure_groupable(&value.of)?;
            if calls.iter().any(|call| value.any(&|part| *part == call.column)) {
                return Err(Error::invalid_input("GROUP BY cannot have an aggregate"));
            }
        }
        let mut keys = values.clone();
        let plan = self.extend(plan, &mut keys)?;
        let computed: Vec<_> = keys.iter().cloned().zip(values).collect();

        let schema = plan.schema().clone();
        let first_use = |position: &usize| {
            keys.iter().position(|key| *key == keys[*position]).unwrap_or(*position)
        };
        let mut sets = Vec::new();
        for set in &select.sets {
            let set: std::collections::BTreeSet<_> = set.iter().map(first_use).collect();
            let set = set
                .into_iter()
                .map(|position| self.lower(&keys[position], &schema))
                .collect::<Result<Vec<_>>>()?;
            if !select.has_distinct_sets || !sets.contains(&set) {
                sets.push(set);
            }
        }
        let groups = match sets.len() {
            ..=1 => sets.concat(),
            _ => vec![Expr::GroupingSet(GroupingSet::GroupingSets(sets))],
        };

        let mut lowered = Vec::new();
        for Planned { column, function, arguments, clauses } in &mut calls {
            let WindowFunctionDefinition::AggregateUDF(function) = function else { continue };
            if function.name() == "grouping" {
                arguments.iter_mut().for_each(|argument| replace(argument, &computed));
            }
            let (arguments, order) = (
                self.lower_arguments(function.name(), arguments, &schema)?,
                self.lower_keys(&clauses.order, &schema)?,
            );
            let nulls = clauses.ignores_nulls.then_some(NullTreatment::IgnoreNulls);
            let call = AggregateFunction::new_udf(
                function.clone(),
                arguments,
                clauses.is_distinct,
                None,
                order,
                nulls,
            );
            lowered.push(Expr::AggregateFunction(call).alias(self.name_of(column)));
        }
        // One group, with nothing to compute for it.
        if groups.is_empty() && lowered.is_empty() {
            return Ok((Relation::one_row()?.plan, computed));
        }
        let plan = Aggregate::try_new(plan.into(), groups, lowered).map(LogicalPlan::Aggregate);
        let mut plan = plan.and_then(correct_dependencies).to_spi()?;
        // DataFusion removes this column when it computes `grouping`, so nothing above may name it.
        if plan.schema().has_column_with_unqualified_name(Aggregate::INTERNAL_GROUPING_ID) {
            let own = plan
                .schema()
                .columns()
                .into_iter()
                .filter(|it| it.name != Aggregate::INTERNAL_GROUPING_ID);
            plan = projection(plan.clone(), own.map(Expr::Column).collect())?;
        }
        calls.iter().try_for_each(|call| self.note_storage(&call.column, &plan))?;
        Ok((plan, computed))
    }

    /// The name of a plugin's function has its namespace and a dot.
    pub(super) fn lower_arguments(
        &self,
        function: &str,
        arguments: &[Node],
        schema: &DFSchema,
    ) -> Result<Vec<Expr>> {
        let layout = if function.contains('.') { Layout::Table } else { Layout::Plan };
        arguments.iter().map(|argument| self.lower_to(argument, schema, layout)).collect()
    }
}
