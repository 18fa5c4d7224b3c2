use std::convert::Infallible;

use tokio::sync::oneshot;

use super::{BoxError, SingleFlight, describe};

/// A health check that all who ask at the same time share.
///
/// It runs to its end even if they all hang up, since a query that is cancelled costs its connection.
#[derive(Default)]
pub(crate) struct SharedCheck(SingleFlight<(), Result<(), String>>);

impl SharedCheck {
    /// Joins the check under way, or else starts `check`, which must have a time limit.
    ///
    /// An error cannot be cloned, so whoever started the check gets it, and the others get its text.
    pub(crate) async fn run(
        &self,
        check: impl Future<Output = Result<(), BoxError>> + Send + 'static,
    ) -> Result<(), BoxError> {
        let (starter, mut original) = oneshot::channel();
        let work = async move {
            check.await.map_err(|error| {
                let text = describe(&*error);
                starter.send(error).ok();
                text
            })
        };
        let Ok(flight) = self.0.join_or_start((), || Ok::<_, Infallible>(work));
        let result = flight.result().await.ok_or("the check panicked")?;
        result.map_err(|text| original.try_recv().unwrap_or_else(|_| text.into()))
    }
}
