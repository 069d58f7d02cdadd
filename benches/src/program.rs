use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use crate::Result;

/// A program in another language, which times each line of its input so that its start does not count.
pub struct TimedProgram {
    process: Child,
    answers: BufReader<ChildStdout>,
}

/// The three numbers with which a program answers.
pub struct Answer {
    /// Given in nanoseconds.
    pub elapsed: Duration,
    /// How many rows it has read.
    pub rows: u64,
    /// A number that depends on their values.
    pub checksum: i64,
}

impl TimedProgram {
    /// Starts it.
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(process.stdout.take().ok_or("no output")?);
        Ok(Self { process, answers })
    }

    /// Gives it one line, and waits for the answer.
    pub fn run(&mut self, request: &str) -> Result<Answer> {
        writeln!(self.process.stdin.as_ref().ok_or("no input")?, "{request}")?;
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        let [nanos, rows, checksum] = line.split_whitespace().collect::<Vec<_>>()[..] else {
            return Err(format!("the program failed on {request}").into());
        };
        let elapsed = Duration::from_nanos(nanos.parse()?);
        Ok(Answer { elapsed, rows: rows.parse()?, checksum: checksum.parse()? })
    }
}

impl Drop for TimedProgram {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
