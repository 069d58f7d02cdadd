//! A scan through each binding, beside `Host::scan`, and in Trino beside Trino's own connector.

use std::process::{Command, ExitCode};

use mortise_benches::{
    Comparison, LINEITEM_ROWS, Result, Targets, TimedProgram, Trino, TrinoExtra, TrinoInstallation,
    dist, loading, table, time,
};
use mortise_host::spi::Context;
use mortise_host::spi::arrow_array::cast::AsArray;
use mortise_host::spi::arrow_array::types::Int64Type;
use mortise_host::{Host, ScanOptions};

const HERE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/bin/hosts");
const ROUNDS: usize = 21;
const TRINO_ROUNDS: usize = 5;
const COLUMNS: &str = "orderkey partkey suppkey linenumber quantity extendedprice discount tax returnflag \
                       linestatus shipdate commitdate receiptdate shipinstruct shipmode comment";

/// The number of rows, and the sum of their order keys.
fn scan(host: &Host) -> Result<(u64, i64)> {
    let (mut rows, mut keys) = (0, 0);
    for batch in
        host.scan(&Context::default(), &table("sf1", "lineitem"), &ScanOptions::default())?
    {
        let batch = batch?;
        rows += batch.num_rows() as u64;
        keys += batch.column(0).as_primitive::<Int64Type>().values().iter().sum::<i64>();
    }
    Ok((rows, keys))
}

fn c_program() -> Result<TimedProgram> {
    let (folder, dist) = (tempfile::tempdir()?, dist().canonicalize()?);
    let program = folder.path().join("scan");
    let mut compiler = Command::new("cc");
    compiler.args(["-O2", &format!("{HERE}/scan.c"), "-o"]).arg(&program);
    compiler.arg("-I").arg(dist.join("include")).arg(dist.join("lib/libmortise.so"));
    if !compiler.status()?.success() {
        return Err("scan.c does not compile".into());
    }
    TimedProgram::start(Command::new(program).current_dir(dist))
}

fn in_trino(targets: &mut Targets) -> Result {
    let installation = TrinoInstallation::get()?;
    let trino = Trino::start(&installation, TrinoExtra::Mortise)?;
    let greatest: Vec<_> =
        COLUMNS.split_whitespace().map(|name| format!("max(l_{name})")).collect();
    let side = |catalog| {
        let sql = format!("SELECT count(*), {} FROM {catalog}.sf1.lineitem", greatest.join(", "));
        let mut client = installation.connect(&trino.url)?;
        Result::Ok(move || client.run(&sql))
    };
    let (mut ours, mut own) = (side("ours")?, side("tpch")?);
    // This also lets Java compile both paths.
    for _ in 0..2 {
        if ours()?.checksum != own()?.checksum {
            return Err("the two catalogs give different rows".into());
        }
    }
    let times = Comparison::of(TRINO_ROUNDS, || Ok(ours()?.elapsed), || Ok(own()?.elapsed))?;
    targets.at_most("time of Trino to read our tpch, over its own", times, 0.5);
    Ok(())
}

fn main() -> Result<ExitCode> {
    let (host, mut targets) = (loading(&["tpch"]).start()?, Targets::default());
    let expected = scan(&host)?;
    let python = |reader| {
        TimedProgram::start(
            Command::new(format!("{HERE}/python")).arg(reader).env("MORTISE_DIST", dist()),
        )
    };
    for (name, limit) in [("C", 1.05), ("Python", 1.05), ("DuckDB", 1.25)] {
        let mut program = if name == "C" { c_program()? } else { python(name)? };
        let first = program.run("scan")?;
        if (first.rows, first.checksum) != expected || first.rows != LINEITEM_ROWS {
            return Err(format!("{name} gives other rows than Host::scan").into());
        }
        let times =
            Comparison::of(ROUNDS, || Ok(program.run("scan")?.elapsed), || time(|| scan(&host)))?;
        targets.at_most(&format!("time of a scan through {name}, over Host::scan"), times, limit);
    }
    in_trino(&mut targets)?;
    Ok(targets.exit_code())
}
