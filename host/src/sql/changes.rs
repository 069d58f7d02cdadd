//! DDL, writes and procedures: checked when they are planned, and made by the host.

use std::collections::BTreeSet;

use mortise_spi::{
    Action, Capability, Error, ErrorKind, MetadataConnector, Plan, ProcedureCall, Properties,
    PropertyScope, QualifiedName, Result, TableDefinition, TableKind, WriteRequest, sqlstate,
};

use super::checks::check_properties;
use super::engine::execute;
use super::grammar::Name;
use super::scope::Scope;
use crate::base::rows::columns;
use crate::base::text::listed;
use crate::catalog::Catalog;
use crate::query::{COUNT_COLUMN, Outcome, Work};

/// Implements `IF [NOT] EXISTS` by turning an error of `kind` into `fallback`. Checking beforehand
/// would not do, because another query may get there first.
fn tolerating<T>(tolerate: bool, kind: ErrorKind, fallback: T, outcome: Result<T>) -> Result<T> {
    outcome
        .or_else(|error| if tolerate && error.kind() == kind { Ok(fallback) } else { Err(error) })
}

fn checked_properties(
    catalog: &Catalog,
    scope: PropertyScope,
    given: &Properties,
) -> Result<Properties> {
    let specs: Vec<_> = catalog.metadata_half()?.descriptor.properties_in(scope).collect();
    check_properties(&format!("{scope} properties of catalog {}", catalog.name()), &specs, given)
}

fn refuse_in_transaction(scope: &Scope) -> Result<()> {
    if scope.session.transaction_id.is_none() {
        return Ok(());
    }
    let message = "a change inside a transaction is not supported, because it could not be rolled back: use autocommit";
    Err(Error::new(ErrorKind::Unsupported, message).with_sqlstate("25006"))
}

fn target(scope: &Scope, catalog: String, schema: &str, capability: &str) -> Result<Catalog> {
    let catalog = scope.catalog(Some(catalog))?;
    catalog.require_capability(capability, schema).map(|()| catalog)
}

pub(super) fn plan_change(scope: &Scope, plan: Box<dyn Plan>) -> Result<Work> {
    refuse_in_transaction(scope)?;
    let ctx = scope.ctx.clone();
    let done = |outcome: Result<()>| outcome.map(|()| Outcome::Changed(None));
    Ok(match plan.info().action.clone() {
        Action::Insert { table: QualifiedName { catalog, name }, .. } => {
            let catalog = target(scope, catalog, &name.schema, Capability::WRITES)?;
            if catalog.require_table(&ctx, &name)?.1.kind == TableKind::System {
                return Err(Error::unsupported("writing to a system table"));
            }
            catalog.require_writer()?;
            write(scope, "INSERT", catalog, WriteRequest::insert(name), Some(plan), false)
        }
        Action::CreateTable {
            table: QualifiedName { catalog, name },
            definition,
            if_not_exists,
            with_rows,
            ..
        } => {
            let catalog = target(scope, catalog, &name.schema, Capability::WRITES)?;
            let definition = check_definition(&catalog, definition)?;
            if with_rows {
                catalog.require_writer()?;
            }
            catalog.require_schema(&ctx, &name.schema)?;
            match catalog.find_table(&ctx, &name)? {
                None => write(
                    scope,
                    "CREATE TABLE",
                    catalog,
                    WriteRequest::create(name, definition),
                    with_rows.then_some(plan),
                    if_not_exists,
                ),
                Some(_) if if_not_exists => Work::update("CREATE TABLE", move || {
                    Ok(Outcome::Changed(with_rows.then_some(0)))
                }),
                Some((taken, _)) => return Err(Error::table_exists(&taken)),
            }
        }
        Action::DropTable { table: QualifiedName { catalog, name }, if_exists, .. } => {
            let catalog = target(scope, catalog, &name.schema, Capability::WRITES)?;
            Work::update("DROP TABLE", move || {
                done(tolerating(
                    if_exists,
                    ErrorKind::NotFound,
                    (),
                    catalog.drop_table(&ctx, &name),
                ))
            })
        }
        Action::CreateSchema { catalog, schema, properties, if_not_exists, .. } => {
            let catalog = target(scope, catalog, &schema, Capability::SCHEMA_DDL)?;
            let properties = checked_properties(&catalog, PropertyScope::Schema, &properties)?;
            let create = move || match catalog.find_schema(&ctx, &schema)? {
                Some(taken) => Err(Error::schema_exists(&taken)),
                None => catalog.create_schema(&ctx, &schema, &properties),
            };
            Work::update("CREATE SCHEMA", move || {
                done(tolerating(if_not_exists, ErrorKind::AlreadyExists, (), create()))
            })
        }
        Action::DropSchema { catalog, schema, if_exists, .. } => {
            let catalog = target(scope, catalog, &schema, Capability::SCHEMA_DDL)?;
            Work::update("DROP SCHEMA", move || {
                done(tolerating(
                    if_exists,
                    ErrorKind::NotFound,
                    (),
                    catalog.drop_schema(&ctx, &schema),
                ))
            })
        }
        _ => {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "this host cannot run what the engine has planned: upgrade it",
            ));
        }
    })
}

