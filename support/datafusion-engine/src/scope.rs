//! What the names in one statement refer to: the host's tables, functions and types.

use std::collections::HashMap;
use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, OnceLock};

use datafusion::common::TableReference;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use mortise_spi::{
    Context, Environment, Error, FunctionKind, FunctionSpec, Offer, Properties, QualifiedName,
    Result, View, sqlstate,
};
use mortise_sync::lock;

use crate::errors::not_found;
use crate::functions::{PluginAggregate, PluginFunction};
use crate::table::HostTable;

/// What the names in one statement refer to.
pub struct Scope {
    pub(crate) ctx: Context,
    pub(crate) state: SessionState,
    host: Arc<dyn Environment>,
    offer: OnceLock<Result<Offer>>,
    tables: Mutex<HashMap<QualifiedName, Arc<HostTable>>>,
    /// The calls of table functions, which the statement's tree names by their positions here.
    calls: Mutex<Vec<(Properties, Arc<HostTable>)>>,
    /// The views whose queries are being planned, outermost first.
    pub(crate) views: Vec<QualifiedName>,
    /// How many views the whole statement has expanded.
    pub(crate) expanded_views: Arc<AtomicUsize>,
}

/// No statement can name a catalog like this.
const CALLS: &str = "table functions";

impl Scope {
    pub(crate) fn new(ctx: Context, host: Arc<dyn Environment>, state: SessionState) -> Self {
        let (offer, tables, calls, views, expanded_views) = Default::default();
        Self { ctx, state, host, offer, tables, calls, views, expanded_views }
    }

    /// What the names in the query of a view refer to.
    pub(crate) fn of_view(&self, name: &QualifiedName, view: &View) -> Self {
        let mut session = self.ctx.session().clone();
        (session.catalog, session.schema) = (view.catalog.clone(), view.schema.clone());
        Self {
            views: [&self.views[..], std::slice::from_ref(name)].concat(),
            expanded_views: self.expanded_views.clone(),
            ..Self::new(self.ctx.with_session(session), self.host.clone(), self.state.clone())
        }
    }

    /// The statement's context.
    pub fn context(&self) -> &Context {
        &self.ctx
    }

    /// DataFusion, as the statement's session has set it up.
    pub fn state(&self) -> &SessionState {
        &self.state
    }

    /// The host.
    pub fn host(&self) -> &Arc<dyn Environment> {
        &self.host
    }

    /// DataFusion's scalar functions and those of plugins, by the names that plans use.
    pub fn scalar_functions(&self) -> Result<HashMap<String, Arc<ScalarUDF>>> {
        self.with_those_of_plugins(self.state.scalar_functions().clone(), Self::plugin_function)
    }

    /// The same for aggregates.
    pub fn aggregate_functions(&self) -> Result<HashMap<String, Arc<AggregateUDF>>> {
        self.with_those_of_plugins(self.state.aggregate_functions().clone(), Self::plugin_aggregate)
    }

    fn with_those_of_plugins<F>(
        &self,
        mut functions: HashMap<String, F>,
        find: fn(&Self, &str) -> Result<Option<F>>,
    ) -> Result<HashMap<String, F>> {
        for namespace in &self.offer()?.namespaces {
            for spec in &namespace.functions {
                let name = format!("{}.{}", namespace.name, spec.name);
                functions.extend(find(self, &name)?.map(|function| (name, function)));
            }
        }
        Ok(functions)
    }

    /// The host's catalogs, functions and types. They are fetched on first use.
    pub(crate) fn offer(&self) -> Result<&Offer> {
        self.offer.get_or_init(|| self.host.offer(&self.ctx)).as_ref().map_err(Clone::clone)
    }

    /// The catalog `given`, or else the session's, spelled as the host does.
    pub(crate) fn catalog(&self, given: Option<&str>, needed_by: &str) -> Result<String> {
        let Some(name) = given.or(self.ctx.session().catalog.as_deref()) else {
            return Err(unqualified("catalog", needed_by, sqlstate::CATALOG_NOT_FOUND));
        };
        let catalogs = &self.offer()?.catalogs;
        let exact = catalogs.iter().find(|catalog| *catalog == name);
        let found = exact.or_else(|| catalogs.iter().find(|c| c.eq_ignore_ascii_case(name)));
        found.cloned().ok_or_else(|| {
            not_found(sqlstate::CATALOG_NOT_FOUND, format!("catalog '{name}' does not exist"))
        })
    }

