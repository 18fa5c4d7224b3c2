//! Handlers and chains of them. Knows no platform and no framework.
//!
//! A handler ends in a `reply` or a `rejection`. `state` makes handlers of functions that need the
//! program's state, and `observe` has the words for what came of a request. `hints` words the
//! compiler's errors for a function of the wrong shape.

pub(crate) mod hints;
mod observe;
mod rejection;
mod reply;
mod state;

use std::{fmt, sync::Arc};

use async_trait::async_trait;
use futures_util::future::BoxFuture;

use hints::{HandlerFn, HandlerFuture};
pub(crate) use observe::Observer;
pub use observe::{Disposition, Observation};
pub use rejection::Rejection;
pub(crate) use rejection::catch_panic;
#[cfg(any(feature = "axum", feature = "follow-ups"))]
pub(crate) use rejection::panic_message;
pub use reply::Reply;
pub use state::{callback, callback_with, handler_with};

/// What a handler returns: the reply to the sender, or why there is none.
pub type Outcome = Result<Reply, Rejection>;

/// One step in a [`Chain`].
///
/// A handler passes its input on with [`Next::run`], changed or not, and sees what comes back.
/// It stops the chain by returning without that call. Any async closure or function of the
/// right shape is a handler:
///
/// ```
/// use exthooks::{Chain, Next, Rejection, Request};
///
/// let chain = Chain::new().with(async |request: Request, next: Next<Request>| {
///     if request.header("x-gateway").is_none() {
///         return Err(Rejection::new(403, "use the gateway"));
///     }
///     next.run(request).await
/// });
/// ```
///
/// Write out both parameters' types. For a handler with state, use [`handler_with`], or implement
/// this trait under [`#[async_trait]`](crate::async_trait).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a handler of `{T}`",
    note = "a handler looks like `async |input: {T}, next: Next<{T}>| next.run(input).await`",
    note = "prefix handlers take a `Request`; before-storage and suffix handlers take a `Delivery`",
    note = "declare `-> exthooks::Outcome`; `?` still takes any error, `anyhow::Error` among them",
    note = "an `async` closure cannot capture state: pass it with \
            `exthooks::handler_with(state, async |state, input, next| …)`"
)]
#[async_trait]
pub trait Handler<T>: Send + Sync + 'static {
    /// Handles `input`, usually by calling `next.run(input)` at some point.
    async fn handle(&self, input: T, next: Next<T>) -> Outcome;
}

// `HandlerFn` is `Fn` with a hint. `FnOnce` adds nothing to that, but tells the compiler that this
// cannot overlap with the implementation for a struct.
/// Any `Fn(T, Next<T>)` whose future gives an [`Outcome`].
impl<T, F, Fut> Handler<T> for F
where
    F: FnOnce(T, Next<T>) -> Fut + HandlerFn<T, Fut> + Send + Sync + 'static,
    Fut: HandlerFuture + Send + 'static,
{
    fn handle<'a, 'future>(&'a self, input: T, next: Next<T>) -> BoxFuture<'future, Outcome>
    where
        'a: 'future,
    {
        Box::pin(self(input, next))
    }
}

impl<T, H: Handler<T> + ?Sized> Handler<T> for Arc<H> {
    fn handle<'a, 'future>(&'a self, input: T, next: Next<T>) -> BoxFuture<'future, Outcome>
    where
        'a: 'future,
    {
        (**self).handle(input, next)
    }
}

/// A step that only looks at its input, and so can run without a future of its own.
pub(crate) trait Check<T>: Send + Sync + 'static {
    fn check(&self, input: &T) -> Result<(), Rejection>;
}

/// Makes a [`Check`] usable in users' chains.
macro_rules! check_is_handler {
    ($check:ty, $input:ty) => {
        #[async_trait::async_trait]
        impl $crate::chain::Handler<$input> for $check {
            async fn handle(
                &self,
                input: $input,
                next: $crate::chain::Next<$input>,
            ) -> $crate::chain::Outcome {
                $crate::chain::Check::check(self, &input)?;
                next.run(input).await
            }
        }
    };
}
pub(crate) use check_is_handler;

enum Step<T> {
    Handler(Arc<dyn Handler<T>>),
    Check(Arc<dyn Check<T>>),
}

impl<T> Clone for Step<T> {
    fn clone(&self) -> Self {
        match self {
            Self::Handler(handler) => Self::Handler(handler.clone()),
            Self::Check(check) => Self::Check(check.clone()),
        }
    }
}

type Handlers<T> = Arc<Vec<Step<T>>>;

/// Handlers that run in the order added. A chain is itself a handler, so chains nest.
pub struct Chain<T> {
    handlers: Handlers<T>,
}

impl<T: Send + 'static> Chain<T> {
    /// A chain with no handlers.
    pub fn new() -> Self {
        Self { handlers: Arc::default() }
    }

    /// Adds a handler at the end.
    #[must_use]
    pub fn with(mut self, handler: impl Handler<T>) -> Self {
        Arc::make_mut(&mut self.handlers).push(Step::Handler(Arc::new(handler)));
        self
    }

    pub(crate) fn checking(mut self, check: impl Check<T>) -> Self {
        Arc::make_mut(&mut self.handlers).push(Step::Check(Arc::new(check)));
        self
    }

    /// Like nesting `other`, without the cost at run time.
    pub(crate) fn extended(mut self, other: &Self) -> Self {
        Arc::make_mut(&mut self.handlers).extend(other.handlers.iter().cloned());
        self
    }

    /// Runs the handlers. Past the last one, the reply is [`Reply::ok`].
    pub async fn run(&self, input: T) -> Outcome {
        self.start(None).run(input).await
    }

    fn start(&self, outer: Option<Box<Next<T>>>) -> Next<T> {
        Next { handlers: self.handlers.clone(), position: 0, outer }
    }
}

#[async_trait]
impl<T: Send + 'static> Handler<T> for Chain<T> {
    async fn handle(&self, input: T, next: Next<T>) -> Outcome {
        self.start(Some(Box::new(next))).run(input).await
    }
}

impl<T: Send + 'static> Default for Chain<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Chain<T> {
    fn clone(&self) -> Self {
        Self { handlers: self.handlers.clone() }
    }
}

impl<T> fmt::Debug for Chain<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chain").field("handlers", &self.handlers.len()).finish()
    }
}

/// The rest of the chain. It runs at most once.
pub struct Next<T> {
    handlers: Handlers<T>,
    position: usize,
    outer: Option<Box<Next<T>>>,
}

impl<T: Send + 'static> Next<T> {
    /// Passes `input` to the remaining handlers.
    pub async fn run(mut self, input: T) -> Outcome {
        loop {
            self.position += 1;
            match self.handlers.get(self.position - 1) {
                Some(Step::Check(check)) => check.check(&input)?,
                Some(Step::Handler(handler)) => return (*handler.clone()).handle(input, self).await,
                None => match self.outer {
                    Some(outer) => self = *outer,
                    None => return Ok(Reply::ok()),
                },
            }
        }
    }
}

impl<T> fmt::Debug for Next<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Next").finish_non_exhaustive()
    }
}
