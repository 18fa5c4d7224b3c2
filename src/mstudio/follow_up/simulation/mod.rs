//! A seeded bad hour on Tokio's paused clock: runs kill their process, renewals arrive late, and the
//! clock jumps. In the quiet hour after it, every instance must get done but those that kill.
//!
//! Two extensions share the queue, and one of them has repeats. Those must be back in step by then.

mod flaky;

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use fastrand::Rng;
use flaky::Flaky;
use tokio::{
    sync::Notify,
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{Change, FollowUps, entry::SECOND, owner::Owner, queue::Update};
use crate::{
    mstudio::{Instance, event::Context, state_json},
    support::{BoxError, lock},
};

const HOUR: Duration = Duration::from_secs(3600);
const PERIOD: Duration = Duration::from_secs(300);
const INSTANCES: i64 = 12;
const POISONED: [&str; 2] = ["0", "1"];
const DISABLED: &str = "4";
/// The extension with the even instances, and the one with the odd ones.
const REPEATING: &str = "repeating";
const PLAIN: &str = "plain";
/// A jump forward ends leases early. A run that is taken over finds that out within this time.
const OVERLAP_AFTER_JUMP: Duration = Duration::from_secs(21);

struct World {
    rng: Rng,
    is_quiet: bool,
    jumped_forward_at: Option<Instant>,
    running: HashMap<String, usize>,
    overlaps: Vec<String>,
    /// Instances that a function of the other extension was told of.
    strays: Vec<String>,
    /// Each instance's variant at its last success.
    told: HashMap<String, String>,
    /// When each instance's successes ended, once all backlog should be gone.
    late_successes: HashMap<String, Vec<Instant>>,
    quiet_crashes: Vec<Instant>,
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

fn extension_of(id: &str) -> &'static str {
    if id.ends_with(['0', '2', '4', '6', '8']) { REPEATING } else { PLAIN }
}

async fn follow_up(
    (shared, crash, extension): (Shared, Arc<Notify>, &str),
    change: Change,
) -> Result<(), BoxError> {
    let id = change.instance().id().as_str();
    if extension_of(id) != extension {
        lock(&shared).strays.push(id.to_owned());
    }
    let _running = Running::begin(&shared, id);
    let (seconds, fails) = {
        let world = &mut *lock(&shared);
        (world.rng.u64(3..60), !world.is_quiet && world.rng.u8(..4) == 0)
    };
    if POISONED.contains(&id) {
        sleep(Duration::from_secs(2)).await;
        let is_quiet = lock(&shared).is_quiet;
        lock(&shared).quiet_crashes.extend(is_quiet.then(Instant::now));
        crash.notify_one();
        return std::future::pending().await;
    }
    sleep(Duration::from_secs(seconds)).await;
    if fails {
        return Err("failed".into());
    }
    let variant = change.instance().variant_key().unwrap().to_owned();
    let world = &mut *lock(&shared);
    world.told.insert(id.to_owned(), variant);
    world.late_successes.entry(id.to_owned()).or_default().push(Instant::now());
    Ok(())
}

/// A process that is started again whenever a run has killed it.
async fn process(follow_ups: FollowUps, extension: &'static str, shared: Shared) {
    loop {
        let crash = Arc::new(Notify::new());
        let mut worker = follow_ups.worker((shared.clone(), crash.clone(), extension), follow_up);
        worker = worker.time_limit(HOUR).poll_every(Duration::from_secs(5));
        if extension == REPEATING {
            worker = worker.repeat_every(PERIOD);
        }
        let (_stop, stopped) = tokio::sync::oneshot::channel();
        tokio::select! {
            () = worker.runs().unwrap().work_until(stopped) => {}
            () = crash.notified() => {}
        }
        sleep(Duration::from_secs(2)).await;
    }
}

async fn deliver(follow_ups: &FollowUps, id: &str, variant: i64) {
    let instance = Instance::new(id, Context::new("project", "p"))
        .with_enabled(id != DISABLED)
        .with_variant_key(Some(&variant.to_string()));
    let state = state_json::encode(&instance).to_string();
    let update = Update { id: instance.id(), state: &state, state_at: variant, removed: false };
    follow_ups.0.queue.record(&Owner::new(extension_of(id)), update).await.unwrap();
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
        strays: Vec::new(),
        told: HashMap::new(),
        late_successes: HashMap::new(),
        quiet_crashes: Vec::new(),
    }));
    let mut processes = JoinSet::new();
    for _ in 0..=seed % 3 {
        for extension in [REPEATING, PLAIN] {
            let own = follow_ups.for_extension(extension).await.unwrap();
            processes.spawn(process(own, extension, shared.clone()));
        }
    }

    let mut truth: HashMap<String, String> = HashMap::new();
    for step in 0..360 {
        let number = if step < INSTANCES { step } else { rng.i64(2..INSTANCES) };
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
    sleep(HOUR / 2).await;
    lock(&shared).late_successes.clear();
    sleep(HOUR / 2).await;

    let mut waiting = follow_ups.waiting(None, 100).await.unwrap();
    // A repeat may be under way, or have just been lost with its process.
    waiting.retain(|entry| extension_of(entry.instance_id()) == PLAIN || entry.attempts() > 3);
    let waiting: Vec<&str> = waiting.iter().map(|entry| entry.instance_id().as_str()).collect();
    assert_eq!(waiting, POISONED, "seed {seed}");
    truth.retain(|id, _| !POISONED.contains(&id.as_str()));
    let world = lock(&shared);
    assert_eq!(world.told, truth, "seed {seed}");
    assert_eq!(world.overlaps, [""; 0], "seed {seed}");
    assert_eq!(world.strays, [""; 0], "seed {seed}");
    // Each is still tried, every 12 to 15 minutes.
    assert!((6..=12).contains(&world.quiet_crashes.len()), "seed {seed}: {:?}", world.quiet_crashes);
    check_repeats(&world, seed);
}

fn check_repeats(world: &World, seed: u64) {
    let mut repeated: Vec<&str> = world.late_successes.keys().map(String::as_str).collect();
    repeated.sort_unstable();
    assert_eq!(repeated, ["10", "2", "6", "8"], "seed {seed}");
    for (id, successes) in &world.late_successes {
        assert!(successes.len() >= 4, "seed {seed}: {id} has too few repeats");
        for pair in successes.windows(2) {
            let may_be_unrecorded = world.quiet_crashes.contains(&pair[0]);
            assert!(pair[1] - pair[0] >= PERIOD || may_be_unrecorded, "seed {seed}: {id} came early");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn crashes_late_renewals_and_clock_jumps_stop_nobody_else() {
    for seed in 0..6 {
        simulate(seed).await;
    }
}
