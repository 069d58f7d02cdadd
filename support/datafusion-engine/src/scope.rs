//! What the names in one statement refer to: the host's tables, functions and types.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, OnceLock};

use datafusion::common::TableReference;
use datafusion::execution::SessionState;
use datafusion::logical_expr::ScalarUDF;
use mortise_spi::{Context, Environment, Error, Offer, QualifiedName, Result, sqlstate};
use mortise_sync::lock;

use crate::errors::not_found;
use crate::functions::PluginFunction;
use crate::table::HostTable;

/// What the names in one statement refer to.
pub struct Scope {
    pub(crate) ctx: Context,
    pub(crate) state: SessionState,
    host: Arc<dyn Environment>,
    offer: OnceLock<Result<Offer>>,
    tables: Mutex<HashMap<QualifiedName, Arc<HostTable>>>,
}

impl Scope {
    pub(crate) fn new(ctx: Context, host: Arc<dyn Environment>, state: SessionState) -> Self {
        Self { ctx, state, host, offer: OnceLock::new(), tables: Mutex::default() }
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
        let mut functions = self.state.scalar_functions().clone();
        for namespace in &self.offer()?.namespaces {
            for spec in &namespace.functions {
                let name = format!("{}.{}", namespace.name, spec.name);
                functions.extend(self.plugin_function(&name)?.map(|function| (name, function)));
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

    /// A plugin's function, by `namespace.function` or by its bare name in the default namespace.
    pub(crate) fn plugin_function(&self, name: &str) -> Result<Option<Arc<ScalarUDF>>> {
        let (qualifier, function) = name.rsplit_once('.').unwrap_or(("", name));
        let namespaces = self.offer()?.namespaces.iter();
        let mut named =
            namespaces.filter(|n| n.name == qualifier || (qualifier.is_empty() && n.is_default));
        let found = named.find_map(|namespace| {
            Some((&namespace.name, namespace.functions.iter().find(|spec| spec.name == function)?))
        });
        let Some((namespace, spec)) = found else {
            return Ok(None);
        };
        let implementation = self.host.functions(&self.ctx, namespace)?;
        let function = PluginFunction::new(self.ctx.clone(), namespace, spec, implementation);
        Ok(Some(Arc::new(function.into())))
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
