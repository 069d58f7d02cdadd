//! A function plugin's aggregate as a DataFusion aggregate. Its partial state is one binary column.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Schema};
use datafusion::common::not_impl_err;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, GroupsAccumulator, ScalarUDFImpl, Signature,
};

use super::PluginFunction;
use super::states::{SingleGroup, States};
use crate::errors::EngineResult;

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct PluginAggregate(Arc<PluginFunction>);

impl PluginAggregate {
    pub(crate) fn new(function: PluginFunction) -> Self {
        Self(Arc::new(function))
    }

    fn states(&self, call: &AccumulatorArgs) -> EngineResult<States> {
        if call.is_distinct {
            return not_impl_err!(
                "{} with DISTINCT is not supported here: use SELECT DISTINCT in a subquery",
                self.name()
            );
        }
        let parameters = Arc::new(Schema::new(self.0.overload(call.expr_fields)?.fields()));
        Ok(States::new(self.0.clone(), parameters, call.return_type().clone()))
    }
}

impl AggregateUDFImpl for PluginAggregate {
    fn name(&self) -> &str {
        &self.0.name
    }

    fn signature(&self) -> &Signature {
        &self.0.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> EngineResult<Vec<DataType>> {
        self.0.coerce_types(given)
    }

    fn return_type(&self, given: &[DataType]) -> EngineResult<DataType> {
        self.0.return_type(given)
    }

    fn return_field(&self, arguments: &[FieldRef]) -> EngineResult<FieldRef> {
        let returns = self.0.overload(arguments)?.returns;
        Ok(Arc::new(returns.clone().with_name(self.name()).with_nullable(true)))
    }

    fn state_fields(&self, call: StateFieldsArgs) -> EngineResult<Vec<FieldRef>> {
        let name = format_state_name(call.name, "state");
        Ok(vec![Arc::new(Field::new(name, DataType::Binary, true))])
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn accumulator(&self, call: AccumulatorArgs) -> EngineResult<Box<dyn Accumulator>> {
        Ok(Box::new(SingleGroup(self.states(&call)?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs) -> bool {
        true
    }

    fn create_groups_accumulator(
        &self,
        call: AccumulatorArgs,
    ) -> EngineResult<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(self.states(&call)?))
    }
}
