//! Rust types as Thrift values.

use std::collections::{BTreeMap, BTreeSet};

use thrift::protocol::{
    TFieldIdentifier, TInputProtocol, TListIdentifier, TMapIdentifier, TOutputProtocol,
    TSetIdentifier,
};
use thrift::{ProtocolErrorKind, new_protocol_error};

use super::{Error, Input, Output, Result, TType};

/// The error for bytes that break the protocol.
pub fn malformed(message: impl Into<String>) -> Error {
    new_protocol_error(ProtocolErrorKind::InvalidData, message)
}

/// A value with a Thrift type.
pub trait Wire: Sized {
    /// The value's Thrift type.
    const TYPE: TType;
    /// Reads a value.
    fn read(input: &mut Input) -> Result<Self>;
    /// Writes the value.
    fn write(&self, out: &mut Output) -> Result<()>;
}

/// A member of a struct: required, or optional if it is an `Option`.
pub trait Field: Sized {
    /// The member's type, without any `Option`.
    type Value: Wire;
    /// Builds the member from the value found in its struct. Fails if a required one is missing.
    fn finish(found: Option<Self::Value>, name: &str) -> Result<Self>;
    /// The value to write, or `None` if the member is absent.
    fn value(&self) -> Option<&Self::Value>;

    /// Reads the value into `found`. Returns false, having read nothing, if `kind` is another type.
    fn read_into(found: &mut Option<Self::Value>, input: &mut Input, kind: TType) -> Result<bool> {
        if kind == Self::Value::TYPE {
            *found = Some(Self::Value::read(input)?);
        }
        Ok(kind == Self::Value::TYPE)
    }

    /// Writes it under `id`, unless it is absent.
    fn write_field(&self, out: &mut Output, id: i16) -> Result<()> {
        let Some(value) = self.value() else { return Ok(()) };
        let field = TFieldIdentifier { name: None, field_type: Self::Value::TYPE, id: Some(id) };
        out.write_field_begin(&field)?;
        value.write(out)
    }
}

impl<T: Wire> Field for T {
    type Value = T;

    fn finish(found: Option<T>, name: &str) -> Result<T> {
        found.ok_or_else(|| malformed(format!("{name} is required, and is missing")))
    }

    fn value(&self) -> Option<&T> {
        Some(self)
    }
}

impl<T: Wire> Field for Option<T> {
    type Value = T;

    fn finish(found: Option<T>, _: &str) -> Result<Self> {
        Ok(found)
    }

    fn value(&self) -> Option<&T> {
        self.as_ref()
    }
}

/// Offers each field to `read`, and skips those for which it returns false.
pub fn read_struct(
    input: &mut Input,
    mut read: impl FnMut(&mut Input, i16, TType) -> Result<bool>,
) -> Result<()> {
    loop {
        let field = input.read_field_begin()?;
        if field.field_type == TType::Stop {
            return Ok(());
        }
        if !read(input, field.id.unwrap_or_default(), field.field_type)? {
            input.skip(field.field_type)?;
        }
    }
}

