//! Checks a footer's structure before the `parquet` crate decodes it.
//!
//! That crate recurses as deep as the schema goes, and allocates for the counts that the footer
//! claims. Either can abort the process, which no caller can catch.

use std::collections::BTreeSet;

use mortise_spi::bytes::Bytes;
use mortise_spi::{Error, Result};

use super::damaged;
use crate::names::{MAX_NESTING, too_deep};

/// The root, and two groups for each list.
const MAX_GROUPS: usize = 2 * MAX_NESTING + 1;
const MAX_THRIFT_DEPTH: usize = 16;
const SCHEMA_FIELD: i64 = 2;
const CHILDREN_FIELD: i64 = 5;
const ROW_GROUPS_FIELD: i64 = 4;
const COLUMNS_FIELD: i64 = 1;
const METADATA_FIELD: i64 = 3;
const CRYPTO_FIELD: i64 = 8;
const BLOOM_FILTER_LENGTH_FIELD: i64 = 15;

/// The type codes of Thrift's compact protocol.
mod code {
    pub(super) const TRUE: u8 = 1;
    pub(super) const FALSE: u8 = 2;
    pub(super) const BYTE: u8 = 3;
    pub(super) const I16: u8 = 4;
    pub(super) const I64: u8 = 6;
    pub(super) const DOUBLE: u8 = 7;
    pub(super) const BINARY: u8 = 8;
    pub(super) const LIST: u8 = 9;
    pub(super) const SET: u8 = 10;
    pub(super) const STRUCT: u8 = 12;
}

#[derive(Default)]
pub(super) struct Structure {
    /// The positions of the encrypted columns, which the crate does not report.
    pub(super) encrypted: BTreeSet<usize>,
    /// Where the fields start that have a known number and another type, counted from the end.
    foreign_fields: Vec<usize>,
}

impl Structure {
    /// Gives foreign fields a number that means nothing, so that the crate skips them. Dremio used
    /// the number of the bloom filter's length before the format did.
    pub(super) fn hide_foreign_fields(&self, tail: Bytes) -> Bytes {
        if self.foreign_fields.is_empty() {
            return tail;
        }
        let mut patched = tail.to_vec();
        for from_end in &self.foreign_fields {
            // The upper half of the byte is the step from the number of the field before.
            patched[tail.len() - from_end] |= 0xf0;
        }
        patched.into()
    }
}

/// `footer` reaches to the end of the file.
pub(super) fn check(footer: &[u8]) -> Result<Structure> {
    let mut found = Structure::default();
    Thrift(footer).fields(|thrift, field, code| match field {
        SCHEMA_FIELD => check_schema(thrift),
        ROW_GROUPS_FIELD => {
            (0..thrift.list()?.0).try_for_each(|_| check_row_group(thrift, &mut found))
        }
        _ => thrift.skip(code, 0),
    })?;
    // A field whose number is written out in full has no step.
    found.foreign_fields.retain(|from_end| footer[footer.len() - from_end] & 15 == code::LIST);
    Ok(found)
}

fn check_row_group(thrift: &mut Thrift, found: &mut Structure) -> Result<()> {
    thrift.fields(|thrift, field, code| match field {
        COLUMNS_FIELD => {
            (0..thrift.list()?.0).try_for_each(|column| check_chunk(thrift, column as usize, found))
        }
        _ => thrift.skip(code, 0),
    })
}

fn check_chunk(thrift: &mut Thrift, column: usize, found: &mut Structure) -> Result<()> {
    thrift.fields(|thrift, field, code| match (field, code) {
        (METADATA_FIELD, code::STRUCT) => thrift.fields(|thrift, field, code| {
            if (field, code) == (BLOOM_FILTER_LENGTH_FIELD, code::LIST) {
                found.foreign_fields.push(thrift.0.len() + 1);
            }
            thrift.skip(code, 0)
        }),
        _ => {
            found.encrypted.extend((field == CRYPTO_FIELD).then_some(column));
            thrift.skip(code, 0)
        }
    })
}

/// The schema is a tree in a flat list, where each group says how many children follow.
fn check_schema(thrift: &mut Thrift) -> Result<()> {
    let mut children_left: Vec<i64> = Vec::new();
    for _ in 0..thrift.list()?.0 {
        let mut children = 0;
        thrift.fields(|thrift, field, code| match field {
            CHILDREN_FIELD => thrift.signed().map(|count| children = count),
            _ => thrift.skip(code, 0),
        })?;
        if let Some(siblings) = children_left.last_mut() {
            *siblings -= 1;
        }
        children_left.push(children.max(0));
        while children_left.pop_if(|left| *left == 0).is_some() {}
        if children_left.len() > MAX_GROUPS {
            return Err(too_deep());
        }
    }
    if children_left.is_empty() { Ok(()) } else { Err(malformed()) }
}

fn malformed() -> Error {
    damaged("its footer is malformed")
}

struct Thrift<'a>(&'a [u8]);

impl Thrift<'_> {
    fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or_else(malformed)
    }

    fn advance(&mut self, bytes: u64) -> Result<()> {
        self.0 = usize::try_from(bytes).ok().and_then(|n| self.0.get(n..)).ok_or_else(malformed)?;
        Ok(())
    }

    fn unsigned(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(value);
            }
        }
        Err(malformed())
    }

    fn signed(&mut self) -> Result<i64> {
        self.unsigned().map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
    }

    /// The length of a list and the type of its items.
    fn list(&mut self) -> Result<(u64, u8)> {
        let head = self.byte()?;
        Ok((if head >> 4 == 15 { self.unsigned()? } else { (head >> 4).into() }, head & 15))
    }

    /// Calls `read` with the number and the type of each field of a struct.
    fn fields(&mut self, mut read: impl FnMut(&mut Self, i64, u8) -> Result<()>) -> Result<()> {
        let mut field = 0_i64;
        loop {
            let head = self.byte()?;
            if head & 15 == 0 {
                return Ok(());
            }
            field = match head >> 4 {
                0 => self.signed()?,
                step => field.wrapping_add(step.into()),
            };
            read(self, field, head & 15)?;
        }
    }

    fn skip(&mut self, code: u8, depth: usize) -> Result<()> {
        match code {
            _ if depth > MAX_THRIFT_DEPTH => Err(malformed()),
            code::TRUE | code::FALSE => Ok(()),
            code::BYTE => self.advance(1),
            code::I16..=code::I64 => self.unsigned().map(drop),
            code::DOUBLE => self.advance(8),
            code::BINARY => self.unsigned().and_then(|length| self.advance(length)),
            code::LIST | code::SET => match self.list()? {
                (length, code::TRUE | code::FALSE) => self.advance(length),
                (length, item) => (0..length).try_for_each(|_| self.skip(item, depth + 1)),
            },
            code::STRUCT => self.fields(|thrift, _, code| thrift.skip(code, depth + 1)),
            _ => Err(malformed()),
        }
    }
}
