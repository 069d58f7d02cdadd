//! The memory that `mortise scan tpch.sf1.lineitem --encoding json` takes.

use std::io::Read;
use std::process::{ExitCode, Stdio};
use std::time::Instant;

use mortise_benches::{LINEITEM_ROWS, Result, Targets, mortise, peak_megabytes};

fn main() -> Result<ExitCode> {
    let started = Instant::now();
    let mut scan = mortise()
        .args(["scan", "tpch.sf1.lineitem", "--encoding", "json"])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    let (mut output, mut chunk) = (scan.stdout.take().ok_or("no output")?, vec![0; 1 << 20]);
    let (mut rows, mut bytes, mut last, mut peak) = (0, 0, 0, 0.0);
    for reads in 0.. {
        let length = output.read(&mut chunk)?;
        if length == 0 {
            break;
        }
        // Every row ends in its comment, and no comment has a quote or a bracket.
        for byte in &chunk[..length] {
            rows += u64::from((last, *byte) == (b'"', b']'));
            last = *byte;
        }
        bytes += length;
        // The mark only rises, and the scan cannot end while its last segment is unread.
        if reads % 16 == 0 {
            peak = peak_megabytes(scan.id()).unwrap_or(peak);
        }
    }
    if !scan.wait()?.success() || rows != LINEITEM_ROWS {
        return Err(format!("the scan gave {rows} rows, not {LINEITEM_ROWS}").into());
    }
    println!("{rows} rows, {} MB of JSON, in {:.1?}", bytes / 1_000_000, started.elapsed());
    let mut targets = Targets::default();
    targets.at_most("peak resident memory in MB", peak, 300.0);
    Ok(targets.exit_code())
}
