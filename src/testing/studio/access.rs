//! Decides whether a call's token may use a route.

use serde_json::Value;

use super::{
    wire::{Input, error},
    world::{Grant, Reach, World},
};
use crate::chain::Reply;

/// Who may call a route.
#[derive(Clone)]
pub(super) enum Access {
    /// The route needs no token, or checks one itself.
    Anyone,
    Contributor,
    /// An instance or a user, with this scope, for what the path names.
    Scope(String),
    /// The same for an added route, which may have no scope. It may also be meant for the
    /// contributor, or for what lies beyond the stand-in's knowledge, such as a customer's projects.
    Added {
        scope: Option<String>,
    },
}

impl Access {
    pub(super) fn check(&self, world: &World, input: &Input) -> Result<(), Reply> {
        let is_contributor = input.access_token == world.contributor_token;
        match self {
            Self::Anyone => Ok(()),
            Self::Contributor if is_contributor => Ok(()),
            Self::Contributor => Err(error(401, "this route needs the contributor's personal API token")),
            Self::Scope(scope) => {
                let reach = reach_of(world, input)?;
                if let Some(subject) = Subject::of(input) {
                    subject.require_within(world, &reach)?;
                }
                require_scope(world, &reach, scope)
            }
            Self::Added { .. } if is_contributor => Ok(()),
            Self::Added { scope } => {
                let reach = reach_of(world, input)?;
                if let Some(subject) = Subject::of(input)
                    && !subject.is_beyond_knowledge(world, &reach)
                {
                    subject.require_within(world, &reach)?;
                }
                scope.as_ref().map_or(Ok(()), |scope| require_scope(world, &reach, scope))
            }
        }
    }
}

/// The project, customer or instance that a path is about.
struct Subject<'a> {
    kind: &'static str,
    id: &'a str,
}

impl<'a> Subject<'a> {
    fn of(input: &'a Input) -> Option<Self> {
        let [_version, collection, id, ..] = &input.segments[..] else {
            return None;
        };
        let kind = match collection.as_str() {
            "projects" => "project",
            "customers" => "customer",
            "extension-instances" => "instance",
            _ => return None,
        };
        Some(Self { kind, id })
    }

    /// Whether it is the instance with this state, or its context.
    fn belongs_to(&self, state: &Value) -> bool {
        match self.kind {
            "instance" => state["id"] == self.id,
            kind => state["context"]["kind"] == kind && state["context"]["id"] == self.id,
        }
    }

    fn is_known(&self, world: &World) -> bool {
        world.instances.values().any(|installed| self.belongs_to(&installed.state))
    }

    /// The stand-in knows neither which project is which customer's, nor all that an OAuth user has.
    fn is_beyond_knowledge(&self, world: &World, reach: &Reach) -> bool {
        if self.kind == "instance" || self.is_known(world) {
            return false;
        }
        match reach {
            Reach::Instance(id) => {
                world.instances.get(id).is_some_and(|own| own.state["context"]["kind"] != self.kind)
            }
            Reach::OAuth { .. } => true,
        }
    }

    fn require_within(&self, world: &World, reach: &Reach) -> Result<(), Reply> {
        if !self.is_known(world) {
            let problem =
                format!("not found: no such {}: the stand-in knows only what it has delivered", self.kind);
            return Err(error(404, &problem));
        }
        let is_within = match reach {
            Reach::Instance(id) => world.instances.get(id).is_some_and(|own| self.belongs_to(&own.state)),
            Reach::OAuth { .. } => true,
        };
        if is_within { Ok(()) } else { Err(error(403, "access denied")) }
    }
}

fn reach_of(world: &World, input: &Input) -> Result<Reach, Reply> {
    match world.grant(&input.access_token) {
        Some(Grant::InstanceToken { instance, secret }) if world.accepts_secret(&instance, &secret) => {
            Ok(Reach::Instance(instance))
        }
        Some(Grant::UserToken(reach)) => Ok(reach),
        _ => Err(error(401, "the access token is not valid")),
    }
}

fn require_scope(world: &World, reach: &Reach, scope: &str) -> Result<(), Reply> {
    let has_scope = match reach {
        Reach::Instance(id) => {
            let scopes = world.instances.get(id).and_then(|found| found.state["consentedScopes"].as_array());
            scopes.is_some_and(|scopes| scopes.contains(&scope.into()))
        }
        Reach::OAuth { scopes, .. } => scopes.split(' ').any(|granted| granted == scope),
    };
    if world.enforces_scopes && !has_scope {
        return Err(error(403, &format!("the token lacks the scope {scope}")));
    }
    Ok(())
}
