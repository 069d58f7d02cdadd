//! A planned statement.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use datafusion::arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::{ExecutionPlan, displayable};
use mortise_runtime::DropAside;
use mortise_spi::bytes::Bytes;
use mortise_spi::{
    Action, Context, Error, ErrorKind, Execution, Plan, PlanFormat, PlanInfo, Result, Unsupported,
    sqlstate,
};
use mortise_sync::lock;

use crate::engine::Shared;
use crate::errors::{ToSpi, too_complex};
use crate::execution::Run;
use crate::scope::Scope;
use crate::table::{self, HostTable};
use crate::threads::block_on;
use crate::{Dispatcher, check, corrections, interchange, limits};

/// Callers walk the result's types by recursion, on stacks smaller than the engine's.
const MAX_TYPE_DEPTH: usize = 32;

/// A statement as it was read, before optimizing.
pub(crate) struct Draft {
    pub(crate) action: Action,
    pub(crate) rows: LogicalPlan,
    pub(crate) columns: Columns,
    pub(crate) parameters: Vec<Field>,
    /// Whether every parameter has its value.
    pub(crate) is_bound: bool,
    pub(crate) unsupported: Vec<Unsupported>,
}

/// What is known of the result's columns before optimizing.
pub(crate) enum Columns {
    /// Their names. The types are those that the plan turns out to have.
    Named(Vec<String>),
    /// Their names and types, which are those of the table to write.
    Fixed(SchemaRef),
}

impl Draft {
    pub(crate) fn new(action: Action, rows: LogicalPlan, columns: Columns) -> Self {
        let (parameters, unsupported) = (Vec::new(), Vec::new());
        Self { action, rows, columns, parameters, is_bound: true, unsupported }
    }

    pub(crate) fn without_rows(action: Action) -> Result<Self> {
        let nothing = LogicalPlanBuilder::empty(false).build().to_spi()?;
        Ok(Self::new(action, nothing, Columns::Named(Vec::new())))
    }

    /// A statement that cannot run. [`Plan::check`] lists the reasons.
    pub(crate) fn refused(unsupported: Vec<Unsupported>) -> Result<Self> {
        Ok(Self { unsupported, ..Self::without_rows(Action::Query)? })
    }
}

pub(crate) struct EnginePlan {
    // Declared first so that it is dropped first: dropping it needs the threads in `shared`.
    planned: DropAside<Arc<Planned>>,
    info: PlanInfo,
    shared: Arc<Shared>,
}

struct Planned {
    scope: Arc<Scope>,
    dispatcher: Option<Arc<dyn Dispatcher>>,
    logical: LogicalPlan,
    is_bound: bool,
    unsupported: Vec<Unsupported>,
    /// The physical plan that `check` built, kept for the first execution. It can run only once.
    unused_physical: Mutex<Option<Arc<dyn ExecutionPlan>>>,
}

impl EnginePlan {
    pub(crate) fn new(shared: Arc<Shared>, scope: Arc<Scope>, draft: Draft) -> Result<Self> {
        let Draft { mut action, rows, columns, parameters, is_bound, mut unsupported } = draft;
        let tables: BTreeSet<_> = tables_of(&rows)?.iter().map(|it| it.name().clone()).collect();
        let state = &scope.state;
        let logical = if is_bound {
            let optimized = state.optimize(&rows).to_spi()?;
            unsupported.extend(check::unsupported(&optimized)?);
            optimized
        } else {
            // This only refines the result's types. It may fail, as the parameters have no types.
            let options = state.config_options();
            state.analyzer().execute_and_check(rows.clone(), options, |_, _| {}).unwrap_or(rows)
        };
        let columns = match columns {
            Columns::Fixed(columns) => columns,
            Columns::Named(names) => {
                let fields = logical.schema().fields().iter().zip(names);
                let fields: Vec<_> =
                    fields.map(|(field, name)| result_column(field, name)).collect();
                let columns = Arc::new(Schema::new(fields));
                match &mut action {
                    Action::CreateTable { definition, .. }
                    | Action::ReplaceTable { definition, .. } => {
                        definition.columns = columns.clone();
                    }
                    Action::CreateView { description, .. } => description.columns = columns.clone(),
                    _ => {}
                }
                columns
            }
        };
        ensure_shallow(columns.fields())?;
        if let Action::CreateTable { definition, .. } | Action::ReplaceTable { definition, .. } =
            &action
        {
            ensure_shallow(definition.columns.fields())?;
        }
        let parameters = Fields::from(parameters);
        ensure_shallow(&parameters)?;
        let mut info = PlanInfo::new(action, columns);
        (info.parameters, info.tables) =
            (Arc::new(Schema::new(parameters)), Vec::from_iter(tables));
        let planned = Planned {
            scope,
            dispatcher: shared.dispatcher.clone(),
            logical,
            is_bound,
            unsupported,
            unused_physical: Mutex::default(),
        };
        let planned = DropAside::new(Arc::new(planned), shared.scheduler.shared.handle().clone());
        Ok(Self { planned, info, shared })
    }

