//! `SHOW` and `DESCRIBE`, from the same declarations that decide what can run.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{MetadataConnector, Operation, Result};

use super::definitions::{create_schema, create_table, create_view};
use super::grammar::Listing;
use super::scope::Scope;
use crate::base::rows::{Cell, batch_of_rows, row};
use crate::base::sql_type::{shown, signature_shown};
use crate::catalog::{LikePattern, require_kind};
use crate::host::Host;

pub(super) fn show(
    scope: &Scope,
    listing: Listing,
    like: Option<&LikePattern>,
) -> Result<RecordBatch> {
    let (host, ctx) = (&scope.session.host, &scope.ctx);
    let names = |names: Vec<String>| names.into_iter().map(|name| row![name]).collect();
    let (layout, mut rows): (_, Vec<Vec<Cell>>) = match listing {
        Listing::Catalogs => ("Catalog", names(host.visible_catalogs(ctx)?)),
        Listing::Schemas(catalog) => ("Schema", names(scope.catalog(catalog)?.list_schemas(ctx)?)),
        Listing::Tables(name) => {
            let (catalog, schema) = scope.schema(name)?;
            ("Table", names(catalog.list_tables(ctx, &schema)?))
        }
        Listing::Columns(name) => {
            let (catalog, table) = scope.qualify(name)?;
            let columns = catalog.require_table(ctx, &table.name)?.1.columns;
            let rows = columns.fields().iter().map(|field| {
                let lacking = host.types_the_engine_lacks(field).unwrap_or_default();
                let extra = if lacking.is_empty() { "" } else { "not supported by the engine" };
                row![
                    field.name(),
                    shown(field),
                    extra,
                    field.metadata().get("comment").map_or("", String::as_str)
                ]
            });
            ("Column, Type, Extra, Comment", rows.collect())
        }
        Listing::CreateSchema(name) => {
            let (catalog, schema) = scope.schema(name)?;
            let schema = catalog.require_schema(ctx, &schema)?;
            ("Create Schema", vec![row![create_schema(&catalog, &schema)]])
        }
        Listing::CreateTable(name) => {
            let (catalog, name) = scope.qualify(name)?;
            let (name, table) = catalog.require_table(ctx, &name.name)?;
            catalog.permit(ctx, Operation::ShowDefinition, &name)?;
            require_kind(&name, &table, false)?;
            ("Create Table", vec![row![create_table(&catalog, &name, &table)?]])
        }
        Listing::CreateView(name) => {
            let (catalog, name) = scope.qualify(name)?;
            let (name, table) = catalog.require_table(ctx, &name.name)?;
            catalog.permit(ctx, Operation::ShowDefinition, &name)?;
            require_kind(&name, &table, true)?;
            ("Create View", vec![row![create_view(&catalog, &name, table)]])
        }
        Listing::Functions => (
            "Function, Return Type, Argument Types, Function Type, Deterministic:boolean, Description",
            function_rows(host),
        ),
        Listing::Session => {
            let rows = host
                .visible_session_properties(ctx)?
                .into_iter()
                .filter(|spec| !spec.hidden)
                .map(|spec| {
                    let display = |value: Option<&str>| {
                        value.map_or("", |value| if spec.secret { "***" } else { value }).to_owned()
                    };
                    let value =
                        ctx.session().properties.get(&spec.name).or(spec.default.as_deref());
                    row![
                        &spec.name,
                        display(value),
                        display(spec.default.as_deref()),
                        spec.value_type.to_string(),
                        &spec.description
                    ]
                });
            ("Name, Value, Default, Type, Description", rows.collect())
        }
    };
    rows.retain(|row| {
        like.is_none_or(|pattern| matches!(&row[0], Cell::Text(name) if pattern.matches(name)))
    });
    batch_of_rows(layout, &rows)
}

fn function_rows(host: &Host) -> Vec<Vec<Cell>> {
    let mut rows = Vec::new();
    for function in host.functions() {
        let mut overloads: Vec<(String, String)> = (function.signatures.iter())
            .map(|signature| {
                let arguments = signature
                    .arguments
                    .iter()
                    .map(signature_shown)
                    .chain(signature.variadic.then(|| "...".to_owned()));
                (signature_shown(&signature.returns), arguments.collect::<Vec<_>>().join(", "))
            })
            .collect();
        if overloads.is_empty() {
            overloads.push(Default::default());
        }
        for (returns, arguments) in overloads {
            rows.push(row![
                &function.name,
                returns,
                arguments,
                function.kind.to_string(),
                function.deterministic,
                &function.description
            ]);
        }
    }
    // Overloads can look alike, because several Arrow types share one SQL name.
    rows.sort();
    rows.dedup();
    rows
}
