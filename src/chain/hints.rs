//! Bounds that make the compiler name the remedy for a function of the wrong shape.
//!
//! Only a trait of ours can carry a message, so each of these stands for a plain bound and accepts
//! exactly what that does. They are `pub` because public signatures name them, but not exported.
//!
//! One with a supertrait takes the place of that bound, from which closures still get their
//! types. Beside that bound, its message would be dropped as a duplicate.

use super::{Next, Outcome, Rejection};

/// `Fn(T) -> Fut`.
#[diagnostic::on_unimplemented(
    message = "this is not an async function of `{T}` that can be called many times",
    label = "expected `async fn(event: {T})`, or an `async` closure that captures nothing",
    note = "an `async` closure cannot capture state: pass it with \
            `exthooks::callback_with(state, async |state, event| …)`"
)]
pub trait EventFn<T, Fut>: Fn(T) -> Fut {}

#[diagnostic::do_not_recommend]
impl<F: Fn(T) -> Fut, T, Fut> EventFn<T, Fut> for F {}

/// `Fn(S, T) -> Fut`.
#[diagnostic::on_unimplemented(
    message = "this is not an async function of a state and `{T}` that can be called many times",
    label = "expected `async fn(state: {S}, input: {T})`, or an `async` closure that captures nothing",
    note = "an `async` closure cannot capture state: put all that it needs into the state that you \
            pass with it, as a tuple or a struct that is `Clone`"
)]
pub trait StateFn<S, T, Fut>: Fn(S, T) -> Fut {}

#[diagnostic::do_not_recommend]
impl<F: Fn(S, T) -> Fut, S, T, Fut> StateFn<S, T, Fut> for F {}

/// `Fn(T, Next<T>) -> Fut`. Where this fails, the compiler shows the message of `Handler`.
pub trait HandlerFn<T, Fut>: Fn(T, Next<T>) -> Fut {}

#[diagnostic::do_not_recommend]
impl<F: Fn(T, Next<T>) -> Fut, T, Fut> HandlerFn<T, Fut> for F {}

/// `Fn(S, T, Next<T>) -> Fut`.
#[diagnostic::on_unimplemented(
    message = "this is not a handler of a state and `{T}` that can be called many times",
    label = "expected `async fn(state: {S}, input: {T}, next: Next<{T}>)`, or an `async` closure that captures nothing",
    note = "an `async` closure cannot capture state: put all that it needs into the state that you \
            pass with it, as a tuple or a struct that is `Clone`"
)]
pub trait StateHandlerFn<S, T, Fut>: Fn(S, T, Next<T>) -> Fut {}

#[diagnostic::do_not_recommend]
impl<F: Fn(S, T, Next<T>) -> Fut, S, T, Fut> StateHandlerFn<S, T, Fut> for F {}

/// `Result<_, Rejection>`. It goes in front of the bound `Output = …`, which gives `async |_| Ok(())`
/// its error type.
#[diagnostic::on_unimplemented(
    message = "a callback must return a `Result` whose error is `Rejection`, not `{Self}`",
    label = "this function returns `{Self}`",
    note = "for another error type, such as `anyhow::Error`, wrap the function: `exthooks::callback(function)`"
)]
pub trait CallbackResult {}

#[diagnostic::do_not_recommend]
impl<R> CallbackResult for Result<R, Rejection> {}

/// `Future<Output = Outcome>`.
#[diagnostic::on_unimplemented(
    message = "a handler must be async and return `exthooks::Outcome`",
    label = "this function returns `{Self}`",
    note = "declare `-> exthooks::Outcome`; `?` still takes any error, `anyhow::Error` among them"
)]
pub trait HandlerFuture: Future<Output = Outcome> {}

#[diagnostic::do_not_recommend]
impl<Fut: Future<Output = Outcome>> HandlerFuture for Fut {}