    fn with_planned<T: Send + 'static>(
        &self,
        ctx: &Context,
        work: impl FnOnce(&Arc<Planned>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let planned = Arc::clone(&self.planned);
        self.shared.scheduler.plan(ctx, move || work(&planned))
    }
}

/// Keeps a column's type, including a named type. Every column is declared nullable, because
/// DataFusion sometimes says that a column has no NULL when it does.
fn result_column(field: &Field, name: String) -> Field {
    let mut metadata = field.metadata().clone();
    metadata.retain(|key, _| key.starts_with("ARROW:extension:"));
    Field::new(name, field.data_type().clone(), true).with_metadata(metadata)
}

fn ensure_shallow(columns: &Fields) -> Result<()> {
    fn fits(data_type: &DataType, levels: usize) -> bool {
        use DataType::*;
        let inner = |field: &Field| levels > 0 && fits(field.data_type(), levels - 1);
        match data_type {
            List(item) | LargeList(item) | ListView(item) | LargeListView(item) => inner(item),
            FixedSizeList(item, _) | Map(item, _) | RunEndEncoded(_, item) => inner(item),
            Struct(fields) => fields.iter().all(|field| inner(field)),
            Union(fields, _) => fields.iter().all(|(_, field)| inner(field)),
            Dictionary(_, values) => levels > 0 && fits(values, levels - 1),
            _ => true,
        }
    }
    match columns.iter().find(|column| !fits(column.data_type(), MAX_TYPE_DEPTH)) {
        Some(column) => Err(too_complex(format!(
            "the type of column '{}' is nested more than {MAX_TYPE_DEPTH} deep: flatten it",
            column.name()
        ))),
        None => Ok(()),
    }
}

fn tables_of(plan: &LogicalPlan) -> Result<Vec<HostTable>> {
    let mut tables = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            tables.extend(HostTable::of(scan));
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .to_spi()?;
    Ok(tables)
}

impl Planned {
    fn ensure_supported(&self) -> Result<()> {
        if self.unsupported.is_empty() {
            return Ok(());
        }
        let items: Vec<_> = self.unsupported.iter().map(ToString::to_string).collect();
        let message = format!("the engine does not support {}", items.join("; "));
        Err(Error::new(ErrorKind::Unsupported, message))
    }

    fn ensure_runnable(&self) -> Result<()> {
        self.ensure_supported()?;
        if self.is_bound {
            return Ok(());
        }
        Err(Error::invalid_input("the statement has parameters: give them with EXECUTE ... USING")
            .with_sqlstate(sqlstate::WRONG_PARAMETERS))
    }

    /// A serialized plan has only the names of its tables, and no arguments.
    fn ensure_serializable(&self) -> Result<()> {
        self.ensure_runnable()?;
        if crate::trino::is_used_in(&self.logical) {
            return Err(Error::unsupported("writing a plan with functions of the Trino dialect"));
        }
        match tables_of(&self.logical)?.iter().find(|table| table.is_call()) {
            Some(call) => {
                Err(Error::unsupported(format_args!("writing a plan that calls {}", call.name())))
            }
            None => Ok(()),
        }
    }

    fn take_physical(&self) -> Result<Arc<dyn ExecutionPlan>> {
        self.ensure_runnable()?;
        if let Some(physical) = lock(&self.unused_physical).take() {
            return Ok(physical);
        }
        self.physical(&self.scope.state)
    }

    fn physical(&self, state: &SessionState) -> Result<Arc<dyn ExecutionPlan>> {
        let logical = table::push_down(self.logical.clone()).to_spi()?;
        let mut logical = corrections::finish(&logical, state).to_spi()?;
        if self.dispatcher.is_some() {
            logical = corrections::prepare_windows_for_workers(logical).to_spi()?;
        }
        let logical = limits::guard_expressions(logical).to_spi()?;
        let physical =
            block_on(state.query_planner().create_physical_plan(&logical, state)).to_spi()?;
        if let Some(dispatcher) = &self.dispatcher {
            dispatcher.check(&self.scope, &physical)?;
        }
        Ok(physical)
    }

