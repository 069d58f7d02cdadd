use tokio::signal::unix::{SignalKind, signal};

use crate::failure::{Failure, Outcome};

/// Calls `cancel` at the first Ctrl-C or SIGTERM, so that the command can clean up. A second
/// one ends the process at once.
pub fn on_interrupt(cancel: impl FnOnce() + Send + 'static) -> Outcome {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(Failure::new)?;
    let listen = |kind| runtime.block_on(async { signal(kind) }).map_err(Failure::new);
    let (mut interrupts, mut terminations) =
        (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    std::thread::spawn(move || {
        let mut wait = || {
            runtime.block_on(async {
                tokio::select! { _ = interrupts.recv() => {} _ = terminations.recv() => {} }
            })
        };
        wait();
        cancel();
        wait();
        std::process::exit(130);
    });
    Ok(())
}
