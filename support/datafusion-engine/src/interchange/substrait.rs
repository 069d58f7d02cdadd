//! Reads and writes Substrait plans.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{DFSchema, TableReference};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan};
use datafusion_substrait::extensions::Extensions;
use datafusion_substrait::logical_plan::consumer::{
    DefaultSubstraitConsumer, SubstraitConsumer, from_read_rel, from_substrait_named_struct,
    from_substrait_plan_with_consumer, name_to_op, substrait_fun_name,
};
use datafusion_substrait::logical_plan::producer::to_substrait_plan;
use datafusion_substrait::substrait::proto::extensions::simple_extension_declaration::MappingType;
use datafusion_substrait::substrait::proto::plan_rel::RelType;
use datafusion_substrait::substrait::proto::read_rel::ReadType;
use datafusion_substrait::substrait::proto::{Plan, ReadRel, Type};
use mortise_spi::bytes::Bytes;
use mortise_spi::{Action, Error, ErrorKind, PlanInfo, Result, Unsupported};
use mortise_sync::lock;
use prost::Message;

use super::{NO_FILES, accept_plan, reference_to};
use crate::corrections::substrait_name;
use crate::errors::{EngineResult, ToSpi, external};
use crate::plan::{Columns, Draft};
use crate::scope::Scope;
use crate::table::HostTable;
use crate::threads::block_on;

pub(crate) fn write_substrait(scope: &Scope, plan: &LogicalPlan, info: &PlanInfo) -> Result<Bytes> {
    if info.action != Action::Query {
        return Err(Error::unsupported("writing anything but a query as Substrait"));
    }
    // The reader's session may have another catalog and schema.
    let qualified = plan.clone().transform_up_with_subqueries(|node| match node {
        LogicalPlan::TableScan(mut scan) => {
            let name = HostTable::name_in(&scan).ok_or_else(|| {
                external(Error::unsupported(format_args!("{} in Substrait", scan.table_name)))
            })?;
            scan.table_name = reference_to(name);
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        }
        other => Ok(Transformed::no(other)),
    });
    let mut written = to_substrait_plan(&qualified.data().to_spi()?, &scope.state).to_spi()?;
    for relation in &mut written.relations {
        if let Some(RelType::Root(root)) = &mut relation.rel_type {
            rename_columns(&mut root.names, plan.schema(), info);
        }
    }
    for extension in &mut written.extensions {
        if let Some(MappingType::ExtensionFunction(function)) = &mut extension.mapping_type
            && let Some(standard) = substrait_name(&function.name)
        {
            standard.clone_into(&mut function.name);
        }
    }
    Ok(written.encode_to_vec().into())
}

/// Puts the result's column names into Substrait's list of names, which also has the names of
/// struct fields, each after its column.
fn rename_columns(names: &mut [String], planned: &DFSchema, info: &PlanInfo) {
    let mut names = names.iter_mut();
    for (planned, announced) in planned.fields().iter().zip(info.columns.fields()) {
        if let Some(name) = names.find(|name| *name == planned.name()) {
            name.clone_from(announced.name());
        }
    }
}

/// The Substrait functions that DataFusion reads as expressions. It keeps this list private.
const EXPRESSIONS: &str = "not like ilike like_match like_imatch like_not_match like_not_imatch \
    is_null is_not_null is_true is_false is_not_true is_not_false is_unknown is_not_unknown \
    negative negate and_not xor between logb is_nan";

