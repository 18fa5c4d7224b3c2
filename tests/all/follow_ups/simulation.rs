//! Random lives, told by several workers whose runs fail, panic, hang and are dropped. Two
//! extensions share the list, and one has repeats. The simulation that
//! needs to reach inside the queue, for late renewals and clock jumps, is in `src/mstudio/follow_up`.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use futures_util::future::join_all;
use tokio::time::{sleep, timeout};

use super::*;

const INSTANCES: usize = 12;
const ROUNDS: usize = 8;
/// An instance's ID begins with its extension's.
const EXTENSIONS: [&str; 2] = ["repeating", "plain"];
const PERIOD: Duration = Duration::from_secs(1500);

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

async fn follow_up((shared, extension): (Shared, &str), change: Change) -> Result<(), BoxError> {
    if !change.instance().id().starts_with(extension) {
        shared.lock().unwrap().faults.push(format!("{extension} was told of {change:?}"));
    }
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
    let sites = [scene.of_extension(EXTENSIONS[0]).await, scene.of_extension(EXTENSIONS[1]).await];
    let [repeating, plain] = [0, 1].map(|index| {
        let worker = sites[index].follow_ups.worker((shared.clone(), EXTENSIONS[index]), follow_up);
        worker.concurrency(3).time_limit(Duration::from_millis(60))
    });
    let workers = [repeating.repeat_every(PERIOD), plain];
    // Each instance's last variant, and whether it is removed.
    let mut truth: HashMap<String, (String, bool)> = HashMap::new();

    for round in 0..ROUNDS {
        let patience = if round % 3 == 2 { rng.u64(5..40) } else { 60_000 };
        let replicas = workers.iter().chain(&workers);
        let working =
            join_all(replicas.map(|worker| timeout(Duration::from_millis(patience), worker.run_due())));
        let deliveries = async {
            for _ in 0..INSTANCES {
                let number = rng.usize(..INSTANCES);
                let scene = &sites[number % 2];
                let (id, variant) = (format!("{}/{number}", EXTENSIONS[number % 2]), rng.u8(..3).to_string());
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
        let (ends, ()) = tokio::join!(working, deliveries);
        let was_dropped = ends.into_iter().any(|end| end.map(Result::unwrap).is_err());
        eventually("dropped runs end", async || Arc::strong_count(&shared) == 1 + workers.len()).await;
        let mut witness = shared.lock().unwrap();
        let succeeded = std::mem::take(&mut witness.succeeded_this_round);
        witness.in_doubt.extend(succeeded.into_iter().filter(|_| was_dropped));
        follow_ups.skip_time(Duration::from_secs(900));
    }

    shared.lock().unwrap().is_calm = true;
    let work_off = async || {
        for worker in &workers {
            worker.clone().time_limit(Duration::MAX).run_due().await.unwrap();
        }
    };
    eventually("all is told", async || {
        follow_ups.skip_time(Duration::from_secs(900));
        work_off().await;
        scene.waiting().await.is_empty()
    })
    .await;
    shared.lock().unwrap().succeeded_this_round.clear();
    follow_ups.skip_time(2 * PERIOD);
    work_off().await;

    let witness = shared.lock().unwrap();
    let repeats = truth.iter().filter(|(id, (_, removed))| id.starts_with(EXTENSIONS[0]) && !removed);
    assert_eq!(witness.succeeded_this_round, repeats.map(|(id, _)| id.clone()).collect(), "seed {seed}");
    assert_eq!(witness.faults, [""; 0], "seed {seed}");
    for (id, (variant, removed)) in truth {
        let last = witness.successes[&id].last().unwrap();
        let told = (last.instance().variant_key().unwrap(), matches!(last, Change::Removed(_)));
        assert_eq!(told, (&*variant, removed), "seed {seed}, {id}");
    }
}