    fn check(&self) -> Result<Vec<Unsupported>> {
        if !self.unsupported.is_empty() || !self.is_bound {
            return Ok(self.unsupported.clone());
        }
        match self.take_physical() {
            Ok(physical) => *lock(&self.unused_physical) = Some(physical),
            Err(error) if error.kind() == ErrorKind::Unsupported && error.plugin().is_none() => {
                return Ok(vec![Unsupported::new("node", "in the physical plan", error.message())]);
            }
            Err(error) => return Err(error),
        }
        Ok(Vec::new())
    }

    fn explain(&self, action: &Action) -> Result<String> {
        self.ensure_supported()?;
        let mut text = match action {
            Action::Insert { table, .. } => format!("Insert into {table}\n"),
            Action::CreateTable { table, .. } => format!("Create table {table}\n"),
            Action::ReplaceTable { table, .. } => format!("Replace table {table}\n"),
            Action::Delete { table, .. } | Action::Truncate { table, .. } => {
                format!("Delete from {table}\n")
            }
            Action::Rename { table, to, .. } => format!("Rename {table} to {to}\n"),
            Action::CreateView { table, .. } => format!("Create view {table}\n"),
            Action::DropView { table, .. } => format!("Drop view {table}\n"),
            Action::DropTable { table, .. } => format!("Drop table {table}\n"),
            Action::CreateSchema { catalog, schema, .. } => {
                format!("Create schema {catalog}.{schema}\n")
            }
            Action::DropSchema { catalog, schema, .. } => {
                format!("Drop schema {catalog}.{schema}\n")
            }
            _ => String::new(),
        };
        text += &format!("Logical plan\n{}\n", self.logical.display_indent());
        if self.is_bound {
            let options = &self.scope.state.config_options().explain;
            let physical = self.take_physical()?;
            let shown = displayable(physical.as_ref())
                .set_show_statistics(options.show_statistics)
                .set_show_schema(options.show_schema);
            text += &format!("\nPhysical plan\n{}", shown.indent(true));
        }
        Ok(text)
    }
}

impl Plan for EnginePlan {
    fn info(&self) -> &PlanInfo {
        &self.info
    }

    fn check(&self, ctx: &Context) -> Result<Vec<Unsupported>> {
        self.with_planned(ctx, |planned| planned.check())
    }

    fn serialize(&self, ctx: &Context, format: PlanFormat) -> Result<Bytes> {
        let info = self.info.clone();
        self.with_planned(ctx, move |planned| match format {
            PlanFormat::Text => Ok(planned.explain(&info.action)?.into()),
            PlanFormat::Native => {
                planned.ensure_serializable()?;
                interchange::write_native(&planned.logical, &info)
            }
            PlanFormat::Substrait => {
                planned.ensure_serializable()?;
                interchange::write_substrait(&planned.scope, &planned.logical, &info)
            }
            _ => Err(Error::unsupported(format_args!("writing a plan as {format:?}"))),
        })
    }

    fn execute(&self, ctx: &Context) -> Result<Box<dyn Execution>> {
        let (shared, columns, query) =
            (self.shared.clone(), self.info.columns.clone(), ctx.child());
        let target = match &self.info.action {
            Action::Insert { table, .. }
            | Action::CreateTable { table, .. }
            | Action::ReplaceTable { table, .. } => Some(table.clone()),
            _ => None,
        };
        self.with_planned(ctx, move |planned| {
            let physical = planned.take_physical()?;
            if let Some(dispatcher) = &planned.dispatcher
                && let Some(elsewhere) = dispatcher.dispatch(
                    &query,
                    &planned.scope,
                    &physical,
                    &columns,
                    target.as_ref(),
                )?
            {
                return Ok(elsewhere);
            }
            let again = DropAside::new(planned.clone(), shared.scheduler.shared.handle().clone());
            let plan_again = Arc::new(move |state: &SessionState| again.physical(state));
            let state = planned.scope.state.clone();
            let run = Run::start(shared, query, state, physical, plan_again, columns)?;
            Ok(Box::new(run) as Box<dyn Execution>)
        })
    }
}