fn write(
    scope: &Scope,
    update_type: &'static str,
    catalog: Catalog,
    request: WriteRequest,
    rows: Option<Box<dyn Plan>>,
    if_not_exists: bool,
) -> Work {
    let (ctx, query, has_rows) = (scope.ctx.clone(), scope.query.clone(), rows.is_some());
    let work = Work::update(update_type, move || {
        let streams =
            rows.map(|plan| execute(&ctx, &query, plan.as_ref())).transpose()?.unwrap_or_default();
        let written = tolerating(
            if_not_exists,
            ErrorKind::AlreadyExists,
            0,
            catalog.write_table(&ctx, &request, streams),
        )?;
        Ok(Outcome::Changed(has_rows.then_some(written)))
    });
    if has_rows { Work { columns: columns(COUNT_COLUMN), ..work } } else { work }
}

pub(super) fn plan_call(
    scope: &Scope,
    name: Name,
    arguments: Vec<(Option<String>, Option<String>)>,
) -> Result<Work> {
    let (catalog, full_name) = scope.qualify(name)?;
    // The host's own procedures only read. A connector's may change anything.
    if catalog.name() != crate::validation::SYSTEM_CATALOG {
        refuse_in_transaction(scope)?;
    }
    let procedures = &catalog.metadata_half()?.descriptor.procedures;
    let wanted = (&full_name.name.schema, &full_name.name.table);
    let procedure =
        procedures.iter().find(|p| (&p.schema, &p.name) == wanted).ok_or_else(|| {
            let known = listed(procedures.iter().map(|p| format!("{}.{}", p.schema, p.name)));
            Error::new(
                ErrorKind::NotFound,
                format!("there is no procedure {full_name}; the catalog has: {known}"),
            )
            .with_sqlstate(sqlstate::FUNCTION_NOT_FOUND)
        })?;
    let (mut given, mut named) = (Properties::new(), BTreeSet::new());
    for (position, (name, value)) in arguments.into_iter().enumerate() {
        let name = name.or_else(|| procedure.arguments.get(position).map(|spec| spec.name.clone()));
        let name = name.ok_or_else(|| {
            Error::invalid_input(format!(
                "{full_name} takes {} arguments",
                procedure.arguments.len()
            ))
        })?;
        if !named.insert(name.clone()) {
            return Err(Error::invalid_input(format!("the argument {name} is given twice")));
        }
        value.into_iter().for_each(|value| given.set(&name, value));
    }
    let specs: Vec<_> = procedure.arguments.iter().collect();
    let arguments = check_properties(&format!("arguments of {full_name}"), &specs, &given)?;
    let (ctx, call) =
        (scope.ctx.clone(), ProcedureCall::new(&procedure.schema, &procedure.name, arguments));
    Ok(Work::update("CALL", move || {
        Ok(catalog.call_procedure(&ctx, &call)?.map_or(Outcome::Changed(None), Outcome::Rows))
    }))
}

fn check_definition(catalog: &Catalog, mut definition: TableDefinition) -> Result<TableDefinition> {
    definition.properties =
        checked_properties(catalog, PropertyScope::Table, &definition.properties)?;
    let (mut given, mut seen) =
        (std::mem::take(&mut definition.column_properties), BTreeSet::new());
    for name in definition.columns.fields().iter().map(|field| field.name()) {
        if !seen.insert(name.to_lowercase()) {
            return Err(Error::invalid_input(format!("the column '{name}' is named twice"))
                .with_sqlstate(sqlstate::AMBIGUOUS_NAME));
        }
        let checked = checked_properties(
            catalog,
            PropertyScope::Column,
            &given.remove(name).unwrap_or_default(),
        )?;
        if !checked.is_empty() {
            definition.column_properties.insert(name.clone(), checked);
        }
    }
    Ok(definition)
}
