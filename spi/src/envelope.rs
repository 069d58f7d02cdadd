use std::any::type_name;
use std::fmt;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use semver::{Version, VersionReq};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// What an [`Envelope`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PayloadRole {
    /// One part of a scan.
    Split,
    /// What all splits of a scan share.
    TableHandle,
    /// A write that is in progress. The handle's version also applies to the write's fragments.
    WriteHandle,
    /// A role from a later release.
    #[serde(other)]
    Unknown,
}

impl PayloadRole {
    pub(crate) const fn id(self) -> &'static str {
        match self {
            Self::Split => "split",
            Self::TableHandle => "table-handle",
            Self::WriteHandle => "write-handle",
            Self::Unknown => "unknown",
        }
    }
}

impl fmt::Display for PayloadRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.id().replace('-', " "))
    }
}

/// One version of a payload's schema, as the library's label lists it.
///
/// For a writer, `version` is a full version such as `1.2.0`. For a reader it is a range in
/// Cargo's syntax, where `1.2.0` means `>=1.2.0, <2.0.0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PayloadSchema {
    /// What the payload is for.
    pub role: PayloadRole,
    /// The name that all versions share, such as `ledger.split`.
    pub id: &'static str,
    /// The version or range.
    pub version: &'static str,
}

impl PayloadSchema {
    /// A schema of splits.
    pub const fn split(id: &'static str, version: &'static str) -> Self {
        Self { role: PayloadRole::Split, id, version }
    }

    /// A schema of table handles.
    pub const fn table_handle(id: &'static str, version: &'static str) -> Self {
        Self { role: PayloadRole::TableHandle, id, version }
    }

    /// A schema of write handles.
    pub const fn write_handle(id: &'static str, version: &'static str) -> Self {
        Self { role: PayloadRole::WriteHandle, id, version }
    }
}

/// A Rust type for one version of a split or handle. It is serialized as JSON.
///
/// ```
/// use mortise_spi::{Envelope, Payload, PayloadSchema};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct SplitV1 { month: u8 }
///
/// impl Payload for SplitV1 {
///     const SCHEMA: PayloadSchema = PayloadSchema::split("ledger.split", "1.0.0");
/// }
///
/// let envelope = Envelope::seal(&SplitV1 { month: 3 })?;
/// assert_eq!(envelope.open::<SplitV1>()?.month, 3);
/// # Ok::<(), mortise_spi::Error>(())
/// ```
pub trait Payload: Serialize + DeserializeOwned {
    /// The schema and full version that this struct writes. It reads that version and later
    /// ones of the same major version, which may only add fields.
    const SCHEMA: PayloadSchema;

    /// Whether this type writes `version`. A metadata half that has a type for each version uses
    /// this to pick the one that was asked for.
    fn is_version(version: &Version) -> bool {
        Version::parse(Self::SCHEMA.version).is_ok_and(|own| own == *version)
    }
}

/// A split or handle: opaque bytes, with the schema id and version that say how to read them.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "EnvelopeJson", try_from = "EnvelopeJson")]
pub struct Envelope {
    schema: String,
    version: Version,
    payload: Bytes,
}

/// The last byte is the version of the binary form.
const MAGIC: &[u8; 4] = b"MEN\x01";

impl Envelope {
    /// Creates an envelope around bytes in a format of your own.
    pub fn new(schema: impl Into<String>, version: Version, payload: impl Into<Bytes>) -> Self {
        Self { schema: schema.into(), version, payload: payload.into() }
    }

    /// Serializes `value` as JSON into an envelope with the schema id and version of `T`.
    pub fn seal<T: Payload>(value: &T) -> Result<Self> {
        Self::seal_json(T::SCHEMA.id, T::SCHEMA.version, value)
    }

    pub(crate) fn seal_json(id: &str, version: &str, value: &impl Serialize) -> Result<Self> {
        let failed = |cause: &dyn fmt::Display| {
            Error::internal(format!("cannot write {id} {version}: {cause}"))
        };
        let version = Version::parse(version).map_err(|error| failed(&error))?;
        Ok(Self::new(id, version, serde_json::to_vec(value).map_err(|error| failed(&error))?))
    }

    /// Whether the envelope has a schema and version that [`open`](Self::open) accepts for `T`.
    pub fn holds<T: Payload>(&self) -> bool {
        self.schema == T::SCHEMA.id
            && VersionReq::parse(T::SCHEMA.version).is_ok_and(|range| range.matches(&self.version))
    }

    /// Deserializes the payload. Fails if it is malformed, or if `T` cannot read its version.
    pub fn open<T: Payload>(&self) -> Result<T> {
        if !self.holds::<T>() {
            let PayloadSchema { id, version, .. } = T::SCHEMA;
            return Err(Error::invalid_data(format!("cannot read {self} as {id} {version}")));
        }
        self.open_json()
    }

