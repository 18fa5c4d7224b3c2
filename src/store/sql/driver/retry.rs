//! Which failures are worth another attempt at once.

use super::errors::has_code;

const ATTEMPTS: usize = 4;
const SERIALIZATION_FAILURE: &str = "40001";
const DEADLOCK: &str = "40P01";

pub(super) async fn retrying<T, F: Future<Output = sqlx::Result<T>>>(
    transaction: impl Fn() -> F,
) -> sqlx::Result<T> {
    for _ in 1..ATTEMPTS {
        match transaction().await {
            Err(error) if lost_a_collision(&error) => {}
            result => return result,
        }
    }
    transaction().await
}

/// A database picks a loser when two writes collide, and expects it to try again.
fn lost_a_collision(error: &sqlx::Error) -> bool {
    has_code(error, &[SERIALIZATION_FAILURE, DEADLOCK])
}
