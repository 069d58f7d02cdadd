use std::io::{IsTerminal, Write};
use std::path::{Path, PathBuf};

use mortise_host::{Host, ScanOptions, Segment, SegmentData, SegmentOptions};
use mortise_spi::{BatchStream, Context, QualifiedName};
use serde_json::json;

use super::interrupt::on_interrupt;
use crate::failure::{Failure, Outcome, note};
use crate::options::HostOptions;
use crate::output::{RowOptions, counted, write_rows};

#[derive(clap::Args)]
pub struct Args {
    /// The table; put a part that has a dot in double quotes
    #[arg(value_name = "CATALOG.SCHEMA.TABLE", value_parser = table_name)]
    table: QualifiedName,

    /// The columns to read, separated by commas [default: all]
    #[arg(long, value_delimiter = ',', value_name = "NAMES")]
    columns: Option<Vec<String>>,

    /// Read only the first rows
    #[arg(long, value_name = "ROWS")]
    limit: Option<u64>,

    #[command(flatten)]
    rows: RowOptions,

    /// Write the bytes of this encoding's segments, one after the other, in place of rows
    #[arg(long, value_name = "ID")]
    encoding: Option<String>,

    /// With --encoding: write each segment to a file in this new folder, with a manifest.json
    #[arg(long, value_name = "DIR", requires = "encoding", conflicts_with = "spool")]
    output: Option<PathBuf>,

    /// With --encoding: spool each segment, fetch and decode it again, and print the rows
    #[arg(long, requires = "encoding")]
    spool: bool,
}

fn table_name(text: &str) -> Result<QualifiedName, &'static str> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(b'.').has_headers(false).from_reader(text.as_bytes());
    let parts = reader.records().next().and_then(Result::ok).unwrap_or_default();
    match parts.iter().collect::<Vec<_>>()[..] {
        [catalog, schema, table] if !parts.iter().any(str::is_empty) => {
            Ok(QualifiedName::new(catalog, schema, table))
        }
        _ => Err("expected three parts, such as tpch.tiny.nation"),
    }
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let mut options = options.clone();
        // Skips the engine, unless the configuration may have properties that only it can check.
        if options.etc.is_none() && options.property.is_empty() {
            options.property.push(("engine.name".to_owned(), "none".to_owned()));
        }
        let (host, ctx) = (options.start()?, Context::default());
        let cancelled = ctx.clone();
        on_interrupt(move || cancelled.cancel())?;

        let mut wanted = ScanOptions::default();
        (wanted.columns, wanted.limit) = (self.columns.clone(), self.limit);
        let batches = host.scan(&ctx, &self.table, &wanted)?;
        let Some(encoding) = &self.encoding else {
            let columns = batches.schema().clone();
            return write_rows(self.rows, &columns, batches.map(|batch| Ok(batch?)), || ())
                .map(drop);
        };
        let mut cutting = host.segment_options(encoding, ctx.session())?;
        (cutting.inline_rows, cutting.initial_size) = (0, cutting.max_size);
        if self.spool {
            return self.round_trip(&host, &ctx, batches, &cutting);
        }
        cutting.manager = None;
        let columns = batches.schema().clone();
        let mut segments = host
            .segments(&ctx, batches, &cutting)?
            .map(|segment| Ok(bytes_of(segment?)))
            .peekable();
        // An empty result still gets one segment, so that the output is a valid document.
        let empty = segments.peek().is_none().then(|| {
            let encoded = host.encoding(encoding)?.create_encoder(&ctx, columns)?.encode(&ctx, &[])?;
            Ok((json!({ "rowOffset": 0, "rowsCount": 0, "uncompressedSize": encoded.uncompressed_size }), encoded.data))
        });
        match &self.output {
            Some(dir) => write_files(dir, &cutting.encoding, segments.chain(empty)),
            None => write_joined(segments.chain(empty)),
        }
    }

    fn round_trip(
        &self,
        host: &Host,
        ctx: &Context,
        batches: BatchStream,
        cutting: &SegmentOptions,
    ) -> Outcome {
        let manager = cutting
            .manager
            .as_ref()
            .ok_or_else(|| Failure::new("--spool needs a spooling manager, and there is none"))?;
        let (columns, mut count, mut bytes) = (batches.schema().clone(), 0, 0);
        let fetch = |segment: mortise_spi::Result<Segment>| {
            let segment = segment?;
            (count, bytes) = (count + 1, bytes + segment.size);
            let decoded = host.read_segment(ctx, &segment, columns.clone(), cutting);
            if let SegmentData::Spooled(handle) = &segment.data {
                manager.drop_segment(&Context::default(), handle)?;
            }
            decoded?.collect::<mortise_spi::Result<Vec<_>>>()
        };
        let decoded =
            host.segments(ctx, batches, cutting)?.map(fetch).flat_map(|fetched| match fetched {
                Ok(batches) => batches.into_iter().map(Ok).collect(),
                Err(error) => vec![Err(error.into())],
            });
        let rows = write_rows(self.rows, &columns, decoded, || ())?;
        let (rows, segments) = (counted(rows, "row"), counted(count, "segment"));
        note(format_args!(
            "{rows} came back from {segments} of {}, {bytes} bytes spooled.",
            cutting.encoding
        ));
        Ok(())
    }
}

type Encoded = (serde_json::Value, mortise_spi::bytes::Bytes);

fn bytes_of(segment: Segment) -> Encoded {
    let attributes = json!({ "rowOffset": segment.row_offset, "rowsCount": segment.rows, "uncompressedSize": segment.uncompressed_size });
    match segment.data {
        SegmentData::Inline(bytes) => (attributes, bytes),
        SegmentData::Spooled(_) => unreachable!("without a manager every segment is inline"),
    }
}

fn write_joined(segments: impl Iterator<Item = Outcome<Encoded>>) -> Outcome {
    let (mut out, mut count) = (std::io::stdout().lock(), 0);
    for segment in segments {
        let (_, bytes) = segment?;
        let is_text =
            || str::from_utf8(&bytes).is_ok_and(|text| mortise_host::printable(text) == text);
        if out.is_terminal() && !is_text() {
            return Err(Failure::new(
                "the encoding is not plain text: redirect the output, or use --output",
            ));
        }
        out.write_all(&bytes)?;
        count += 1;
    }
    out.flush()?;
    if count > 1 {
        note(format_args!(
            "Wrote {count} segments, each a whole document. Use --output DIR to get a file for each."
        ));
    }
    Ok(())
}

fn write_files(
    dir: &Path,
    encoding: &str,
    segments: impl Iterator<Item = Outcome<Encoded>>,
) -> Outcome {
    std::fs::create_dir_all(dir).map_err(|error| Failure::at(dir, error))?;
    if dir.read_dir().map_err(|error| Failure::at(dir, error))?.next().is_some() {
        return Err(Failure::at(dir, "the folder is not empty; name a new one"));
    }
    let write = |name: &str, bytes: &[u8]| {
        std::fs::write(dir.join(name), bytes).map_err(|error| Failure::at(&dir.join(name), error))
    };
    let mut manifest = Vec::new();
    for segment in segments {
        let (mut entry, bytes) = segment?;
        let name = format!("{:06}.{encoding}", manifest.len());
        write(&name, &bytes)?;
        entry["file"] = json!(name);
        manifest.push(entry);
    }
    write(
        "manifest.json",
        format!("{:#}\n", json!({ "version": 1, "encoding": encoding, "segments": manifest }))
            .as_bytes(),
    )
}
