use std::pin::pin;

use bytes::{Buf, BufMut, Bytes};
use futures_util::{Stream, StreamExt};

use super::Progress;
use crate::chain::{Disposition, Rejection};

/// Collects a body, giving up as soon as it passes `limit`.
pub(super) async fn read<B: Buf, E>(
    chunks: impl Stream<Item = Result<B, E>>,
    limit: usize,
    progress: &Progress,
) -> Result<Bytes, Rejection> {
    let mut chunks = pin!(chunks);
    let mut body: Vec<u8> = Vec::new();
    while let Some(chunk) = chunks.next().await.map(Result::ok) {
        let Some(chunk) = chunk else {
            progress.edit(|notes| notes.outcome = Some(Disposition::Cancelled));
            return Err(Rejection::new(400, "the body could not be read"));
        };
        check_length(body.len().saturating_add(chunk.remaining()) as u64, limit)?;
        body.put(chunk);
        // A stream of empty chunks that is always ready must not starve the deadline.
        tokio::task::coop::consume_budget().await;
    }
    Ok(body.into())
}

pub(super) fn check_length(length: u64, limit: usize) -> Result<(), Rejection> {
    if length > limit as u64 {
        return Err(Rejection::new(413, format!("the body is over the limit of {limit} bytes")));
    }
    Ok(())
}
