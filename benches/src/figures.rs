//! Measurements, and their targets.

use std::fmt;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use crate::Result;

/// The median, least and greatest of several measurements.
#[derive(Clone, Copy)]
pub struct Spread {
    /// The median.
    pub median: f64,
    range: (f64, f64),
    /// The median time of each side, if this is a ratio of times.
    times: Option<[Duration; 2]>,
}

impl Spread {
    /// Of at least one value.
    pub fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let range = (values[0], values[values.len() - 1]);
        Self { median: values[values.len() / 2], range, times: None }
    }
}

impl From<f64> for Spread {
    fn from(value: f64) -> Self {
        Self::of(vec![value])
    }
}

/// How long `work` takes.
pub fn time<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let started = Instant::now();
    std::hint::black_box(work()?);
    Ok(started.elapsed())
}

/// The time of `first` over that of `second`, with the two run in turn `rounds` times.
pub fn ratio<A, B>(
    rounds: usize,
    mut first: impl FnMut() -> Result<A>,
    mut second: impl FnMut() -> Result<B>,
) -> Result<Comparison> {
    Comparison::of(rounds, || time(&mut first), || time(&mut second))
}

/// Pairs of times, each from one round.
#[derive(Clone)]
pub struct Comparison(pub Vec<[Duration; 2]>);

impl Comparison {
    /// Each side goes first in every other round, as what ran before leaves its mark on the caches.
    pub fn of(
        rounds: usize,
        mut first: impl FnMut() -> Result<Duration>,
        mut second: impl FnMut() -> Result<Duration>,
    ) -> Result<Self> {
        let pairs = (0..rounds).map(|round| match round % 2 {
            0 => Ok([first()?, second()?]),
            _ => second().and_then(|second| Ok([first()?, second])),
        });
        pairs.collect::<Result<_>>().map(Self)
    }
}

impl From<Comparison> for Spread {
    fn from(Comparison(pairs): Comparison) -> Self {
        let median = |side: usize| {
            let seconds = pairs.iter().map(|pair| pair[side].as_secs_f64());
            Duration::from_secs_f64(Self::of(seconds.collect()).median)
        };
        let ratios = pairs.iter().map(|[first, second]| first.div_duration_f64(*second));
        Self { times: Some([median(0), median(1)]), ..Self::of(ratios.collect()) }
    }
}

impl fmt::Display for Spread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { median, range: (least, most), times } = *self;
        let places = if median < 0.2 { 3 } else { 2 };
        write!(f, "{median:.places$}")?;
        if least < most {
            write!(f, " ({least:.places$} to {most:.places$})")?;
        }
        times.map_or(Ok(()), |[first, second]| write!(f, ", from {first:.2?} and {second:.2?}"))
    }
}

/// Prints figures beside their targets, and remembers a miss.
#[derive(Default)]
pub struct Targets {
    missed: bool,
}

impl Targets {
    /// A figure that must not be above `limit`.
    pub fn at_most(&mut self, what: &str, figure: impl Into<Spread>, limit: f64) {
        let figure = figure.into();
        self.print(what, figure, "at most", limit, figure.median <= limit);
    }

    /// A figure that must not be below `limit`.
    pub fn at_least(&mut self, what: &str, figure: impl Into<Spread>, limit: f64) {
        let figure = figure.into();
        self.print(what, figure, "at least", limit, figure.median >= limit);
    }

    fn print(&mut self, what: &str, figure: Spread, bound: &str, limit: f64, is_met: bool) {
        let verdict = if is_met { "met" } else { "MISSED" };
        println!("{what}: {figure}; target {bound} {limit}: {verdict}");
        self.missed |= !is_met;
    }

    /// The program's exit status.
    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(u8::from(self.missed))
    }
}
