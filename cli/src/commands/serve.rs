use mortise_server::Server;
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::{Failure, Outcome, note};
use crate::options::HostOptions;
use crate::output::print;

#[derive(clap::Args)]
#[command(after_help = "SIGHUP reloads plugins and configuration. SIGTERM or Ctrl-C lets queries \
                        finish, and a second one stops at once.")]
pub struct Args {
    /// Where to listen for Trino and Presto clients; port 0 takes a free one [default: 127.0.0.1:8080]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    listen: Option<String>,

    /// Where to listen for HiveServer2 clients as well; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    hive_listen: Option<String>,

    /// Where to offer every catalog as an Arrow Flight service as well; port 0 takes a free one
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    flight_listen: Option<String>,
}

pub(super) fn host_and_port(text: &str) -> Result<String, &'static str> {
    match text.rsplit_once(':') {
        Some((host, port)) if !host.is_empty() && port.parse::<u16>().is_ok() => Ok(text.into()),
        _ => Err("expected HOST:PORT, such as 127.0.0.1:8080"),
    }
}

impl Args {
    pub fn run(self, options: &HostOptions) -> Outcome {
        let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
        runtime.map_err(Failure::new)?.block_on(self.serve(options))
    }

    async fn serve(self, options: &HostOptions) -> Outcome {
        let listen = |kind| signal(kind).map_err(Failure::new);
        let mut hangups = listen(SignalKind::hangup())?;
        let mut stops = Stops(listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);

        let mut builder = Server::builder(options.builder());
        if let Some(address) = self.listen {
            builder = builder.listen(address);
        }
        if let Some(address) = self.hive_listen {
            builder = builder.hive_listen(address);
        }
        if let Some(address) = self.flight_listen {
            builder = builder.flight_listen(address);
        }
        let server = builder.start().await?;
        server.host().report().findings.iter().for_each(note);
        // The server keeps running even if standard output is closed.
        let _ = print(format_args!("Listening on {}", server.url()));
        if let Some(address) = server.hive_address() {
            let _ = print(format_args!("Listening for HiveServer2 on {address}"));
        }
        if let Some(url) = server.flight_url() {
            let _ = print(format_args!("Listening for Arrow Flight on {url}"));
        }

        tokio::select! {
            () = stops.next() => {}
            () = async { while hangups.recv().await.is_some() { reload(&server).await } } => {}
        }
        note("Shutting down when the open queries have ended. Signal again to stop now.");
        tokio::select! {
            () = server.shutdown() => {}
            () = stops.next() => server.stop().await,
        }
        Ok(())
    }
}

async fn reload(server: &Server) {
    match server.reload().await.map_err(Failure::from) {
        Ok(()) => {
            server.host().report().findings.iter().for_each(note);
            note("Reloaded.");
        }
        Err(failure) => {
            crate::failure::exit_code(Err(failure));
            note("Not reloaded: nothing has changed.");
        }
    }
}

struct Stops(Signal, Signal);

impl Stops {
    async fn next(&mut self) {
        tokio::select! { _ = self.0.recv() => {} _ = self.1.recv() => {} }
    }
}
