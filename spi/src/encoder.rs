use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::forwarding::with_method_list;
use crate::{BatchStream, Context, Properties, Result};

with_method_list!(
    /// Creates the encoders and decoders of one result encoding. The component's name is the
    /// encoding's id, such as `json+zstd`.
    ///
    /// `Writer` and `Reader` are the examples at [`QueryDataEncoder`] and [`QueryDataDecoder`].
    ///
    /// ```
    /// use mortise_spi::arrow_schema::{DataType, SchemaRef};
    /// use mortise_spi::*;
    /// # use std::sync::Arc;
    /// # use mortise_spi::arrow_array::{RecordBatch, UInt8Array, cast::AsArray, types::UInt8Type};
    /// # struct Writer;
    /// # impl QueryDataEncoder for Writer {
    /// #     fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
    /// #         let mut bytes = Vec::new();
    /// #         for batch in batches {
    /// #             ctx.check()?;
    /// #             bytes.extend_from_slice(batch.column(0).as_primitive::<UInt8Type>().values());
    /// #         }
    /// #         Ok(EncodedSegment::new(bytes))
    /// #     }
    /// # }
    /// # struct Reader(SchemaRef);
    /// # impl QueryDataDecoder for Reader {
    /// #     fn decode(&self, _: &Context, segment: EncodedSegment) -> Result<BatchStream> {
    /// #         let column = Arc::new(UInt8Array::from(segment.data.to_vec()));
    /// #         Ok(RecordBatch::try_new(self.0.clone(), vec![column])?.into())
    /// #     }
    /// # }
    ///
    /// struct Raw;
    ///
    /// impl QueryDataEncoderFactory for Raw {
    ///     fn create_encoder(&self, _: &Context, of: SchemaRef) -> Result<Box<dyn QueryDataEncoder>> {
    ///         match &of.fields()[..] {
    ///             [only] if *only.data_type() == DataType::UInt8 && !only.is_nullable() => {
    ///                 Ok(Box::new(Writer))
    ///             }
    ///             _ => Err(Error::unsupported("a result that is not one column of bytes")),
    ///         }
    ///     }
    ///     fn create_decoder(&self, _: &Context, of: SchemaRef) -> Result<Box<dyn QueryDataDecoder>> {
    ///         Ok(Box::new(Reader(of)))
    ///     }
    /// }
    /// ```
    pub trait QueryDataEncoderFactory: Send + Sync {
        /// Creates an encoder for one query's result. If it cannot encode a column, it fails with
        /// an [`Error::unsupported`](crate::Error::unsupported) that names the column.
        fn create_encoder(
            &self,
            ctx: &Context,
            columns: SchemaRef,
        ) -> Result<Box<dyn QueryDataEncoder>>;

        /// Creates a decoder for the segments that an encoder with the same columns writes.
        fn create_decoder(
            &self,
            ctx: &Context,
            columns: SchemaRef,
        ) -> Result<Box<dyn QueryDataDecoder>>;
    }
);

with_method_list!(
    /// Turns the batches of one query into segments.
    ///
    /// ```
    /// use mortise_spi::arrow_array::{RecordBatch, cast::AsArray, types::UInt8Type};
    /// use mortise_spi::*;
    ///
    /// struct Writer;
    ///
    /// impl QueryDataEncoder for Writer {
    ///     fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment> {
    ///         let mut bytes = Vec::new();
    ///         for batch in batches {
    ///             ctx.check()?;
    ///             bytes.extend_from_slice(batch.column(0).as_primitive::<UInt8Type>().values());
    ///         }
    ///         Ok(EncodedSegment::new(bytes))
    ///     }
    /// }
    /// ```
    pub trait QueryDataEncoder: Send + Sync {
        /// Encodes one segment, which must be readable without any other.
        ///
        /// Several segments are encoded concurrently, in any order. `batches` may be empty, or hold
        /// no rows.
        fn encode(&self, ctx: &Context, batches: &[RecordBatch]) -> Result<EncodedSegment>;
    }
);

with_method_list!(
    /// Turns segments back into batches.
    ///
    /// ```
    /// use std::sync::Arc;
    /// use mortise_spi::arrow_array::{RecordBatch, UInt8Array};
    /// use mortise_spi::arrow_schema::SchemaRef;
    /// use mortise_spi::*;
    ///
    /// struct Reader(SchemaRef);
    ///
    /// impl QueryDataDecoder for Reader {
    ///     fn decode(&self, _: &Context, segment: EncodedSegment) -> Result<BatchStream> {
    ///         let column = Arc::new(UInt8Array::from(segment.data.to_vec()));
    ///         Ok(RecordBatch::try_new(self.0.clone(), vec![column])?.into())
    ///     }
    /// }
    /// ```
    pub trait QueryDataDecoder: Send + Sync {
        /// Decodes one segment into rows, with the columns that the decoder was created for.
        fn decode(&self, ctx: &Context, segment: EncodedSegment) -> Result<BatchStream>;
    }
);

/// The bytes of one segment, and what a reader must know about them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct EncodedSegment {
    /// The bytes.
    #[serde(skip)]
    pub data: Bytes,
    /// The size of `data` before compression. Present exactly when it is compressed as a whole.
    pub uncompressed_size: Option<u64>,
    /// Anything else that the encoding's decoder needs.
    pub attributes: Properties,
}

impl EncodedSegment {
    /// A segment that is not compressed as a whole.
    pub fn new(data: impl Into<Bytes>) -> Self {
        Self { data: data.into(), ..Self::default() }
    }

    /// A segment that was `uncompressed_size` bytes before it was compressed.
    pub fn compressed(data: impl Into<Bytes>, uncompressed_size: u64) -> Self {
        Self { uncompressed_size: Some(uncompressed_size), ..Self::new(data) }
    }
}
