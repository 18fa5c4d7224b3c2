use std::{collections::HashMap, fmt, sync::Arc, time::Duration};

use tokio::{sync::Mutex, time::Instant};

use crate::mstudio::frontend::SignInError;

/// Long enough for a request. It has an end because a program may keep a session, as for a WebSocket.
const REMEMBER_FOR: Duration = Duration::from_secs(10);

type Answers<V> = HashMap<String, (Instant, Result<V, SignInError>)>;

/// What mStudio has answered during one request, so that several guards ask it once. Clones share it.
#[derive(Clone)]
pub(crate) struct Memo<V>(Arc<Mutex<Answers<V>>>);

impl<V: Clone> Memo<V> {
    /// The earlier answer about `subject`, or else that of `ask`. A refusal is an answer; an outage is not.
    pub(crate) async fn get(
        &self,
        subject: &str,
        ask: impl Future<Output = Result<V, SignInError>>,
    ) -> Result<V, SignInError> {
        // Held while asking, so that guards which run side by side wait for the first.
        let mut answers = self.0.lock().await;
        answers.retain(|_, (answered_at, _)| answered_at.elapsed() < REMEMBER_FOR);
        if let Some((_, answer)) = answers.get(subject) {
            return answer.clone();
        }
        let answer = ask.await;
        if !matches!(answer, Err(SignInError::Unavailable(_))) {
            answers.insert(subject.to_owned(), (Instant::now(), answer.clone()));
        }
        answer
    }
}

impl<V> Default for Memo<V> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<V> fmt::Debug for Memo<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Memo").finish_non_exhaustive()
    }
}
