use mortise_server::Worker;
use mortise_spi::Context;

use super::interrupt::on_interrupt;
use super::serve::host_and_port;
use crate::failure::{Failure, Outcome};
use crate::options::HostOptions;

#[derive(clap::Args)]
#[command(after_help = "SIGTERM or Ctrl-C lets the queries that it has worked on finish, and a \
                        second one stops at once.")]
pub struct Args {
    /// Where to serve segments in the retrieval mode WORKER_PROXY [default: 127.0.0.1:0]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    listen: Option<String>,

    /// How clients reach that listener, such as https://worker1:8443 [default: its own address]
    #[arg(long, value_parser = http_uri)]
    uri: Option<String>,
}

fn http_uri(text: &str) -> Result<String, &'static str> {
    match text.split_once("://") {
        Some(("http" | "https", rest)) if !rest.is_empty() => Ok(text.into()),
        _ => Err("expected a URI that starts with http:// or https://"),
    }
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let ctx = Context::default();
        let leaving = ctx.clone();
        on_interrupt(move || leaving.cancel())?;
        let worker = self.listen.into_iter().fold(Worker::new(options.builder()), Worker::listen);
        let worker = self.uri.as_deref().into_iter().fold(worker, Worker::uri);
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
        Ok(runtime.map_err(Failure::new)?.block_on(worker.run(ctx))?)
    }
}
