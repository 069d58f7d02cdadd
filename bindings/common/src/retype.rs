//! Chooses the Arrow type in which an engine gets a column.

use std::sync::Arc;

use mortise_spi::arrow_schema::extension::{EXTENSION_TYPE_METADATA_KEY, EXTENSION_TYPE_NAME_KEY};
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, UnionFields};
use mortise_spi::{Error, ErrorKind};

/// Applies `rule` to the field's type, and then to the types inside the result. It is `None` if the
/// rule has no type for one of them.
pub fn retype(field: &Field, rule: &dyn Fn(&DataType) -> Option<DataType>) -> Option<Field> {
    use DataType::*;
    let inner = |field: &FieldRef| retype(field, rule).map(Arc::new);
    let data_type = match rule(field.data_type())? {
        List(item) => List(inner(&item)?),
        LargeList(item) => LargeList(inner(&item)?),
        FixedSizeList(item, size) => FixedSizeList(inner(&item)?, size),
        Struct(fields) => Struct(fields.iter().map(inner).collect::<Option<_>>()?),
        Map(entries, _) => Map(inner(&entries)?, false),
        Union(members, mode) => {
            let members = members.iter().map(|(id, member)| Some((id, inner(member)?)));
            Union(members.collect::<Option<UnionFields>>()?, mode)
        }
        other => other,
    };
    let mut retyped = field.clone();
    // An extension type is defined over one exact layout.
    if data_type != *field.data_type() {
        retyped.metadata_mut().remove(EXTENSION_TYPE_NAME_KEY);
        retyped.metadata_mut().remove(EXTENSION_TYPE_METADATA_KEY);
    }
    // These can hold a NULL that their own field does not admit to.
    let hides_nulls = matches!(field.data_type(), Null | Union(..) | RunEndEncoded(..));
    Some(retyped.with_data_type(data_type).with_nullable(field.is_nullable() || hides_nulls))
}

/// The type of the values, without dictionaries, runs and list views.
pub fn decoded(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => decoded(values),
        DataType::RunEndEncoded(_, values) => decoded(values.data_type()),
        DataType::ListView(item) => DataType::List(item.clone()),
        DataType::LargeListView(item) => DataType::LargeList(item.clone()),
        other => other.clone(),
    }
}

/// The SQL decimal that holds every value of an Arrow decimal, if there is one.
pub fn as_decimal128(digits: u8, scale: i8) -> Option<DataType> {
    let fraction = scale.max(0);
    let digits = (i16::from(digits) - i16::from(scale)).max(0) + i16::from(fraction);
    (digits <= 38).then_some(DataType::Decimal128(digits as u8, fraction))
}

/// The error for reading a column whose type the engine lacks.
pub fn lacking_type(field: &Field, engine: &str) -> Error {
    let (name, data_type) = (field.name(), field.data_type());
    let message =
        format!("column '{name}' has the type {data_type}, which {engine} lacks: leave it out");
    Error::new(ErrorKind::Unsupported, message)
}
