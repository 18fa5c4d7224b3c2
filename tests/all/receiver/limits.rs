use std::{io, time::Duration};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use tokio::time::Instant;

use crate::common::*;

async fn streamed(rig: &Rig, chunks: impl Stream<Item = io::Result<Bytes>>) -> u16 {
    let body = StreamBody::new(chunks.map(|chunk| chunk.map(Frame::data)));
    rig.receiver.receive_http(http::Request::post("/").body(body).unwrap()).await.status().as_u16()
}

#[tokio::test]
async fn the_limit_is_one_mebibyte_to_the_byte() {
    let rig = Rig::new();
    let body = text_of(&rig.signer.added("i").sign());
    let padded = |length: usize| rig.signer.sign(body.clone() + &" ".repeat(length - body.len()));
    assert_eq!((rig.receive(padded((1 << 20) + 1)).await, rig.is_empty()), (413, true));
    assert_eq!((rig.receive(padded(1 << 20)).await, rig.receiver.body_limit()), (200, 1 << 20));
}

#[tokio::test]
async fn an_endless_body_is_read_no_further_than_the_limit() {
    let (rig, chunks) = (Rig::with(|builder| builder.body_limit(100)), Trail::default());
    let endless = stream::repeat_with(|| Ok(Bytes::from_static(&[0; 10]))).inspect(|_| chunks.push(""));
    assert_eq!((streamed(&rig, endless).await, chunks.len()), (413, 11));
}

#[tokio::test(start_paused = true)]
async fn a_slow_body_meets_the_deadline_of_five_seconds() {
    let slow = stream::repeat(())
        .then(|()| tokio::time::sleep(Duration::from_millis(700)))
        .map(|()| Ok(Bytes::from_static(b" ")));
    let began = Instant::now();
    assert_eq!((streamed(&Rig::new(), slow).await, began.elapsed().as_secs()), (503, 5));
}

#[tokio::test]
async fn endless_empty_chunks_cannot_starve_the_deadline() {
    let rig = Rig::with(|builder| builder.deadline(Duration::from_millis(20)));
    assert_eq!(streamed(&rig, stream::repeat_with(|| Ok(Bytes::new()))).await, 503);
}

#[tokio::test]
async fn a_broken_body_gives_400() {
    assert_eq!(
        streamed(&Rig::new(), stream::iter([Ok(Bytes::from("{")), Err(io::Error::other("reset"))])).await,
        400
    );
}
