//! Measures and ends other processes.

use std::process::Child;
use std::time::Duration;

use crate::Result;

/// The unit of the times in `/proc`, whatever the kernel's own tick is.
const TICKS_PER_SECOND: f64 = 100.0;

/// The most memory that a running process has had resident, in megabytes.
pub fn peak_megabytes(pid: u32) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .ok_or("the process has ended")?;
    Ok(line.trim().trim_end_matches(" kB").parse::<f64>()? * 1024.0 / 1e6)
}

/// The processor time of a running process, in user and kernel mode and over all its threads.
pub fn cpu_time(pid: u32) -> Result<Duration> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
    // The name before the last parenthesis may hold spaces.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    let ticks = fields.skip(11).take(2).map(|field| Ok(field.parse::<f64>()?));
    Ok(Duration::from_secs_f64(ticks.sum::<Result<f64>>()? / TICKS_PER_SECOND))
}

/// Ends a `mortise` process and waits for it. Unlike a kill, this lets it remove its temporary folder.
pub fn terminate(process: &mut Child) {
    let pid = rustix::process::Pid::from_child(process);
    let _ = rustix::process::kill_process(pid, rustix::process::Signal::TERM);
    let _ = process.wait();
}
