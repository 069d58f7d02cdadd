//! Catalog properties.

use mortise_spi::{Capability, Descriptor, PropertySpec, PropertyType};

pub(crate) const LOCATION: &str = "delta.location";

/// Both halves declare the same properties, so that one catalog file serves every process.
pub(crate) fn descriptor() -> Descriptor {
    let about = "The folder or object-store URL that holds the tables, as schema/table.";
    let descriptor = Descriptor::new()
        .with_table_function(crate::versions::function())
        .with_description("Delta Lake tables, read-only")
        .with_capability(Capability::FILTER_PUSHDOWN)
        .with_capability(Capability::LIMIT_PUSHDOWN)
        .with_property(PropertySpec::new(LOCATION, PropertyType::String, about).required());
    mortise_stores::properties().fold(descriptor, Descriptor::with_property)
}