pub(crate) fn read_substrait(scope: &Scope, bytes: &[u8]) -> Result<Draft> {
    let plan = Plan::decode(bytes)
        .map_err(|error| Error::invalid_input(format!("this is not a Substrait plan: {error}")))?;
    let mut extensions = Extensions::try_from(&plan.extensions).to_spi()?;
    let (mut state, mut refused) = (scope.state.clone(), BTreeSet::new());
    for declared in extensions.functions.values_mut() {
        let name = substrait_fun_name(declared);
        let is_expression = EXPRESSIONS.split(' ').any(|known| known == name);
        if is_expression || scope.is_builtin(name) || name_to_op(name).is_some() {
            continue;
        }
        match scope.plugin_function(name)? {
            Some(function) => {
                function.name().clone_into(declared);
                state.register_udf(function).to_spi()?;
            }
            None => refused.extend([Unsupported::new("function", name, "")]),
        }
    }
    let variations = extensions.type_variations.values();
    refused.extend(variations.map(|name| Unsupported::new("type", name, "a type variation")));

    let consumer = Consumer {
        scope,
        default: DefaultSubstraitConsumer::new(&extensions, &state),
        state: &state,
        refused: Mutex::new(refused),
    };
    let consumed = consumer.consume(plan);
    let refused = std::mem::take(&mut *lock(&consumer.refused));
    match consumed {
        _ if !refused.is_empty() => Draft::refused(refused.into_iter().collect()),
        Ok((rows, names)) => accept_plan(Action::Query, rows, Columns::Named(names)),
        Err(error) if error.kind() == ErrorKind::Unsupported && error.plugin().is_none() => {
            Draft::refused(vec![Unsupported::new("node", "in the Substrait plan", error.message())])
        }
        Err(error) => Err(error),
    }
}

/// DataFusion's consumer, with the host's tables and without files.
struct Consumer<'a> {
    scope: &'a Scope,
    default: DefaultSubstraitConsumer<'a>,
    state: &'a SessionState,
    refused: Mutex<BTreeSet<Unsupported>>,
}

impl Consumer<'_> {
    /// The plan and the names of its columns.
    fn consume(&self, mut plan: Plan) -> Result<(LogicalPlan, Vec<String>)> {
        let consume =
            |plan: &Plan| block_on(from_substrait_plan_with_consumer(self, plan)).to_spi();
        // DataFusion refuses repeated names, so it sees them only if some are for struct fields.
        let named = plan.clone();
        if let Some(RelType::Root(root)) =
            plan.relations.first_mut().and_then(|r| r.rel_type.as_mut())
        {
            let names = std::mem::take(&mut root.names);
            let rows = consume(&plan)?;
            if names.len() == rows.schema().fields().len() {
                return Ok((rows, names));
            }
        }
        let rows = consume(&named)?;
        let names = rows.schema().fields().iter().map(|field| field.name().clone()).collect();
        Ok((rows, names))
    }
}

#[async_trait]
impl SubstraitConsumer for Consumer<'_> {
    async fn resolve_table_ref(
        &self,
        table: &TableReference,
    ) -> EngineResult<Option<Arc<dyn TableProvider>>> {
        Ok(Some(self.scope.table(table).map_err(external)?))
    }

    fn get_extensions(&self) -> &Extensions {
        self.default.get_extensions()
    }

    fn get_function_registry(&self) -> &impl FunctionRegistry {
        self.state
    }

    async fn consume_read(&self, read: &ReadRel) -> EngineResult<LogicalPlan> {
        let refused = match read.read_type {
            Some(ReadType::NamedTable(_) | ReadType::VirtualTable(_)) | None => {
                return from_read_rel(self, read).await;
            }
            Some(ReadType::LocalFiles(_)) => "read of local files",
            Some(_) => "read of an external table",
        };
        lock(&self.refused).insert(Unsupported::new("node", refused, NO_FILES));
        // Reading goes on, to find whatever else is refused.
        let columns =
            from_substrait_named_struct(self, &read.base_schema.clone().unwrap_or_default());
        let nothing = EmptyRelation { produce_one_row: false, schema: Arc::new(columns?) };
        Ok(LogicalPlan::EmptyRelation(nothing))
    }

    fn push_outer_schema(&self, schema: Arc<DFSchema>) {
        self.default.push_outer_schema(schema);
    }

    fn pop_outer_schema(&self) {
        self.default.pop_outer_schema();
    }

    fn get_outer_schema(&self, steps_out: usize) -> Option<Arc<DFSchema>> {
        self.default.get_outer_schema(steps_out)
    }

    fn push_lambda_parameters(
        &self,
        types: &[Type],
        input: &DFSchema,
    ) -> EngineResult<Vec<String>> {
        self.default.push_lambda_parameters(types, input)
    }

    fn pop_lambda_parameters(&self) {
        self.default.pop_lambda_parameters();
    }

    fn lambda_variable(&self, steps_out: usize, position: usize) -> EngineResult<Expr> {
        self.default.lambda_variable(steps_out, position)
    }
}
