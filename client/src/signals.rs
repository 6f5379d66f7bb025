//! Ctrl-C and SIGTERM.

use std::sync::atomic::{AtomicBool, Ordering};

use steinray_common::{Error, Result};

/// Whether the command has taken the signals over, to stop in its own way.
static HANDLED: AtomicBool = AtomicBool::new(false);

/// Listens for SIGTERM and Ctrl-C from now on; each call of the result waits for the next.
pub fn stop_signals() -> Result<impl AsyncFnMut()> {
    HANDLED.store(true, Ordering::Relaxed);
    let mut next = listen()?;
    Ok(async move || {
        next().await;
    })
}

/// Makes the signals end this process even if it is the first of a container.
///
/// The kernel does not give process 1 the default action for a signal: with no handler, the signal is dropped.
pub fn obey_as_init() -> Result<()> {
    if std::process::id() != 1 {
        return Ok(());
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().map_err(Error::io("tokio"))?;
    let mut next = runtime.block_on(async { listen() })?;
    std::thread::spawn(move || {
        loop {
            let number = runtime.block_on(next());
            if !HANDLED.load(Ordering::Relaxed) {
                // The status that a shell reports for a process that this signal has ended.
                std::process::exit(128 + number);
            }
        }
    });
    Ok(())
}

/// Each call of the result waits for a signal, and gives its number.
#[cfg(unix)]
fn listen() -> Result<impl AsyncFnMut() -> i32 + Send> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut terminate = signal(SignalKind::terminate()).map_err(Error::io("SIGTERM"))?;
    let mut interrupt = signal(SignalKind::interrupt()).map_err(Error::io("SIGINT"))?;
    Ok(async move || tokio::select! { _ = terminate.recv() => 15, _ = interrupt.recv() => 2 })
}

#[cfg(windows)]
fn listen() -> Result<impl AsyncFnMut() -> i32 + Send> {
    let mut terminate = tokio::signal::windows::ctrl_break().map_err(Error::io("Ctrl-Break"))?;
    let mut interrupt = tokio::signal::windows::ctrl_c().map_err(Error::io("Ctrl-C"))?;
    Ok(async move || tokio::select! { _ = terminate.recv() => 15, _ = interrupt.recv() => 2 })
}
