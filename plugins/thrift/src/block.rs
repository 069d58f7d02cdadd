//! One column of a page, on the wire and as an Arrow array.

use std::sync::Arc;

use mortise_spi::arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Date32Array, Float64Array, Int32Array, Int64Array,
    ListArray, StringArray, TimestampMillisecondArray,
};
use mortise_spi::arrow_buffer::{NullBuffer, OffsetBuffer};
use mortise_spi::{Error, Result};
use mortise_thrift::{self as thrift, Binary, Field, Input, Output, TType, Wire};

use crate::columns::{Kind, array_item};

/// The one member of a `PrestoThriftBlock` that is set.
pub(crate) struct Block {
    pub(crate) kind: Kind,
    pub(crate) member: Box<Member>,
}

/// The fields of every kind of member. Those of a member with no value may be absent.
#[derive(Default)]
pub(crate) struct Member {
    pub(crate) nulls: Option<Vec<bool>>,
    /// Values, or each row's size.
    pub(crate) ints: Option<Vec<i32>>,
    pub(crate) longs: Option<Vec<i64>>,
    pub(crate) doubles: Option<Vec<f64>>,
    pub(crate) booleans: Option<Vec<bool>>,
    pub(crate) bytes: Option<Binary>,
    pub(crate) items: Option<Box<Member>>,
}

impl Member {
    fn read(input: &mut Input, kind: Kind) -> thrift::Result<Box<Self>> {
        fn take<T: Wire>(
            to: &mut Option<T>,
            input: &mut Input,
            found: TType,
        ) -> thrift::Result<bool> {
            <T as Field>::read_into(to, input, found)
        }
        let mut member = Box::<Self>::default();
        thrift::read_struct(input, |input, id, found| match (id, kind) {
            (1, _) => take(&mut member.nulls, input, found),
            (2, Kind::Bigint | Kind::Timestamp) => take(&mut member.longs, input, found),
            (2, Kind::Double) => take(&mut member.doubles, input, found),
            (2, Kind::Boolean) => take(&mut member.booleans, input, found),
            (2, _) => take(&mut member.ints, input, found),
            (3, Kind::BigintArray) if found == TType::Struct => {
                member.items = Some(Self::read(input, Kind::Bigint)?);
                Ok(true)
            }
            (3, _) => take(&mut member.bytes, input, found),
            _ => Ok(false),
        })?;
        Ok(member)
    }

    fn write(&self, out: &mut Output, id: i16) -> thrift::Result<()> {
        thrift::write_struct_field(out, id, |out| {
            self.nulls.write_field(out, 1)?;
            self.ints.write_field(out, 2)?;
            self.longs.write_field(out, 2)?;
            self.doubles.write_field(out, 2)?;
            self.booleans.write_field(out, 2)?;
            self.bytes.write_field(out, 3)?;
            self.items.iter().try_for_each(|items| items.write(out, 3))
        })
    }

    fn into_array(self, kind: Kind, rows: usize) -> Result<ArrayRef> {
        let flags = self.nulls.map(|flags| counted(flags, rows, "NULL flags")).transpose()?;
        let nulls = flags.map(|flags| flags.into_iter().map(|null| !null).collect::<NullBuffer>());
        let shape = Shape { rows, nulls };
        let nulls = shape.nulls.clone();
        Ok(match kind {
            Kind::Integer => Arc::new(Int32Array::new(shape.slots(self.ints)?.into(), nulls)),
            Kind::Date => Arc::new(Date32Array::new(shape.slots(self.ints)?.into(), nulls)),
            Kind::Bigint => Arc::new(Int64Array::new(shape.slots(self.longs)?.into(), nulls)),
            Kind::Timestamp => {
                Arc::new(TimestampMillisecondArray::new(shape.slots(self.longs)?.into(), nulls))
            }
            Kind::Double => Arc::new(Float64Array::new(shape.slots(self.doubles)?.into(), nulls)),
            Kind::Boolean => Arc::new(BooleanArray::new(shape.slots(self.booleans)?.into(), nulls)),
            Kind::Varchar | Kind::Json | Kind::HyperLogLog => {
                let (offsets, total) = shape.offsets(self.ints)?;
                let bytes = counted(self.bytes.unwrap_or_default().0, total, "bytes")?.into();
                match kind {
                    Kind::HyperLogLog => Arc::new(BinaryArray::try_new(offsets, bytes, nulls)?),
                    _ => Arc::new(StringArray::try_new(offsets, bytes, nulls)?),
                }
            }
            Kind::BigintArray => {
                let (offsets, total) = shape.offsets(self.ints)?;
                let items = self.items.unwrap_or_default().into_array(Kind::Bigint, total)?;
                Arc::new(ListArray::try_new(array_item(), offsets, items, nulls)?)
            }
        })
    }
}

struct Shape {
    rows: usize,
    nulls: Option<NullBuffer>,
}

impl Shape {
    fn slots<T: Clone + Default>(&self, values: Option<Vec<T>>) -> Result<Vec<T>> {
        let all_null = self.nulls.as_ref().is_some_and(|nulls| nulls.null_count() == self.rows);
        match values {
            None if all_null => Ok(vec![T::default(); self.rows]),
            values => counted(values.unwrap_or_default(), self.rows, "values"),
        }
    }

    /// Converts row sizes to offsets, and also returns their total. A NULL row's size is ignored.
    fn offsets(&self, sizes: Option<Vec<i32>>) -> Result<(OffsetBuffer<i32>, usize)> {
        let (mut offsets, mut end) = (vec![0], 0_i32);
        for (row, size) in self.slots(sizes)?.into_iter().enumerate() {
            if self.nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)) {
                end = end.checked_add(size).filter(|_| size >= 0).ok_or_else(|| {
                    Error::invalid_data(format!("row {row} has the impossible size {size}"))
                })?;
            }
            offsets.push(end);
        }
        Ok((OffsetBuffer::new(offsets.into()), end as usize))
    }
}

fn counted<T>(items: Vec<T>, wanted: usize, what: &str) -> Result<Vec<T>> {
    match items.len() {
        found if found == wanted => Ok(items),
        found => Err(Error::invalid_data(format!("it has {found} {what} instead of {wanted}"))),
    }
}

impl Block {
    pub(crate) fn into_array(self, wanted: Kind, rows: usize) -> Result<ArrayRef> {
        if self.kind != wanted {
            let found = self.kind;
            return Err(Error::invalid_data(format!("it is {found:?} instead of {wanted:?}")));
        }
        self.member.into_array(wanted, rows)
    }
}

impl Wire for Block {
    const TYPE: TType = TType::Struct;

    fn read(input: &mut Input) -> thrift::Result<Self> {
        let mut block = None;
        thrift::read_struct(input, |input, id, found| {
            let Some(kind) = Kind::of_field(id).filter(|_| found == TType::Struct) else {
                return Ok(false);
            };
            match block.replace(Self { kind, member: Member::read(input, kind)? }) {
                None => Ok(true),
                Some(_) => Err(thrift::malformed("a block has two types")),
            }
        })?;
        block.ok_or_else(|| thrift::malformed("a block has none of the ten known types"))
    }

    fn write(&self, out: &mut Output) -> thrift::Result<()> {
        thrift::write_struct(out, |out| self.member.write(out, self.kind as i16))
    }
}
