//! Thrift values without a schema, so that the tests share no struct with the server.

use std::collections::BTreeMap;
use std::ops::Index;

use thrift::protocol::{
    TFieldIdentifier, TInputProtocol, TListIdentifier, TMapIdentifier, TOutputProtocol, TType,
};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Bool(bool),
    /// With the type that it has on the wire.
    Int(TType, i64),
    Double(f64),
    Bytes(Vec<u8>),
    List(Vec<Value>),
    Map(Vec<(Value, Value)>),
    Struct(BTreeMap<i16, Value>),
}

/// A struct, from `id: value` pairs.
macro_rules! fields {
    ($($id:literal: $value:expr),* $(,)?) => {
        $crate::value::Value::Struct([$(($id, $crate::value::Value::from($value))),*].into())
    };
}
pub(crate) use fields;

macro_rules! from {
    ($($type:ty => $convert:expr;)*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                $convert(value)
            }
        }
    )*};
}

from! {
    bool => Self::Bool;
    i16 => |n: i16| Self::Int(TType::I16, n.into());
    i32 => |n: i32| Self::Int(TType::I32, n.into());
    i64 => |n| Self::Int(TType::I64, n);
    &str => |text: &str| Self::Bytes(text.into());
    &Value => Value::clone;
    &[(&str, &str)] => |pairs: &[(&str, &str)]| {
        Self::Map(pairs.iter().map(|&(key, value)| (key.into(), value.into())).collect())
    };
}

impl Index<i16> for Value {
    type Output = Value;

    fn index(&self, id: i16) -> &Value {
        self.get(id).unwrap_or_else(|| panic!("no field {id} in {}", self.show()))
    }
}

impl Value {
    pub fn members(&self) -> &BTreeMap<i16, Value> {
        let Self::Struct(members) = self else { panic!("{self:?} is no struct") };
        members
    }

    pub fn get(&self, id: i16) -> Option<&Value> {
        self.members().get(&id)
    }

    pub fn with(&self, id: i16, value: impl Into<Value>) -> Value {
        Self::Struct(self.members().clone().into_iter().chain([(id, value.into())]).collect())
    }

    /// The id and value of a union's one member.
    pub fn only(&self) -> (i16, &Value) {
        assert_eq!(self.members().len(), 1, "{self:?}");
        self.members().iter().map(|(id, value)| (*id, value)).next().unwrap()
    }

    pub fn int(&self) -> i64 {
        let Self::Int(_, number) = self else { panic!("{self:?} is no integer") };
        *number
    }

    pub fn bytes(&self) -> &[u8] {
        let Self::Bytes(bytes) = self else { panic!("{self:?} is no string") };
        bytes
    }

    pub fn items(&self) -> &[Value] {
        let Self::List(items) = self else { panic!("{self:?} is no list") };
        items
    }

    pub fn show(&self) -> String {
        let all = |parts: Vec<String>| format!("({})", parts.join(" "));
        match self {
            Self::Bool(value) => value.to_string(),
            Self::Int(_, value) => value.to_string(),
            Self::Double(value) => format!("{value:?}"),
            Self::Bytes(bytes) => String::from_utf8(bytes.clone()).unwrap_or(format!("{bytes:?}")),
            Self::List(items) => all(items.iter().map(Self::show).collect()),
            Self::Map(map) => all(map.iter().map(|(k, v)| k.show() + "=" + &v.show()).collect()),
            Self::Struct(map) => {
                all(map.iter().map(|(id, v)| format!("{id}:{}", v.show())).collect())
            }
        }
    }

    fn kind(&self) -> TType {
        match self {
            Self::Bool(_) => TType::Bool,
            Self::Int(kind, _) => *kind,
            Self::Double(_) => TType::Double,
            Self::Bytes(_) => TType::String,
            Self::List(_) => TType::List,
            Self::Map(_) => TType::Map,
            Self::Struct(_) => TType::Struct,
        }
    }

    pub fn write(&self, out: &mut dyn TOutputProtocol) -> thrift::Result<()> {
        let kind = |first: Option<&Value>| first.map_or(TType::String, Value::kind);
        match self {
            Self::Bool(value) => out.write_bool(*value),
            Self::Int(TType::I16, value) => out.write_i16(*value as i16),
            Self::Int(TType::I32, value) => out.write_i32(*value as i32),
            Self::Int(_, value) => out.write_i64(*value),
            Self::Double(value) => out.write_double(*value),
            Self::Bytes(bytes) => out.write_bytes(bytes),
            Self::List(items) => {
                out.write_list_begin(&TListIdentifier::new(
                    kind(items.first()),
                    items.len() as i32,
                ))?;
                items.iter().try_for_each(|item| item.write(out))
            }
            Self::Map(map) => {
                let (key, value) = map.first().map(|(key, value)| (key, value)).unzip();
                out.write_map_begin(&TMapIdentifier::new(
                    kind(key),
                    kind(value),
                    map.len() as i32,
                ))?;
                map.iter().try_for_each(|(key, value)| key.write(out).and(value.write(out)))
            }
            Self::Struct(members) => {
                for (id, value) in members {
                    out.write_field_begin(&TFieldIdentifier::new("", value.kind(), *id))?;
                    value.write(out)?;
                }
                out.write_field_stop()
            }
        }
    }

    pub fn read(input: &mut dyn TInputProtocol, kind: TType) -> thrift::Result<Self> {
        Ok(match kind {
            TType::Bool => Self::Bool(input.read_bool()?),
            TType::I08 => Self::Int(kind, input.read_i8()?.into()),
            TType::I16 => input.read_i16()?.into(),
            TType::I32 => input.read_i32()?.into(),
            TType::I64 => input.read_i64()?.into(),
            TType::Double => Self::Double(input.read_double()?),
            TType::String => Self::Bytes(input.read_bytes()?),
            TType::List => {
                let list = input.read_list_begin()?;
                let items = (0..list.size).map(|_| Self::read(input, list.element_type));
                Self::List(items.collect::<Result<_, _>>()?)
            }
            TType::Map => {
                let map = input.read_map_begin()?;
                let mut read = |kind: Option<TType>| Self::read(input, kind.unwrap());
                let entries =
                    (0..map.size).map(|_| Ok((read(map.key_type)?, read(map.value_type)?)));
                Self::Map(entries.collect::<thrift::Result<_>>()?)
            }
            _ => {
                let mut members = BTreeMap::new();
                loop {
                    let field = input.read_field_begin()?;
                    if field.field_type == TType::Stop {
                        break Self::Struct(members);
                    }
                    members.insert(field.id.unwrap(), Self::read(input, field.field_type)?);
                }
            }
        })
    }
}
