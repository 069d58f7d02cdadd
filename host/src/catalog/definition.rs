//! Checks a new table or schema against what its connector declares.
//!
//! Arrow has several layouts for one SQL type, such as three for `varchar`. A new table gets those
//! that its connector can store.

use std::collections::BTreeSet;
use std::sync::Arc;

use mortise_spi::arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use mortise_spi::{
    Descriptor, Error, ErrorKind, Properties, PropertyScope, Result, TableDefinition, sqlstate,
    types,
};

use super::Catalog;
use super::arguments::check_properties;

impl Catalog {
    /// Checks the properties of a new schema, table or column against those that the connector
    /// declares, and returns them with the defaults.
    pub fn check_properties(&self, scope: PropertyScope, given: &Properties) -> Result<Properties> {
        let specs: Vec<_> = self.metadata_half()?.descriptor.properties_in(scope).collect();
        check_properties(&format!("{scope} properties of catalog {}", self.name()), &specs, given)
    }

    /// Checks the names, types and properties of a new table, as `CREATE TABLE` does.
    ///
    /// The result has the properties' defaults, and may have other Arrow layouts, such as `Utf8`
    /// for `Utf8View`. The rows to write must then be converted to those.
    pub fn check_definition(&self, mut definition: TableDefinition) -> Result<TableDefinition> {
        definition.columns = storable_columns(self, &definition.columns);
        definition.properties =
            self.check_properties(PropertyScope::Table, &definition.properties)?;
        let (mut given, mut seen) =
            (std::mem::take(&mut definition.column_properties), BTreeSet::new());
        for field in definition.columns.fields() {
            let name = field.name();
            if !seen.insert(name.to_lowercase()) {
                return Err(Error::invalid_input(format!("the column '{name}' is named twice"))
                    .with_sqlstate(sqlstate::AMBIGUOUS_NAME));
            }
            if let Some(lacking) = self.descriptors().flat_map(|it| lacking_types(it, field)).next()
            {
                let catalog = self.name();
                let message = format!(
                    "column '{name}' has the type {lacking}, which catalog {catalog} cannot store"
                );
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            let given = given.remove(name).unwrap_or_default();
            let checked = self.check_properties(PropertyScope::Column, &given)?;
            if !checked.is_empty() {
                definition.column_properties.insert(name.clone(), checked);
            }
        }
        Ok(definition)
    }
}

/// The types in `field` that a component does not support.
pub(crate) fn lacking_types(descriptor: &Descriptor, field: &Field) -> BTreeSet<&'static str> {
    let mut used = types::names_in(field.data_type());
    used.retain(|name| {
        descriptor.types.as_ref().is_some_and(|offered| !offered.iter().any(|t| t == name))
    });
    used
}

/// `columns`, with each layout that the catalog lacks replaced by one that it has, if there is one.
pub(crate) fn storable_columns(catalog: &Catalog, columns: &Schema) -> SchemaRef {
    let stores = |name: &str| {
        let mut declared = catalog.descriptors().filter_map(|half| half.types.as_ref());
        declared.all(|types| types.iter().any(|own| own == name))
    };
    let fields: Vec<_> = columns.fields().iter().map(|it| storable_field(it, &stores)).collect();
    Arc::new(Schema::new_with_metadata(fields, columns.metadata.clone()))
}

fn storable_field(field: &FieldRef, stores: &dyn Fn(&str) -> bool) -> FieldRef {
    // A named type is defined over one exact layout.
    if field.extension_type_name().is_some() {
        return field.clone();
    }
    Arc::new((**field).clone().with_data_type(storable_type(field.data_type(), stores)))
}

fn storable_type(data_type: &DataType, stores: &dyn Fn(&str) -> bool) -> DataType {
    use DataType::*;
    let inner = |field| storable_field(field, stores);
    let lists = |own: DataType, item| vec![own, List(inner(item)), LargeList(inner(item))];
    // The first is the type's own layout.
    let layouts = match data_type {
        Utf8 | Utf8View | LargeUtf8 => vec![data_type.clone(), Utf8, Utf8View, LargeUtf8],
        Binary | BinaryView | LargeBinary | FixedSizeBinary(_) => {
            vec![data_type.clone(), Binary, BinaryView, LargeBinary]
        }
        Decimal32(digits, scale) | Decimal64(digits, scale) | Decimal128(digits, scale) => {
            vec![data_type.clone(), Decimal128(*digits, *scale), Decimal256(*digits, *scale)]
        }
        Date32 => vec![Date32, Date64],
        List(item) => lists(List(inner(item)), item),
        LargeList(item) => lists(LargeList(inner(item)), item),
        ListView(item) => lists(ListView(inner(item)), item),
        LargeListView(item) => lists(LargeListView(inner(item)), item),
        FixedSizeList(item, size) => lists(FixedSizeList(inner(item), *size), item),
        Struct(fields) => vec![Struct(fields.iter().map(inner).collect())],
        Map(entries, is_sorted) => vec![Map(inner(entries), *is_sorted)],
        Dictionary(keys, values) => {
            let values = storable_type(values, stores);
            vec![Dictionary(keys.clone(), Box::new(values.clone())), values]
        }
        RunEndEncoded(_, values) => {
            vec![data_type.clone(), storable_type(values.data_type(), stores)]
        }
        _ => Vec::new(),
    };
    let is_stored = |layout: &DataType| types::names_in(layout).into_iter().all(stores);
    // If none is stored, the refusal names what is lacking in the type's own layout.
    let own = layouts.first().unwrap_or(data_type).clone();
    layouts.into_iter().find(is_stored).unwrap_or(own)
}
