//! Your own code at each place in the chain, called without a socket.

use exthooks::{BoxError, Delivery, Next, Receiver, Rejection, Request, store::MemoryStore, testing::Signer};

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let signer = Signer::new("my-extension");
    let receiver = Receiver::builder(MemoryStore::new(), "my-extension")
        .key_provider(signer.keys())
        .prefix(async |request: Request, next: Next<Request>| {
            println!("prefix: {} unverified bytes", request.body().len());
            next.run(request).await
        })
        .before_storage(async |delivery: Delivery, next: Next<Delivery>| {
            if delivery.variant_key() == Some("enterprise") {
                // mStudio tries again, and holds back this instance's later deliveries meanwhile.
                return Err(Rejection::new(503, "this variant is not ready yet"));
            }
            next.run(delivery).await
        })
        .suffix(async |delivery: Delivery, next: Next<Delivery>| {
            println!("suffix: {} is stored", delivery.kind());
            next.run(delivery).await
        })
        .on_removed(async |event| {
            println!("on_removed: cleaning up after {}", event.instance_id());
            Ok(())
        })
        .build()?;

    for draft in [signer.added("one"), signer.added("two").variant_key("enterprise"), signer.removed("one")] {
        let reply = draft.send(&receiver).await;
        println!("=> {} {}\n", reply.status(), reply.body());
    }
    Ok(())
}
