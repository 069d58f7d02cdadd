//! `SHOW` and `DESCRIBE`, from the same declarations that decide what can run.

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::{MetadataConnector, Operation, Result, Table, TableName};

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
        Listing::CreateView(name) => {
            let (catalog, name) = scope.qualify(name)?;
            let (name, table) = catalog.require_table(ctx, &name.name)?;
            catalog.permit(ctx, Operation::ShowDefinition, &name)?;
            require_kind(&name, &table, true)?;
            ("Create View", vec![row![create_view(catalog.name(), &name, table)]])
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

fn create_view(catalog: &str, name: &TableName, table: Table) -> String {
    let quoted = |text: &str, quote: &str| {
        format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
    };
    let name = [catalog, &name.schema, &name.table].map(|part| {
        let is_plain = part.starts_with(|first: char| first.is_ascii_lowercase())
            && part.chars().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit() || it == '_');
        if is_plain { part.to_owned() } else { quoted(part, "\"") }
    });
    let comment = table.comment.map(|text| format!(" COMMENT {}", quoted(&text, "'")));
    let sql = table.view.map(|view| view.sql).unwrap_or_default();
    format!("CREATE VIEW {}{} AS\n{sql}", name.join("."), comment.unwrap_or_default())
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
