//! Random lives, told by several workers whose runs fail, panic, hang and are dropped. The one that
//! needs to reach inside the queue, for late renewals and clock jumps, is in `src/mstudio/follow_up`.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use super::*;

const INSTANCES: usize = 12;
const ROUNDS: usize = 8;

/// What the function has seen. Faults are collected, since its panics are caught.
struct Witness {
    rng: Rng,
    is_calm: bool,
    running: HashSet<String>,
    successes: HashMap<String, Vec<Change>>,
    /// Instances with a success that a dropped worker may not have written down.
    in_doubt: HashSet<String>,
    succeeded_this_round: HashSet<String>,
    faults: Vec<String>,
}

type Shared = Arc<Mutex<Witness>>;

struct Running(Shared, String);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.lock().unwrap().running.remove(&self.1);
    }
}

fn begin(shared: &Shared, change: &Change) -> (Running, u8) {
    let (witness, id) = (&mut *shared.lock().unwrap(), change.instance().id().to_string());
    if !witness.running.insert(id.clone()) {
        witness.faults.push(format!("two runs at once: {change:?}"));
    }
    let successes = witness.successes.get(&id).map_or(&[][..], Vec::as_slice);
    let follows = |last: Option<&Change>| match (last, change) {
        (Some(Change::Removed(_)), _) => false,
        (last, Change::Installed(_)) => last.is_none(),
        (last, Change::Changed { before, .. }) => last.map(Change::instance) == Some(before),
        _ => true,
    };
    let follows_an_earlier = follows(None) || successes.iter().any(|earlier| follows(Some(earlier)));
    if !(follows(successes.last()) || witness.in_doubt.contains(&id) && follows_an_earlier) {
        witness.faults.push(format!("{change:?} after {:?}", successes.last()));
    }
    (Running(shared.clone(), id), if witness.is_calm { 9 } else { witness.rng.u8(..10) })
}

async fn follow_up(shared: Shared, change: Change) -> Result<(), BoxError> {
    let (running, fate) = begin(&shared, &change);
    sleep(Duration::from_millis(fate.into())).await;
    match fate {
        0 | 1 => return Err("failed".into()),
        2 => std::panic::resume_unwind(Box::new("panicked")),
        3 => std::future::pending().await,
        _ => {}
    }
    let mut witness = shared.lock().unwrap();
    witness.succeeded_this_round.insert(running.1.clone());
    witness.successes.entry(running.1.clone()).or_default().push(change);
    drop(witness);
    Ok(())
}

pub async fn run(follow_ups: FollowUps, seed: u64) {
    let (mut rng, scene) = (Rng::with_seed(seed), Scene::new(follow_ups.clone()));
    let shared = Arc::new(Mutex::new(Witness {
        rng: rng.fork(),
        is_calm: false,
        running: HashSet::new(),
        successes: HashMap::new(),
        in_doubt: HashSet::new(),
        succeeded_this_round: HashSet::new(),
        faults: Vec::new(),
    }));
    let worker =
        follow_ups.worker(shared.clone(), follow_up).concurrency(3).time_limit(Duration::from_millis(60));
    // Each instance's last variant, and whether it is removed.
    let mut truth: HashMap<String, (String, bool)> = HashMap::new();

    for round in 0..ROUNDS {
        let patience = if round % 3 == 2 { rng.u64(5..40) } else { 60_000 };
        let workers = join_all((0..3).map(|_| timeout(Duration::from_millis(patience), worker.run_due())));
        let deliveries = async {
            for _ in 0..INSTANCES {
                let (id, variant) = (format!("{seed}/{}", rng.usize(..INSTANCES)), rng.u8(..3).to_string());
                match truth.get_mut(&id) {
                    Some((_, removed)) if *removed || rng.u8(..12) == 0 => {
                        *removed = true;
                        scene.send(scene.rig.signer.removed(&id)).await;
                    }
                    _ => {
                        scene.set_variant(&id, &variant).await;
                        truth.insert(id, (variant, false));
                    }
                }
                sleep(Duration::from_millis(rng.u64(..4))).await;
            }
        };
        let (ends, ()) = tokio::join!(workers, deliveries);
        let was_dropped = ends.into_iter().any(|end| end.map(Result::unwrap).is_err());
        eventually("dropped runs end", async || Arc::strong_count(&shared) == 2).await;
        let mut witness = shared.lock().unwrap();
        let succeeded = std::mem::take(&mut witness.succeeded_this_round);
        witness.in_doubt.extend(succeeded.into_iter().filter(|_| was_dropped));
        follow_ups.skip_time(Duration::from_secs(900));
    }

    shared.lock().unwrap().is_calm = true;
    eventually("all is told", async || {
        follow_ups.skip_time(Duration::from_secs(900));
        worker.run_due().await.unwrap();
        scene.waiting().await.is_empty()
    })
    .await;
    let witness = shared.lock().unwrap();
    assert_eq!(witness.faults, [""; 0], "seed {seed}");
    for (id, (variant, removed)) in truth {
        let last = witness.successes[&id].last().unwrap();
        let told = (last.instance().variant_key().unwrap(), matches!(last, Change::Removed(_)));
        assert_eq!(told, (&*variant, removed), "seed {seed}, {id}");
    }
}
