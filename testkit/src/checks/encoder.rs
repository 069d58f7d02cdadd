use std::sync::Arc;

use mortise_spi::arrow_array::RecordBatch;
use mortise_spi::arrow_schema::{DataType, SchemaRef};
use mortise_spi::{
    Context, EncodedSegment, ErrorKind, QueryDataEncoder, QueryDataEncoderFactory, Result, types,
};

use super::{Check, check};
use crate::harness::{Harness, THREADS, at_once};
use crate::outcome::{ErrorContext, Verdict, refused, skip, survived};
use crate::rows::{Rows, conform};
use crate::samples::{self, ROWS};

pub(super) const CHECKS: &[Check] = &[
    check(
        "encoder.round-trip",
        round_trip,
        "Values of every declared type come back as they were, also from slices.",
    ),
    check("encoder.empty", empty, "A segment may have no batch, or no row."),
    check("encoder.independent", independent, "Each segment can be read without any other."),
    check(
        "encoder.disclaimed",
        disclaimed,
        "A type that it does not declare is refused as unsupported.",
    ),
    check("encoder.damaged", damaged, "A segment that is cut short does not crash the decoder."),
    check("encoder.concurrency", concurrency, "One encoder makes several segments at once."),
];

/// The encoding of one set of columns.
struct Codec<'a> {
    ctx: &'a Context,
    factory: Arc<dyn QueryDataEncoderFactory>,
    encoder: Box<dyn QueryDataEncoder>,
    batch: RecordBatch,
}

fn is_declared(harness: &Harness<'_>, data_type: &DataType) -> bool {
    types::names_in(data_type).into_iter().all(|name| harness.carries(name))
}

fn batch_of(data_types: &[DataType]) -> Verdict<RecordBatch> {
    let column = |data_type| Ok((types::name_of(data_type), samples::values(data_type)?, true));
    let columns = data_types.iter().map(column).collect::<Verdict<Vec<_>>>()?;
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

fn declared_types(harness: &Harness<'_>) -> Verdict<Vec<DataType>> {
    let mut declared = samples::one_of_each_family();
    declared.retain(|data_type| is_declared(harness, data_type));
    if declared.is_empty() { skip("it declares no type") } else { Ok(declared) }
}

impl<'a> Codec<'a> {
    fn new(harness: &'a Harness<'_>, data_types: &[DataType]) -> Verdict<Self> {
        let (ctx, factory, batch) =
            (&harness.ctx, harness.host.encoding(&harness.part.name)?, batch_of(data_types)?);
        Ok(Self { ctx, encoder: factory.create_encoder(ctx, batch.schema())?, factory, batch })
    }

    fn of_every_type(harness: &'a Harness<'_>) -> Verdict<Self> {
        Self::new(harness, &declared_types(harness)?)
    }

    /// Each segment gets a new decoder.
    fn decode(&self, segment: EncodedSegment) -> Result<(SchemaRef, Vec<RecordBatch>)> {
        let stream = self
            .factory
            .create_decoder(self.ctx, self.batch.schema())?
            .decode(self.ctx, segment)?;
        Ok((stream.schema().clone(), stream.collect::<Result<_>>()?))
    }

    fn holds(&self, segment: EncodedSegment, batches: &[RecordBatch]) -> Verdict {
        let (schema, decoded) = self.decode(segment).during("decoding")?;
        conform(&schema, &decoded, self.batch.schema_ref())?;
        Rows::of(&decoded)?.equal_in_order(&Rows::of(batches)?)
    }

    fn carries(&self, batches: &[RecordBatch]) -> Verdict {
        self.holds(self.encoder.encode(self.ctx, batches).during("encoding")?, batches)
    }

    /// A slice of the sample batch that starts at a different row for each index.
    fn tail(&self, index: usize) -> [RecordBatch; 1] {
        [self.batch.slice(index % ROWS, ROWS - index % ROWS)]
    }
}

fn round_trip(harness: &Harness<'_>) -> Verdict {
    for data_type in declared_types(harness)? {
        let carried = Codec::new(harness, std::slice::from_ref(&data_type))
            .and_then(|codec| codec.carries(&[codec.batch.clone(), codec.batch.slice(1, 3)]));
        carried.during(data_type)?;
    }
    // Large enough for an encoding that compresses only past a threshold.
    let codec = Codec::of_every_type(harness)?;
    codec.carries(&vec![codec.batch.clone(); 20]).during("with every type at once")
}

fn empty(harness: &Harness<'_>) -> Verdict {
    let codec = Codec::of_every_type(harness)?;
    let no_rows = codec.batch.slice(1, 0);
    codec.carries(&[]).during("with no batch")?;
    codec.carries(std::slice::from_ref(&no_rows)).during("with a batch of no rows")?;
    codec.carries(&[no_rows, codec.batch.clone()]).during("with rows after a batch of none")
}

fn independent(harness: &Harness<'_>) -> Verdict {
    let codec = Codec::of_every_type(harness)?;
    let segments = (0..3).map(|index| codec.encoder.encode(codec.ctx, &codec.tail(index)));
    for (index, segment) in segments.collect::<Result<Vec<_>>>()?.into_iter().enumerate().rev() {
        codec.holds(segment, &codec.tail(index)).during(format_args!("segment {}", index + 1))?;
    }
    Ok(())
}

fn disclaimed(harness: &Harness<'_>) -> Verdict {
    let mut others = samples::one_of_each_family();
    others.retain(|data_type| !is_declared(harness, data_type));
    if others.is_empty() {
        return skip("it declares every type");
    }
    let factory = harness.host.encoding(&harness.part.name)?;
    others.into_iter().try_for_each(|data_type| {
        let doing = format!("making an encoder of {data_type}");
        refused(
            factory.create_encoder(&harness.ctx, batch_of(&[data_type])?.schema()),
            ErrorKind::Unsupported,
            &doing,
        )
    })
}

fn damaged(harness: &Harness<'_>) -> Verdict {
    let codec = Codec::of_every_type(harness)?;
    let whole = codec.encoder.encode(codec.ctx, &codec.tail(0))?;
    let size = whole.data.len();
    for kept in [0, 1, 7, size / 4, size / 2, size.saturating_sub(1)] {
        let mut segment = whole.clone();
        segment.data.truncate(kept);
        survived(codec.decode(segment)).during(format_args!("decoding {kept} of {size} bytes"))?;
    }
    Ok(())
}

fn concurrency(harness: &Harness<'_>) -> Verdict {
    let codec = Codec::of_every_type(harness)?;
    at_once(THREADS, |thread| {
        (0..3).try_for_each(|round| codec.carries(&codec.tail(thread + round)))
    })
    .map(drop)
}
