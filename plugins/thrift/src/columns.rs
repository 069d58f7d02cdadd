//! The ten types that the protocol can carry.

use std::collections::HashMap;
use std::sync::Arc;

use mortise_spi::arrow_schema::extension::EXTENSION_TYPE_NAME_KEY;
use mortise_spi::arrow_schema::{DataType, Field, FieldRef, TimeUnit};
use mortise_spi::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::messages::ColumnMetadata;

/// A column's type. The discriminant is the type's field id in a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    Integer = 1,
    Bigint,
    Double,
    Varchar,
    Boolean,
    Date,
    Timestamp,
    Json,
    HyperLogLog,
    BigintArray,
}

const NAMES: [(&str, Kind); 11] = [
    ("integer", Kind::Integer),
    ("int", Kind::Integer),
    ("bigint", Kind::Bigint),
    ("double", Kind::Double),
    ("varchar", Kind::Varchar),
    ("boolean", Kind::Boolean),
    ("date", Kind::Date),
    ("timestamp", Kind::Timestamp),
    ("json", Kind::Json),
    ("hyperloglog", Kind::HyperLogLog),
    ("array(bigint)", Kind::BigintArray),
];

impl Kind {
    pub(crate) fn of_field(id: i16) -> Option<Self> {
        NAMES.into_iter().map(|(_, kind)| kind).find(|kind| *kind as i16 == id)
    }

    pub(crate) fn parse(signature: &str) -> Option<Self> {
        let signature =
            signature.to_lowercase().replace(' ', "").replace('<', "(").replace('>', ")");
        let name = match signature.strip_suffix(')').and_then(|rest| rest.split_once('(')) {
            Some((name @ ("varchar" | "timestamp"), size)) if size.parse::<u32>().is_ok() => name,
            _ => &signature,
        };
        NAMES.into_iter().find(|(known, _)| *known == name).map(|(_, kind)| kind)
    }

    pub(crate) fn data_type(self) -> DataType {
        match self {
            Self::Integer => DataType::Int32,
            Self::Bigint => DataType::Int64,
            Self::Double => DataType::Float64,
            Self::Varchar | Self::Json => DataType::Utf8,
            Self::Boolean => DataType::Boolean,
            Self::Date => DataType::Date32,
            Self::Timestamp => DataType::Timestamp(TimeUnit::Millisecond, None),
            Self::HyperLogLog => DataType::Binary,
            Self::BigintArray => DataType::List(array_item()),
        }
    }
}

pub(crate) fn array_item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Int64, true))
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    comment: Option<String>,
}

impl Column {
    pub(crate) fn readable(column: &ColumnMetadata) -> Result<Self> {
        let ColumnMetadata { name, type_name, comment } = column;
        let kind = Kind::parse(type_name).ok_or_else(|| {
            Error::unsupported(format_args!("reading {type_name:?} over Thrift"))
                .context(format_args!("leave out column {name:?}"))
        })?;
        Ok(Self { name: name.clone(), kind, comment: comment.clone() })
    }

    /// An unreadable column is still listed, so that `SELECT *` fails instead of omitting it.
    pub(crate) fn listed(column: &ColumnMetadata) -> Field {
        let unreadable = |_| Self {
            name: column.name.clone(),
            kind: Kind::HyperLogLog,
            comment: Some(format!("Cannot be read: Thrift has no block for {}", column.type_name)),
        };
        Self::readable(column).unwrap_or_else(unreadable).field()
    }

    pub(crate) fn field(&self) -> Field {
        let mut metadata = HashMap::new();
        metadata.extend(self.comment.clone().map(|comment| ("comment".to_owned(), comment)));
        if self.kind == Kind::Json {
            metadata.insert(EXTENSION_TYPE_NAME_KEY.to_owned(), "arrow.json".to_owned());
        }
        Field::new(&self.name, self.kind.data_type(), true).with_metadata(metadata)
    }
}
