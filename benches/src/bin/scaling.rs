//! Time in the number of plugins and the size of their files, and memory in the number of splits.

use std::fs;
use std::io::Read;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use mortise_benches::{Result, Targets, dist, mortise, peak_megabytes, ratio};

/// The least plugin that loads. Copies get names of their own by a change of these digits.
const SOURCE: &str = r#"
#include "mortise.h"
MORTISE_LABEL(label, "{\"label\":1,\"abi\":1,\"name\":\"p00000\",\"version\":\"1.0.0\",\"entry\":\"enter\",\"components\":[]}");
static MortiseStatus describe(void *state, const MortiseContext *context, MortiseMessage *request, MortiseMessage *reply) {
  reply->json = (MortiseBuffer){(const uint8_t *)label, sizeof label - 1, NULL, NULL};
  return MORTISE_OK;
}
static const void *get_interface(void *state, MortiseView id, uint32_t version) {
  static const MortisePluginV1 table = {sizeof table, describe, NULL};
  return id.len == 14 && !__builtin_memcmp(id.data, "mortise.plugin", 14) ? &table : NULL;
}
MORTISE_EXPORT MortiseStatus enter(const MortiseContext *context, MortiseMessage *reply) {
  reply->object = (MortiseObject){NULL, get_interface, NULL};
  return MORTISE_OK;
}
"#;

fn build(dir: &Path) -> Result<Vec<u8>> {
    fs::write(dir.join("p.c"), SOURCE)?;
    let mut cc = Command::new("cc");
    cc.current_dir(dir)
        .args(["-shared", "-fPIC", "p.c", "-o", "p", "-I"])
        .arg(dist().canonicalize()?.join("include"))
        .status()?;
    Ok(fs::read(dir.join("p"))?)
}

/// A folder of `count` plugins, each padded to at least `size` bytes.
fn folder(library: &[u8], count: usize, size: u64) -> Result<tempfile::TempDir> {
    let (dir, mut library) = (tempfile::tempdir()?, library.to_vec());
    let name = library.windows(6).position(|window| window == b"p00000").ok_or("no label")?;
    for index in 0..count {
        library[name..name + 6].copy_from_slice(format!("p{index:05}").as_bytes());
        let path = dir.path().join(format!("lib{index}.so"));
        fs::write(&path, &library)?;
        fs::File::options().write(true).open(path)?.set_len(size.max(library.len() as u64))?;
    }
    Ok(dir)
}

fn report(command: &str, dir: &Path, count: usize) -> Result {
    let output = Command::new(dist().join("bin/mortise"))
        .args([command, "--no-builtins", "--format", "json", "--plugin-dir"])
        .arg(dir)
        .output()?;
    let found = serde_json::from_slice::<serde_json::Value>(&output.stdout)?["plugins"]
        .as_array()
        .map(Vec::len);
    if output.status.success() && found == Some(count) {
        Ok(())
    } else {
        Err(format!("{command} found {found:?} of {count} plugins").into())
    }
}

/// The peak memory of a scan of 1,500,000 orders in this many splits.
fn scan_megabytes(splits: usize) -> Result<f64> {
    let etc = tempfile::tempdir()?;
    fs::create_dir(etc.path().join("catalog"))?;
    fs::write(
        etc.path().join("catalog/tpch.properties"),
        format!("connector.name=tpch\ntpch.rows-per-split={}", 1_500_000 / splits),
    )?;
    let mut scan = mortise()
        .args(["scan", "tpch.sf1.orders", "--columns", "o_orderkey", "--format", "csv", "--etc"])
        .arg(etc.path())
        .stdout(Stdio::piped())
        .spawn()?;
    let (mut output, mut chunk, mut lines, mut peak) =
        (scan.stdout.take().ok_or("no output")?, vec![0; 1 << 16], 0, 0.0);
    while let length @ 1.. = output.read(&mut chunk)? {
        lines += chunk[..length].iter().filter(|byte| **byte == b'\n').count();
        peak = peak_megabytes(scan.id()).unwrap_or(peak);
    }
    if scan.wait()?.success() && lines == 1_500_001 {
        Ok(peak)
    } else {
        Err(format!("the scan gave {lines} lines").into())
    }
}

fn main() -> Result<ExitCode> {
    let (scratch, mut targets) = (tempfile::tempdir()?, Targets::default());
    let library = build(scratch.path())?;
    // Linear is 10 times the time for 10 times the plugins, and flat is 1. The rest allows for noise.
    for (few, many) in [(10, 100), (100, 1000)] {
        let (small, large) = (folder(&library, few, 0)?, folder(&library, many, 0)?);
        for command in ["list", "validate"] {
            let growth = ratio(
                5,
                || report(command, large.path(), many),
                || report(command, small.path(), few),
            )?;
            targets.at_most(&format!("time of {command}, {many} plugins over {few}"), growth, 11.0);
        }
    }
    let (small, large) = (folder(&library, 100, 0)?, folder(&library, 100, 1 << 30)?);
    let growth =
        ratio(21, || report("list", large.path(), 100), || report("list", small.path(), 100))?;
    targets.at_most("time of list, files of 1 GB over files of 16 kB", growth, 1.1);
    targets.at_most(
        "peak memory of a scan, 100,000 splits over 10,000",
        scan_megabytes(100_000)? / scan_megabytes(10_000)?,
        1.1,
    );
    Ok(targets.exit_code())
}
