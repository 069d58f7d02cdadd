//! `mortise serve` against a real Trino server, each read by Trino's JDBC driver.
//!
//! It needs Maven, and Java 24 or later in `JAVA_HOME` or on the path.

use std::process::ExitCode;
use std::time::Duration;

use mortise_benches::{
    Comparison, LINEITEM_ROWS, Result, Server, Spread, Targets, TimedProgram, Trino, TrinoExtra,
    TrinoInstallation, cpu_time, peak_megabytes,
};

const SCAN: &str = "SELECT * FROM tpch.sf1.lineitem";
const SCANS: usize = 3;
const TRIVIAL: &str = "SELECT 1";
/// Enough for Java to have compiled the paths of a query, in Trino and in the driver.
const WARM_UP: usize = 3000;
const TRIVIAL_EACH_ROUND: u32 = 100;
const TRIVIAL_ROUNDS: usize = 11;

/// A server with its client.
struct Side {
    pid: u32,
    client: TimedProgram,
    /// The server's processor time in each round.
    cpu: Vec<Duration>,
}

impl Side {
    /// The mean time of `sql`.
    fn round(&mut self, sql: &str, times: u32) -> Result<Duration> {
        let before = cpu_time(self.pid)?;
        let elapsed = (0..times).map(|_| Ok(self.client.run(sql)?.elapsed));
        let elapsed = elapsed.sum::<Result<Duration>>()?;
        self.cpu.push((cpu_time(self.pid)? - before) / times);
        Ok(elapsed / times)
    }
}

fn check(sides: &mut [Side; 2], sql: &str, rows: u64) -> Result {
    let [ours, theirs] = [sides[0].client.run(sql)?, sides[1].client.run(sql)?];
    if (ours.rows, theirs.rows, ours.checksum) == (rows, rows, theirs.checksum) {
        return Ok(());
    }
    Err(format!("the servers give different rows for {sql}").into())
}

/// The time that the client waits, and the server's processor time.
fn compare(sides: &mut [Side; 2], sql: &str, rounds: usize, times: u32) -> Result<[Comparison; 2]> {
    let [ours, theirs] = sides;
    let waited = Comparison::of(rounds, || ours.round(sql, times), || theirs.round(sql, times))?;
    let cpu = ours.cpu.drain(..).zip(theirs.cpu.drain(..)).map(Into::into);
    Ok([waited, Comparison(cpu.collect())])
}

fn main() -> Result<ExitCode> {
    let installation = TrinoInstallation::get()?;
    let (server, trino) =
        (Server::start_without_spooling()?, Trino::start(&installation, TrinoExtra::None)?);
    let side =
        |pid, url| Result::Ok(Side { pid, client: installation.connect(url)?, cpu: Vec::new() });
    let mut sides = [side(server.pid(), server.url())?, side(trino.pid(), &trino.url)?];
    let mut targets = Targets::default();

    (0..WARM_UP).try_for_each(|_| check(&mut sides, TRIVIAL, 1))?;
    let [waited, cpu] = compare(&mut sides, TRIVIAL, TRIVIAL_ROUNDS, TRIVIAL_EACH_ROUND)?;
    targets.at_most("latency of SELECT 1, over Trino's", waited, 0.1);
    targets.at_most("server's processor time for SELECT 1, over Trino's", cpu, 0.2);

    check(&mut sides, SCAN, LINEITEM_ROWS)?;
    let [waited, cpu] = compare(&mut sides, SCAN, SCANS, 1)?;
    targets.at_most("server's processor time for lineitem, over Trino's", cpu, 0.2);
    println!("time until the driver has read lineitem, over Trino's: {}", Spread::from(waited));

    let [ours, theirs] = [peak_megabytes(server.pid())?, peak_megabytes(trino.pid())?];
    println!("peak memory: {ours:.0} MB, and Trino's {theirs:.0} MB");
    targets.at_most("server's peak memory, over Trino's", ours / theirs, 0.1);
    Ok(targets.exit_code())
}
