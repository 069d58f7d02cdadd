//! The engine's own form: a line with the format's version, a line of JSON with the statement's
//! [`PlanInfo`], and DataFusion's protocol buffers.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::common::{TableReference, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF};
use datafusion_proto::bytes::{
    logical_plan_from_bytes_with_extension_codec, logical_plan_to_bytes_with_extension_codec,
};
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::protobuf::LogicalPlanNode;
use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, PlanInfo, Result, sqlstate};
use prost::Message;

use super::{accept_plan, reference_to};
use crate::errors::{EngineResult, ToSpi, external, not_found, too_complex};
use crate::messages::for_users;
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
use crate::table::HostTable;

const VERSION_LINE: &[u8] = b"mortise-datafusion-plan 1\n";

pub(crate) fn write_native(plan: &LogicalPlan, info: &PlanInfo) -> Result<Bytes> {
    let cannot = |cause: &str| Error::unsupported("writing this plan").context(cause);
    let body = logical_plan_to_bytes_with_extension_codec(plan, &ByName(None))
        .map_err(|error| cannot(&for_users(&error.find_root().message())))?;
    if LogicalPlanNode::decode(&*body).is_err() {
        return Err(too_complex("the plan is nested too deeply to be read back: send it as SQL"));
    }
    let info = serde_json::to_vec(info).map_err(|error| Error::internal(error.to_string()))?;
    Ok([VERSION_LINE, &info, b"\n", &body].concat().into())
}

pub(crate) fn read_native(scope: &Arc<Scope>, bytes: &[u8]) -> Result<Draft> {
    let foreign = || Error::invalid_input("this is not a plan in this engine's format 1");
    let mut parts =
        bytes.strip_prefix(VERSION_LINE).ok_or_else(foreign)?.splitn(2, |&b| b == b'\n');
    let (info, body) = parts.next().zip(parts.next()).ok_or_else(foreign)?;
    let info: PlanInfo = serde_json::from_slice(info).map_err(|_| foreign())?;
    let (task, codec) = (scope.state.task_ctx(), ByName(Some(scope.clone())));
    let plan = logical_plan_from_bytes_with_extension_codec(body, &task, &codec).to_spi()?;
    let width = plan.schema().fields().len();
    let draft = accept_plan(info.action, plan, Columns::Fixed(info.columns.clone()))?;
    if draft.unsupported.is_empty() && width != info.columns.fields().len() {
        return Err(foreign());
    }
    Ok(draft)
}

/// Writes tables and plugins' functions as their names, and finds them again in a scope.
#[derive(Debug)]
struct ByName(Option<Arc<Scope>>);

impl ByName {
    fn scope(&self) -> Result<&Scope> {
        self.0.as_deref().ok_or_else(|| Error::internal("a plan was read without a scope"))
    }

    fn table(&self, name: &[u8], planned: &SchemaRef) -> Result<Arc<HostTable>> {
        let name = serde_json::from_slice(name)
            .map_err(|_| Error::invalid_input("the plan has a malformed table name"))?;
        let table = self.scope()?.table(&reference_to(name))?;
        let shape = |columns: &SchemaRef| -> Vec<_> {
            columns.fields().iter().map(|f| (f.name().clone(), f.data_type().clone())).collect()
        };
        if shape(&table.schema()) != shape(planned) {
            return Err(Error::invalid_input(format!(
                "the columns of {} have changed since the plan was written: plan it again",
                table.name()
            )));
        }
        Ok(table)
    }

    fn function<F>(&self, name: &str, find: fn(&Scope, &str) -> Result<Option<F>>) -> Result<F> {
        find(self.scope()?, name)?.ok_or_else(|| {
            not_found(sqlstate::FUNCTION_NOT_FOUND, format!("function '{name}' does not exist"))
        })
    }
}

impl LogicalExtensionCodec for ByName {
    fn try_decode(&self, _: &[u8], _: &[LogicalPlan], _: &TaskContext) -> EngineResult<Extension> {
        not_impl_err!("extension nodes are not supported")
    }

    fn try_encode(&self, _: &Extension, _: &mut Vec<u8>) -> EngineResult<()> {
        not_impl_err!("extension nodes are not supported")
    }

    fn try_decode_table_provider(
        &self,
        name: &[u8],
        _: &TableReference,
        columns: SchemaRef,
        _: &TaskContext,
    ) -> EngineResult<Arc<dyn TableProvider>> {
        Ok(self.table(name, &columns).map_err(external)?)
    }

    fn try_encode_table_provider(
        &self,
        written: &TableReference,
        table: Arc<dyn TableProvider>,
        bytes: &mut Vec<u8>,
    ) -> EngineResult<()> {
        let Some(table) = table.downcast_ref::<HostTable>() else {
            return not_impl_err!("{written} is not a table of a catalog");
        };
        serde_json::to_writer(bytes, table.name())
            .map_err(|error| external(Error::internal(error.to_string())))
    }

    fn try_decode_udf(&self, name: &str, _: &[u8]) -> EngineResult<Arc<ScalarUDF>> {
        self.function(name, Scope::plugin_function).map_err(external)
    }

    fn try_decode_udaf(&self, name: &str, _: &[u8]) -> EngineResult<Arc<AggregateUDF>> {
        self.function(name, Scope::plugin_aggregate).map_err(external)
    }
}
