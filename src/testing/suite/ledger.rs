use std::sync::Arc;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};

use super::{Finding, SuiteFailure, checks, expect, race, run};
use crate::{
    replay::{
        Claim, Ledger,
        Verdict::{self, Busy, Duplicate, Granted, Outdated, Removed},
    },
    support::{BoxError, describe},
    testing::random,
};

/// Tests a [`Ledger`] against its contract, races included.
///
/// It uses random IDs, and leaves entries that expire within two hours. Use a scratch ledger, as
/// it moves [`Claim::now`] up to an hour ahead, and a multi-threaded runtime for the sharpest
/// races. Later releases may add checks, but only of rules that are already documented.
///
/// ```
/// # #[tokio::main] async fn main() {
/// exthooks::testing::check_ledger(exthooks::replay::MemoryLedger::new()).await.unwrap();
/// # }
/// ```
///
/// # Errors
/// Lists every broken rule.
pub async fn check_ledger(ledger: impl Ledger) -> Result<(), SuiteFailure> {
    let probe = Probe(Arc::new(ledger));
    run(checks![probe;
        completed_ids_are_remembered,
        a_released_claim_leaves_no_trace,
        a_lease_excludes_others_until_it_ends,
        only_the_holder_ends_a_lease,
        order_is_kept_to_the_microsecond,
        a_removal_is_final,
        refusals_change_nothing,
        names_are_exact,
        one_of_many_racing_claims_wins,
        a_racing_twin_never_runs_again,
    ])
    .await
}

#[derive(Clone)]
struct Probe(Arc<dyn Ledger>);

impl Probe {
    async fn verdict(&self, claim: &Claim) -> Finding<Verdict> {
        self.0.claim(claim).await.map_err(failed("claim"))
    }

    async fn expect(&self, claim: &Claim, want: Verdict, advice: &str) -> Finding {
        expect(self.verdict(claim).await?, want, advice)
    }

    async fn complete(&self, claim: &Claim) -> Finding {
        self.0.complete(claim).await.map_err(failed("complete"))
    }

    async fn release(&self, claim: &Claim) -> Finding {
        self.0.release(claim).await.map_err(failed("release"))
    }

    async fn apply(&self, claim: &Claim, advice: &str) -> Finding {
        self.expect(claim, Granted, advice).await?;
        self.complete(claim).await
    }
}

fn failed(method: &str) -> impl Fn(BoxError) -> String {
    move |error| format!("`{method}` failed: {}", describe(&*error))
}

/// A subject nobody has seen, and the time at which its story begins.
struct Story(String, DateTime<Utc>);

impl Story {
    fn new() -> Self {
        Self(random::id(), Utc::now().trunc_subsecs(0))
    }

    /// A new delivery, claimed `seconds` into the story.
    fn at(&self, seconds: i64) -> Claim {
        Claim::new(random::id(), self.0.as_str(), self.1 + TimeDelta::seconds(seconds))
    }

    fn made_at_micros(&self, micros: i64) -> Claim {
        self.at(0).with_created_at(self.1 + TimeDelta::microseconds(micros))
    }

    fn replay(&self, of: &Claim, seconds: i64) -> Claim {
        Claim::new(of.id(), of.subject(), self.1 + TimeDelta::seconds(seconds))
            .with_created_at(of.created_at())
    }
}

const FRESH: &str = "grant a new ID on a free subject";

async fn completed_ids_are_remembered(probe: Probe) -> Finding {
    let story = Story::new();
    let first = story.at(0);
    probe.apply(&first, FRESH).await?;
    probe.expect(&story.replay(&first, 0), Duplicate, "`complete` must record the ID").await?;
    probe.apply(&story.at(1), "`complete` must end the lease").await?;
    probe
        .expect(&story.replay(&first, 1), Duplicate, "remember every ID, and check it before the order")
        .await?;
    probe.expect(&story.replay(&first, 3599), Duplicate, "remember an ID until `keep_until`").await?;
    probe
        .expect(&story.at(3599).with_created_at(story.1), Outdated, "remember a subject until `keep_until`")
        .await
}

async fn a_released_claim_leaves_no_trace(probe: Probe) -> Finding {
    let story = Story::new();
    let failed = story.made_at_micros(9).with_removal(true);
    probe.expect(&failed, Granted, FRESH).await?;
    probe.release(&failed).await?;
    probe
        .apply(&story.at(0), "`release` must end the lease, and only `complete` may record time or removal")
        .await?;
    let retry = story.replay(&failed, 0);
    probe.expect(&retry, Granted, "only `complete` may record an ID").await?;
    probe.release(&retry).await?;
    probe.expect(&story.made_at_micros(-1), Outdated, "`release` must keep what was completed before").await
}

async fn a_lease_excludes_others_until_it_ends(probe: Probe) -> Finding {
    let story = Story::new();
    let crashed = story.at(0);
    probe.expect(&crashed, Granted, FRESH).await?;
    probe.expect(&story.at(5), Busy, "a granted claim must lease its subject").await?;
    probe.expect(&story.replay(&crashed, 0), Busy, "an unfinished ID is busy, not done").await?;
    probe.expect(&story.at(0).with_removal(true), Busy, "a removal waits for the lease too").await?;
    probe.apply(&Story::new().at(0), "lease one subject, not the whole ledger").await?;
    probe
        .expect(&story.replay(&crashed, 7), Granted, "end a lease once `Claim::now` passes `lease_until`")
        .await
}

