//! One interface over sqlx's three drivers.
//!
//! The rest of `store::sql` writes a [`Statement`] once and runs it through a [`SqlPool`]. From
//! the top down:
//!
//! | File | Job |
//! |---|---|
//! | `handle` | `SqlPool`, which hides which database this is |
//! | `group` | has concurrent writes to SQLite share a commit |
//! | `pool` | limits the connections, and queues for them |
//! | `source` | opens connections from a URL, or borrows them from the program's own sqlx pool |
//! | `session` | one connection on loan: transactions, and what becomes of it after a cancellation |
//! | `backend` | the trait that `postgres`, `mysql` and `sqlite` implement |
//! | `dialect`, `statement` | how their SQL differs, and the templates that bridge it |
//! | `url`, `errors` | reading a server's URL; telling errors apart, and naming their remedy |

mod backend;
mod dialect;
mod errors;
mod group;
mod handle;
#[cfg(feature = "mysql-own-tls")]
mod mysql;
mod pool;
#[cfg(feature = "postgres-own-tls")]
mod postgres;
mod session;
mod source;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statement;
#[cfg(any(feature = "postgres-own-tls", feature = "mysql-own-tls"))]
mod url;

pub(super) use backend::Row;
pub(super) use dialect::{Dialect, PerDatabase};
pub(super) use errors::{has_code, with_remedy};
pub use handle::SqlPool;
pub(super) use session::Session;
pub(super) use statement::{Params, Statement, Value};
