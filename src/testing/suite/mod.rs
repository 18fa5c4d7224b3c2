//! Suites for those who implement storage or a ledger.
//!
//! `storage`, `fallbacks` and `ledger` list the checks, and `probe` drives the storage under test. This file runs
//! them and gathers what they find.

mod fallbacks;
mod ledger;
mod probe;
mod storage;

use std::{fmt, time::Duration};

use futures_util::future::BoxFuture;
pub use ledger::check_ledger;
pub use storage::{check_storage, check_storage_without_late_writes};

const CHECK_TIMEOUT: Duration = Duration::from_secs(60);

/// Every rule that an implementation broke, with what to fix. `unwrap` prints it readably.
#[derive(thiserror::Error)]
#[error("{} check(s) failed:\n- {}", .0.len(), .0.join("\n- "))]
pub struct SuiteFailure(Vec<String>);

impl fmt::Debug for SuiteFailure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// `Err` says what to fix.
type Finding<T = ()> = Result<T, String>;

/// Names each check by its function and calls it on a clone of `$subject`.
macro_rules! checks {
    ($subject:expr; $($check:ident),* $(,)?) => {
        vec![$((stringify!($check), Box::pin($check($subject.clone())) as futures_util::future::BoxFuture<'static, _>)),*]
    };
}
use checks;

async fn run(checks: Vec<(&str, BoxFuture<'static, Finding>)>) -> Result<(), SuiteFailure> {
    let mut failures = Vec::new();
    for (name, check) in checks {
        let advice = match tokio::spawn(tokio::time::timeout(CHECK_TIMEOUT, check)).await {
            Ok(Ok(Ok(()))) => continue,
            Ok(Ok(Err(advice))) => advice,
            Ok(Err(_)) => "took over a minute; look for a deadlock".to_owned(),
            Err(_) => "panicked; return an error instead".to_owned(),
        };
        failures.push(format!("{}: {advice}", name.replace('_', " ")));
    }
    if failures.is_empty() { Ok(()) } else { Err(SuiteFailure(failures)) }
}

fn expect<T: PartialEq + fmt::Debug>(got: T, want: T, advice: &str) -> Finding {
    if got == want { Ok(()) } else { Err(format!("{advice} (got {got:?}, expected {want:?})")) }
}

/// Runs the futures as tasks of their own, so that they can truly overlap.
async fn race<T: Send + 'static>(
    runners: impl IntoIterator<Item = impl Future<Output = T> + Send + 'static>,
) -> Vec<T> {
    runners.into_iter().collect::<tokio::task::JoinSet<T>>().join_all().await
}
