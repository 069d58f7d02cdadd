//! An application that embeds the host. It loads a folder of plugins, scans a table, encodes the
//! rows as inline and spooled segments, and reads each segment back.
//!
//! Run it as `embed target/dist/plugins`.

use mortise_host::spi::{Context, QualifiedName, Result};
use mortise_host::{Host, ScanOptions, SegmentData};

fn main() -> Result<()> {
    // Lets the host try each library in a child process before it loads it.
    mortise_host::run_child_if_requested();

    let host = Host::builder()
        .plugin_dir(std::env::args().nth(1).unwrap_or("plugins".into()))
        .catalog("tpch", [("connector.name", "tpch")])
        .start()?;

    let ctx = Context::default();
    let orders = QualifiedName::new("tpch", "tiny", "orders");
    let batches = host.scan(&ctx, &orders, &ScanOptions::default())?;
    let columns = batches.schema().clone();

    let options = host.segment_options("json+zstd", ctx.session())?;
    for segment in host.segments(&ctx, batches, &options)? {
        let segment = segment?;
        let mut rows = 0;
        for batch in host.read_segment(&ctx, &segment, columns.clone(), &options)? {
            rows += batch?.num_rows();
        }
        let place = match segment.data {
            SegmentData::Inline(_) => "inline",
            SegmentData::Spooled(_) => "spooled",
        };
        println!("{rows} rows in {} bytes, {place}", segment.size);
    }
    Ok(())
}
