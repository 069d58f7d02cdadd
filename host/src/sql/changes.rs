//! DDL, writes and procedures: checked when they are planned, and made by the host.

use mortise_spi::{
    Action, BatchStream, Capability, Context, Error, ErrorKind, MetadataConnector, Operation, Plan,
    PropertyScope, QualifiedName, Result, WriteRequest,
};

use super::engine::{execute, start, with_names_of};
use super::grammar::Name;
use super::scope::Scope;
use crate::base::rows::columns;
use crate::catalog::{Catalog, check_call, in_layouts_of, require_kind, storable_columns};
use crate::query::{COUNT_COLUMN, Outcome, Work};

/// Implements `IF [NOT] EXISTS` by turning an error of `kind` into `fallback`. Checking beforehand
/// would not do, because another query may get there first.
fn tolerating<T>(tolerate: bool, kind: ErrorKind, fallback: T, outcome: Result<T>) -> Result<T> {
    outcome
        .or_else(|error| if tolerate && error.kind() == kind { Ok(fallback) } else { Err(error) })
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
            catalog.permit(&ctx, Operation::Insert, &name)?;
            catalog.changeable_table(&ctx, &name)?;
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
            catalog.permit(&ctx, Operation::Create, &name)?;
            let definition = catalog.check_definition(definition)?;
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
            catalog.permit_in_schema(&ctx, Operation::Create, &schema)?;
            let properties = catalog.check_properties(PropertyScope::Schema, &properties)?;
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
        Action::ReplaceTable {
            table: QualifiedName { catalog, name },
            definition,
            with_rows,
            ..
        } => {
            let catalog = target(scope, catalog, &name.schema, Capability::WRITES)?;
            catalog.require_capability(Capability::REPLACEMENT, &name.schema)?;
            let name = catalog.name_to_replace(&ctx, &name, false)?;
            let mut request = WriteRequest::create(name, catalog.check_definition(definition)?);
            request.replace = true;
            catalog.permit_write(&ctx, &request)?;
            write(scope, "CREATE TABLE", catalog, request, with_rows.then_some(plan), false)
        }
        Action::Delete { table: QualifiedName { catalog, name }, filters, .. } => {
            let catalog = target(scope, catalog, &name.schema, Capability::DELETES)?;
            catalog.permit(&ctx, Operation::Delete, &name)?;
            catalog.changeable_table(&ctx, &name)?;
            let work = Work::update("DELETE", move || {
                let deleted =
                    filters.map_or(Ok(0), |filters| catalog.delete_rows(&ctx, &name, &filters));
                Ok(Outcome::Changed(Some(deleted?)))
            });
            Work { columns: columns(COUNT_COLUMN), ..work }
        }
        Action::Truncate { table: QualifiedName { catalog, name }, .. } => {
            let catalog = target(scope, catalog, &name.schema, Capability::DELETES)?;
            catalog.changeable_table(&ctx, &name)?;
            Work::update("TRUNCATE TABLE", move || {
                done(catalog.delete_rows(&ctx, &name, &[]).map(drop))
            })
        }
        Action::Rename {
            table: QualifiedName { catalog, name }, to, is_view, if_exists, ..
        } => {
            let catalog = target(scope, catalog, &name.schema, Capability::RENAMES)?;
            let found = catalog.require_table(&ctx, &name).map(Some);
            let found = tolerating(if_exists, ErrorKind::NotFound, None, found)?;
            found.iter().try_for_each(|(name, table)| require_kind(name, table, is_view))?;
            Work::update(if is_view { "RENAME VIEW" } else { "RENAME TABLE" }, move || {
                done(found.map_or(Ok(()), |(name, _)| catalog.rename_table(&ctx, &name, &to)))
            })
        }
        Action::CreateView {
            table: QualifiedName { catalog, name }, description, replace, ..
        } => {
            let catalog = target(scope, catalog, &name.schema, Capability::VIEWS)?;
            Work::update("CREATE VIEW", move || {
                done(catalog.create_view(&ctx, &name, &description, replace))
            })
        }
        Action::DropView { table: QualifiedName { catalog, name }, if_exists, .. } => {
            let catalog = target(scope, catalog, &name.schema, Capability::VIEWS)?;
            Work::update("DROP VIEW", move || {
                done(tolerating(if_exists, ErrorKind::NotFound, (), catalog.drop_view(&ctx, &name)))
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
        let written = match rows {
            Some(plan) if catalog.is_written_by_workers() => {
                catalog.write_on_workers(&ctx, &request, || start(&ctx, &query, plan.as_ref()))
            }
            rows => {
                let streams = rows.map(|plan| execute(&ctx, &query, plan.as_ref())).transpose()?;
                write_here(&ctx, &catalog, &request, streams.unwrap_or_default())
            }
        };
        let written = tolerating(if_not_exists, ErrorKind::AlreadyExists, 0, written)?;
        Ok(Outcome::Changed(has_rows.then_some(written)))
    });
    if has_rows { Work { columns: columns(COUNT_COLUMN), ..work } } else { work }
}

fn write_here(
    ctx: &Context,
    catalog: &Catalog,
    request: &WriteRequest,
    streams: Vec<BatchStream>,
) -> Result<u64> {
    let columns = match &request.create {
        Some(definition) => definition.columns.clone(),
        None => catalog.require_table(ctx, &request.table)?.1.columns,
    };
    let adapt = |rows| {
        let rows = with_names_of(&columns, rows);
        match request.create {
            Some(_) => in_layouts_of(storable_columns(catalog, rows.schema()), rows),
            None => rows,
        }
    };
    catalog.write_table(ctx, request, streams.into_iter().map(adapt).collect())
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
    catalog.permit(&scope.ctx, Operation::CallProcedure, &full_name.name)?;
    let procedures = &catalog.metadata_half()?.descriptor.procedures;
    let (ctx, call) =
        (scope.ctx.clone(), check_call("procedure", procedures, &full_name, arguments)?);
    Ok(Work::update("CALL", move || {
        Ok(catalog.call_procedure(&ctx, &call)?.map_or(Outcome::Changed(None), Outcome::Rows))
    }))
}
