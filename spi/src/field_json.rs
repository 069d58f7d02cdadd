//! Arrow types in JSON messages, written as the `ArrowSchema` struct of the C Data Interface.
//!
//! Its format strings are frozen by the Arrow specification, which Arrow's Rust types are not.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_schema::ffi::{FFI_ArrowSchema, Flags};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use crate::{Error, Result, types};

#[derive(Serialize, Deserialize)]
pub(crate) struct FieldJson {
    #[serde(default, skip_serializing_if = "String::is_empty")]
    name: String,
    format: String,
    #[serde(default = "nullable_by_default")]
    nullable: bool,
    /// For a dictionary, that its values are ordered; for a map, that its keys are sorted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    ordered: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    children: Vec<FieldJson>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dictionary: Option<Box<FieldJson>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    metadata: BTreeMap<String, String>,
}

fn nullable_by_default() -> bool {
    true
}

impl FieldJson {
    fn of_type(data_type: &DataType) -> Result<Self> {
        let children = types::children(data_type).into_iter().map(|child| Self::of_field(child));
        Ok(Self {
            name: String::new(),
            format: FFI_ArrowSchema::try_from(data_type)?.format().to_owned(),
            nullable: true,
            ordered: matches!(data_type, DataType::Map(_, true)),
            children: children.collect::<Result<_>>()?,
            dictionary: match data_type {
                DataType::Dictionary(_, values) => Some(Box::new(Self::of_type(values)?)),
                _ => None,
            },
            metadata: BTreeMap::new(),
        })
    }

    fn of_field(field: &Field) -> Result<Self> {
        let of_type = Self::of_type(field.data_type())?;
        Ok(Self {
            name: field.name().clone(),
            nullable: field.is_nullable(),
            ordered: of_type.ordered || field.dict_is_ordered() == Some(true),
            metadata: field.metadata().clone().into_iter().collect(),
            ..of_type
        })
    }

    pub(crate) fn of_schema(schema: &Schema) -> Result<Self> {
        let metadata = schema.metadata().clone().into_iter().collect();
        let columns = Self::of_type(&DataType::Struct(schema.fields().clone()))?;
        Ok(Self { metadata, nullable: false, ..columns })
    }

    /// Unlike Arrow's own export of a field, this keeps a map's "keys sorted" flag.
    pub(crate) fn to_ffi(&self) -> Result<FFI_ArrowSchema> {
        let needed = match self.format.split(':').next() {
            Some("+l" | "+L" | "+vl" | "+vL" | "+w" | "+m") => 1,
            Some("+r") => 2,
            _ => self.children.len(),
        };
        if self.children.len() != needed || self.format.contains('\0') {
            let (format, found) = (&self.format, self.children.len());
            return Err(Error::invalid_data(format!("no type {format:?} has {found} children")));
        }
        let mut flags = Flags::empty();
        flags.set(Flags::NULLABLE, self.nullable);
        flags.set(Flags::DICTIONARY_ORDERED, self.ordered && self.dictionary.is_some());
        flags.set(Flags::MAP_KEYS_SORTED, self.ordered && self.format == "+m");
        let children = self.children.iter().map(Self::to_ffi).collect::<Result<_>>()?;
        let dictionary = self.dictionary.as_deref().map(Self::to_ffi).transpose()?;
        Ok(FFI_ArrowSchema::try_new(&self.format, children, dictionary)?
            .with_name(&self.name)?
            .with_flags(flags)?
            .with_metadata(&self.metadata)?)
    }
}

fn write<S: Serializer>(json: Result<FieldJson>, to: S) -> Result<S::Ok, S::Error> {
    json.map_err(ser::Error::custom)?.serialize(to)
}

fn read<'de, D: Deserializer<'de>, T>(from: D) -> Result<T, D::Error>
where
    T: for<'a> TryFrom<&'a FFI_ArrowSchema, Error = arrow_schema::ArrowError>,
{
    let ffi = FieldJson::deserialize(from)?.to_ffi().map_err(de::Error::custom)?;
    T::try_from(&ffi).map_err(de::Error::custom)
}

pub(crate) mod data_type {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(value: &DataType, to: S) -> Result<S::Ok, S::Error> {
        write(FieldJson::of_type(value), to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<DataType, D::Error> {
        read(from)
    }
}

pub(crate) mod field {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(value: &Field, to: S) -> Result<S::Ok, S::Error> {
        write(FieldJson::of_field(value), to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Field, D::Error> {
        read(from)
    }
}

/// `#[serde(with)]` for a schema.
#[allow(missing_docs)]
pub mod schema {
    use super::*;

    pub fn serialize<S: Serializer>(value: &SchemaRef, to: S) -> Result<S::Ok, S::Error> {
        write(FieldJson::of_schema(value), to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<SchemaRef, D::Error> {
        read::<D, Schema>(from).map(Arc::new)
    }
}
