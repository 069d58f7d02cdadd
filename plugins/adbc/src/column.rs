//! What the connector knows about a table and its columns.

use std::sync::Arc;

use mortise_spi::Table;
use mortise_spi::arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use serde::{Deserialize, Serialize};

pub(crate) const UUID: &str = "arrow.uuid";
pub(crate) const JSON: &str = "arrow.json";
/// The key of a column's comment in its field's metadata.
pub(crate) const COMMENT: &str = "comment";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Column {
    #[serde(with = "field_as_table")]
    pub(crate) field: FieldRef,
    pub(crate) storage: Storage,
    /// Whether the database can be made to compare the values as the engine does.
    pub(crate) is_comparable: bool,
    /// The database's name for the type. Only writes need it.
    pub(crate) declared: String,
    #[serde(skip)]
    pub(crate) default: ColumnDefault,
}

/// How the values in the database relate to the column's Arrow type.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Storage {
    /// The database's type corresponds to it.
    Native,
    /// It is text whose padding or collation makes different strings equal.
    LooseText,
    /// The database's type has no Arrow type, so it is read as the text that the database prints.
    Printed,
    /// The database does not hold the values to the declared type, so each must be checked.
    Unenforced,
    /// It is a sum that the database has no type for, in the text that
    /// [`receive_sum`](crate::values::receive_sum) reads.
    SumAsText,
}

/// What the database stores when an insert leaves the column out.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum ColumnDefault {
    #[default]
    Null,
    /// A value of its own, although the column takes NULL too.
    Optional,
    /// A value of its own, and an insert cannot store NULL.
    Required,
}

impl Column {
    /// A nullable column of the type of `typed`, whose name is ignored.
    pub(crate) fn new(name: &str, declared: &str, typed: Field, storage: Storage) -> Self {
        Self {
            field: Arc::new(typed.with_name(name)),
            storage,
            is_comparable: true,
            declared: declared.to_owned(),
            default: ColumnDefault::Null,
        }
    }

    /// A column of a type that the dialect does not know.
    pub(crate) fn printed(name: &str, declared: &str) -> Self {
        Self::new(name, declared, plain(DataType::Utf8), Storage::Printed)
    }

    /// A column with a default is shown as nullable, because the engine gives NULL for a column
    /// that an insert leaves out.
    pub(crate) fn with_constraints(mut self, is_required: bool, has_default: bool) -> Self {
        self.default = match (has_default, is_required) {
            (false, _) => ColumnDefault::Null,
            (true, false) => ColumnDefault::Optional,
            (true, true) => ColumnDefault::Required,
        };
        Arc::make_mut(&mut self.field).set_nullable(has_default || !is_required);
        self
    }

    pub(crate) fn with_comment(mut self, comment: Option<&str>) -> Self {
        let entry = comment.map(|comment| (COMMENT.to_owned(), comment.to_owned()));
        Arc::make_mut(&mut self.field).metadata_mut().extend(entry);
        self
    }

    pub(crate) fn name(&self) -> &str {
        self.field.name()
    }

    pub(crate) fn data_type(&self) -> &DataType {
        self.field.data_type()
    }

    /// Whether the database can be made to sort and group the values as the engine does.
    pub(crate) fn is_ordered(&self) -> bool {
        use DataType::{Binary, Boolean, Date32, Time64, Timestamp, Utf8};
        let of = self.data_type();
        self.is_comparable
            && (of.is_numeric()
                || matches!(of, Boolean | Utf8 | Binary | Date32 | Time64(_) | Timestamp(..)))
    }

    pub(crate) fn is_text(&self) -> bool {
        *self.data_type() == DataType::Utf8
    }
}

pub(crate) struct Description {
    pub(crate) columns: Vec<Column>,
    pub(crate) comment: Option<String>,
    /// The database's own estimate.
    pub(crate) rows: Option<u64>,
}

pub(crate) fn schema_of(columns: &[Column]) -> SchemaRef {
    Arc::new(Schema::new(columns.iter().map(|column| column.field.clone()).collect::<Vec<_>>()))
}

/// A type as a nullable field, with the name that the items of a list have.
pub(crate) fn plain(data_type: DataType) -> Field {
    Field::new_list_field(data_type, true)
}

pub(crate) fn uuid() -> Field {
    extension(DataType::FixedSizeBinary(16), UUID)
}

pub(crate) fn json() -> Field {
    extension(DataType::Utf8, JSON)
}

pub(crate) fn timestamp(has_zone: bool) -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, has_zone.then(|| "UTC".into()))
}

fn extension(storage: DataType, name: &str) -> Field {
    plain(storage).with_metadata([(EXTENSION_TYPE_NAME_KEY.to_owned(), name.to_owned())].into())
}

/// The SPI has a JSON form for a table, and none for a field alone.
mod field_as_table {
    use serde::de::Error;
    use serde::{Deserializer, Serializer};

    use super::*;

    pub(super) fn serialize<S: Serializer>(field: &FieldRef, to: S) -> Result<S::Ok, S::Error> {
        Table::new(Arc::new(Schema::new([field.clone()]))).serialize(to)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<FieldRef, D::Error> {
        let field = Table::deserialize(from)?.columns.fields().first().cloned();
        field.ok_or_else(|| D::Error::custom("a column has no field"))
    }
}
