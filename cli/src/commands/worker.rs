use mortise_host::WorkerOptions;
use mortise_spi::Context;

use super::interrupt::on_interrupt;
use crate::failure::{Outcome, note};
use crate::options::HostOptions;

#[derive(clap::Args)]
#[command(after_help = "SIGTERM or Ctrl-C lets the queries that it has worked on finish, and a \
                        second one stops at once.")]
pub struct Args {}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let ctx = Context::default();
        let leaving = ctx.clone();
        on_interrupt(move || leaving.cancel())?;
        let host = options.builder().property("node.role", "worker").start()?;
        host.report().findings.iter().for_each(note);
        let mut spooling = WorkerOptions::default();
        spooling.manager = host.spooling().map(|spooling| spooling.manager.clone());
        Ok(host.work(&ctx, spooling)?)
    }
}
