//! The table of routes, built-in and added.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use super::{
    access::Access,
    answer::{AddedRoute, Answer, Prepared},
    contributor, credentials, oauth, overview,
    pattern::Pattern,
    resources, sign_in,
    wire::{Input, error},
    world::World,
};
use crate::{
    chain::Reply,
    support::{ConfigError, lock},
};

type Respond = fn(&mut World, &Input) -> Result<Reply, Reply>;

pub(super) struct Route {
    pub(super) pattern: Pattern,
    pub(super) access: Access,
    pub(super) responder: Responder,
}

pub(super) enum Responder {
    BuiltIn(Respond),
    /// It waits for a receiver, which may call back for a key, so it cannot hold the world's lock.
    Rotation,
    Added(Prepared),
}

impl Route {
    fn is_added(&self) -> bool {
        matches!(self.responder, Responder::Added(_))
    }
}

/// A shared handle to the table.
#[derive(Clone)]
pub(super) struct Routes(Arc<Mutex<Vec<Arc<Route>>>>);

impl Routes {
    pub(super) fn built_in() -> Self {
        use Access::{Anyone, Contributor};

        let mut routes = Vec::new();
        let mut push = |route: &str, access: Access, responder: Responder| {
            let pattern = route.parse().expect("the routes below are well formed");
            routes.push(Arc::new(Route { pattern, access, responder }));
        };
        let rotation =
            "PUT /v2/contributors/{contributor}/extensions/{extension}/extension-instances/{id}/secret";
        push(rotation, Contributor, Responder::Rotation);

        let mut add =
            |route: &str, access: Access, respond: Respond| push(route, access, Responder::BuiltIn(respond));
        let scope = |scope: &str| Access::Scope(scope.to_owned());
        add("GET /v2/extension-instances", Contributor, contributor::instances);
        add("GET /v2/contributors/{contributor}/webhook-executions", Contributor, contributor::executions);

        add("GET /v2/public-keys/{serial}", Anyone, credentials::public_key);
        // The older name, which some receivers still call.
        add("GET /v2/webhook-public-keys/{serial}", Anyone, credentials::public_key);
        add("POST /v2/extension-instances/{id}/tokens", Anyone, credentials::instance_token);

        add("GET /v2/extension-instances/{id}", scope("extension:read"), resources::instance);
        add("GET /v2/projects/{id}", scope("project:read"), resources::project);
        add("PATCH /v2/projects/{id}", scope("project:write"), resources::update_project);
        add("PATCH /v2/projects/{id}/description", scope("project:write"), resources::rename_project);
        add("GET /v2/projects/{id}/memberships", scope("project:read"), resources::project_members);
        add("GET /v2/projects/{id}/memberships/self", scope("project:read"), resources::own_membership);
        add("GET /v2/customers/{id}", scope("customer:read"), resources::customer);
        add("GET /v2/customers/{id}/memberships", scope("customer:read"), resources::customer_members);
        add("GET /v2/customer-memberships", scope("customer:read"), resources::own_customer_memberships);

        add("POST /v2/authenticate-token-retrieval-key", Anyone, sign_in::redeem_retrieval_key);
        add("POST /v2/authenticate-session-token", Anyone, sign_in::redeem_session_token);
        add("PUT /v2/users/self/sessions", Anyone, sign_in::refresh);
        add("PUT /v2/logout", Anyone, sign_in::log_out);
        add("GET /v2/oauth2/authorize", Anyone, oauth::authorize);
        add("POST /v2/oauth2/token", Anyone, oauth::token);
        add("GET /local/open/{link}", Anyone, sign_in::open);
        add("GET /local/session-token/{id}", Anyone, sign_in::new_session_token);
        add("GET /local/session-token", Anyone, sign_in::new_session_token_for_oldest);
        add("GET /local/instances", Anyone, overview::list_for_preview);
        Self(Arc::new(Mutex::new(routes)))
    }

    pub(super) fn add(&self, answer: Answer) -> Result<AddedRoute, ConfigError> {
        let pattern: Pattern = answer.route.parse().map_err(|problem| ConfigError::new("route", problem))?;
        let scope = answer.scope.clone();
        let (prepared, added) = answer.prepare()?;

        let mut routes = lock(&self.0);
        let built_in = routes.iter().find(|route| !route.is_added() && route.pattern.covers(&pattern));
        // In place of a built-in route, an answer is open to the same callers unless it names a scope.
        let access = match built_in.map(|route| route.access.clone()) {
            Some(Access::Scope(usual)) => Access::Added { scope: scope.or(Some(usual)) },
            Some(usual) if scope.is_none() => usual,
            _ => Access::Added { scope },
        };
        routes.push(Arc::new(Route { pattern, access, responder: Responder::Added(prepared) }));
        Ok(added)
    }

    pub(super) fn clear(&self) {
        lock(&self.0).clear();
    }

    /// The route that fits the call best, with the values of its placeholders. Of equals, the last wins.
    pub(super) fn find(&self, input: &Input) -> Result<(Arc<Route>, HashMap<String, String>), Reply> {
        let method = input.request.method();
        let routes = lock(&self.0);
        let fitting = routes.iter().filter_map(|route| {
            let placeholders = route.pattern.read(method, &input.segments)?;
            Some((route.clone(), placeholders))
        });
        let best = fitting.max_by_key(|(route, _)| route.pattern.rank());
        best.ok_or_else(|| {
            let remedy = "add an answer with `LocalStudio::answer` or `exthooks serve --answers FILE`";
            error(
                404,
                &format!("the stand-in has no such route: {remedy}, for {method} {}", input.request.path()),
            )
        })
    }
}
