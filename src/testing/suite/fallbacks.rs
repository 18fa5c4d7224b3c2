//! The checks for storage that offers fallback secrets.

use super::{Finding, expect, probe::Probe};

/// Whether the storage has a fallback after a rotation, be it refused or acknowledged.
async fn offers_fallbacks(probe: &Probe) -> Finding<bool> {
    let id = probe.new_id();
    probe.send(probe.add(&id)).await?;
    probe.send_and_refuse(probe.rotate(&id, "refused")).await;
    let after_refusal = probe.secrets(&id).await?;
    probe.send(probe.rotate(&id, "second")).await?;
    let after_success = probe.secrets(&id).await?;
    Ok(after_refusal.len() > 1 || after_success.len() > 1)
}

/// Storage cannot tell a 2xx that mStudio heard from one that a proxy turned into a 502.
pub(super) async fn lost_replies_cost_no_secret(probe: Probe) -> Finding {
    if !offers_fallbacks(&probe).await? {
        return Ok(());
    }
    let advice =
        "one fallback is not enough, since any 2xx can be lost: keep a list, or use `ProtectedStorage`";
    for is_last_refused in [false, true] {
        let id = probe.new_id();
        probe.send(probe.add(&id)).await?;
        probe.send(probe.rotate(&id, "second")).await?;
        match is_last_refused {
            true => probe.send_and_refuse(probe.rotate(&id, "third")).await,
            false => probe.send(probe.rotate(&id, "third")).await?,
        }
        probe.expect_kept(&id, "first", advice).await?;
        probe.expect_kept(&id, "second", advice).await?;
        probe.accept(&id, "first").await?;
        probe
            .expect_kept(&id, "first", "`secret_accepted` must keep the fallback that it is told of")
            .await?;
    }
    Ok(())
}

pub(super) async fn a_refused_rotation_costs_no_secret(probe: Probe) -> Finding {
    if !offers_fallbacks(&probe).await? {
        return Ok(());
    }
    let id = probe.new_id();
    probe.send(probe.add(&id)).await?;
    probe.send_and_refuse(probe.rotate(&id, "refused")).await;
    let keeps = async |secret: &str, advice: &str| probe.expect_kept(&id, secret, advice).await;
    keeps("first", "keep the secret that `rotate_secret` replaces: the rotation can yet be refused").await?;
    for attempt in 0..12 {
        probe.send_and_refuse(probe.rotate(&id, &format!("refused {attempt}"))).await;
        keeps("first", "a secret that was never acknowledged must not displace the fallback").await?;
    }
    probe.send(probe.rotate(&id, "second")).await?;
    keeps("first", "keep the fallback in `acknowledge_rotation`: the reply can yet be lost").await?;
    probe.send_and_refuse(probe.rotate(&id, "refused")).await;
    probe.accept(&id, "second").await?;
    keeps("second", "keep an acknowledged secret until mStudio accepts a newer one").await?;
    probe.send(probe.signer.removed(&id)).await?;
    expect(probe.secrets(&id).await?.len(), 0, "`remove_instance` must delete the fallbacks too")
}
