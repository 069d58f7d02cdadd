//! Finds where a message ends, without keeping any of it.

use super::{Result, malformed};

const VERSION_1: [u8; 2] = [0x80, 0x01];
const LONGEST_METHOD_NAME: usize = 256;

const STOP: u8 = 0;
const STRING: u8 = 11;
const STRUCT: u8 = 12;
const MAP: u8 = 13;
const SET: u8 = 14;
const LIST: u8 = 15;

/// The limits on one message.
#[derive(Clone, Copy)]
pub struct Limits {
    /// The maximum length.
    pub bytes: usize,
    /// The maximum nesting of structs and containers.
    pub depth: usize,
    /// The maximum number of items in one container.
    pub items: usize,
}

/// Scans a message as it arrives, looking at each byte once. It rejects a length or count over the
/// limits as soon as it reads it.
pub struct Scanner {
    limits: Limits,
    /// Where the next step starts. After a string's length, this may be past what has arrived.
    at: usize,
    /// The structs and containers being scanned. Empty before the header and after the end.
    open: Vec<Open>,
}

#[derive(Clone, Copy)]
enum Open {
    Struct,
    /// The values left, whose types alternate as a map's do.
    Container {
        left: usize,
        types: [u8; 2],
    },
}

impl Scanner {
    /// A scanner for one message.
    pub fn new(limits: Limits) -> Self {
        Self { limits, at: 0, open: Vec::new() }
    }

    /// The length of the message that `bytes` starts with, or `None` if more must arrive.
    /// Each call must be given the bytes of the call before it, and any that followed.
    pub fn advance(&mut self, bytes: &[u8]) -> Result<Option<usize>> {
        while self.at == 0 || !self.open.is_empty() {
            let Some(length) = self.step(bytes.get(self.at..).unwrap_or_default())? else {
                return Ok(None);
            };
            self.at = self.at.saturating_add(length);
            if self.at > self.limits.bytes {
                let limit = self.limits.bytes;
                return Err(malformed(format!("the message is longer than {limit} bytes")));
            }
            if self.open.len() > self.limits.depth {
                let limit = self.limits.depth;
                return Err(malformed(format!("the message is more than {limit} levels deep")));
            }
        }
        Ok(Some(self.at))
    }

    /// Returns the length of the next part, or `None`, with no change of state, if it needs more
    /// bytes.
    fn step(&mut self, rest: &[u8]) -> Result<Option<usize>> {
        let Some(&innermost) = self.open.last() else {
            return self.header(rest);
        };
        let index = self.open.len() - 1;
        match (innermost, rest.first()) {
            (Open::Container { left: 0, .. }, _) => Ok(self.open.pop().map(|_| 0)),
            (Open::Container { left, types }, _) => {
                let length = self.value(types[left % 2], rest)?;
                if length.is_some() {
                    self.open[index] = Open::Container { left: left - 1, types };
                }
                Ok(length)
            }
            (Open::Struct, None) => Ok(None),
            (Open::Struct, Some(&STOP)) => Ok(self.open.pop().map(|_| 1)),
            (Open::Struct, Some(&kind)) => {
                let length = self.value(kind, rest.get(3..).unwrap_or_default())?;
                Ok(length.map(|length| length + 3))
            }
        }
    }

    fn header(&mut self, rest: &[u8]) -> Result<Option<usize>> {
        if rest.iter().zip(VERSION_1).any(|(found, wanted)| *found != wanted) {
            return Err(malformed("this is not Thrift's strict binary protocol"));
        }
        let name = claim(rest, 4, LONGEST_METHOD_NAME, "bytes in a method's name")?;
        self.open.extend(name.map(|_| Open::Struct));
        Ok(name.map(|name| 12 + name))
    }

    /// The length of a plain value, or of the head of one that holds others.
    fn value(&mut self, kind: u8, rest: &[u8]) -> Result<Option<usize>> {
        Ok(match kind {
            2 | 3 => Some(1),
            6 => Some(2),
            8 => Some(4),
            4 | 10 => Some(8),
            16 => Some(16),
            STRING => claim(rest, 0, self.limits.bytes, "bytes in a string")?.map(|size| 4 + size),
            STRUCT => {
                self.open.push(Open::Struct);
                Some(0)
            }
            MAP | SET | LIST => {
                let width = if kind == MAP { 2 } else { 1 };
                claim(rest, width, self.limits.items, "items in a container")?.map(|items| {
                    let types = [rest[0], rest[width - 1]];
                    self.open.push(Open::Container { left: items * width, types });
                    width + 4
                })
            }
            other => return Err(malformed(format!("{other} is not a Thrift type"))),
        })
    }
}

/// The count at `offset`, if it has arrived.
fn claim(bytes: &[u8], offset: usize, limit: usize, what: &str) -> Result<Option<usize>> {
    let Some(count) = bytes.get(offset..).and_then(<[u8]>::first_chunk) else {
        return Ok(None);
    };
    let count = i32::from_be_bytes(*count);
    match usize::try_from(count) {
        Ok(count) if count <= limit => Ok(Some(count)),
        _ => Err(malformed(format!("the message claims {count} {what}; the limit is {limit}"))),
    }
}
