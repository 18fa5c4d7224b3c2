//! What the page's forms do.

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{MethodRouter, post},
};
use bytes::Bytes;
use exthooks::testing::controls;
use http::{StatusCode, Uri};

use super::{
    console::{Console, PATIENT_ATTEMPTS},
    fields::Fields,
    page::{self, Refusal},
};
use crate::{
    options::InstanceOptions,
    order::{Event, Order},
};

const ADD_PATH: &str = "/local/add";
/// Most deliveries end within this time, and the next page then shows their result.
const RESULT_WAIT: Duration = Duration::from_secs(2);

/// The delivery that a form asks for, if any, or else why the form is refused.
type Action = fn(&Console, &Fields) -> Result<Option<Order>, String>;

pub fn routes() -> Router<Arc<Console>> {
    Router::new()
        .route(ADD_PATH, submit(add))
        .route("/local/change", submit(change))
        .route("/local/enable", submit(|console, form| set_enabled(console, form, true)))
        .route("/local/disable", submit(|console, form| set_enabled(console, form, false)))
        .route("/local/role", submit(set_role))
        .route("/local/rotate", submit(rotate))
        .route("/local/lose-reply", submit(lose_reply))
        .route("/local/remove", submit(remove))
}

fn submit(action: Action) -> MethodRouter<Arc<Console>> {
    let handler =
        move |State(console): State<Arc<Console>>, uri: Uri, body: Bytes| act(console, uri, body, action);
    // A refused form leaves its path in the address bar.
    post(handler).get(Redirect::to("/"))
}

async fn act(console: Arc<Console>, uri: Uri, body: Bytes, action: Action) -> Response {
    let fields = Fields::read(&body);
    match fields.check().and_then(|()| action(&console, &fields)) {
        Ok(Some(order)) => _ = tokio::time::timeout(RESULT_WAIT, console.begin(order)).await,
        Ok(None) => {}
        Err(reason) => {
            let refusal = Refusal { reason, fields, is_of_add: uri.path() == ADD_PATH };
            return (StatusCode::BAD_REQUEST, page::render(&console, Some(refusal))).into_response();
        }
    }
    // The browser keeps the `#…` of the form's action, and so comes back to where the form is.
    Redirect::to("/").into_response()
}

fn add(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    console.require_room()?;
    let instance = InstanceOptions {
        id: form.filled("instance"),
        context: form.filled("context"),
        context_id: form.filled("contextId"),
        scopes: form.scopes(),
        variant: form.filled("variant"),
    };
    if let Some(id) = &instance.id {
        if console.instance(id).is_some() {
            return Err(format!("there is an instance {id} already"));
        }
        if controls::was_removed(&console.studio, id) {
            return Err(format!("the instance {id} was removed, and a removal is final: choose another ID"));
        }
    }
    Ok(Some(Order::new(Event::Added, &console.target, instance, PATIENT_ATTEMPTS)))
}

fn change(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    let mut order = console.order_for(Event::Updated, &form.installed(console)?.id, PATIENT_ATTEMPTS);
    order.instance.scopes = form.scopes();
    order.instance.variant = form.text("variant").map(str::to_owned);
    Ok(Some(order))
}

fn set_enabled(console: &Console, form: &Fields, is_enabled: bool) -> Result<Option<Order>, String> {
    let order = console.order_for(Event::Updated, &form.installed(console)?.id, PATIENT_ATTEMPTS);
    Ok(Some(Order { is_enabled: Some(is_enabled), ..order }))
}

/// An empty role ends the membership. mStudio tells an extension of neither.
fn set_role(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    let instance = form.installed(console)?;
    let roles = controls::roles_in(&instance.context_kind);
    let role = Some(form.text("role").ok_or("the form names no role")?).filter(|role| !role.is_empty());
    if role.is_some_and(|role| !roles.contains(&role)) {
        return Err(format!("a {} has only the roles {}", instance.context_kind, roles.join(", ")));
    }
    console.studio.set_role(&instance.context_id, &console.studio.user_id(), role);
    Ok(None)
}

/// mStudio sends a rotation that was asked for only once.
fn rotate(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    Ok(Some(console.order_for(Event::Rotated, &form.installed(console)?.id, 1)))
}

fn lose_reply(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    console.studio.lose_next_reply(&form.installed(console)?.id);
    Ok(None)
}

fn remove(console: &Console, form: &Fields) -> Result<Option<Order>, String> {
    Ok(Some(console.order_for(Event::Removed, &form.installed(console)?.id, PATIENT_ATTEMPTS)))
}