    pub(crate) fn qualify(&self, table: &TableReference) -> Result<QualifiedName> {
        let written = table.to_string();
        let catalog = self.catalog(table.catalog(), &written)?;
        let Some(schema) = table.schema().or(self.ctx.session().schema.as_deref()) else {
            return Err(unqualified("schema", &written, sqlstate::SCHEMA_NOT_FOUND));
        };
        Ok(QualifiedName::new(catalog, schema, table.table()))
    }

    /// A table, looked up once for the statement.
    pub(crate) fn table(&self, table: &TableReference) -> Result<Arc<HostTable>> {
        self.ctx.check()?;
        if table.catalog() == Some(CALLS)
            && let Some(Ok(position)) = table.schema().map(str::parse::<usize>)
            && let Some((_, call)) = lock(&self.calls).get(position)
        {
            return Ok(call.clone());
        }
        let name = self.qualify(table)?;
        if let Some(table) = lock(&self.tables).get(&name) {
            return Ok(table.clone());
        }
        let Some(table) = HostTable::open(&self.ctx, &self.host, &name)? else {
            return Err(self.missing(&name));
        };
        let table = Arc::new(table);
        lock(&self.tables).insert(name, table.clone());
        Ok(table)
    }

    /// Describes a call of a table function, and returns a name for [`table`](Self::table).
    pub(crate) fn call(
        &self,
        function: &TableReference,
        arguments: Properties,
    ) -> Result<[String; 3]> {
        let (name, mut calls) = (self.qualify(function)?, lock(&self.calls));
        let known = calls.iter().position(|(own, call)| *own == arguments && *call.name() == name);
        let position = known.unwrap_or(calls.len());
        if known.is_none() {
            let call = HostTable::call(&self.ctx, &self.host, &name, arguments.clone())?;
            calls.push((arguments, Arc::new(call)));
        }
        Ok([CALLS.to_owned(), position.to_string(), name.name.table])
    }

    fn missing(&self, table: &QualifiedName) -> Error {
        let QualifiedName { catalog, name } = table;
        let metadata = self.host.metadata(&self.ctx, catalog);
        // The host's refusal of a scan says which part of the name is wrong, and why.
        let scan = mortise_spi::ScanRequest::new(name.clone(), Vec::new());
        match metadata.and_then(|metadata| metadata.plan_scan(&self.ctx, &scan)) {
            Err(error) if error.kind() == mortise_spi::ErrorKind::NotFound => error,
            _ => not_found(sqlstate::TABLE_NOT_FOUND, format!("table '{table}' does not exist")),
        }
    }

    pub(crate) fn plugin_function(&self, name: &str) -> Result<Option<Arc<ScalarUDF>>> {
        Ok(self.find_function(name, false)?.map(|function| Arc::new(function.into())))
    }

    pub(crate) fn plugin_aggregate(&self, name: &str) -> Result<Option<Arc<AggregateUDF>>> {
        Ok(self.find_function(name, true)?.map(|it| Arc::new(PluginAggregate::new(it).into())))
    }

    /// A plugin's function, by `namespace.function` or by its bare name in the default namespace.
    fn find_function(&self, name: &str, is_aggregate: bool) -> Result<Option<PluginFunction>> {
        let (qualifier, function) = name.rsplit_once('.').unwrap_or(("", name));
        let namespaces = self.offer()?.namespaces.iter();
        let mut named =
            namespaces.filter(|n| n.name == qualifier || (qualifier.is_empty() && n.is_default));
        let found = named.find_map(|namespace| {
            Some((&namespace.name, namespace.functions.iter().find(|spec| spec.name == function)?))
        });
        let is_wanted =
            |spec: &FunctionSpec| (spec.kind == FunctionKind::Aggregate) == is_aggregate;
        let Some((namespace, spec)) = found.filter(|(_, spec)| is_wanted(spec)) else {
            return Ok(None);
        };
        let implementation = self.host.functions(&self.ctx, namespace)?;
        Ok(Some(PluginFunction::new(self.ctx.clone(), namespace, spec, implementation)))
    }

    pub(crate) fn is_builtin(&self, function: &str) -> bool {
        self.state.scalar_functions().contains_key(function)
            || self.state.aggregate_functions().contains_key(function)
            || self.state.window_functions().contains_key(function)
            || self.state.higher_order_functions().contains_key(function)
    }
}

impl fmt::Debug for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scope").finish_non_exhaustive()
    }
}

fn unqualified(part: &str, name: &str, state: &str) -> Error {
    Error::invalid_input(format!(
        "'{name}' needs a {part} and the session has none: qualify the name in full, or choose \
         one with USE catalog.schema"
    ))
    .with_sqlstate(state)
}