/// Writes `fields`, and the end of their struct.
pub fn write_struct(
    out: &mut Output,
    fields: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<()> {
    fields(out)?;
    out.write_field_stop()
}

/// Writes a struct as the member `id` of another.
pub fn write_struct_field(
    out: &mut Output,
    id: i16,
    fields: impl FnOnce(&mut Output) -> Result<()>,
) -> Result<()> {
    out.write_field_begin(&TFieldIdentifier {
        name: None,
        field_type: TType::Struct,
        id: Some(id),
    })?;
    write_struct(out, fields)
}

/// Declares structs as `Name { id field: Type, ... }`. A union is a struct of `Option`s.
/// Fields of different types may share an id.
#[macro_export]
macro_rules! structs {
    ($($(#[$meta:meta])* $name:ident { $($id:literal $field:ident: $type:ty),* $(,)? })*) => {$(
        $(#[$meta])*
        pub(super) struct $name {
            $(pub(super) $field: $type,)*
        }

        const _: () = {
            use $crate::{Field, Input, Output, Result, TType, Wire};

            impl Wire for $name {
                const TYPE: TType = TType::Struct;

                fn read(input: &mut Input) -> Result<Self> {
                    $(let mut $field = None;)*
                    $crate::read_struct(input, |input, id, kind| {
                        $(if id == $id && <$type as Field>::read_into(&mut $field, input, kind)? {
                            return Ok(true);
                        })*
                        Ok(false)
                    })?;
                    Ok(Self { $($field: Field::finish($field, stringify!($field))?,)* })
                }

                fn write(&self, out: &mut Output) -> Result<()> {
                    $crate::write_struct(out, |out| {
                        $(self.$field.write_field(out, $id)?;)*
                        Ok(())
                    })
                }
            }
        };
    )*};
}

macro_rules! scalars {
    ($($type:ty: $kind:ident, $read:ident, $write:ident;)*) => {$(
        impl Wire for $type {
            const TYPE: TType = TType::$kind;

            fn read(input: &mut Input) -> Result<Self> {
                input.$read()
            }

            fn write(&self, out: &mut Output) -> Result<()> {
                out.$write(*self)
            }
        }
    )*};
}

scalars! {
    bool: Bool, read_bool, write_bool;
    i8: I08, read_i8, write_i8;
    i16: I16, read_i16, write_i16;
    i32: I32, read_i32, write_i32;
    i64: I64, read_i64, write_i64;
    f64: Double, read_double, write_double;
}

impl Wire for String {
    const TYPE: TType = TType::String;

    fn read(input: &mut Input) -> Result<Self> {
        Self::from_utf8(input.read_bytes()?).map_err(|_| malformed("a string is not UTF-8"))
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        out.write_string(self)
    }
}

/// Bytes that need not be text.
#[derive(Clone, Default)]
pub struct Binary(pub Vec<u8>);

impl Wire for Binary {
    const TYPE: TType = TType::String;

    fn read(input: &mut Input) -> Result<Self> {
        input.read_bytes().map(Self)
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        out.write_bytes(&self.0)
    }
}

/// The number of items in a list that must hold `wanted`.
fn read_list(input: &mut Input, wanted: TType) -> Result<i32> {
    match input.read_list_begin()? {
        list if list.size == 0 || list.element_type == wanted => Ok(list.size),
        _ => Err(malformed("a list has items of the wrong type")),
    }
}

fn count(items: usize) -> Result<i32> {
    items.try_into().map_err(|_| malformed("a container has too many items"))
}

fn write_list(out: &mut Output, item: TType, items: usize) -> Result<()> {
    out.write_list_begin(&TListIdentifier::new(item, count(items)?))
}

impl<T: Wire> Wire for Vec<T> {
    const TYPE: TType = TType::List;

    fn read(input: &mut Input) -> Result<Self> {
        (0..read_list(input, T::TYPE)?).map(|_| T::read(input)).collect()
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        write_list(out, T::TYPE, self.len())?;
        self.iter().try_for_each(|item| item.write(out))
    }
}

/// A list of strings or binaries in one buffer, which saves an allocation for each.
#[derive(Default)]
pub struct Strings {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Strings {
    /// Adds an item.
    pub fn push(&mut self, item: &[u8]) {
        self.bytes.extend_from_slice(item);
        self.ends.push(self.bytes.len());
    }

    /// Returns the item at `index`.
    pub fn get(&self, index: usize) -> &[u8] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.bytes[start..self.ends[index]]
    }
}

impl Wire for Strings {
    const TYPE: TType = TType::List;

    fn read(input: &mut Input) -> Result<Self> {
        let mut all = Self::default();
        for _ in 0..read_list(input, TType::String)? {
            all.push(&input.read_bytes()?);
        }
        Ok(all)
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        write_list(out, TType::String, self.ends.len())?;
        (0..self.ends.len()).try_for_each(|index| out.write_bytes(self.get(index)))
    }
}

impl<K: Wire + Ord, V: Wire> Wire for BTreeMap<K, V> {
    const TYPE: TType = TType::Map;

    fn read(input: &mut Input) -> Result<Self> {
        let map = input.read_map_begin()?;
        if map.size > 0 && (map.key_type, map.value_type) != (Some(K::TYPE), Some(V::TYPE)) {
            return Err(malformed("a map has entries of the wrong type"));
        }
        (0..map.size).map(|_| Ok((K::read(input)?, V::read(input)?))).collect()
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        out.write_map_begin(&TMapIdentifier::new(K::TYPE, V::TYPE, count(self.len())?))?;
        self.iter().try_for_each(|(key, value)| key.write(out).and_then(|()| value.write(out)))
    }
}

impl<T: Wire + Ord> Wire for BTreeSet<T> {
    const TYPE: TType = TType::Set;

    fn read(input: &mut Input) -> Result<Self> {
        // The binary protocol starts a set as it does a list.
        (0..read_list(input, T::TYPE)?).map(|_| T::read(input)).collect()
    }

    fn write(&self, out: &mut Output) -> Result<()> {
        out.write_set_begin(&TSetIdentifier::new(T::TYPE, count(self.len())?))?;
        self.iter().try_for_each(|item| item.write(out))
    }
}