    pub(crate) fn open_json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.payload).map_err(|error| {
            let mut cause = error.to_string();
            // Serde's other data errors quote the payload, which may hold credentials.
            if error.is_data() && !cause.starts_with("missing field `") {
                let (wanted, line, column) = (type_name::<T>(), error.line(), error.column());
                cause = format!("the value at line {line} column {column} does not fit {wanted}");
            }
            Error::invalid_data(format!("malformed {self}: {cause}"))
        })
    }

    /// Returns the id of the payload's schema.
    pub fn schema(&self) -> &str {
        &self.schema
    }

    /// Returns the version of the payload's schema.
    pub fn version(&self) -> &Version {
        &self.version
    }

    /// Returns the payload's bytes.
    pub fn payload(&self) -> &Bytes {
        &self.payload
    }

    /// Serializes the envelope, for use in plans: `MEN\x01`, then schema id, version and payload,
    /// each preceded by its length as eight little-endian bytes.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = MAGIC.to_vec();
        for part in [self.schema.as_bytes(), self.version.to_string().as_bytes(), &self.payload] {
            bytes.extend((part.len() as u64).to_le_bytes());
            bytes.extend(part);
        }
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let malformed = |why: &str| Error::invalid_data(format!("malformed envelope: {why}"));
        let mut rest = bytes.strip_prefix(MAGIC).ok_or_else(|| malformed("unknown format"))?;
        let mut part = || {
            let (length, after) = rest.split_first_chunk()?;
            let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
            let (part, after) = after.split_at_checked(length)?;
            rest = after;
            Some(part)
        };
        let (Some(schema), Some(version), Some(payload)) = (part(), part(), part()) else {
            return Err(malformed("it is cut short"));
        };
        if !rest.is_empty() {
            return Err(malformed("bytes follow its end"));
        }
        let schema = str::from_utf8(schema).map_err(|_| malformed("its schema id is not UTF-8"))?;
        let version = str::from_utf8(version).ok().and_then(|text| text.parse().ok());
        let version = version.ok_or_else(|| malformed("its version is not a semantic version"))?;
        Ok(Self::new(schema, version, payload.to_vec()))
    }
}

/// Shows schema and version. The payload may hold credentials, so it is left out.
impl fmt::Display for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.schema.escape_debug(), self.version)
    }
}

impl fmt::Debug for Envelope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Envelope({self}, {} bytes)", self.payload.len())
    }
}

#[derive(Serialize, Deserialize)]
struct EnvelopeJson {
    schema: String,
    version: Version,
    #[serde(flatten)]
    payload: BytesJson,
}

/// Bytes in JSON: `text` where they are UTF-8, so that most C plugins need no base64.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BytesJson {
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    base64: Option<String>,
}

impl From<&[u8]> for BytesJson {
    fn from(bytes: &[u8]) -> Self {
        match str::from_utf8(bytes) {
            Ok(text) => Self { text: Some(text.to_owned()), base64: None },
            Err(_) => Self { text: None, base64: Some(BASE64_STANDARD.encode(bytes)) },
        }
    }
}

impl TryFrom<BytesJson> for Bytes {
    type Error = String;

    fn try_from(json: BytesJson) -> Result<Self, String> {
        match (json.text, json.base64) {
            (Some(text), None) => Ok(text.into()),
            (None, Some(base64)) => {
                BASE64_STANDARD.decode(base64).map(Bytes::from).map_err(|error| error.to_string())
            }
            _ => Err("expected one of `text` and `base64`".to_owned()),
        }
    }
}

impl From<Envelope> for EnvelopeJson {
    fn from(Envelope { schema, version, payload }: Envelope) -> Self {
        Self { schema, version, payload: payload.as_ref().into() }
    }
}

impl TryFrom<EnvelopeJson> for Envelope {
    type Error = String;

    fn try_from(json: EnvelopeJson) -> Result<Self, String> {
        Ok(Self::new(json.schema, json.version, Bytes::try_from(json.payload)?))
    }
}

/// `#[serde(with)]` for [`Bytes`] fields.
pub(crate) mod bytes_json {
    use serde::{Deserializer, Serializer, de};

    use super::{Bytes, BytesJson, Deserialize, Serialize};

    pub(crate) fn serialize<S: Serializer>(bytes: &Bytes, to: S) -> Result<S::Ok, S::Error> {
        BytesJson::from(bytes.as_ref()).serialize(to)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Bytes, D::Error> {
        BytesJson::deserialize(from)?.try_into().map_err(de::Error::custom)
    }
}
