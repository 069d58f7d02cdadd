//! The statements that `SHOW CREATE` shows.

use mortise_spi::arrow_schema::FieldRef;
use mortise_spi::{PropertyScope, PropertyType, Result, Table, TableName};

use crate::base::sql_type::shown;
use crate::catalog::Catalog;

/// The words that cannot be a name without quotes.
const RESERVED: &str = "all alter and array as between by case cast check constraint create cross cube \
    current_catalog current_date current_path current_role current_schema current_time \
    current_timestamp current_user deallocate delete describe distinct drop else end escape except \
    execute exists extract false fetch for foreign from full fulltext group grouping having in index \
    inner insert intersect interval into is join key left like limit listagg localtime localtimestamp \
    natural normalize not null offset on or order outer prepare primary recursive right rollup select \
    skip spatial table then trim true uescape union unique unnest user using values when where with";

fn quoted(text: &str, quote: &str) -> String {
    format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
}

fn identifier(name: &str) -> String {
    let is_plain = name.starts_with(|first: char| first.is_ascii_lowercase())
        && name.chars().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit() || it == '_')
        && !RESERVED.split(' ').any(|word| word == name);
    if is_plain { name.to_owned() } else { quoted(name, "\"") }
}

fn full_name(catalog: &Catalog, name: &TableName) -> String {
    [catalog.name(), &name.schema, &name.table].map(identifier).join(".")
}

fn comment(separator: &str, text: Option<&String>) -> String {
    text.map(|text| format!("{separator}COMMENT {}", quoted(text, "'"))).unwrap_or_default()
}

pub(super) fn create_schema(catalog: &Catalog, schema: &str) -> String {
    format!("CREATE SCHEMA {}.{}", identifier(catalog.name()), identifier(schema))
}

pub(super) fn create_view(catalog: &Catalog, name: &TableName, table: Table) -> String {
    let (comment, sql) = (comment(" ", table.comment.as_ref()), table.view.map(|view| view.sql));
    format!("CREATE VIEW {}{comment} AS\n{}", full_name(catalog, name), sql.unwrap_or_default())
}

/// It has the properties that `WITH` takes, but for secret ones.
pub(super) fn create_table(catalog: &Catalog, name: &TableName, table: &Table) -> Result<String> {
    let column = |field: &FieldRef| {
        let constraint = if field.is_nullable() { "" } else { " NOT NULL" };
        let comment = comment(" ", field.metadata().get("comment"));
        format!("   {} {}{constraint}{comment}", identifier(field.name()), shown(field))
    };
    let columns: Vec<_> = table.columns.fields().iter().map(column).collect();
    let (name, comment) = (full_name(catalog, name), comment("\n", table.comment.as_ref()));
    let mut statement = format!("CREATE TABLE {name} (\n{}\n){comment}", columns.join(",\n"));

    let declared = catalog.metadata_half()?.descriptor.properties_in(PropertyScope::Table);
    let properties = declared.filter(|spec| !spec.secret).filter_map(|spec| {
        let value = table.properties.get(&spec.name)?;
        let is_bare = matches!(spec.value_type, PropertyType::Boolean | PropertyType::Integer);
        let value = if is_bare { value.to_owned() } else { quoted(value, "'") };
        Some(format!("   {} = {value}", identifier(&spec.name)))
    });
    let properties: Vec<_> = properties.collect();
    if !properties.is_empty() {
        statement += &format!("\nWITH (\n{}\n)", properties.join(",\n"));
    }
    Ok(statement)
}
