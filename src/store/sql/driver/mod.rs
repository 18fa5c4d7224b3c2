//! One interface over sqlx's three drivers.
//!
//! The rest of `store::sql` writes a [`Statement`] once and runs it through a [`SqlPool`]. From
//! the top down, each file importing only from those below it:
//!
//! | File | Job |
//! |---|---|
//! | `connect` | chooses the database by a URL's scheme |
//! | `postgres`, `mysql`, `sqlite` | what is particular to each |
//! | `url` | reads a server's URL |
//! | `handle` | `SqlPool`, which hides which database this is |
//! | `group` | has concurrent writes to SQLite share a commit |
//! | `checkpoint` | empties SQLite's log into its one file |
//! | `health` | finds out whether the database would take a delivery |
//! | `any_pool` | a pool without its type |
//! | `loan` | one connection on loan: transactions, and what becomes of it after a cancellation |
//! | `pool` | limits the connections, and queues for them |
//! | `slots`, `line` | that queue, and the order in which it is served |
//! | `lookout` | asks a server whether it holds commits back |
//! | `source` | opens connections from a URL, or borrows them from the program's own sqlx pool |
//! | `idle` | keeps the opened connections between uses, and replaces old and stale ones |
//! | `session` | what can be done with a connection on loan |
//! | `backend`, `link` | the trait that each database implements, and the connection that it works on |
//! | `dialect`, `statement` | how their SQL differs, and the templates that bridge it |
//! | `retry`, `errors` | telling errors apart: which to try again, and their remedies |

mod any_pool;
mod backend;
mod checkpoint;
mod connect;
mod dialect;
mod errors;
mod group;
mod handle;
mod health;
mod idle;
mod line;
mod link;
mod loan;
mod lookout;
#[cfg(feature = "mysql-own-tls")]
mod mysql;
mod pool;
#[cfg(feature = "postgres-own-tls")]
mod postgres;
mod retry;
mod session;
mod slots;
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
pub(super) use retry::missed_a_lock;
pub(super) use session::Session;
pub(super) use statement::{Params, Statement, Value, could_be_stored};
