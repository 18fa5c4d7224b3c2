use std::{
    collections::{BTreeMap, HashMap, HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use chrono::{DateTime, Utc};
use serde_json::Value;

use super::{Destination, executions::Executions, names::Names, overview::Instance};
use crate::{
    mstudio::event::EventKind,
    support::saturating_add,
    testing::{Draft, Signer, random},
};

pub(super) const MINUTE: Duration = Duration::from_secs(60);
const REFRESH_LIFETIME: Duration = Duration::from_secs(7 * 24 * 3600);

/// Everything that the stand-in knows.
pub(super) struct World {
    pub(super) is_on_loopback: bool,
    pub(super) signer: Signer,
    pub(super) earlier_signers: Vec<Signer>,
    pub(super) session_signer: Signer,
    pub(super) user_id: String,
    pub(super) session_id: String,
    pub(super) contributor_token: String,
    /// By context, then by user. `None` says that a user is no member.
    pub(super) roles: HashMap<String, BTreeMap<String, Option<String>>>,
    pub(super) names: Names,
    pub(super) enforces_scopes: bool,
    pub(super) instances: HashMap<String, Installed>,
    last_number: u64,
    /// The removed instances that the receiver may still have.
    pub(super) pending_removals: BTreeMap<String, Instance>,
    /// The instances that it has sent a secret or a removal for. It cannot judge the secret of any other.
    pub(super) announced: HashSet<String>,
    /// The instances whose next reply is to be lost.
    pub(super) losing_next_reply: HashSet<String>,
    pub(super) queues: HashMap<String, Arc<Queue>>,
    pub(super) executions: Arc<Executions>,
    /// By the text that their holder presents.
    grants: HashMap<String, (Grant, DateTime<Utc>)>,
    pub(super) calls: VecDeque<String>,
    pub(super) outage: bool,
    pub(super) limited_until: DateTime<Utc>,
    pub(super) secret_delay: Duration,
    pub(super) token_lifetime: Duration,
    pub(super) attempts: u32,
    pub(super) extension_secret: Option<String>,
    pub(super) on_change: Option<OnChange>,
}

/// Hears of each change to what `exthooks serve --state` keeps.
type OnChange = Box<dyn Fn(&World) + Send>;

pub(super) struct Installed {
    /// Higher than that of every instance that was installed before.
    pub(super) number: u64,
    /// The body of the last add or update.
    pub(super) state: Value,
    /// Where its last delivery went, and the `request.target` that was signed for it.
    pub(super) last_delivery: (Destination, Value),
    /// The acknowledged secrets, oldest first, each with the time from which it is the valid one.
    pub(super) secrets: Vec<(String, DateTime<Utc>)>,
    /// The add, or else an update, that the receiver has yet to apply.
    pub(super) pending: Option<EventKind>,
}

impl Installed {
    /// Its kind and ID.
    pub(super) fn context(&self) -> (&str, &str) {
        let text = |name: &str| self.state["context"][name].as_str().unwrap_or_default();
        (text("kind"), text("id"))
    }
}

/// Orders one instance's deliveries.
#[derive(Default)]
pub(super) struct Queue {
    pub(super) turn: tokio::sync::Mutex<()>,
    pub(super) removals: tokio::sync::watch::Sender<()>,
}

/// What a token may see.
#[derive(Clone)]
pub(super) enum Reach {
    /// This instance and its context, with the scopes consented to there.
    Instance(String),
    /// Everything, with the scopes that the client asked for, separated by spaces.
    OAuth { client_id: String, scopes: String },
}

/// What a token, key, code or link entitles its holder to.
#[derive(Clone)]
pub(super) enum Grant {
    InstanceToken { instance: String, secret: String },
    UserToken(Reach),
    RefreshToken { reach: Reach, access_token: String },
    RetrievalKey { instance: String },
    SessionToken { instance: String },
    OAuthCode { reach: Reach, redirect_uri: String, challenge: String },
    SignInLink { instance: String, frontend_url: String },
}

impl World {
    pub(super) fn new(extension_id: String, is_on_loopback: bool) -> Self {
        Self {
            is_on_loopback,
            session_signer: Signer::new(&extension_id),
            signer: Signer::new(extension_id),
            earlier_signers: Vec::new(),
            user_id: random::id(),
            session_id: random::id(),
            contributor_token: random::id(),
            roles: HashMap::new(),
            names: Names::default(),
            enforces_scopes: false,
            instances: HashMap::new(),
            last_number: 0,
            pending_removals: BTreeMap::new(),
            announced: HashSet::new(),
            losing_next_reply: HashSet::new(),
            queues: HashMap::new(),
            executions: Arc::default(),
            grants: HashMap::new(),
            calls: VecDeque::new(),
            outage: false,
            limited_until: DateTime::UNIX_EPOCH,
            secret_delay: Duration::ZERO,
            token_lifetime: Duration::from_secs(3600),
            attempts: 5,
            extension_secret: None,
            on_change: None,
        }
    }

    pub(super) fn report_change(&self) {
        if let Some(on_change) = &self.on_change {
            on_change(self);
        }
    }

    /// Makes a random text that stands for `grant`, and gives it with its expiry. It has 37
    /// characters, as a real retrieval key does.
    pub(super) fn issue(&mut self, grant: Grant, lifetime: Duration) -> (String, DateTime<Utc>) {
        let text = random::id() + "0";
        (text.clone(), self.honour(text, grant, lifetime))
    }

    /// Gives a user's access token, its refresh token, and the access token's expiry.
    pub(super) fn start_session(&mut self, reach: Reach) -> (String, String, DateTime<Utc>) {
        let (token, expires_at) = self.issue(Grant::UserToken(reach.clone()), self.token_lifetime);
        let (refresh_token, _) =
            self.issue(Grant::RefreshToken { reach, access_token: token.clone() }, REFRESH_LIFETIME);
        (token, refresh_token, expires_at)
    }

    /// Accepts `text` as `grant` from now on, and gives its expiry.
    pub(super) fn honour(&mut self, text: String, grant: Grant, lifetime: Duration) -> DateTime<Utc> {
        let now = Utc::now();
        // A sweep visits every grant, so it waits until the map would have to grow.
        if self.grants.len() == self.grants.capacity() {
            self.grants.retain(|_, (_, ends_at)| *ends_at > now);
            self.grants.reserve(self.grants.len());
        }
        let ends_at = saturating_add(now, lifetime);
        self.grants.insert(text, (grant, ends_at));
        ends_at
    }

    pub(super) fn grant(&self, text: &str) -> Option<Grant> {
        self.grants.get(text).filter(|(_, ends_at)| *ends_at > Utc::now()).map(|(grant, _)| grant.clone())
    }

    pub(super) fn revoke(&mut self, text: &str) {
        self.grants.remove(text);
    }

    /// Revokes a user's access token and the refresh token that belongs to it.
    pub(super) fn end_session(&mut self, token: &str) {
        self.revoke(token);
        self.grants.retain(
            |_, (grant, _)| !matches!(grant, Grant::RefreshToken { access_token, .. } if access_token == token),
        );
    }

    /// The one user's role in a context, or `None` if they are no member.
    pub(super) fn own_role(&self, context_id: &str) -> Option<String> {
        let chosen = self.roles.get(context_id).and_then(|roles| roles.get(&self.user_id));
        chosen.cloned().unwrap_or_else(|| Some("owner".to_owned()))
    }

    pub(super) fn accepts_secret(&self, instance: &str, secret: &str) -> bool {
        self.instances.get(instance).is_some_and(|installed| {
            let current = installed.secrets.iter().rfind(|(_, valid_from)| *valid_from <= Utc::now());
            installed.state["state"]["enabled"] == true
                && current.is_some_and(|(current, _)| current == secret)
        })
    }

    /// Applies the event, as mStudio does before it sends the webhook. Only a secret waits for the 2xx.
    pub(super) fn before_delivery(&mut self, id: &str, draft: &Draft, to: &Destination) {
        let (kind, body) = (draft.kind, &draft.body);
        if kind != EventKind::Updated {
            self.announced.insert(id.to_owned());
        }
        if kind == EventKind::Removed {
            if let Some(installed) = self.instances.remove(id) {
                let instance = Instance { pending: Some(kind), ..self.describe(id, &installed) };
                self.pending_removals.insert(id.to_owned(), instance);
            }
            return;
        }
        self.pending_removals.remove(id);
        let last_delivery = (to.clone(), body["request"]["target"].clone());
        self.last_number += 1;
        let installed = self.instances.entry(id.to_owned()).or_insert_with(|| Installed {
            number: self.last_number,
            state: body.clone(),
            last_delivery: last_delivery.clone(),
            secrets: Vec::new(),
            pending: None,
        });
        installed.last_delivery = last_delivery;
        if kind != EventKind::Rotated {
            installed.state = body.clone();
            installed.pending = installed.pending.filter(|owed| *owed == EventKind::Added).or(Some(kind));
        }
        let (context_kind, context_id) = installed.context();
        self.names.introduce(context_kind, context_id);
        if installed.state["state"]["enabled"] != true {
            self.grants.retain(
                |_, (grant, _)| !matches!(grant, Grant::InstanceToken { instance, .. } if instance == id),
            );
        }
    }

    /// Notes the receiver's 2xx for `draft`. Later changes may still be on their way.
    pub(super) fn acknowledge(&mut self, draft: &Draft, is_ignored: bool) {
        if draft.kind == EventKind::Removed {
            self.pending_removals.remove(draft.instance_id());
        }
        if let Some(installed) = self.instances.get_mut(draft.instance_id())
            && installed.pending == Some(draft.kind)
            && !is_ignored
        {
            installed.pending = (draft.body != installed.state).then_some(EventKind::Updated);
        }
        self.make_secret_valid(draft);
        self.report_change();
    }

    fn make_secret_valid(&mut self, draft: &Draft) {
        let installed = self.instances.get_mut(draft.instance_id());
        if let (Some(installed), Some(secret)) = (installed, draft.body["secret"].as_str()) {
            installed.secrets.push((secret.to_owned(), saturating_add(Utc::now(), self.secret_delay)));
        }
    }
}