async fn only_the_holder_ends_a_lease(probe: Probe) -> Finding {
    let story = Story::new();
    let stalled = story.at(0);
    probe.expect(&stalled, Granted, FRESH).await?;
    probe.expect(&story.at(7), Granted, "end a lease once `Claim::now` passes `lease_until`").await?;
    probe.release(&stalled).await?;
    probe.expect(&story.at(8), Busy, "`release` must compare `holder`").await?;
    probe.complete(&stalled).await?;
    probe.expect(&story.at(8), Busy, "`complete` must compare `holder`").await?;
    probe.apply(&story.at(14), "end a lease once `Claim::now` passes `lease_until`").await?;
    probe.complete(&stalled).await?;
    probe
        .expect(
            &story.at(15).with_created_at(story.1),
            Outdated,
            "a late `complete` must not turn the time back",
        )
        .await
}

async fn order_is_kept_to_the_microsecond(probe: Probe) -> Finding {
    let story = Story::new();
    probe.apply(&story.made_at_micros(500_002), FRESH).await?;
    probe
        .expect(&story.made_at_micros(500_001), Outdated, "refuse an older delivery, comparing microseconds")
        .await?;
    probe.apply(&story.made_at_micros(500_002), "grant a delivery made at the same time").await?;
    probe.apply(&story.made_at_micros(500_003), "grant a later delivery").await
}

async fn a_removal_is_final(probe: Probe) -> Finding {
    let story = Story::new();
    probe.apply(&story.made_at_micros(5), FRESH).await?;
    let removal = story.made_at_micros(1).with_removal(true);
    probe.apply(&removal, "grant a removal whatever its time").await?;
    probe.expect(&story.made_at_micros(9), Removed, "`complete` must record a removal").await?;
    probe.expect(&story.made_at_micros(0), Removed, "check for a removal before the order").await?;
    probe
        .expect(&story.replay(&removal, 0).with_removal(true), Duplicate, "record a removal's ID too")
        .await?;
    probe
        .apply(&story.at(0).with_removal(true), "grant a removal's retry, so that clean-up runs again")
        .await?;
    probe.complete(&story.at(1)).await?;
    probe.expect(&story.at(2), Removed, "a late `complete` must not undo a removal").await
}

async fn refusals_change_nothing(probe: Probe) -> Finding {
    let story = Story::new();
    let (applied, late) = (story.made_at_micros(5), story.made_at_micros(1));
    probe.apply(&applied, FRESH).await?;
    probe.verdict(&late).await.map(drop)?;
    probe.verdict(&story.replay(&applied, 0)).await.map(drop)?;
    let rebuilt = story.replay(&late, 0).with_created_at(applied.created_at());
    probe.apply(&rebuilt, "a refused claim must take no lease and record no ID").await
}

async fn names_are_exact(probe: Probe) -> Finding {
    let stem = random::id();
    let endings = ["a", "A", "a ", "ä", "'\"%_\\;", "🦀", &"x".repeat(219), &("x".repeat(218) + "y")]
        .map(str::to_owned);
    for ending in endings {
        let name = format!("{stem}{ending}");
        let claim = Claim::new(name.as_str(), name.as_str(), Utc::now()).with_removal(true);
        probe.apply(&claim, "compare IDs byte for byte, up to 255 bytes").await?;
        let next = format!("{}{ending}", stem.to_uppercase());
        probe.apply(&Claim::new(random::id(), next, Utc::now()), "compare subjects byte for byte").await?;
    }
    let story = Story::new();
    probe.apply(&story.at(0), FRESH).await?;
    probe.apply(&Claim::new(story.0.as_str(), random::id(), story.1), "keep IDs and subjects apart").await
}

async fn one_of_many_racing_claims_wins(probe: Probe) -> Finding {
    for round in 0..10 {
        let story = Story::new();
        if round % 2 == 1 {
            probe.apply(&story.at(0), FRESH).await?;
        }
        let verdicts = race((0..8).map(|_| {
            let (probe, claim) = (probe.clone(), story.at(0));
            async move { probe.verdict(&claim).await }
        }));
        let verdicts: Vec<Verdict> = verdicts.await.into_iter().collect::<Finding<_>>()?;
        let winners = verdicts.into_iter().filter(|verdict| *verdict == Granted).count();
        expect(winners, 1, "`claim` must judge and lease in one atomic step; count of granted claims")?;
    }
    Ok(())
}

async fn a_racing_twin_never_runs_again(probe: Probe) -> Finding {
    for _ in 0..10 {
        let story = Story::new();
        let original = story.at(0);
        let runs = race((0..8).map(|_| {
            let (probe, twin) = (probe.clone(), story.replay(&original, 0));
            async move {
                match probe.verdict(&twin).await? {
                    Granted => probe.complete(&twin).await.map(|()| 1),
                    _ => Ok(0),
                }
            }
        }));
        let runs: u32 = runs.await.into_iter().sum::<Finding<u32>>()?;
        expect(runs, 1, "`complete` must record the ID and end the lease in one step; count of runs")?;
    }
    Ok(())
}
