//! Decides where a call goes on after a 308, with which mStudio answers its deprecated routes.

use std::collections::HashSet;

use http::header::LOCATION;
use reqwest::Url;

use super::ApiError;
use crate::outbound::Answer;

const MAX_MOVES: u32 = 5;

/// The address at which to repeat the call to `from`, which has been moved `earlier_moves` times.
pub(super) fn new_address(from: &Url, answer: &Answer, earlier_moves: u32) -> Result<Url, ApiError> {
    if earlier_moves == MAX_MOVES {
        return Err(not_followed(format!("the route has moved more than {MAX_MOVES} times")));
    }
    // The error leaves the location out, since it could quote anything that was sent.
    let Some(mut to) = location(from, answer).filter(|to| is_same_api(from, to)) else {
        return Err(not_followed("the route has moved, but to no address within the API's origin".into()));
    };
    to.set_fragment(None);
    keep_parameters(from, &mut to);
    Ok(to)
}

fn location(from: &Url, answer: &Answer) -> Option<Url> {
    let location = answer.headers.get(LOCATION)?.to_str().ok()?;
    from.join(location).ok()
}

fn is_same_api(from: &Url, to: &Url) -> bool {
    // A `blob:` URL has the origin of the URL inside it, and a user name would be sent as credentials.
    to.scheme() == from.scheme()
        && to.origin() == from.origin()
        && to.username().is_empty()
        && to.password().is_none()
}

/// Adds the parameters that the location leaves out. Without its filter or its page, a read would
/// succeed with the wrong items.
fn keep_parameters(from: &Url, to: &mut Url) {
    let named: HashSet<String> = to.query_pairs().map(|(name, _)| name.into_owned()).collect();
    for (name, value) in from.query_pairs() {
        if !named.contains(&*name) {
            to.query_pairs_mut().append_pair(&name, &value);
        }
    }
}

fn not_followed(message: String) -> ApiError {
    ApiError::Status { status: 308, message, validation_errors: Vec::new(), is_for_instance: false }
}
