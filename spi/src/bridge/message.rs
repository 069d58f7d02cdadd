use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Object, Remote};
use crate::{BatchStream, Error, Result};

/// The arguments or the results of a call.
#[derive(Default)]
pub struct Message {
    /// Structured arguments or results, as JSON.
    pub json: Option<Bytes>,
    /// Bytes or text.
    pub bytes: Option<Bytes>,
    /// Batches.
    pub stream: Option<BatchStream>,
    /// An object.
    pub object: Option<Object>,
}

fn lacks(part: &str) -> Error {
    Error::internal(format!("the message has no {part}"))
}

impl Message {
    /// Creates a message that holds only `value`, as JSON.
    pub fn of(value: &impl Serialize) -> Result<Self> {
        let json = serde_json::to_vec(value).map_err(|error| Error::internal(error.to_string()))?;
        Ok(Self { json: Some(json.into()), ..Self::default() })
    }

    pub(crate) fn with_bytes(self, bytes: impl Into<Bytes>) -> Self {
        Self { bytes: Some(bytes.into()), ..self }
    }

    pub(crate) fn with_stream(self, stream: impl Into<BatchStream>) -> Self {
        Self { stream: Some(stream.into()), ..self }
    }

    pub(crate) fn with_object(self, object: Object) -> Self {
        Self { object: Some(object), ..self }
    }

    /// Deserializes the JSON part. An absent part reads as `null`.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        match &self.json {
            Some(json) => serde_json::from_slice(json)
                .map_err(|error| Error::internal(format!("malformed JSON: {error}"))),
            None => serde_json::from_str("null").map_err(|_| lacks("JSON")),
        }
    }

    pub(crate) fn take_bytes(&mut self) -> Result<Bytes> {
        self.bytes.take().ok_or_else(|| lacks("bytes"))
    }

    pub(crate) fn take_text(&mut self) -> Result<String> {
        String::from_utf8(self.take_bytes()?.into()).map_err(|_| lacks("UTF-8 text"))
    }

    pub(crate) fn take_stream(&mut self) -> Result<BatchStream> {
        self.stream.take().ok_or_else(|| lacks("stream"))
    }

    pub(crate) fn take_object(&mut self) -> Result<Remote> {
        self.object.take().map(Remote).ok_or_else(|| lacks("object"))
    }
}

impl From<()> for Message {
    fn from((): ()) -> Self {
        Self::default()
    }
}

impl From<BatchStream> for Message {
    fn from(stream: BatchStream) -> Self {
        Self::default().with_stream(stream)
    }
}

impl From<Object> for Message {
    fn from(object: Object) -> Self {
        Self::default().with_object(object)
    }
}
