//! A seeded bad hour on Tokio's paused clock: runs kill their process, renewals arrive late, and the
//! clock jumps. In the quiet hour after it, every instance must get done but those that kill.

mod flaky;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use fastrand::Rng;
use flaky::Flaky;
use tokio::{
    sync::{Notify, oneshot},
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{
    Change, FollowUps,
    entry::SECOND,
    queue::Update,
    run::Runner,
    runs::{Pace, Runs},
};
use crate::{
    mstudio::{Instance, event::Context, state_json},
    support::{BoxError, lock},
};

const HOUR: Duration = Duration::from_secs(3600);
const POISONED: [&str; 2] = ["0", "1"];
/// A jump forward ends leases early. A run that is taken over finds that out within this time.
const OVERLAP_AFTER_JUMP: Duration = Duration::from_secs(21);

struct World {
    rng: Rng,
    is_quiet: bool,
    jumped_forward_at: Option<Instant>,
    running: HashMap<String, usize>,
    overlaps: Vec<String>,
    /// Each instance's variant at its last success.
    told: HashMap<String, String>,
    quiet_crashes: usize,
}

type Shared = Arc<Mutex<World>>;

struct Running(Shared, String);

impl Running {
    fn begin(shared: &Shared, id: &str) -> Self {
        let world = &mut *lock(shared);
        let runs = world.running.entry(id.to_owned()).or_default();
        *runs += 1;
        let is_excused = world.jumped_forward_at.is_some_and(|jump| jump.elapsed() <= OVERLAP_AFTER_JUMP);
        if *runs > 1 && !is_excused {
            world.overlaps.push(id.to_owned());
        }
        Self(shared.clone(), id.to_owned())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        *lock(&self.0).running.get_mut(&self.1).unwrap() -= 1;
    }
}

async fn follow_up(shared: Shared, crash: Arc<Notify>, change: Change) -> Result<(), BoxError> {
    let id = change.instance().id().as_str();
    let _running = Running::begin(&shared, id);
    let (seconds, fails) = {
        let world = &mut *lock(&shared);
        (world.rng.u64(3..60), !world.is_quiet && world.rng.u8(..4) == 0)
    };
    if POISONED.contains(&id) {
        sleep(Duration::from_secs(2)).await;
        let is_quiet = lock(&shared).is_quiet;
        lock(&shared).quiet_crashes += usize::from(is_quiet);
        crash.notify_one();
        return std::future::pending().await;
    }
    sleep(Duration::from_secs(seconds)).await;
    if fails {
        return Err("failed".into());
    }
    let variant = change.instance().variant_key().unwrap().to_owned();
    lock(&shared).told.insert(id.to_owned(), variant);
    Ok(())
}

/// A process that is started again whenever a run has killed it.
async fn process(follow_ups: FollowUps, shared: Shared) {
    loop {
        let crash = Arc::new(Notify::new());
        let (shared, killer) = (shared.clone(), crash.clone());
        let runner = Runner {
            follow_ups: follow_ups.clone(),
            function: Arc::new(move |change| Box::pin(follow_up(shared.clone(), killer.clone(), change))),
            time_limit: HOUR,
            observer: None,
        };
        let pace = Pace { concurrency: 8, poll_every: Duration::from_secs(5), grace: Duration::ZERO };
        let (_stop, stopped) = oneshot::channel();
        tokio::select! {
            () = Runs::new(runner, pace).work_until(stopped) => {}
            () = crash.notified() => {}
        }
        sleep(Duration::from_secs(2)).await;
    }
}

async fn deliver(follow_ups: &FollowUps, id: &str, variant: i64) {
    let instance =
        Instance::new(id, Context::new("project", "p")).with_variant_key(Some(&variant.to_string()));
    let state = state_json::encode(&instance).to_string();
    let update = Update { id: instance.id(), state: &state, state_at: variant, removed: false };
    follow_ups.0.queue.record(update).await.unwrap();
    follow_ups.wake_workers();
}

fn set_clock_error(flaky: &Flaky, shared: &Shared, seconds: i64) {
    let before = std::mem::replace(&mut lock(&flaky.faults).clock_error, seconds * SECOND);
    if seconds * SECOND > before {
        lock(shared).jumped_forward_at = Some(Instant::now());
    }
}

async fn simulate(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let flaky = Flaky::new(rng.fork());
    let follow_ups = FollowUps::on(flaky.clone());
    let shared = Arc::new(Mutex::new(World {
        rng: rng.fork(),
        is_quiet: false,
        jumped_forward_at: None,
        running: HashMap::new(),
        overlaps: Vec::new(),
        told: HashMap::new(),
        quiet_crashes: 0,
    }));
    let mut processes = JoinSet::new();
    for _ in 0..=seed % 3 {
        processes.spawn(process(follow_ups.clone(), shared.clone()));
    }

    let mut truth: HashMap<String, String> = HashMap::new();
    for step in 0..360 {
        let number = if step < 12 { step } else { rng.i64(2..12) };
        deliver(&follow_ups, &number.to_string(), step).await;
        truth.insert(number.to_string(), step.to_string());
        if rng.u8(..20) == 0 {
            let error = rng.choice([0, 0, 30, -30, 8 * 3600, -8 * 3600]).unwrap();
            set_clock_error(&flaky, &shared, error);
        }
        sleep(Duration::from_secs(rng.u64(..20))).await;
    }
    // The last word has a clock that is far ahead.
    set_clock_error(&flaky, &shared, 9 * 3600);
    deliver(&follow_ups, "2", 360).await;
    truth.insert("2".to_owned(), "360".to_owned());
    sleep(Duration::from_secs(5)).await;
    set_clock_error(&flaky, &shared, 0);

    lock(&flaky.faults).has_late_renewals = false;
    lock(&shared).is_quiet = true;
    sleep(HOUR).await;

    let waiting = follow_ups.waiting(None, 100).await.unwrap();
    let waiting: Vec<&str> = waiting.iter().map(|entry| entry.instance_id().as_str()).collect();
    assert_eq!(waiting, POISONED, "seed {seed}");
    truth.retain(|id, _| !POISONED.contains(&id.as_str()));
    let world = lock(&shared);
    assert_eq!(world.told, truth, "seed {seed}");
    assert_eq!(world.overlaps, [""; 0], "seed {seed}");
    // Each is still tried, every 12 to 15 minutes.
    assert!((6..=12).contains(&world.quiet_crashes), "seed {seed}: {}", world.quiet_crashes);
}

#[tokio::test(start_paused = true)]
async fn crashes_late_renewals_and_clock_jumps_stop_nobody_else() {
    for seed in 0..6 {
        simulate(seed).await;
    }
}
