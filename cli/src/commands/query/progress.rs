use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{HumanBytes, HumanCount, ProgressBar};
use mortise_host::QueryHandle;

/// A progress line on the terminal. It appears after a short delay, so that a quick query shows
/// none, and is cleared on drop.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn start(query: &QueryHandle) -> Self {
        if !std::io::stderr().is_terminal() {
            return Self(ProgressBar::hidden());
        }
        let (line, query) = (ProgressBar::new_spinner(), query.clone());
        let shown = line.clone();
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(Duration::from_millis(200));
                let stats = query.stats();
                if shown.is_finished() {
                    return;
                }
                shown.tick();
                shown.set_message(format!(
                    "{} {:.1}s, {} rows, {}, {} of {} splits",
                    query.state(),
                    stats.elapsed.as_secs_f64(),
                    HumanCount(stats.processed_rows),
                    HumanBytes(stats.processed_bytes),
                    stats.completed_splits,
                    stats.total_splits,
                ));
            }
        });
        Self(line)
    }

    pub fn hide(&self) {
        self.0.finish_and_clear();
    }

    /// Hides the line if rows go to a terminal too, because it would draw over them.
    pub fn before_output(&self) {
        if std::io::stdout().is_terminal() {
            self.hide();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.hide();
    }
}
