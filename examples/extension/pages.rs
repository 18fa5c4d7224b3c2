//! What owners see and do when they open the extension from mStudio.

use askama::Template;
use axum::{
    Form, Json, Router,
    extract::{FromRequestParts, State},
    http::{
        header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY},
        request::Parts,
    },
    middleware::map_response,
    response::{Html, IntoResponse, Redirect, Response},
    routing::{get, post},
};
use exthooks::{
    event::ContextKind,
    frontend::{PageError, SignInError, User, Visit},
};
use serde::{Deserialize, de::IgnoredAny};

use crate::{
    accounts::{Account, Accounts},
    views::{Facts, MAX_NOTE_CHARS, SeatsPage, message_page},
};

pub fn routes(accounts: Accounts) -> Router {
    Router::new()
        .route("/", get(show))
        .route("/note", post(save_note))
        .route("/sign-out", post(async |visit: Visit| visit.sign_out("/signed-out").await))
        .route(
            "/signed-out",
            get(Html(message_page("Signed out", "To come back, open this extension from mStudio."))),
        )
        .route("/fragment", get(fragment))
        .layer(map_response(keep_private))
        .with_state(accounts)
}

async fn show(State(accounts): State<Accounts>, visit: Visit) -> Result<Html<String>, PageError> {
    let facts = facts(&visit, &accounts).await?;
    let page =
        SeatsPage { facts, note_action: visit.link("/note"), sign_out_action: visit.link("/sign-out") };
    Ok(Html(page.render()?))
}

async fn fragment(State(accounts): State<Accounts>, visit: Visit) -> Result<Json<Facts>, PageError> {
    visit.fragment().await?;
    Ok(Json(facts(&visit, &accounts).await?))
}

#[derive(Deserialize)]
struct NoteForm {
    note: String,
}

async fn save_note(
    State(accounts): State<Accounts>,
    visit: Visit,
    OwnAccount(account): OwnAccount,
    Form(form): Form<NoteForm>,
) -> Result<Redirect, PageError> {
    if form.note.chars().count() > MAX_NOTE_CHARS {
        let advice = format!("A note may have {MAX_NOTE_CHARS} characters. Go back and shorten it.");
        return Err(PageError::new(400, advice));
    }
    accounts.set_note(&account, &form.note).await?;
    Ok(Redirect::to(&visit.link("/")))
}

/// The guard as an extractor, which runs before the body is read. In the handler it would come after
/// that, and anyone could fill the memory with forms that never end.
struct OwnAccount(Account);

impl FromRequestParts<Accounts> for OwnAccount {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, accounts: &Accounts) -> Result<Self, PageError> {
        let visit = Visit::from_request_parts(parts, accounts).await?;
        let (_, account) = owner(&visit, accounts).await?;
        Ok(Self(account))
    }
}

async fn owner(visit: &Visit, accounts: &Accounts) -> Result<(User, Account), PageError> {
    let user = visit.require_role(&["owner"]).await?;
    let account = accounts.find(user.instance().id()).await?.ok_or(SignInError::NotStoredYet)?;
    Ok((user, account))
}

async fn facts(visit: &Visit, accounts: &Accounts) -> Result<Facts, PageError> {
    let (user, account) = owner(visit, accounts).await?;
    let context = user.instance().context();
    let (path, plain_name) = match context.kind() {
        ContextKind::Project => ("/v2/projects", "Your project"),
        _ => ("/v2/customers", "Your organisation"),
    };
    let memberships = user.access_token().get(path).segment(context.id()).segment("memberships");
    Ok(Facts {
        name: account.project_name.unwrap_or(plain_name.to_owned()),
        user_id: user.id().map(ToString::to_string).unwrap_or_default(),
        variant: user.instance().variant_key().map(str::to_owned),
        seats_taken: memberships.items::<IgnoredAny>().into_vec().await?.len(),
        seats: account.seats,
        note: account.note,
    })
}

/// In another site's frame, a user could be tricked into clicking.
async fn keep_private(response: Response) -> impl IntoResponse {
    ([(CONTENT_SECURITY_POLICY, "frame-ancestors 'none'"), (CACHE_CONTROL, "no-store")], response)
}
