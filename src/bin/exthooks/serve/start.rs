//! What `serve` delivers when it starts, and what it then prints.

use exthooks::{
    event::EventKind,
    testing::controls::{self, Instance},
};
use futures_util::{StreamExt, stream};
use serde_json::json;

use super::console::{self, Console, DELIVERIES_AT_ONCE, PATIENT_ATTEMPTS};
use crate::{
    Verdict,
    options::InstanceOptions,
    order::{Event, Order},
    random,
};

const SESSION_TOKEN_HELP: &str =
    r#"Each GET returns {"sessionToken": "…"}, valid for 60 seconds. Send that value as x-session-token."#;

/// Ends only if the first instance cannot be installed.
pub async fn install_and_stay(console: &Console) -> Verdict {
    // Before the first add, which is pending too once it has begun.
    let left_over = controls::pending_instances(&console.studio);
    let Some(id) = first_instance(console).await? else { return Ok(false) };
    print_ways_in(console, &id);
    let orders = stream::iter(left_over).filter_map(async |instance| order_for_pending(console, instance));
    orders.for_each_concurrent(DELIVERIES_AT_ONCE, async |order| _ = console.carry_out(order).await).await;
    std::future::pending().await
}

/// The ID of the instance that the command line describes. That is added, unless the state file had it.
async fn first_instance(console: &Console) -> Result<Option<String>, String> {
    let mut described = console.first_instance.clone();
    let kept = match &described.id {
        Some(id) => console.instance(id),
        None => console.instances().into_iter().next(),
    };
    if let Some(kept) = kept {
        console
            .output
            .for_people("  They are as you left them: --scopes and the like count only for new ones.");
        return Ok(Some(kept.id));
    }
    console.require_room()?;
    let id = described.id.get_or_insert_with(random::id).clone();
    let outcome =
        console.carry_out(Order::new(Event::Added, &console.target, described, PATIENT_ATTEMPTS)).await;
    Ok((outcome.is_acknowledged() || controls::was_removed(&console.studio, &id)).then_some(id))
}

/// The delivery that an earlier run could not make. The page may have changed the instance since.
fn order_for_pending(console: &Console, earlier: Instance) -> Option<Order> {
    let instance = match console.instance(&earlier.id) {
        Some(now) => now,
        None if earlier.pending == Some(EventKind::Removed) => earlier,
        None => return None,
    };
    let event = match instance.pending? {
        EventKind::Added => Event::Added,
        EventKind::Removed => Event::Removed,
        _ => Event::Updated,
    };
    let described = InstanceOptions {
        id: Some(instance.id),
        context: Some(instance.context_kind),
        context_id: Some(instance.context_id),
        scopes: Some(instance.scopes),
        variant: instance.variant,
    };
    Some(Order {
        contributor_id: Some(instance.contributor_id),
        is_enabled: Some(instance.is_enabled),
        ..Order::new(event, &console.target, described, PATIENT_ATTEMPTS)
    })
}

fn print_ways_in(console: &Console, id: &str) {
    let Console { studio, output, .. } = console;
    let link = format!("{}{}", studio.url(), console.sign_in_path(id));
    let tokens = format!("{}{}", studio.url(), console::session_token_path(id));
    let caveat = match console.frontend.is_given {
        true => "",
        false => "\n  That is only for an extension with pages of its own. A fragment needs no sign-in.",
    };
    output.record(
        &format!("Sign in:  {link}{caveat}\nSession tokens for fragments: {tokens}\n  {SESSION_TOKEN_HELP}"),
        json!({ "signInLink": link, "sessionTokenUrl": tokens, "instance": id }),
    );
    if studio.extension_secret().is_none() {
        output.for_people(
            "  Exchanging one needs no secret here. To require one as mStudio does, pass --extension-secret.",
        );
    }

    let signer = studio.signer();
    let contributor = console.target.contributor_id.as_deref().unwrap_or(signer.contributor_id());
    let token = studio.contributor_token();
    output.record(
        &format!("To ask for a new secret: contributor ID {contributor}, API token {token}"),
        json!({ "contributorId": contributor, "contributorToken": token }),
    );
    output.for_people(match console.state_file {
        Some(_) => "Ctrl-C stops, and keeps the instances.",
        None => "Ctrl-C removes the instances and stops. To keep them, pass --state FILE.",
    });
}
