use mortise_spi::{Error, ErrorKind, Result};

/// Starts a thread that nothing waits for.
pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<()> {
    let started = std::thread::Builder::new().name(format!("mortise-{name}")).spawn(work);
    started.map(drop).map_err(|error| {
        Error::new(ErrorKind::ResourceExhausted, format!("cannot start a thread: {error}"))
    })
}
