use std::io;

use futures_util::FutureExt;

/// Waits for Ctrl-C, or for the SIGTERM that a container runtime sends. This is the signal on which
/// [`Server::serve`](super::Server::serve) stops, so your own tasks can end with it.
///
/// It listens from this call on, so call it at start, and give a clone to each task.
///
/// The server does not wait for your tasks. If one may write to the store's SQLite file as it ends, call
/// [`Receiver::flush`](crate::Receiver::flush) once more after it.
///
/// ```no_run
/// # async fn example(server: exthooks::Server) -> Result<(), exthooks::BoxError> {
/// let stop = exthooks::stop_signal()?;
/// let own_task = tokio::spawn(async move {
///     stop.await;
///     println!("tidying up");
/// });
/// server.serve().await?;
/// own_task.await?;
/// # Ok(())
/// # }
/// ```
///
/// # Errors
/// If the system refuses to report signals.
///
/// # Panics
/// Outside a Tokio runtime.
pub fn stop_signal() -> io::Result<impl Future<Output = ()> + Clone + Send + Unpin + 'static> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::windows::{ctrl_c, ctrl_shutdown};
        (ctrl_shutdown()?, ctrl_c()?)
    };
    let either = async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    Ok(either.shared())
}
