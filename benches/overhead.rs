//! What the default chain costs on top of the signature check. The last line is `ratio=N`.

mod common;

use std::{hint::black_box, time::Duration};

use common::{Rig, runtime, time_chain};
use criterion::Criterion;
use exthooks::store::MemoryStore;

const ROUNDS: usize = 2000;
/// Short turns, so that both sides meet the same machine.
const BATCH: usize = 50;

fn main() {
    let (rig, runtime) = (Rig::new(), runtime());
    let new_receiver =
        |store: &MemoryStore| rig.builder(store.clone()).build().expect("the settings are valid");

    let second = Duration::from_secs(1);
    let mut criterion =
        Criterion::default().warm_up_time(second).measurement_time(2 * second).configure_from_args();
    criterion.bench_function("verify_strict", |bencher| {
        bencher.iter_custom(|count| rig.bare(&rig.batch(count as usize))())
    });
    let receiver = new_receiver(&MemoryStore::new());
    criterion.bench_function("default_chain", |bencher| {
        bencher.iter_custom(|count| runtime.block_on(time_chain(&receiver, rig.batch(count as usize))));
    });
    drop(receiver);

    // `cargo test --benches` only wants to see it run.
    let rounds = if std::env::args().any(|argument| argument == "--bench") { ROUNDS } else { 2 };
    let store = MemoryStore::new();
    let receiver = new_receiver(&store);
    let (mut bare, mut chain) = (Duration::ZERO, Duration::ZERO);
    runtime.block_on(time_chain(&receiver, rig.batch(1)));
    for round in 0..rounds {
        let requests = rig.batch(BATCH);
        let time_bare = rig.bare(&requests);
        let mut requests = Some(requests);
        for chain_has_turn in [round % 2 == 0, round % 2 == 1] {
            at_depth(fastrand::u8(..), &mut || match requests.take_if(|_| chain_has_turn) {
                Some(requests) => chain += runtime.block_on(time_chain(&receiver, requests)),
                None => bare += time_bare(),
            });
        }
    }
    let deliveries = rounds * BATCH;
    assert_eq!(format!("{store:?}"), format!("MemoryStore {{ instances: {} }}", deliveries + 1));
    let micros = |total: Duration| total.as_secs_f64() * 1e6 / deliveries as f64;
    println!("deliveries={deliveries} verify_strict_us={:.2} chain_us={:.2}", micros(bare), micros(chain));
    println!("ratio={:.3}", chain.as_secs_f64() / bare.as_secs_f64());
}

/// Verification's speed changes noticeably with where the stack happens to lie, which would
/// otherwise decide a whole run. So every turn gets another place.
#[inline(never)]
fn at_depth(depth: u8, work: &mut dyn FnMut()) {
    match depth.checked_sub(1) {
        Some(depth) => at_depth(depth, work),
        None => work(),
    }
    black_box(depth);
}
