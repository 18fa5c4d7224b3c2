//! Turns plain async functions that take the program's state into handlers and callbacks.

use std::pin::Pin;

use super::{
    Handler, Next, Rejection,
    hints::{EventFn, HandlerFuture, StateFn, StateHandlerFn},
};

/// A handler whose function gets a clone of `state` first, as with axum's `State`. It is async, and
/// returns an [`Outcome`](super::Outcome).
///
/// ```
/// use std::sync::{Arc, atomic::{AtomicU32, Ordering}};
/// use exthooks::{Chain, Delivery, Next, Outcome, handler_with};
///
/// async fn count(seen: Arc<AtomicU32>, delivery: Delivery, next: Next<Delivery>) -> Outcome {
///     seen.fetch_add(1, Ordering::Relaxed);
///     next.run(delivery).await
/// }
/// let chain = Chain::new().with(handler_with(Arc::default(), count));
/// ```
pub fn handler_with<S, T, F, Fut>(state: S, handler: F) -> impl Handler<T>
where
    S: Clone + Send + Sync + 'static,
    F: StateHandlerFn<S, T, Fut> + Send + Sync + 'static,
    Fut: HandlerFuture + Send + 'static,
{
    move |input: T, next: Next<T>| handler(state.clone(), input, next)
}

/// A callback for `on_added` and its kin whose function gets a clone of `state` first.
///
/// The function may fail with any error, `anyhow::Error` and [`BoxError`](crate::BoxError) among
/// them. That gives a 500, and the error goes to the log.
///
/// ```
/// use exthooks::{BoxError, InstanceRemoved, Receiver, callback_with, store::MemoryStore};
///
/// async fn clean_up(folder: std::path::PathBuf, event: InstanceRemoved) -> Result<(), BoxError> {
///     println!("{} has left {}", event.instance_id(), folder.display());
///     Ok(())
/// }
/// let builder = Receiver::builder(MemoryStore::new(), "my-extension")
///     .on_removed(callback_with("data".into(), clean_up));
/// ```
pub fn callback_with<S, T, F, Fut, R, E>(
    state: S,
    function: F,
) -> impl Fn(T) -> Pin<Box<dyn Future<Output = Result<R, Rejection>> + Send>> + Send + Sync
where
    S: Clone + Send + Sync,
    F: StateFn<S, T, Fut> + Send + Sync,
    Fut: Future<Output = Result<R, E>> + Send + 'static,
    E: Into<Rejection>,
{
    move |event: T| {
        let call = function(state.clone(), event);
        Box::pin(async move { call.await.map_err(Into::into) })
    }
}

/// [`callback_with`] for a function that needs no state.
pub fn callback<T, F, Fut, R, E>(
    function: F,
) -> impl Fn(T) -> Pin<Box<dyn Future<Output = Result<R, Rejection>> + Send>> + Send + Sync
where
    F: EventFn<T, Fut> + Send + Sync,
    Fut: Future<Output = Result<R, E>> + Send + 'static,
    E: Into<Rejection>,
{
    callback_with((), move |(), event: T| function(event))
}
